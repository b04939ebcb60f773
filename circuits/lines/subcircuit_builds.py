"""Many builds of one line of subcircuits, each played the same train."""

from collections.abc import Sequence

import numpy as np

from analysis.core.errors import RigError
from analysis.core.records import Floats, Tap
from circuits.lines import compiled_solver
from circuits.lines.subcircuit_line import SubcircuitLine
from circuits.numerics.compiler.simulation import NeverRests, Simulation
from circuits.parameters.flat_stage import Unsupported
from circuits.spice import playing

# A compiled line at rest costs nothing, so it is watched for long enough to let a slow pulse out.
_TRANSITS = 10


def play_builds(
    design: SubcircuitLine,
    builds: Sequence[SubcircuitLine],
    stimulus: Floats,
    taps: Sequence[Tap],
    *,
    alike: bool = True,
) -> list[list[Floats] | None]:
    """The pulses at each tap of each build, or None for a build that never rests.

    Builds that are `alike` seek their rest from that of `design`, and not from 0 V.
    """
    at_rest = design.model.at_rest
    return [_play(build, at_rest, alike, stimulus, taps) for build in builds]


def _play(
    build: SubcircuitLine,
    design: Simulation | None,
    alike: bool,
    stimulus: Floats,
    taps: Sequence[Tap],
) -> list[Floats] | None:
    try:
        if design is not None:
            near = design if alike else None
            simulation = compiled_solver.start(build, design.tolerance, near=near, must_rest=True)
            return _compiled(build, simulation, stimulus, taps)
    except NeverRests:
        return None
    except (Unsupported, RigError):
        pass  # ngspice may yet manage
    seen = playing.play(build, build.netlist(), stimulus, list(dict.fromkeys(taps)), 0.0)
    return [seen.pulses[tap] for tap in taps]


def _compiled(
    build: SubcircuitLine, simulation: Simulation, stimulus: Floats, taps: Sequence[Tap]
) -> list[Floats]:
    changes, volts = build.pulses(stimulus)
    levels = compiled_solver.source_levels(build, volts)
    simulation.watch(compiled_solver.probes(build, taps))
    edges = simulation.advance(stimulus[-1] + build.plan.transit, changes, levels)
    if all(len(times) <= len(stimulus) for times in edges):
        late = simulation.advance(stimulus[-1] + _TRANSITS * build.plan.transit, changes, levels)
        edges = [np.concatenate(pair) for pair in zip(edges, late, strict=True)]
    return edges
