"""The parts between an Uno and an op-amp line: dividers, comparators and the stimulus lead.

Each tap is divided down into the range of a comparator on the board's 5 V. A like divider on the
line's bias is the reference, so the threshold is Vs whatever Vs and the USB supply are. A
line on 5 V needs no comparator: each pin is wired to a converter's output.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.core.records import Floats, Tap, Waveform
from analysis.timing.edges import find_edges
from circuits.lines import usb
from circuits.lines.line import Line
from circuits.parameters.circuit import PULSE_VOLTS
from circuits.spice import decks, ngspice

RESISTORS = {
    "Rin": 1e6,
    "Rup": 330e3,
    "Rdown": 220e3,
    "Rhys": 4.7e6,
    "Rpull": 4.7e3,
    "Rpin": 1e3,
    "Rhold": 10e3,
    "Rout": 1e3,
}
# Of a breadboard, at each divider and each pin.
_STRAY_FARADS = 10e-12
_PIN_PULL_UP_OHMS = 35e3
_PIN_OUTPUT_OHMS = 25
# The ATmega328P is sure of a high level from this share of its supply.
_PIN_HIGH_SHARE = 0.6
_PULSES = 2
# The comparator is much quicker than the line.
_FINER_STEPS = 10
_COMPARATOR = """\
* Typical of an LM393 or LM339: 25 nA of bias, about 1 us of response, an open collector
.subckt comparator inp inn vcc out
Ibp vcc inp 25n
Ibn vcc inn 25n
Bgain 0 x I=1m*tanh(v(inp,inn)/2m)
Rx x 0 1k
Cx x 0 1n
Bsink out 0 I=v(out)/60/(1+exp(20*v(x)))
.ends
"""


@dataclass(frozen=True, eq=False)
class TapCheck:
    """One tap in ngspice. Each range is the lowest and highest voltage.

    `crossings` are the node's rising crossings of Vs, and `edges` are the pin's rising edges.
    """

    crossings: Floats
    edges: Floats
    node: tuple[float, float]
    comparator: tuple[float, float]
    pin: tuple[float, float]
    supply: float

    @property
    def delay(self) -> float:
        """The longest time from a crossing to its edge; NaN unless they pair off."""
        paired = len(self.edges) == len(self.crossings) > 0
        return float(np.max(self.edges - self.crossings)) if paired else np.nan

    def faults(self) -> list[str]:
        """What would keep this tap from being timed, or harm a part."""
        pulses, edges = len(self.crossings), len(self.edges)
        found = {
            f"{pulses} pulses passed the stage for {_PULSES} played. Check the line's bias.": (
                pulses != _PULSES
            ),
            f"{pulses} pulses gave {edges} edges. Check the bias.": edges != pulses,
            "the comparator's input goes below ground. Lower Rup.": self.comparator[0] < 0,
            "the pin goes past its absolute limits.": (
                self.pin[0] < -0.5 or self.pin[1] > self.supply + 0.5
            ),
        }
        return [fault for fault, present in found.items() if present]


def resistors(line: Line) -> dict[str, float]:
    if not line.design.on_usb:
        return RESISTORS
    values = {"Rstim": usb.stimulus_ohms(line.pulse_current)}
    fitted = usb.fitted(usb.STIMULUS + usb.TAP, values)
    return {part.name: value for part, value in fitted.items() if usb.unit(part.name) == "ohm"}


def netlist(line: Line, taps: Mapping[str, Tap], supply: float = PULSE_VOLTS) -> Any:
    """The op-amp line with the interface. `taps` gives each input pin's stage; D9 plays pulses."""
    plan, on_usb = line.plan, line.design.on_usb
    stages = dict(zip(map(str.lower, taps), line.check_taps(list(taps.values())), strict=True))
    circuit = (line.changed({"Vdd": supply}) if on_usb else line).netlist("opamp")
    circuit.V("uno", "vcc", 0, supply)
    # A 5 V line's own netlist scales the stimulus to its supply.
    high = PULSE_VOLTS if on_usb else supply
    corners = [
        f"{start + delay:.9g} {volts:g}"
        for start in 5 * plan.width + plan.mean * np.arange(_PULSES)
        for delay, volts in ((0, 0), (1e-7, high), (plan.width, high), (plan.width + 1e-7, 0))
    ]
    output = "in" if on_usb else "d9"
    circuit.V("d9", "driver", 0, f"PWL(0 0 {' '.join(corners)})")
    circuit.R("driver", "driver", output, _PIN_OUTPUT_OHMS)
    circuit.R("hold", output, 0, resistors(line)["Rhold"])
    (_add_leads if on_usb else _add_comparators)(circuit, stages)
    for pin in stages:
        circuit.R(f"inner_{pin}", "vcc", pin, _PIN_PULL_UP_OHMS)
        circuit.C(f"pin_{pin}", pin, 0, _STRAY_FARADS)
    return circuit


