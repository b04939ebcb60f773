"""A map of what a line does across one or two parameters."""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, ClassVar, cast

import numpy as np

from analysis.core.errors import InputError, NagumoError, check_count
from analysis.core.frames import optional_library
from analysis.core.quantities import format_quantity
from analysis.core.records import Floats
from circuits.lines.line import Line
from circuits.lines.opamp_level import opamp_level
from circuits.lines.staged import StagedLine
from circuits.lines.trials import Behaviour, Trial, parse_period, try_builds, try_train
from circuits.numerics.threads import map_on_cores
from circuits.parameters import repeated
from circuits.parameters.circuit import Circuit
from hwloop.lines.variation.axes import MAX_POINTS, Axis, parse_axis
from hwloop.lines.variation.basis import Basis, basis_of
from hwloop.lines.variation.builds import as_line, as_opamps
from hwloop.lines.variation.executors import open_executor
from hwloop.results.result import Figures, Result
from hwloop.results.tables import Table

_DEFAULT_POINTS = {1: 201, 2: 41}
_POINTS_PER_JOB = 32
_NAMES = np.array([each.name.lower() for each in Behaviour])
_SIGNS = ".#x~"
_TEXT_ROWS, _TEXT_COLUMNS = 21, 81


@dataclass(frozen=True, eq=False, repr=False)
class BehaviourMap(Result):
    """The result of `sweep`. `behaviour` and `delay` have one dimension for each of `axes`.

    A behaviour is "rest", "propagation", "block" or "oscillation". The delay per stage is NaN
    except in propagation. `period` is that of the train, unless the period is swept.
    """

    line: StagedLine
    period: float
    axes: Sequence[Axis]
    behaviour: np.ndarray
    delay: Floats
    basis: Basis = field(default_factory=Basis)

    keeps_figures = needs_report = True
    captions: ClassVar = {"picture": "The behaviour, and the delay where pulses propagate."}

    @property
    def simulation(self) -> str:
        return self.basis.sentence

    @property
    def notes(self) -> list[str]:
        return list(self.basis.notes)

    @property
    def title(self) -> str:
        names = [axis.name for axis in self.axes]
        train = "" if "period" in names else f", pulses {format_quantity(self.period, 's')} apart"
        return f"Behaviour of {self.line.name} across {' and '.join(names)}{train}"

    @property
    def codes(self) -> np.ndarray:
        """`behaviour` as numbers from 0 to 3, in the order above."""
        return np.asarray((self.behaviour[..., None] == _NAMES).argmax(axis=-1))

    def results(self) -> dict[str, Any]:
        return {
            "circuit": self.line.name,
            "solver": self.basis.solver,
            "period_s": None if any(a.name == "period" for a in self.axes) else self.period,
            "axes": [axis._asdict() for axis in self.axes],
            "behaviour": self.behaviour,
            "delay_per_stage_s": self.delay,
        }

    def tables(self) -> dict[str, Table]:
        grids = np.meshgrid(*(axis.values for axis in self.axes), indexing="ij")
        columns = {axis.name: grid.ravel() for axis, grid in zip(self.axes, grids, strict=True)}
        found = {"behaviour": self.behaviour.ravel(), "delay_per_stage_s": self.delay.ravel()}
        return {"sweep": columns | found}

    def to_xarray(self) -> Any:
        """An xarray `Dataset` of `behaviour` and `delay_per_stage`, over the swept values."""
        names = [axis.name for axis in self.axes]
        return optional_library("xarray").Dataset(
            {
                "behaviour": (names, self.behaviour),
                "delay_per_stage": (names, self.delay, {"units": "s"}),
            },
            {axis.name: (axis.name, axis.values, {"units": axis.unit}) for axis in self.axes},
            {"title": self.title, "simulation": self.simulation},
        )

    def findings(self) -> list[str]:
        if len(self.axes) == 2:
            shares = [f"{name} {100 * np.mean(self.behaviour == name):.0f} %" for name in _NAMES]
            return [f"Of {self.behaviour.size:,} points: {', '.join(shares)}."]
        [axis], lines = self.axes, []
        points = zip(self.behaviour, map(axis.show, axis.values), strict=True)
        for name, stretch in itertools.groupby(points, key=lambda point: point[0]):
            shown = [value for _, value in stretch]
            span = f"from {shown[0]} to {shown[-1]}" if len(shown) > 1 else f"of {shown[0]}"
            lines.append(f"{name.capitalize()} at {axis.name} {span}.")
        return lines

    def figures(self) -> Figures:
        """The map, beside the delay per stage where pulses propagate."""
        from hwloop.lines.variation.plots import plot_map  # matplotlib is slow to import

        here, units = [self._as_designed(axis) for axis in self.axes], self.line.units
        return {"picture": plot_map(self.title, self.axes, self.codes, self.delay, here, units)}

    def circuits(self) -> dict[str, Circuit]:
        return {"circuit": self.line}

    def __repr__(self) -> str:
        return self.title

    def __str__(self) -> str:
        if len(self.axes) == 1:
            return super().__str__()
        (x, y), codes = self.axes, self.codes
        columns = codes[:: math.ceil(len(x.values) / _TEXT_COLUMNS)]
        rows = [
            f"{y.show(y.values[k]):>10} |" + "".join(_SIGNS[code] for code in columns[:, k])
            for k in range(0, len(y.values), math.ceil(len(y.values) / _TEXT_ROWS))
        ]
        scale = f"{'':12}{x.name} from {x.show(x.values[0])} to {x.show(x.values[-1])}"
        key = "   ".join(f"{sign} {name}" for sign, name in zip(_SIGNS, _NAMES, strict=True))
        drawing = [f"{y.name:>10}", *reversed(rows), scale]
        return "\n".join([self.title, "", *drawing, "", key, *self.findings()])

    def _as_designed(self, axis: Axis) -> float:
        line, (stage, _, part) = self.line, repeated.split_key(axis.name, self.line.parts)
        if stage:
            return float(line.values(part)[int(stage) - 1])
        return {**line.parts, **line.stimulus, "period": self.period, "stages": line.stages}[part]


