"""Whether a stage may be compiled, and how loosely it may be stepped. ngspice is the judge."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from analysis.core.errors import NagumoError, RigError
from analysis.core.records import Floats
from circuits.lines import compiled_solver, subcircuit_netlist
from circuits.lines.opamp_level import opamp_level
from circuits.lines.opamp_line import OpampLine
from circuits.lines.subcircuit_line import SPECIMEN_STAGES, SubcircuitLine
from circuits.lines.subcircuit_netlist import CHECK_SECONDS
from circuits.numerics.compiler.simulation import TOLERANCES
from circuits.parameters.catalog import preset
from circuits.parameters.flat_stage import Unsupported
from circuits.spice import decks, ngspice
from circuits.spice.memo import remembered

# Of a delay: how far the two solvers may be apart, and how much looser steps may add.
_MISMATCH, _STEP_ERROR = 2e-3, 2.7e-3
# Of the swing: how far their resting levels, and their waveforms on average, may be apart.
_LEVEL_MISMATCH = 0.01
_TIGHT = 3e-5
# Where nothing travels there is no delay to tune the steps by.
_SAFE = 1e-3
# A difference may be ngspice's own error, so it gets a second try with shorter steps.
# Each try has its least steps in a rise, and how many times finer they are than a plain run's.
_STEPS = ((20, 2), (150, 6))
_TAPS = (1, 3, 7)
# In usual intervals. The later pulses meet a line that has not recovered.
_TRAIN = np.array([0.0, 1.0, 1.87, 2.74])
_EDGE_SHARE = 1e-3


class Choice(NamedTuple):
    """With no `tolerance`, ngspice must run the line, and `reason` says why.

    With both, the reason is a warning.
    """

    tolerance: float | None
    reason: str = ""


class _Seen(NamedTuple):
    """By tap: the times of its pulses, and its waveform."""

    edges: list[Floats]
    volts: Floats

    @property
    def delays(self) -> Floats:
        """Of each pulse that reached the last tap."""
        near, far = self.edges[-2:]
        return np.asarray(far - near[np.searchsorted(near, far).clip(1) - 1] if len(near) else near)


def choose(line: SubcircuitLine) -> Choice:
    """Checked once for each content, on a short line. More time is reason to check again."""
    short = _specimen(line)
    content = short.content, short.threshold(1), ngspice.time_limit(CHECK_SECONDS)
    return Choice(*remembered("solver", content, lambda: _check(short)))


def _specimen(line: SubcircuitLine) -> SubcircuitLine:
    if not isinstance(line, OpampLine):
        return line.specimen
    # Our own stages differ in nothing but their values, so their preset stands for them all.
    opamp = line.ideal.opamp.to_setting()
    return opamp_level(preset(line.ideal.design.preset, stages=SPECIMEN_STAGES, opamp=opamp))


def _check(line: SubcircuitLine) -> Choice:
    plan = line.plan
    stimulus = plan.width + plan.mean * _TRAIN
    times = np.arange(0, stimulus[-1] + plan.transit / 2, plan.rise / 10)

    def compiled(tolerance: float) -> _Seen:
        simulation = compiled_solver.start(line, tolerance)
        simulation.watch(compiled_solver.probes(line, _TAPS))
        changes, volts = line.pulses(stimulus)
        samples = np.empty((len(_TAPS), len(times)))
        levels = compiled_solver.source_levels(line, volts)
        return _Seen(simulation.advance(times[-1], changes, levels, samples, times[1]), samples)

    try:
        tight = compiled(_TIGHT)
    except (Unsupported, RigError) as error:
        return Choice(None, str(error))
    swing = abs(line.levels[1] - line.levels[0])
    difference = ""
    try:
        for least, finer in _STEPS:
            steps = max(least, finer * line.steps_per_rise)
            reference = _in_ngspice(line, stimulus, times, plan.rise / steps)
            if not (difference := _difference(tight, reference, swing)):
                break
    except NagumoError as error:
        # If only the second try failed, the difference that the first one found stands.
        if not difference:
            unchecked = "The compiled stage could not be checked against ngspice."
            return Choice(_SAFE, f"{unchecked} {error}")
    if difference:
        return Choice(None, f"In a short check, the compiled stage differed from it {difference}.")
    return Choice(_loosest(compiled, tight) if len(tight.delays) else _SAFE)


def _in_ngspice(line: SubcircuitLine, stimulus: Floats, times: Floats, step: float) -> _Seen:
    cards = [decks.pulse_source(stimulus, line.width, _EDGE_SHARE), ".options reltol=1e-5"]
    nodes = [line.tap_node(tap) for tap in _TAPS]
    netlist = subcircuit_netlist.build(line)
    with subcircuit_netlist.transient(
        line, netlist, cards, times[-1], step, nodes, timeout=CHECK_SECONDS
    ) as vectors:
        waves = [(np.array(vectors[node].time_at()), vectors[node].values()) for node in nodes]
    edges = [
        _crossings(*wave, probe.level, probe.rearm)
        for wave, probe in zip(waves, compiled_solver.probes(line, _TAPS), strict=True)
    ]
    return _Seen(edges, np.array([np.interp(times, *wave) for wave in waves]))


def _crossings(times: Floats, volts: Floats, level: float, rearm: float) -> Floats:
    """By the compiled probes' own rule, so that only the solvers can differ."""
    outside = np.flatnonzero((volts >= level) | (volts < rearm))
    after = outside[1:][np.diff((volts[outside] >= level).astype(int)) > 0]
    share = (level - volts[after - 1]) / (volts[after] - volts[after - 1])
    return np.asarray(times[after - 1] + share * (times[after] - times[after - 1]))


def _difference(ours: _Seen, theirs: _Seen, swing: float) -> str:
    if (rest := np.abs(ours.volts - theirs.volts)[:, 0].max()) > _LEVEL_MISMATCH * swing:
        return f"by {rest:.2g} V at rest"
    if (error := _delay_error(ours, theirs)) > _MISMATCH:
        return "in its count of pulses" if np.isinf(error) else f"by {100 * error:.2g} % in delay"
    if (apart := np.abs(ours.volts - theirs.volts).mean(axis=1).max()) > _LEVEL_MISMATCH * swing:
        return f"by {apart:.2g} V on average"
    return ""


def _delay_error(seen: _Seen, right: _Seen) -> float:
    # The first tap is left out: there the stimulus itself may graze the threshold.
    if [len(times) for times in seen.edges[1:]] != [len(times) for times in right.edges[1:]]:
        return np.inf
    return float(np.abs(seen.delays / right.delays - 1).max(initial=0))


def _loosest(compiled: Callable[[float], _Seen], tight: _Seen) -> float:
    """The loosest tolerance that is good, as is every tighter one, so that luck plays no part."""
    good = _TIGHT
    for tolerance in sorted(each for each in TOLERANCES if each > _TIGHT):
        try:
            if _delay_error(compiled(tolerance), tight) > _STEP_ERROR:
                break
        except RigError:
            break
        good = tolerance
    return good