def _add_leads(circuit: Any, stages: Mapping[str, int]) -> None:
    for pin, stage in stages.items():
        nodes = {"probe": f"out{stage}", "pin": pin, "gnd": "0"}
        for (name, nets, _), value in usb.fitted(usb.TAP, {}).items():
            getattr(circuit, name[0])(f"{name[1:]}_{pin}", *map(nodes.get, nets), value)


def _add_comparators(circuit: Any, stages: Mapping[str, int]) -> None:
    r = RESISTORS
    circuit.raw_spice += _COMPARATOR
    circuit.model("clamp", "D", IS=2.5e-9, N=1.75, RS=0.6, CJO=4e-12)
    circuit.R("out", "d9", "in", r["Rout"])

    def divider(name: str, source: str, feedback: str | int) -> None:
        node = f"x{name}"
        circuit.R(f"in_{name}", source, node, r["Rin"])
        circuit.R(f"up_{name}", "vcc", node, r["Rup"])
        circuit.R(f"down_{name}", node, 0, r["Rdown"])
        circuit.R(f"hys_{name}", node, feedback, r["Rhys"])
        circuit.D(f"clamp_{name}", 0, node, model="clamp")
        circuit.C(f"stray_{name}", node, 0, _STRAY_FARADS)

    # A comparator's output is at ground until its tap rises, and so is the reference's Rhys.
    divider("ref", "bias", 0)
    for pin, stage in stages.items():
        divider(pin, f"v{stage}", f"o{pin}")
        circuit.X(f"cmp_{pin}", "comparator", f"x{pin}", "xref", "vcc", f"o{pin}")
        circuit.R(f"pull_{pin}", "vcc", f"o{pin}", r["Rpull"])
        circuit.R(f"pin_{pin}", f"o{pin}", pin, r["Rpin"])


def deck(line: Line, taps: Mapping[str, Tap]) -> str:
    """Two pulses through `netlist`, for `ngspice -b`, which prints when each pin first rises."""
    high = _PIN_HIGH_SHARE * PULSE_VOLTS
    cards = [f".meas tran edge_{pin} when v({pin})={high:g} rise=1" for pin in map(str.lower, taps)]
    return _render(line, taps, PULSE_VOLTS, cards)


def check(line: Line, taps: Mapping[str, Tap], supply: float = PULSE_VOLTS) -> dict[str, TapCheck]:
    """Run two pulses in ngspice, and return what each pin and its comparator saw."""
    with ngspice.transient(_render(line, taps, supply, []), _stop(line)) as vectors:
        return {
            pin: TapCheck(
                _rises(vectors[f"v{tap}"], line.threshold(tap)),
                _rises(vectors[pin.lower()], _PIN_HIGH_SHARE * supply),
                node=_range(vectors[f"v{tap}"]),
                comparator=_range(vectors[_sensed(line, pin, tap)]),
                pin=_range(vectors[pin.lower()]),
                supply=supply,
            )
            for pin, tap in taps.items()
        }


def _render(line: Line, taps: Mapping[str, Tap], supply: float, cards: list[str]) -> str:
    pins = [pin.lower() for pin in taps]
    nodes = [
        *(f"v{tap}" for tap in taps.values()),
        *pins,
        *(_sensed(line, *each) for each in taps.items()),
    ]
    step = line.spice_step / _FINER_STEPS
    return decks.render(netlist(line, taps, supply), cards, _stop(line), step, nodes)


def _sensed(line: Line, pin: str, tap: Tap) -> str:
    """The node between a stage and its pin: a comparator's input, or a converter's output."""
    return f"out{tap}" if line.design.on_usb else f"x{pin.lower()}"


def _stop(line: Line) -> float:
    return (_PULSES - 1) * line.plan.mean + line.plan.transit


def _rises(wave: Waveform, threshold: float) -> Floats:
    return find_edges(wave, threshold=threshold, hysteresis=0.2, polarity="positive")


def _range(wave: Waveform) -> tuple[float, float]:
    return float(np.min(wave.values())), float(np.max(wave.values()))
