"""From recordings to the faults that explain them: a healthy start, a coarse scan, then fits."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from analysis.core.records import Floats
from circuits.lines.line import Line
from circuits.numerics.threads import map_on_cores
from hwloop.lines.diagnosis.faults import Fault, softened
from hwloop.lines.diagnosis.tracking.cells import Cell, Knobs
from hwloop.lines.diagnosis.tracking.explanation import Explanation
from hwloop.lines.diagnosis.tracking.traces import Traces

_ZOOMS = 2
# The mean square misfit beyond which nothing fitted to a cell is kept.
_BROKEN = 10.0
# What clipping followers must take off the cost.
_CLIPPING = 25.0
# Signs that a fault is worth looking for: in s.d. of a shared knob, and in cost.
_BENT, _STRAINED = 2.5, 10.0
_FITTED, _FEWEST_FITTED, _FITTED_FOR_WHOLE_LINE = 24, 5, 4
# A fault is fitted if the scan gives it this share of the best gain.
_SERIOUS = 0.3
# Knobs that describe the record and not the build.
_OF_THE_RECORD = ("w0", "z0", "lead")


def start(knobs: Knobs, captures: Sequence[Traces]) -> Explanation:
    """The nominal line, with the best guess at the probes' reference and at each record's past."""
    line, cells = knobs.line, list[Cell]()
    versions = [[_cells(knobs, traces)] for traces in captures]
    for options, traces in zip(versions, captures, strict=True):
        if any(len(cell.stages) > 3 for cell in options[0]) and (
            longer := traces.with_lead_in(line.plan.memory)
        ):
            options.append(_cells(knobs, longer))
    offset = _reference(knobs, [cell for options in versions for cell in options[0]])
    for options in versions:
        trials = [Explanation.nominal(option, knobs.shared, offset) for option in options]
        if len(trials) > 1:
            trials.sort(key=lambda trial: trial.settled(steps=2).cost)
        cells += trials[0].cells
    return Explanation.nominal(cells, knobs.shared, offset)


def healthy(line: Line, captures: Sequence[Traces], tolerance: float) -> Explanation:
    """The best account without a fault, with real op-amps or with ideal ones."""
    levels = (True, False) if line.design.has_opamps else (False,)
    trials = [start(Knobs(line, tolerance, level), captures).settled(steps=3) for level in levels]
    best = min(trials, key=lambda trial: trial.cost).settled()
    if len(levels) == 1 or (np.median(best.ratios) < 1 and np.abs(best.shared).max() < _BENT):
        return best
    # Followers on too low a rail still carry pulses. No slope leads to that, so it is tried.
    clipped = (start(Knobs(line, tolerance, level, clipping=True), captures) for level in levels)
    rival = min((each.settled(steps=4) for each in clipped), key=lambda trial: trial.cost)
    clean = np.median(rival.ratios) < 1.5 and np.abs(rival.shared).max() < 1.5 * _BENT
    return rival.settled() if clean and rival.cost < best.cost - _CLIPPING else best


def with_one_more_fault(base: Explanation, spared: set[int]) -> list[Explanation]:
    """The likeliest ways to add a fault, best first. No cell in `spared` may feel it."""
    line = base.cells[0].knobs.line
    probed = {cell.stage for cell in base.cells}
    doubtful = [base.cells[index] for index in _doubtful(base) if index not in spared]
    stages = sorted({int(n) for cell in doubtful for n in cell.stages if 1 <= n <= line.stages})
    everywhere = not base.faults and (_is_bent(base) or len(doubtful) > len(base.cells) / 3)
    if not (stages or everywhere):
        return []
    plain = unbent(base)

    def scan(stage: int | None) -> list[tuple[float, Fault]]:
        faults = [
            fault
            for fault in candidates(line, stage, stage is None or stage in probed)
            if (felt := feeling(base, fault)) and not spared.intersection(felt)
        ]
        return _scan(plain, faults)

    def fit(fault: Fault) -> Explanation:
        felt = feeling(base, fault)
        own = [plain.own[i] if i in felt else each for i, each in enumerate(base.own)]
        return replace(base, shared=plain.shared, own=own).with_fault(fault).settled(felt, steps=5)

    places: list[int | None] = [None, *stages] if everywhere else [*stages]
    scans = map_on_cores(scan, places, "trying faults")
    scanned = sorted((pair for found in scans for pair in found), key=lambda pair: -pair[0])
    whole = [fault for _, fault in scanned if fault.stage is None][:_FITTED_FOR_WHOLE_LINE]
    local = [pair for pair in scanned if pair[1].stage is not None][:_FITTED]
    serious = max(sum(gain > _SERIOUS * local[0][0] for gain, _ in local), _FEWEST_FITTED)
    fits = map_on_cores(fit, [*whole, *(fault for _, fault in local[:serious])], "fitting them")
    return sorted(fits, key=lambda each: each.cost)


def candidates(line: Line, stage: int | None, probed: bool) -> Iterator[Fault]:
    for part in line.design.parts:
        absent = part == "r" and stage == line.stages
        if not absent and (stage is None or part not in line.design.shared):
            yield Fault("supply" if (stage, part) == (None, "Vc") else "value", stage, part)
    if probed:
        yield Fault("probe", stage, "probe")
    if stage is not None:
        yield Fault("shunt", stage, "C1")
        for output in line.design.outputs:
            yield Fault("stuck", stage, output)


def feeling(explanation: Explanation, fault: Fault) -> list[int]:
    return [index for index, cell in enumerate(explanation.cells) if cell.feels(fault)]


def _doubtful(base: Explanation) -> list[int]:
    """The cells that a fault might help."""
    usual = min(float(np.median(base.ratios)), 1.0)
    return [
        index
        for index, (cell, ratio) in enumerate(zip(base.cells, base.ratios, strict=True))
        if ratio > usual * (1 + 5 / cell.count**0.5)
        or base.strain(index) > _STRAINED
        # Between distant probes, a linear model cannot tell.
        or (not base.faults and len(cell.stages) > 3 and cell.stage < cell.knobs.line.stages)
    ]


def _cells(knobs: Knobs, traces: Traces) -> list[Cell]:
    return [Cell(knobs, traces, stage) for stage in traces.volts]


def _reference(knobs: Knobs, cells: Sequence[Cell]) -> float:
    """Whether the probes are referred to the stages' return or to the bias, in knees."""
    offsets, costs = np.array([0.0, knobs.line.parts.get("Vs", 0.0) / knobs.knee]), np.zeros(2)
    for cell in cells:
        settings = np.outer(offsets, np.array(cell.names) == "offset")
        costs += softened((cell.misfits(settings, ()) ** 2).sum(axis=1), cell.count)
    return float(offsets[costs.argmin()])


