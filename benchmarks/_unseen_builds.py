"""Builds from op-amp models that no reference uses, and a scope with a real one's errors."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from analysis.core.records import Recording, Waveform
from circuits.lines.line import Line
from circuits.lines.opamp_level import opamp_level
from circuits.lines.staged import StagedLine
from hwloop.lines.variation.builds import Batch, parse_shares
from hwloop.lines.variation.strays import usual_spread

MODELS = Path(__file__).parents[1] / "tests" / "samples" / "spice"
_ON_15_VOLTS = (
    ("boyle.lib", "BOYLE-1"),
    ("ltspice-amp.lib", "ltamp"),
    ("rail-to-rail.lib", "RRIO"),
)
_ON_5_VOLTS = (("cmos.lib", "CMOS5"),)
# How far from its trimmed value each converter rail may be, in volts.
RAIL_ERROR = 0.25


def unseen_build(
    design: Line, number: int, faults: dict[str, float], *, in_ngspice: bool = False
) -> StagedLine:
    """`faults` are factors on parts, in every stage."""
    rng = np.random.default_rng([number, 7])
    line = design.nearby({part: factor * design.parts[part] for part, factor in faults.items()})
    if design.design.has_opamps:
        models = _ON_5_VOLTS if design.design.on_usb else _ON_15_VOLTS
        models = models[:2] if in_ngspice else models  # RRIO's hard limits make ngspice crawl
        file, name = models[number // 2 % len(models)]
        model = {"file": str(MODELS / file), "subckt": name}
        line = line.changed({"opamp": model | {"pins": ["in+", "in-", "v+", "v-", "out"]}})
    spread = usual_spread(design) + (",Vdd=4%" if design.design.on_usb else "")
    [line] = Batch(line, parse_shares(spread, line), 1, [number], line.plan.mean).lines()
    if not design.design.has_opamps:
        return line
    line = opamp_level(line)
    errors = {rail: rng.uniform(-RAIL_ERROR, RAIL_ERROR) for rail in ("vp", "vn")}
    return line.with_values({r: line.values(r) + e for r, e in errors.items() if r in line.parts})


def through_a_scope(recording: Recording, rise: float, number: int) -> Recording:
    """8 bits over 8 divisions, with 3 % of gain error, 0.1 division of offset, and noise."""
    rng, waves = np.random.default_rng([number, 8]), {}
    gain = 1 + rng.uniform(-0.02, 0.02)
    for tap, wave in recording.waveforms.items():
        times = np.arange(wave.t0, wave.end, rise / 20)
        volts = np.interp(times, wave.time_at(), wave.values())
        division = np.ptp(volts) / 6 or 1.0
        volts = volts * (gain + rng.uniform(-0.01, 0.01)) + division * rng.uniform(-0.1, 0.1)
        steps = np.round(32 * (volts / division + rng.normal(0, 0.03, len(times))))
        waves[tap] = Waveform(wave.name, steps * division / 32, t0=wave.t0, dt=rise / 20)
    return replace(recording, waveforms=waves)
