"""The activation experiment: when one wave reaches each stage; and a spiral from two."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from analysis.core.errors import InputError, NothingCarried, check_choice
from analysis.core.files import PathLike, write_atomically
from analysis.core.quantities import parse_positive
from analysis.core.records import Recording
from analysis.lines.activation import Activation
from circuits.lines.layout import Shock
from circuits.lines.staged import StagedLine
from hwloop.lines.network_run import NetworkRun, line_on
from hwloop.results.checks import Check, Tolerance, check_same
from hwloop.results.page import Animation, Section
from hwloop.results.result import Figures
from hwloop.results.tables import Table
from hwloop.rigs.rewiring import Rewiring
from hwloop.rigs.rig import Rig

STARTS = ("corner", "edge", "diagonal")
# A spiral is watched for so many of the line's shortest periods.
_SPIRAL_PERIODS = 14
# The second stimulus covers these shares of the rows and the columns, from the first corner.
_SHOCKED = 0.6, 0.5


class ActivationRun(NetworkRun):
    """Settings: `taps`, `inputs`, the `end` of the record, and `second_at` (None: no spiral).

    The one recording has the pulse times of every stage.
    """

    experiment = "activation"
    title = "Activation"
    needs_report = True
    captions: ClassVar = {
        "activation": "When each stage first fired. Grey stages never did.",
        "waves": "The time since each stage last fired, at four moments. Fronts are bright.",
    }

    @cached_property
    def estimate(self) -> Activation:
        pulses = self.recordings[0].pulses
        return Activation([pulses[n] for n in range(1, self.line.stages + 1)], self.settings["end"])

    @property
    def delay(self) -> float | None:
        """In seconds for each link between the taps; on a plane wave, for each row or diagonal."""
        first, last = self.settings["taps"]
        delay = self.estimate.first[last - 1] - self.estimate.first[first - 1]
        return float(delay / self.line.distance(first, last)) if np.isfinite(delay) else None

    @property
    def notes(self) -> list[str]:
        early = self.estimate.ahead_of_the_wave(self.line.network.links)
        sources = sorted(set(early) - set(self.settings["inputs"]))
        if not sources or self.settings["second_at"] is not None:
            return super().notes
        alone = f"Stage {sources[0]} fired before its neighbours, and started a second wave."
        return [*super().notes, f"{alone} Does that stage fire by itself?"]

    def results(self) -> dict[str, Any]:
        found = self.estimate
        return {
            "stages": self.line.stages,
            "fired": found.fired,
            "taps": self.settings["taps"],
            "delay_per_stage_s": self.delay,
            "last_activation_s": found.last,
            "second_stimulus_s": self.settings["second_at"],
            "period_s": found.period,
            "activation_s": found.first,
        }

    def tables(self) -> dict[str, Table]:
        found, places = self.estimate, self._shape.places
        where = {"column": places[:, 0], "row": places[:, 1]} if self._shape.sheet else {}
        columns = {
            "stage": np.arange(1, self.line.stages + 1),
            **{name: values.astype(int) for name, values in where.items()},
            "activation_s": found.first,
            "pulses": [len(times) for times in found.pulses],
        }
        return {"activation": columns}

    def short_table(self) -> Table:
        time = self.units.time_label
        return {
            "stages": [self.line.stages],
            "fired": [self.estimate.fired],
            f"last fired after, {time}": [self._shown(self.estimate.last)],
            f"delay, {time}/stage": [self._shown(self.delay)],
        }

    def findings(self) -> list[str]:
        found, show, taps = self.estimate, self.units.format_time, self.settings["taps"]
        sentences = [f"The wave fires {found.fired:,} of {self.line.stages:,} stages."]
        if self.delay is not None:
            sentences.append(
                f"From stage {taps[0]} to {taps[1]} it takes {show(self.delay)} for each link."
            )
        second = self.settings["second_at"]
        cause = "" if second is None else f"After the second stimulus, at {show(second)}, "
        if found.period:
            subject = f"{cause}the stages" if cause else "The stages"
            sentences.append(f"{subject} go on firing, every {show(found.period)}.")
        elif cause:
            sentences.append(
                f"{cause}the waves die out. A spiral needs room: try a larger sheet, or "
                "another time with --second-at."
            )
        return sentences

    def figures(self, references: Sequence[Self] = ()) -> Figures:
        from analysis.lines import network_plots

        maps = [(run.source.label, run.estimate) for run in (self, *references)]
        figures = {"activation": network_plots.plot_activation(maps, self._shape, self.units)}
        if (second := self.settings["second_at"]) is None:
            return figures
        glow, end = self._glow, self.estimate.end
        moments = second - glow / 20, second + glow / 2, second + 1.2 * glow, end
        waves = network_plots.plot_waves(self.estimate, self._shape, moments, glow, self.units)
        return {"waves": waves} | figures

    def animate(self, path: PathLike) -> None:
        """Write the waves as an animated GIF."""
        write_atomically(path, self._animation)

    def files(self) -> Iterator[tuple[str, str | bytes]]:
        yield from super().files()
        yield "animation.gif", self._animation

    def section(self, references: Sequence[Self] = ()) -> Section:
        section = super().section(references)
        film = Animation(self._animation, "The time since each stage last fired.")
        return replace(section, blocks=[*section.blocks, film])

    def repeat(self, rig: Rig) -> "ActivationRun":
        line = line_on(rig).changed({"inputs": self.settings["inputs"]})
        return _measure(rig, line, self.settings["second_at"])

    def checks(self, reference: Self, tolerance: Tolerance) -> list[Check]:
        mine, theirs = self.estimate, reference.estimate
        if len(mine.first) != len(theirs.first):
            raise InputError("The two networks differ in size. Compare runs of one circuit.")
        endings = ("go on" if each.period else "end" for each in (mine, theirs))
        checks = [
            check_same("Stages that fire", mine.fired, theirs.fired),
            check_same("The waves", *endings),
        ]
        worst = int(np.argmax(np.nan_to_num(np.abs(mine.first - theirs.first))))
        for name, measured, expected, size in (
            ("Activation of the worst stage", mine.first[worst], theirs.first[worst], theirs.last),
            ("Period", mine.period, theirs.period, theirs.period),
        ):
            if measured is not None and expected is not None and size:
                allowed = tolerance.timing * size
                check = tolerance.check(name, measured, expected, allowed, unit=self._time_unit)
                reason = check.reason.replace("the worst stage", f"stage {worst + 1}, the worst")
                checks.append(replace(check, reason=reason))
        return checks

    @property
    def _glow(self) -> float:
        """About how long a stage takes to recover."""
        return self.estimate.period or min(self.line.plan.periods)

    @cached_property
    def _animation(self) -> bytes:
        from analysis.lines.network_plots import animate_waves

        return animate_waves(self.estimate, self._shape, self._glow, self.units)


def activation(
    rig: Rig,
    *,
    start: str | None = None,
    spiral: bool = False,
    second_at: float | str | None = None,
) -> ActivationRun:
    """Play one pulse, and find when it reaches each stage.

    On a sheet the wave may `start` at the first `corner`, along the first row (`edge`) or along a
    `diagonal`, and not at the circuit's own inputs. For a `spiral`, it starts at the edge, and a
    second stimulus fires a quarter of the sheet as that recovers, or at the time `second_at`.
    """
    line, spiral = line_on(rig), spiral or second_at is not None
    if line.stages < 2:
        raise InputError("One stage has no wave to map. Use two or more.")
    if spiral and start not in (None, "edge"):
        raise InputError("A spiral starts from the edge. Drop --start.")
    if spiral and not rig.rewiring.resizable:
        raise InputError("A bench has one stimulus, and a spiral takes two. Use a simulator.")
    if rig.rewiring.resizable:
        _check_rest(rig.rewiring, line)
    if start := "edge" if spiral else start:
        line = line.changed({"inputs": _inputs(line, start)})
    if second_at is not None:
        return _measure(rig, line, parse_positive(second_at, "s", name="The second stimulus"))
    run = _measure(rig, line, None)
    return _measure(rig, line, _time_for_a_spiral(run)) if spiral else run


def _measure(rig: Rig, line: StagedLine, second_at: float | None) -> ActivationRun:
    if second_at is None:
        recording, end = _one_wave(rig.rewiring, line)
    else:
        rows, columns = _grid(line).shape
        shocked = _grid(line)[: round(_SHOCKED[0] * rows), : round(_SHOCKED[1] * columns)]
        layout = replace(line.layout, shock=Shock(tuple(shocked.ravel().tolist()), second_at))
        end = second_at + _SPIRAL_PERIODS * min(line.plan.periods)
        recording = rig.rewiring.watch(line.with_layout(layout), np.zeros(1), _stages(line), end)
    if not any(map(len, recording.pulses.values())):
        raise NothingCarried(
            "The stimulus fires no stage. Raise it (--set Istim=...), or drive more stages "
            "(--set inputs=1-3), and check the bias."
        )
    taps, inputs = list(line.plan.taps), list(line.layout.inputs)
    settings = {"taps": taps, "inputs": inputs, "end": end, "second_at": second_at}
    return ActivationRun(line, rig.source, settings, [recording])


def _check_rest(rewiring: Rewiring, line: StagedLine) -> None:
    """Stages that fire by themselves make a map too. On a bench, the scope notices them."""
    short = line.uniform({"stages": 2})
    seen = rewiring.watch(short, np.zeros(1), [2], short.plan.transit + short.plan.memory)
    if len(seen.pulses[2]) > 1:
        raise NothingCarried(
            "The stages fire by themselves. Move the bias away from the threshold."
        )


def _one_wave(rewiring: Rewiring, line: StagedLine) -> tuple[Recording, float]:
    """Watch until the front has stopped. The plan's transit allows for far slower stages."""
    network, transit = line.network, line.plan.transit
    slowest = transit / (network.longest_way + 4)
    end = slowest * (0.4 * network.depths.max() + 8) if rewiring.resizable else transit
    while True:
        seen = rewiring.watch(line, np.zeros(1), _stages(line), end)
        firsts = [times[0] for times in seen.pulses.values() if len(times)]
        if len(firsts) == line.stages or max(firsts, default=0) < end - 6 * slowest:
            return seen, float(end)
        end *= 2