def unbent(base: Explanation) -> Explanation:
    """`base` with nothing bent far to make up for a fault."""
    own = [
        np.where([name.endswith(_OF_THE_RECORD) for name in cell.names], own, 0).clip(-3, 3)
        if ratio < _BROKEN
        else 0 * own
        for cell, own, ratio in zip(base.cells, base.own, base.ratios, strict=True)
    ]
    shared = 0 * base.shared if _is_bent(base) else base.shared
    return replace(base, shared=shared, own=own).simulated()


def _is_bent(base: Explanation) -> bool:
    """Several knobs may each take a share of one fault."""
    return bool(np.abs(base.shared).max() > _BENT or base.shared @ base.shared > 2 * _BENT**2)


def _scan(plain: Explanation, faults: Sequence[Fault]) -> list[tuple[float, Fault]]:
    """Each fault at its best amount, and roughly how much of the cost it takes away."""
    tried: list[dict[float, float]] = [{} for _ in faults]
    amounts = [fault.grid for fault in faults]
    for _ in range(1 + _ZOOMS):
        trials = [
            (seen, fault._replace(amount=float(amount)))
            for seen, fault, grid in zip(tried, faults, amounts, strict=True)
            for amount in grid
        ]
        for (seen, fault), gain in zip(
            trials, gains_of(plain, [t[1] for t in trials]), strict=True
        ):
            seen[fault.amount] = gain - fault.rarity
        amounts = list(map(_around_best, tried))
    return [
        (max(seen.values()), fault._replace(amount=max(seen, key=seen.__getitem__)))
        for seen, fault in zip(tried, faults, strict=True)
    ]


def _around_best(seen: dict[float, float]) -> Floats:
    amounts = sorted(seen)
    best = amounts.index(max(amounts, key=seen.__getitem__))
    low, high = amounts[max(best - 1, 0)], amounts[min(best + 1, len(amounts) - 1)]
    return np.interp([0.4, 0.75, 1.25, 1.6], [0, 1, 2], [low, amounts[best], high])


def gains_of(plain: Explanation, faults: Sequence[Fault]) -> Floats:
    """Roughly how much of the cost each fault takes away, as it stands."""
    gains, felt = np.zeros(len(faults)), defaultdict(list)
    places = {fault[:3]: feeling(plain, fault) for fault in {f[:3]: f for f in faults}.values()}
    for number, fault in enumerate(faults):
        for index in places[fault[:3]]:
            felt[index].append(number)
    for index, numbers in felt.items():
        cell, tangent = plain.cells[index], plain.tangents[index]
        knobs = np.tile(plain.knobs(index), (len(numbers), 1))
        misfits = cell.misfits(knobs, [(*plain.faults, faults[number]) for number in numbers])
        misfits = np.vstack([tangent.misfit, misfits])
        # What the knobs could take away does not count for or against a fault.
        freedom = np.hstack([np.diag(list(cell.spreads.values())), plain.sharing(index)])
        slopes = freedom.T @ tangent.slopes[: len(cell.names)]
        tilts = slopes @ misfits.T
        moves = np.linalg.solve(slopes @ slopes.T + np.eye(len(slopes)), tilts)
        costs = softened((misfits**2).sum(axis=1) - (tilts * moves).sum(axis=0), cell.count)
        gains[numbers] += costs[0] - costs[1:]
    return gains
