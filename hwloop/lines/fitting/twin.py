"""The twin of a measured line, and how well its values are known."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
from scipy.sparse.csgraph import connected_components

from analysis.core.files import PathLike
from analysis.core.quantities import format_quantity
from analysis.core.records import Floats
from circuits.lines import equations
from circuits.lines.line import Line
from circuits.lines.parts import PARTS
from circuits.lines.staged import StagedLine
from circuits.parameters import catalog
from circuits.parameters.circuit import Circuit
from circuits.parameters.ranges import ANY_UNIT
from hwloop.lines.fitting import solver
from hwloop.results.page import Banner, Section
from hwloop.results.report import framed
from hwloop.results.result import Figures, Result
from hwloop.results.run import Run
from hwloop.results.tables import Table

# The lead in cost that decides between two circuits.
_DECISIVE = 10.0
# One s.d., as a share: beyond this a value counts as not separated from others.
_LOOSE = 0.1
_CORRELATED = 0.7
_GOOD_MISFIT = 3.0


class Value(NamedTuple):
    """`error` is a 95 % half-width, or None where the data do not fix the value."""

    drawn: float
    fitted: float
    error: float | None
    unit: str


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """The result of `fit`. `twin` is the fitted circuit and `drawn` the one that it began from.

    `costs` holds minus twice the log-probability of each topology, from that of the best. For a
    build, `parameters` are fitted with the op-amps in the circuit, which is then `opamp_twin`.
    `twin` is always a circuit for the ideal equations, whose values make up for having none.
    """

    runs: Sequence[Run]
    drawn: StagedLine
    costs: dict[str, float]
    _best: solver.Candidate
    # The fit of the ideal equations, where `_best` is that of the op-amp circuit.
    _without_opamps: solver.Candidate | None = None
    _remarks: Sequence[str] = ()

    @cached_property
    def twin(self) -> StagedLine:
        return self._named(self._ideal.line)

    @cached_property
    def opamp_twin(self) -> StagedLine | None:
        """Where the op-amps' own values were fitted, it is a line of a subcircuit."""
        best = self._best
        with_own = bool(set(best.free) & set(solver.AMPLIFIERS))
        return self._named(best.simulated if with_own else best.line) if best.opamps else None

    @cached_property
    def parameters(self) -> dict[str, Value]:
        """The fitted parts, and then the time constants that they make."""
        best = self._best
        drawn, fitted = _quantities(best.drawn, best.free), _quantities(best.line, best.free)
        nudged = [
            _quantities(best.line_at(best.amounts + 1e-5 * unit), best.free)
            for unit in np.eye(len(best.free))
        ]
        values = {}
        for name, value in fitted.items():
            slope = np.array([each[name] - value for each in nudged]) / 1e-5
            sd = float(np.sqrt(slope @ self._covariance @ slope))
            is_bias = name == "Vs" and isinstance(self.twin, Line)
            known = 0 < sd < 2 * _LOOSE * (best.bias_unit if is_bias else abs(value))
            unit = (
                self.twin.ranges[name].unit.replace(ANY_UNIT, "")
                if name in self.twin.parts
                else "s"
            )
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
        own = np.isin(parts, list(self.twin.parts))
        return [parts[own & (labels == k)].tolist() for k in np.unique(labels[loose & own])]

    @cached_property
    def delay_errors(self) -> tuple[float, float]:
        """The r.m.s. share by which pulses' delays are missed, as drawn and by the twin.

        It is NaN for a circuit that loses pulses which the build carried.
        """
        return self._delay_error(self.drawn), self._delay_error(self.twin)

    @property
    def good(self) -> bool:
        """Whether the twin follows the measurements about as well as their errors allow."""
        return min(self._best.scatter, self._ideal.scatter) <= _GOOD_MISFIT and math.isfinite(
            self.delay_errors[1]
        )

    @cached_property
    def notes(self) -> list[str]:
        """Warnings that the user should read."""
        notes = list(self._remarks)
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

    @property
    def conclusion(self) -> Banner:
        return Banner(self.findings()[0], self.good)

    def findings(self) -> list[str]:
        before, after = map(_misses, self.delay_errors)
        twin = f"The twin is a {self._topology} line. It" if self._topology else "The twin"
        found = [f"{twin} {after} (r.m.s. over pulses); the circuit as drawn {before}."]
        if self.opamp_twin:
            found.append(
                "The table has the build's own parts, fitted with the op-amps in the circuit. That "
                "is twin-opamp.toml, which on model-opamp "
                f"{_misses(self._delay_error(self._best.simulated))}. The values in twin.toml "
                "also stand for the op-amps, so they are no parts list."
            )
        found += [
            f"The data cannot separate {', '.join(group[:-1])} and {group[-1]}."
            if len(group) > 1
            else f"The data say little about {group[0]}."
            for group in self.inseparable
        ]
        if self._scale_is_open:
            found.append(
                "Voltages cannot show all resistors scaled up and all capacitors down, so C1 is "
                "the value that changes the fewest parts, and each ± is for that C1."
            )
        return found

    def table(self) -> Table:
        """The parameters, for reading."""
        values = self.parameters.values()
        return {
            "parameter": [
                f"{n}, {PARTS[n].role}" if self._topology and n in PARTS else n
                for n in self.parameters
            ],
            "drawn": [format_quantity(value.drawn, value.unit) for value in values],
            "build" if self.opamp_twin else "twin": [
                format_quantity(value.fitted, value.unit) for value in values
            ],
            "± (95 %)": [
                format_quantity(value.error, value.unit, 2)
                if value.error
                else ("reference" if name == "C1" and self._scale_is_open else "not fixed")
                for name, value in self.parameters.items()
            ],
        }

    def results(self) -> dict[str, Any]:
        return {
            "topology": self._topology,
            "topology_costs": self.costs,
            "good": self.good,
            "parameters": {name: value._asdict() for name, value in self.parameters.items()},
            "inseparable": self.inseparable,
            "delay_error_before": self.delay_errors[0],
            "delay_error_after": self.delay_errors[1],
            "notes": self.notes,
        }

    def tables(self) -> dict[str, Table]:
        values = self.parameters.values()
        columns = {name: [getattr(value, name) for value in values] for name in Value._fields}
        return {"parameters": {"parameter": list(self.parameters), **columns}}

    def short_tables(self) -> list[Table]:
        return [self.table()]

    def circuits(self) -> dict[str, Circuit]:
        twins = {"twin": self.twin, "twin-opamp": self.opamp_twin}
        return {name: twin for name, twin in twins.items() if twin}

    def save(self, path: PathLike) -> None:
        """Write the twin as a circuit file. Unlike other results' `save`, this makes no folder."""
        catalog.save(self.twin, path)

    def figures(self) -> Figures:
        """The first run's curves, with those of the drawn circuit and of the twin."""
        from hwloop.lines.fitting.pictures import curves  # matplotlib is slow to import

        return {"curves": curves(self.runs[0], (self.drawn, self.twin))}

    def sections(self) -> list[Section]:
        from hwloop.lines.fitting.pictures import before_and_after

        pictures = before_and_after(self.runs, self._best.shapes, (self.drawn, self.twin))
        summary = [*self._opening(), self.table(), *self._listings(), *pictures]
        return framed(self.runs, [run.section() for run in self.runs], summary)

    def __repr__(self) -> str:
        return f"Twin of {self.drawn.name}"

    @cached_property
    def _covariance(self) -> Floats:
        return self._best.covariance(["C1"] if self._scale_is_open else [])

    @property
    def _ideal(self) -> solver.Candidate:
        return self._without_opamps or self._best

    @property
    def _topology(self) -> str | None:
        return self.twin.topology if isinstance(self.twin, Line) else None

    @property
    def _scale_is_open(self) -> bool:
        """Whether enough is free for all resistors to go up as all capacitors go down."""
        return bool(self._topology) and {"C1", "r", "R1"} <= set(self._best.free)

    def _delay_error(self, line: StagedLine) -> float:
        errors = [t.aimed(line).predict(line) / t.delays - 1 for t in self._best.trains]
        return math.sqrt(np.mean([np.mean(each**2) for each in errors]))

    def _named(self, line: Any) -> StagedLine:
        return cast(StagedLine, replace(line, name=f"{self.drawn.name.removesuffix('-twin')}-twin"))


def _misses(share: float) -> str:
    return f"misses the delays by {100 * share:.2g} %" if math.isfinite(share) else "loses pulses"


def _quantities(line: StagedLine, parts: Sequence[str]) -> dict[str, float]:
    values = {part: line.parts[part] for part in parts if part in line.parts}
    if not isinstance(line, Line):
        return values
    c = equations.from_values(line.topology, {p: np.full(2, v) for p, v in line.parts.items()})
    rates = {
        "coupling time, r C1": c.right,
        "rise time, R1 C1": c.active,
        "recovery time, L/R2": c.w_rate,
        "ringing time, √(L C1)": np.sqrt(np.abs(c.w_load) * c.w_rate),
        "slow time": c.z_rate,
    }
    times = {name: float(1 / rate[0]) for name, rate in rates.items() if rate[0]}
    return values | times