def _stages(line: StagedLine) -> list[int]:
    """All of them, in the order of the wave."""
    return [int(index) + 1 for index in np.argsort(line.network.depths, kind="stable")]


def _grid(line: StagedLine) -> np.ndarray:
    if line.layout.sheet is None:
        raise InputError(
            f"--start and --spiral are for a sheet, and {line.name} is a {line.layout.noun}. "
            "Make one with --set sheet=60x60."
        )
    return np.arange(1, line.stages + 1).reshape(line.layout.sheet)


def _inputs(line: StagedLine, start: str) -> list[int]:
    check_choice("start", start, STARTS)
    grid = _grid(line)
    side = min(grid.shape)
    diagonal = np.fliplr(grid[:side, :side]).diagonal()
    return list(map(int, {"corner": grid[0, :1], "edge": grid[0], "diagonal": diagonal}[start]))


def _time_for_a_spiral(plane: ActivationRun) -> float:
    """When the back of the plane wave is crossing the shocked stages."""
    grid = _grid(plane.line)
    front = plane.estimate.first[grid[round(0.4 * len(grid)), grid.shape[1] // 2] - 1]
    if np.isnan(front):
        raise NothingCarried("The first wave does not cross the sheet. Check the bias.")
    return float(front) + min(plane.line.plan.periods)