def sweep(
    circuit: Any,
    ranges: Mapping[str, str | Iterable[float | str]],
    *,
    period: float | str | None = None,
    executor: Executor | str | None = None,
    on: str = "model",
) -> BehaviourMap:
    """Find what a line does at each value of one parameter, or each pair of values of two.

    `ranges` is like `{"Vs": "3:5", "7.C1": ["47n", "100n"]}`. A name is a part, a stage's part,
    `period`, `Istim`, `Tstim` or `stages`; text is `LOW:HIGH[:POINTS][:log]`. `circuit`, `period`,
    `executor` and `on` are as for `tolerance`.
    """
    line = as_line(circuit)
    check_count("The number of parameters", len(ranges), 1, 2)
    if period is not None and "period" in ranges:
        raise InputError("The period is both fixed and swept. Drop one of the two.")
    axes = [parse_axis(line, *each, _DEFAULT_POINTS[len(ranges)]) for each in ranges.items()]
    shape = [len(axis.values) for axis in axes]
    check_count("The number of points", math.prod(shape), 2, MAX_POINTS)
    points = [
        dict(zip(ranges, values, strict=True))
        for values in itertools.product(*(axis.values.tolist() for axis in axes))
    ]
    usual, opamps = parse_period(period, line), as_opamps(on, line)
    try_points = functools.partial(_try_points, line, usual, opamps)
    # The limits are ranges, so if the corners pass then all does.
    for corner in itertools.product(*(axis.values[[0, -1]].tolist() for axis in axes)):
        try_points([dict(zip(ranges, corner, strict=True))])
    jobs = [points[at : at + _POINTS_PER_JOB] for at in range(0, len(points), _POINTS_PER_JOB)]
    with open_executor(executor) as pool:
        done = map_on_cores(try_points, jobs, "sweep", pool)
    codes, delay = (np.reshape(each, shape) for each in zip(*itertools.chain(*done), strict=True))
    return BehaviourMap(line, usual, axes, _NAMES[codes], delay, basis_of(line, opamps))


def _try_points(
    line: StagedLine, period: float, opamps: bool, points: list[dict[str, float]]
) -> list[Trial]:
    design = opamp_level(line) if opamps else None
    trials = []
    for point in points:
        changes = {name: f"{value:.12g}" for name, value in point.items()}
        try:
            spacing = changes.pop("period", period)
            # Left to itself, the stimulus would follow the parts, and put steps in the map.
            changed = line.nearby(changes)
            apart = parse_period(spacing, changed)
            if design is None:
                trials.append(try_train(cast(Line, changed), apart, plan=line.plan))
            else:
                trials.append(try_builds(design, [opamp_level(changed)], apart, alike=False))
        except NagumoError as error:
            where = ", ".join(f"{name}={value:g}" for name, value in point.items())
            raise type(error)(f"At {where}: {error}") from None
    return trials
