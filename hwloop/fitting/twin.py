"""`fit`: the twin of a measured line, and how well its values are known."""

import math
import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
from scipy.sparse.csgraph import connected_components

from analysis.errors import InputError, check_choice
from analysis.files import PathLike
from analysis.progress import Progress
from analysis.quantities import format_quantity
from analysis.records import Floats
from circuits import catalog
from circuits.lines import equations
from circuits.lines.line import Line
from circuits.lines.parts import PARTS
from hwloop.fitting import solver
from hwloop.fitting.shapes import Shapes, shapes_of
from hwloop.fitting.timing import Train, trains_of
from hwloop.run import Run
from hwloop.tables import Table, to_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_STAGES = 200
_MOST_PERIODIC, _MOST_IRREGULAR = 6, 2
_ROUNDS, _STEPS = 4, 5
# In cost: what a slow variable must gain, and the lead that decides between two circuits.
_SLOW_VARIABLE, _DECISIVE = 12.0, 10.0
# A rival is given up if its cost is this many times the best.
_HOPELESS = 3.0
# One s.d., as a share: beyond this a value counts as not separated from others.
_LOOSE = 0.1
_CORRELATED = 0.7
_GOOD_DELAY, _GOOD_MISFIT = 0.01, 3.0


class Value(NamedTuple):
    """`error` is a 95 % half-width, or None where the data do not fix the value."""

    drawn: float
    fitted: float
    error: float | None
    unit: str


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The result of `fit`. `twin` is the fitted circuit and `drawn` the one that it began from.

    `costs` holds minus twice the log-probability of each topology, from that of the best.
    """

    runs: Sequence[Run]
    drawn: Line
    costs: dict[str, float]
    _best: solver.Candidate

    @cached_property
    def twin(self) -> Line:
        return replace(self._best.line, name=f"{self.drawn.name.removesuffix('-twin')}-twin")

    @cached_property
    def parameters(self) -> dict[str, Value]:
        """The fitted parts, and then the time constants that they make."""
        best = self._best
        drawn, fitted = _quantities(best.drawn, best.free), _quantities(self.twin, best.free)
        nudged = [
            _quantities(best.line_at(best.amounts + 1e-5 * unit), best.free)
            for unit in np.eye(len(best.free))
        ]
        values = {}
        for name, value in fitted.items():
            slope = np.array([each[name] - value for each in nudged]) / 1e-5
            sd = float(np.sqrt(slope @ self._covariance @ slope))
            known = 0 < sd < 2 * _LOOSE * (best.bias_unit if name == "Vs" else value)
            unit = PARTS[name].unit if name in PARTS else "s"
            values[name] = Value(drawn[name], value, 1.96 * sd if known else None, unit)
        return values

    @cached_property
    def inseparable(self) -> list[list[str]]:
        """Groups of parts that the data do not fix one by one."""
        sds = np.sqrt(np.diag(self._covariance))
        correlation = self._covariance / np.maximum(np.outer(sds, sds), 1e-30)
        loose = sds > _LOOSE
        tied = (np.abs(correlation) > _CORRELATED) & (loose | loose[:, None])
        labels = connected_components(tied, directed=False)[1]
        parts = np.array(self._best.free)
        return [parts[labels == label].tolist() for label in np.unique(labels[loose])]

    @cached_property
    def delay_errors(self) -> tuple[float, float]:
        """The r.m.s. share by which pulses' delays are missed, as drawn and by the twin.

        It is NaN for a circuit that loses pulses which the build carried.
        """
        before, after = (
            np.mean(
                [np.mean((t.aimed(line).predict(line) / t.delays - 1) ** 2) for t in self._trains]
            )
            for line in (self.drawn, self.twin)
        )
        return math.sqrt(before), math.sqrt(after)

    @property
    def good(self) -> bool:
        """Whether the twin follows the measurements about as well as their errors allow."""
        return self._misfit <= _GOOD_MISFIT and math.isfinite(self.delay_errors[1])

    @cached_property
    def notes(self) -> list[str]:
        """Warnings that the user should read."""
        notes = []
        if not self.good:
            notes.append(
                "No line of equal stages follows these runs, so do not trust the twin. If one "
                "stage is at fault, `nagumo diagnose` names it. Check the probe factors too."
            )
        if rivals := [name for name, cost in self.costs.items() if 0 < cost < _DECISIVE]:
            notes.append(
                f"The data do not rule out the {' or '.join(rivals)} circuit. Add a transfer "
                "run, or periods from the shortest to five times that."
            )
        if not self._best.shapes:
            notes.append("The runs hold no usable waveforms, so only their timing was fitted.")
        return notes

    def findings(self) -> list[str]:
        """The main results, a sentence each."""
        before, after = (
            f"misses the delays by {100 * share:.2g} %" if math.isfinite(share) else "loses pulses"
            for share in self.delay_errors
        )
        found = [
            f"The twin is a {self.twin.topology} line. It {after} (r.m.s. over pulses); the "
            f"circuit as drawn {before}."
        ]
        found += [
            f"The data cannot separate {', '.join(group[:-1])} and {group[-1]}."
            if len(group) > 1
            else f"The data say little about {group[0]}."
            for group in self.inseparable
        ]
        if "C1" in self._best.free:
            found.append(
                "Voltages cannot show all resistors scaled up and all capacitors down, so C1 is "
                "the value that changes the fewest parts, and each ± is for that C1."
            )
        return found

    def table(self) -> Table:
        """The parameters, for reading."""
        values = self.parameters.values()
        return {
            "parameter": [f"{n}, {PARTS[n].role}" if n in PARTS else n for n in self.parameters],
            "drawn": [format_quantity(value.drawn, value.unit) for value in values],
            "twin": [format_quantity(value.fitted, value.unit) for value in values],
            "± (95 %)": [
                format_quantity(value.error, value.unit, 2)
                if value.error
                else ("reference" if name == "C1" else "not fixed")
                for name, value in self.parameters.items()
            ],
        }

    def results(self) -> dict[str, Any]:
        """What the command prints with `--json`."""
        return {
            "topology": self.twin.topology,
            "topology_costs": self.costs,
            "good": self.good,
            "parameters": {name: value._asdict() for name, value in self.parameters.items()},
            "inseparable": self.inseparable,
            "delay_error_before": self.delay_errors[0],
            "delay_error_after": self.delay_errors[1],
            "notes": self.notes,
        }

    def save(self, path: PathLike) -> None:
        """Write the twin as a circuit file."""
        catalog.save(self.twin, path)

    def plot(self) -> "Figure":
        """The first run's curves, with those of the drawn circuit and of the twin."""
        from hwloop.fitting.pictures import curves  # matplotlib is slow to import

        return curves(self, self.runs[0])

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML file."""
        from hwloop.fitting.pictures import write

        write(path, self, self._best.shapes)

    def __repr__(self) -> str:
        return f"Twin of {self.drawn.name}"

    def __str__(self) -> str:
        notes = [f"Note: {note}" for note in self.notes]
        return "\n".join([repr(self), "", to_text(self.table()), "", *self.findings(), *notes])

    @property
    def _trains(self) -> Sequence[Train]:
        return self._best.trains

    @property
    def _misfit(self) -> float:
        """The r.m.s. misfit, in s.d."""
        return math.sqrt(self._best.squares / _points(self._best))

    @cached_property
    def _covariance(self) -> Floats:
        return self._best.covariance(["C1"], max(self._misfit, 1))


def fit(
    runs: Run | Sequence[Run],
    circuit: Line | PathLike | None = None,
    *,
    topology: str | None = None,
    hold: Collection[str] = (),
) -> Fit:
    """Fit a line of equal stages to dispersion and transfer runs of one build.

    The search begins at `circuit`, by default the runs' own. It chooses among the two-variable,
    negative and positive circuits, unless `topology` names one. Parts in `hold` keep their values.
    """
    runs = list(runs) if isinstance(runs, list | tuple) else [cast(Run, runs)]
    line = _starting_line(runs, circuit)
    topologies = [line.topology] if line.topology == "tunnel-diode" else list(solver.PRESETS)
    if topology is not None:
        check_choice("topology for this line:", topology, topologies)
        topologies = [topology]
    hold = [hold] if isinstance(hold, str) else hold
    for part in hold:
        check_choice("part to hold:", part, line.parts)
    if set(line.parts) <= {"C1", *hold, *solver.REDUNDANT}:
        raise InputError("So many parts are held that nothing is left to fit. Hold fewer.")
    trains, shapes = _evidence(runs, line)
    candidates = _race({n: solver.start(line, n, hold, trains, shapes) for n in topologies})
    scatter = max(min(each.squares / _points(each) for each in candidates.values()), 1)
    costs = {
        name: each.cost - each.squares * (1 - 1 / scatter) + _SLOW_VARIABLE * _is_slow(name)
        for name, each in candidates.items()
    }
    order = sorted(costs, key=costs.__getitem__)
    lead = {name: costs[name] - costs[order[0]] for name in order}
    return Fit(runs, line, lead, candidates[order[0]])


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
            if candidates[name].squares > _points(candidates[name]) / 4
            and before[name] > candidates[name].cost * (2 if candidates[name].cost > bar else 1.2)
        ]
        progress.advance()
    return {
        name: each.improved(2 * _STEPS, sparse=True) if each.cost < bar else each
        for name, each in candidates.items()
    }


def _starting_line(runs: Sequence[Run], circuit: Line | PathLike | None) -> Line:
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
    line = catalog.load(circuit) if isinstance(circuit, str | os.PathLike) else circuit or named[0]
    if not isinstance(line, Line):
        raise InputError(f"{line.name} is not a line of stages, so it has no parts to fit.")
    if line.stages > MAX_STAGES:
        raise InputError(f"A line of up to {MAX_STAGES} stages can be fitted, not {line.stages}.")
    return line


def _evidence(runs: Sequence[Run], line: Line) -> tuple[list[Train], list[Shapes]]:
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


def _points(candidate: solver.Candidate) -> int:
    """Roughly the sum of squares that a good fit leaves."""
    return sum(len(t.delays) + 1 for t in candidate.trains) // 2 + 40 * len(candidate.shapes)


def _is_slow(topology: str) -> bool:
    return topology in ("negative", "positive")


def _quantities(line: Line, parts: Sequence[str]) -> dict[str, float]:
    c = equations.from_values(line.topology, {p: np.full(2, v) for p, v in line.parts.items()})
    rates = {
        "coupling time, r C1": c.right,
        "rise time, R1 C1": c.active,
        "recovery time, L/R2": c.w_rate,
        "ringing time, √(L C1)": np.sqrt(np.abs(c.w_load) * c.w_rate),
        "slow time": c.z_rate,
    }
    times = {name: float(1 / rate[0]) for name, rate in rates.items() if rate[0]}
    return {part: line.parts[part] for part in parts} | times
