"""How far the op-amp circuit is from the equations, and which imperfection is to blame."""

from dataclasses import replace

from _common import PRESETS, is_tiny

import circuits
import hwloop
from circuits.spice.opamps import BUILT_IN

RC4558 = BUILT_IN["RC4558"]
VARIANTS = {
    "RC4558": RC4558,
    "TL072": BUILT_IN["TL072"],
    "no bias current": replace(RC4558, bias_current=0.0),
    "nor output resistance": replace(RC4558, bias_current=0.0, swing_2k=13.99),
}


def delay(rig: str, line: circuits.Line, pulses: int) -> float:
    with hwloop.open_rig(rig, line) as opened:
        run = hwloop.dispersion(opened, [line.plan.mean], pulses=pulses, snapshot=False)
    return float(run.estimate.delay[0])


if __name__ == "__main__":
    names, pulses = (PRESETS[:1], 4) if is_tiny(__doc__) else (PRESETS, 16)
    for name in names:
        line = circuits.preset(name)
        ideal = delay("model", line, pulses)
        for label, opamp in VARIANTS.items():
            change = delay("spice-opamp", replace(line, opamp=opamp), pulses) / ideal - 1
            print(f"{name:14} {label:22} {100 * change:+.1f} %", flush=True)
