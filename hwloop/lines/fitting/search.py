"""`fit`: which measurements are used, and which topology wins."""

from collections.abc import Collection, Sequence
from typing import cast

import numpy as np

from analysis.core.errors import InputError, check_choice
from analysis.core.files import PathLike
from analysis.core.progress import Progress
from circuits.lines.line import Line
from circuits.lines.staged import StagedLine
from circuits.lines.topologies import TOPOLOGIES
from circuits.parameters import catalog
from hwloop.lines.fitting import solver
from hwloop.lines.fitting.shapes import Shapes, shapes_of
from hwloop.lines.fitting.timing import Train, trains_of
from hwloop.lines.fitting.twin import Fit
from hwloop.lines.variation.judging import sound_builds
from hwloop.results.run import Run
from hwloop.results.yardstick import is_of_a_build

MAX_STAGES, MAX_FREE = 200, 16
_MOST_PERIODIC, _MOST_IRREGULAR = 6, 2
_ROUNDS, _STEPS = 4, 5
# What a slow variable must take off the cost.
_SLOW_VARIABLE = 12.0
# A rival is given up if its cost is this many times the best.
_HOPELESS = 3.0


def fit(
    runs: Run | Sequence[Run],
    circuit: StagedLine | PathLike | None = None,
    *,
    topology: str | None = None,
    hold: Collection[str] = (),
    free: Collection[str] | None = None,
) -> Fit:
    """Fit a line of equal stages to dispersion and transfer runs of one build.

    The search begins at `circuit`, by default the runs' own. It chooses among the two-variable,
    negative and positive circuits, unless `topology` names one. Parts in `hold` keep their values;
    or else only those in `free` change, in the circuit as it is drawn. Runs of a build are fitted
    with its op-amps. For a stage of your own, `free` is by default every R, C and L.
    """
    runs = list(runs) if isinstance(runs, list | tuple) else [cast(Run, runs)]
    line = _starting_line(runs, circuit)
    held = _parts_named(hold, line, "part to hold:")
    freed = None if free is None else _parts_named(free, line, "part to free:")
    if freed is not None and held:
        raise InputError("Name the parts to free, or those to hold, but not both.")
    if not isinstance(line, Line):
        if topology is not None:
            raise InputError("A stage of your own has no other topology. Drop --topology.")
        return _fit_own_stage(runs, line, freed, held)
    topologies = [name for name, each in TOPOLOGIES.items() if each.active is line.design.active]
    if topology is not None:
        check_choice("topology for this line:", topology, topologies)
    if topology is not None or freed is not None:
        topologies = [topology or line.topology]

    def fixed(name: str) -> set[str]:
        design = TOPOLOGIES[name]
        return {*design.redundant, *held} if freed is None else set(design.parts) - set(freed)

    if set(line.parts) <= fixed(line.topology) | ({"C1"} if freed is None else set()):
        raise InputError("So many parts are held that nothing is left to fit. Hold fewer.")
    trains, shapes = _evidence(runs, line)
    candidates = _race({n: solver.start(line, n, fixed(n), trains, shapes) for n in topologies})
    variance = max(min(each.scatter**2 for each in candidates.values()), 1)
    costs = {
        name: each.cost - each.squares * (1 - 1 / variance) + _SLOW_VARIABLE * _is_slow(name)
        for name, each in candidates.items()
    }
    order = sorted(costs, key=costs.__getitem__)
    lead = {name: costs[name] - costs[order[0]] for name in order}
    ideal = candidates[order[0]]
    if not (line.design.has_opamps and all(is_of_a_build(run.source) for run in runs)):
        return Fit(runs, line, lead, ideal)
    if notes := sound_builds(line)[1]:
        return Fit(runs, line, lead, ideal, None, notes)
    return Fit(runs, line, lead, solver.with_opamps(ideal), ideal)


