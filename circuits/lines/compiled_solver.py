"""A line of subcircuits, handed to the stage compiler."""

from collections.abc import Mapping, Sequence

import numpy as np

from analysis.core.records import Floats, Tap
from circuits.lines.flat_values import flat_values
from circuits.lines.network import LINKS
from circuits.lines.subcircuit_line import SubcircuitLine
from circuits.numerics.compiler.simulation import Simulation
from circuits.numerics.compiler.wiring import Probe, Source, Wiring

# As for a recorded waveform: a share of the way from the threshold to the rest or the peak.
_HYSTERESIS = 0.3


def start(
    line: SubcircuitLine,
    tolerance: float,
    *,
    values: Mapping[str, Floats] | None = None,
    near: Simulation | None = None,
    must_rest: bool = False,
    launched: bool = False,
    swing: float | None = None,
) -> Simulation:
    """The line at rest, with no probes. `values` replace parts, with one value for each stage.

    A ring that `closes_at` some time is open, or else `launched`: closed, and with no stimulus.
    """
    parts = {part: line.values(part) for part in line.parts} | dict(values or {})
    flat, numbers = flat_values(line.stage, parts)
    return Simulation(
        flat,
        wiring(line, parts, launched),
        values=numbers,
        tolerance=tolerance,
        swing=swing or abs(line.levels[1] - line.levels[0]),
        near=near,
        must_rest=must_rest,
    )


def wiring(line: SubcircuitLine, parts: Mapping[str, Floats], launched: bool = False) -> Wiring:
    stage, injection, layout = line.stage, line.injection, line.layout
    ohms = np.array(parts[LINKS] if LINKS in parts else line.network.ohms(parts["r"]))
    if layout.closes_at and not launched:
        ohms[-1] = np.inf
    driven = () if launched else layout.inputs + (layout.shock.stages if layout.shock else ())
    return Wiring(
        stages=line.stages,
        inlet=stage.pin(stage.inlet).lower(),
        outlet=stage.pin(stage.outlet).lower(),
        links=[(a - 1, b - 1) for a, b in line.network.links.tolist()],
        resistances=ohms,
        supplies={
            pin.lower(): 0.0 if role == "gnd" else parts[role]
            for pin, role in zip(stage.subcircuit.pins, stage.roles, strict=True)
            if role in ("gnd", *stage.supplies) and pin != "0"
        },
        sources=[Source(n - 1, injection.ohms, injection.diode) for n in driven],
    )


def probes(line: SubcircuitLine, taps: Sequence[Tap]) -> list[Probe]:
    node, (rest, peak) = line.stage.pin(line.stage.tap).lower(), line.levels
    found = []
    for tap in taps:
        level = line.threshold(tap)
        room = min(abs(level - rest), abs(peak - level))
        found.append(Probe(int(tap) - 1, node, level, level - _HYSTERESIS * room))
    return found


def source_levels(line: SubcircuitLine, volts: Floats) -> Floats:
    """What each of the line's sources gives at each of the generator's voltages."""
    return np.repeat(line.injection.levels(volts)[:, None], len(line.layout.inputs), axis=1)
