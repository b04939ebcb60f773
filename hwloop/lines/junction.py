"""The junction experiment: does a pulse pass where the line branches, and how late?"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from analysis.core.errors import InputError, NothingCarried, check_count
from analysis.core.records import Recording
from circuits.lines.arms import Arm, arms_at, first_junction
from circuits.lines.layout import OPEN_OHMS
from circuits.lines.line import Line
from circuits.lines.staged import StagedLine
from hwloop.lines.network_run import NetworkRun, line_on
from hwloop.results.checks import Check, Tolerance, check_same
from hwloop.results.result import Figures
from hwloop.results.tables import Table
from hwloop.rigs.rewiring import Rewiring
from hwloop.rigs.rig import Rig

MAX_ARMS = 32
_MOST_BRANCHES = 256
_BRANCH_RESOLUTION = 0.002
# How the parts of one branch are scaled to stand for several side by side.
_IN_PARALLEL = {"ohm": -1, "F": 1, "H": -1}


class Passage(NamedTuple):
    """From one arm to another, each named by its far stage. `delay` is between their taps."""

    source: int
    target: int
    passes: bool
    delay: float | None
    added_delay: float | None


class JunctionRun(NetworkRun):
    """Settings: the `junction`, its `arms` (the trunk first), their `taps`, `shots`, `branches`.

    Each shot is a recording: the arm that was driven, and the only other arm that was left
    joined, or None for all of them.
    """

    experiment = "junction"
    title = "Junction"
    captions: ClassVar = {
        "passages": "The network, and the delay that its junction adds on each way. "
        "A cross marks a way that is blocked."
    }

    @cached_property
    def estimate(self) -> list[Passage]:
        arms = [Arm(*arm) for arm in self.settings["arms"]]
        shots = dict(zip(map(tuple, self.settings["shots"]), self.recordings, strict=True))
        passages = []
        for i, source in enumerate(arms):
            for k, target in enumerate(arms):
                if i != k:
                    delay, alone = (_delay(shots.get((i, by)), source, target) for by in (None, k))
                    added = None if delay is None or alone is None else delay - alone
                    passages.append(
                        Passage(source.far, target.far, delay is not None, delay, added)
                    )
        return passages

    def results(self) -> dict[str, Any]:
        found: dict[str, Any] = {"junction": self.settings["junction"]}
        for name, passages in self._directions().items():
            added = [each.added_delay for each in passages if each.added_delay is not None]
            found[f"passes_{name}"] = all(each.passes for each in passages)
            found[f"added_delay_{name}_s"] = max(added, default=None)
        columns = self.tables()["passages"]
        rows = [dict(zip(columns, row, strict=True)) for row in self.estimate]
        return found | {"passages": rows} | self.settings["branches"]

    def tables(self) -> dict[str, Table]:
        names = "from_stage", "to_stage", "passes", "delay_s", "added_delay_s"
        return {"passages": dict(zip(names, zip(*self.estimate, strict=True), strict=True))}

    def short_table(self) -> Table:
        """The ways to and from the trunk."""
        time = self.units.time_label
        passages = [each for direction in self._directions().values() for each in direction]
        return {
            "from stage": [each.source for each in passages],
            "to stage": [each.target for each in passages],
            "passes": ["yes" if each.passes else "no" for each in passages],
            f"added delay, {time}": [self._shown(each.added_delay) for each in passages],
        }

    def findings(self) -> list[str]:
        found, sentences = self.results(), []
        ways = {"forward": "from the trunk into", "backward": "into the trunk from"}
        for name, passages in self._directions().items():
            passed, added = sum(each.passes for each in passages), found[f"added_delay_{name}_s"]
            late = "" if added is None else f", and adds {self.units.format_time(added)}"
            sentences.append(
                f"Stage {found['junction']} passes a pulse {ways[name]} {passed} of its "
                f"{len(passages)} branches{late}."
            )
        if "most_branches" in found:
            limit = found["critical_branches"]
            sentences.append(
                f"One pulse can enter up to {found['most_branches']} like branches"
                + ("." if limit is None else f"; as a real number, the limit is {limit:.3g}.")
            )
        return sentences

    def figures(self, references: Sequence[Self] = ()) -> Figures:
        from analysis.lines.network_plots import plot_passages

        runs = [(run.source.label, run.tables()["passages"]) for run in (self, *references)]
        return {"passages": plot_passages(runs, self._shape, self.units)}

    def repeat(self, rig: Rig) -> "JunctionRun":
        return junction(rig, at=self.settings["junction"])

    def checks(self, reference: Self, tolerance: Tolerance) -> list[Check]:
        if self.settings["arms"] != reference.settings["arms"]:
            raise InputError("The two runs are of different junctions. Repeat one of them.")
        checks = []
        for mine, theirs in zip(self.estimate, reference.estimate, strict=True):
            way = f"from stage {mine.source} to {mine.target}"
            words = ("passes" if each.passes else "is blocked" for each in (mine, theirs))
            checks.append(check_same(f"A pulse {way}", *words))
            if mine.delay is not None and theirs.delay is not None:
                allowed, unit = tolerance.timing * abs(theirs.delay), self._time_unit
                checks.append(
                    tolerance.check(f"Delay {way}", mine.delay, theirs.delay, allowed, unit=unit)
                )
        return checks

    def _directions(self) -> dict[str, list[Passage]]:
        trunk = Arm(*self.settings["arms"][0]).far
        return {
            "forward": [each for each in self.estimate if each.source == trunk],
            "backward": [each for each in self.estimate if each.target == trunk],
        }


def junction(rig: Rig, *, at: int | None = None, most_branches: bool = False) -> JunctionRun:
    """Send one pulse along each arm of a junction in turn, and see which other arms it enters.

    `at` is the junction's stage: by default the first that the stimulus reaches. The added delay
    is against the same way with the other arms unplugged. `most_branches` also finds how many
    like branches the trunk can fire.
    """
    line, rewiring = line_on(rig), rig.rewiring
    stage = first_junction(line.network) if at is None else line.check_taps([at])[0]
    arms = arms_at(line.network, stage)
    check_count("The number of arms at a junction", len(arms), 3, MAX_ARMS)
    branches = _branch_limits(rewiring, line, *arms[:2]) if most_branches else {}
    shots: dict[tuple[int, int | None], Recording] = {}
    for i, source in enumerate(arms):
        # One-way stages lead nowhere from the end of a branch.
        if np.isinf(line.network.links_from([source.far])[stage - 1]):
            continue
        driven, others = line.changed({"inputs": source.far}), arms[:i] + arms[i + 1 :]
        whole = shots[i, None] = _shoot(rewiring, driven, source, others)
        for k, target in enumerate(arms):
            if i != k and 0 in (i, k) and _delay(whole, source, target) is not None:
                cut = ["{}-{}.r".format(*arm.link) for arm in others if arm != target]
                alone = driven.changed(dict.fromkeys(cut, OPEN_OHMS))
                shots[i, k] = _shoot(rewiring, alone, source, [target])
    settings = {
        "junction": stage,
        "taps": [arm.tap for arm in arms],
        "arms": [[*arm[:-1], list(arm.link)] for arm in arms],
        "shots": [list(shot) for shot in shots],
        "branches": branches,
    }
    return JunctionRun(line, rig.source, settings, list(shots.values()))


def _shoot(rewiring: Rewiring, wired: StagedLine, source: Arm, targets: Sequence[Arm]) -> Recording:
    taps = dict.fromkeys([source.tap, *(tap for arm in targets for tap in (arm.tap, arm.end))])
    seen = rewiring.watch(wired, np.zeros(1), list(taps), wired.plan.transit)
    if (count := len(seen.pulses[source.tap])) not in (1, 2):
        raise NothingCarried(
            f"One pulse was played into stage {source.far}, and stage {source.tap} fired {count} "
            "times. Check that a plain line carries a pulse, and does not fire by itself."
        )
    return seen


def _delay(seen: Recording | None, source: Arm, target: Arm) -> float | None:
    if seen is None or not (len(seen.pulses[target.tap]) and len(seen.pulses[target.end])):
        return None
    return float(seen.pulses[target.tap][0] - seen.pulses[source.tap][0])


def _branch_limits(
    rewiring: Rewiring, line: StagedLine, trunk: Arm, branch: Arm
) -> dict[str, float | None]:
    """By bisection, on trees of like stages with arms as long as these."""
    if not rewiring.resizable:
        raise InputError("A build has a fixed number of branches. Find the most --on model.")
    before, length = trunk.length + 1, branch.length

    def fires(wired: StagedLine) -> bool:
        seen = rewiring.watch(wired, np.zeros(1), [wired.stages], wired.plan.transit)
        return len(seen.pulses[wired.stages]) > 0

    most, blocked = 0, None
    while blocked is None or blocked > most + 1:
        count = 2 * most + 1 if blocked is None else (most + blocked) // 2
        if count > _MOST_BRANCHES:
            raise InputError(f"A pulse enters {most} branches, and no more are tried.")
        if fires(line.uniform({"tree": f"{before}+{count}x{length}"})):
            most = count
        else:
            blocked = count
    chain = rewiring.modelled(line.uniform({"stages": before + length}))
    # Only the ideal equations scale with their parts, so that a branch can stand for 4.5 of them.
    if not most or not isinstance(chain, Line):
        return {"most_branches": most, "critical_branches": None}
    low, high = float(most), most + 1.0
    while high - low > _BRANCH_RESOLUTION:
        middle = (low + high) / 2
        low, high = (middle, high) if fires(_in_parallel(chain, before, middle)) else (low, middle)
    return {"most_branches": most, "critical_branches": (low + high) / 2}


def _in_parallel(chain: Line, trunk: int, branches: float) -> StagedLine:
    """The chain whose stages after the `trunk` are so many stages side by side."""
    values = {}
    for part in set(chain.passive_parts) - set(chain.design.shared):
        values[part] = chain.values(part)
        values[part][trunk - (part == "r") :] *= branches ** _IN_PARALLEL[chain.ranges[part].unit]
    return chain.with_values(values)