def _fit_own_stage(
    runs: Sequence[Run], line: StagedLine, freed: Sequence[str] | None, held: Collection[str]
) -> Fit:
    free = tuple(p for p in (line.passive_parts if freed is None else freed) if p not in held)
    if not 0 < len(free) <= MAX_FREE:
        raise InputError(
            f"From 1 to {MAX_FREE} parts can be fitted at once, not {len(free)}. Name those that "
            f"you doubt, as in --free {','.join(line.passive_parts[:2])}."
        )
    if zeros := [part for part in free if not line.parts[part]]:
        raise InputError(f"A fit scales each part, and {zeros[0]} is 0. Give it a first value.")
    if line.solver != "compiled":
        raise InputError(
            "A fit takes hundreds of simulations, and only ngspice can run this stage. "
            "nagumo dispersion says which element the compiled model lacks."
        )
    start = solver.Candidate(line, free, *_evidence(runs, line), np.zeros(len(free)))
    [best] = _race({line.name: start.at_best_bias()}).values()
    return Fit(runs, line, {}, best)


def _parts_named(given: Collection[str], line: StagedLine, what: str) -> list[str]:
    """A SPICE name may be given in either case."""
    by_lower = {} if isinstance(line, Line) else {part.lower(): part for part in line.parts}
    names = [given] if isinstance(given, str) else given
    parts = [name if name in line.parts else by_lower.get(name.lower(), name) for name in names]
    for part in parts:
        check_choice(what, part, line.parts)
    return list(dict.fromkeys(parts))


def _race(candidates: dict[str, solver.Candidate]) -> dict[str, solver.Candidate]:
    """Improve each in rounds, until it settles or falls behind with no sign of catching up."""
    progress, running = Progress("fit", _ROUNDS + 1), list(candidates)
    for _ in range(_ROUNDS):
        before = {name: candidates[name].cost for name in running}
        candidates |= {name: candidates[name].improved(_STEPS) for name in running}
        bar = _HOPELESS * (min(each.cost for each in candidates.values()) + _SLOW_VARIABLE)
        running = [
            name
            for name in running
            if candidates[name].scatter > 0.5
            and before[name] > candidates[name].cost * (2 if candidates[name].cost > bar else 1.2)
        ]
        progress.advance()
    return {
        name: each.improved(2 * _STEPS, sparse=True) if each.cost < bar else each
        for name, each in candidates.items()
    }


def _starting_line(runs: Sequence[Run], circuit: StagedLine | PathLike | None) -> StagedLine:
    if not runs:
        raise InputError("Give at least one dispersion or transfer run.")
    for run in runs:
        if getattr(run, "experiment", None) not in ("dispersion", "transfer"):
            raise InputError(f"A twin is fitted to dispersion and transfer runs, not to {run!r}.")
    if circuit is None:
        named = [run.circuit for run in runs if run.circuit]
        if not named or any(each != named[0] for each in named):
            how = "are of different circuits" if named else "do not say what they measured"
            raise InputError(f"The runs {how}. If they are of one build, name it with --circuit.")
    line = catalog.as_circuit(named[0] if circuit is None else circuit)
    if not isinstance(line, StagedLine):
        raise InputError(f"{line.name} is not a line of stages, so it has no parts to fit.")
    line.check_chain("A fit")
    if line.stages > MAX_STAGES:
        raise InputError(f"A line of up to {MAX_STAGES} stages can be fitted, not {line.stages}.")
    return line


def _evidence(runs: Sequence[Run], line: StagedLine) -> tuple[list[Train], list[Shapes]]:
    trains: list[Train] = []
    for kind, most in (("dispersion", _MOST_PERIODIC), ("transfer", _MOST_IRREGULAR)):
        found = [train for run in runs if run.experiment == kind for train in trains_of(run, line)]
        found.sort(key=lambda train: np.diff(train.sent).mean())
        places = np.linspace(0, len(found) - 1, min(len(found), most)).round()
        trains += [found[int(place)] for place in places]
    if not trains:
        raise InputError(
            "No train in these runs was carried 1:1, so there is nothing to fit. Measure at "
            "longer periods, or find out why the line blocks with `nagumo diagnose`."
        )
    shapes = (shapes_of(run.snapshot, run.settings["taps"], line) for run in runs)
    found_shapes = sorted(filter(None, shapes), key=lambda each: -len(each.pulses))
    return trains, found_shapes[:1]


def _is_slow(topology: str) -> bool:
    return TOPOLOGIES[topology].slow is not None
