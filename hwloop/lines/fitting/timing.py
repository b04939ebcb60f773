"""The delay of each pulse between two taps: what dispersion and transfer runs have in common."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from analysis.core.records import Floats, Recording, Tap
from analysis.timing.pairing import match_pulses
from circuits.lines.staged import StagedLine

_FEWEST_PULSES, _MOST_PERIODIC, _MOST_IRREGULAR = 4, 16, 120
# So near to a block, the weakest stage decides, and a line of equal stages cannot follow.
_NEAR_BLOCK = 1.05
# What a twin is not expected to match: of the delay, and of its changes from pulse to pulse.
_DELAY_ERROR, _CHANGE_ERROR = 0.0015, 0.01
# The misfit, in s.d., of a train that is not carried at all.
_BLOCKED = 500.0
_LEAST_JITTER = 3e-4
_AIMINGS = 3


@dataclass(frozen=True, eq=False)
class Train:
    """An unbroken stretch of pulses. The last of `stimulus` gave `sent` and `delays`.

    Where the real stimulus is not `known`, the one here is a guess that `aimed` improves.
    """

    taps: tuple[Tap, Tap]
    stimulus: Floats
    known: bool
    sent: Floats
    delays: Floats
    jitter: float

    def predict(self, line: StagedLine) -> Floats:
        """The line's delays; NaN from the first pulse that it loses."""
        first, last = self._simulate(line)
        return (last - first)[-len(self.delays) :]

    def misfits(self, line: StagedLine) -> Floats:
        """In s.d.: the share that was lost, the mean delay, and each pulse's departure from it."""
        errors = self.predict(line) - self.delays
        carried, count = np.isfinite(errors), len(errors)
        mean = errors[carried].mean() if carried.any() else 0.0
        of_mean = np.hypot(
            _DELAY_ERROR * self.delays.mean() + _CHANGE_ERROR * np.ptp(self.delays),
            self.jitter / count**0.5,
        )
        # The twin's own error repeats from pulse to pulse, so more pulses do not shrink it.
        of_each = np.hypot(self.jitter, _CHANGE_ERROR * self.delays.std() * count**0.5)
        lost = _BLOCKED * np.sqrt(1 - carried.mean())
        return np.concatenate([[lost, mean / of_mean], np.nan_to_num(errors - mean) / of_each])

    def aimed(self, line: StagedLine) -> Self:
        """With the stimulus that makes `line` pass the first tap when the build did."""
        train = self
        for _ in range(0 if self.known else _AIMINGS):
            late = train._simulate(line)[0][-len(self.sent) :] - self.sent
            stimulus = train.stimulus.copy()
            stimulus[-len(late) :] -= late - late[0]
            if not (np.diff(stimulus) > 2 * line.plan.width).all():
                break
            train = replace(train, stimulus=stimulus)
        return train

    def _simulate(self, line: StagedLine) -> Floats:
        pulses = line.simulate(self.stimulus, self.taps).pulses
        times = np.full((2, len(self.stimulus)), np.nan)
        for row, tap in zip(times, self.taps, strict=True):
            row[: len(pulses[tap])] = pulses[tap][: len(row)]
        steps = np.diff(times - self.stimulus)
        slipped = ~(np.abs(steps) < 0.75 * np.diff(self.stimulus)).all(axis=0)
        times[:, 1:][:, np.cumsum(slipped) > 0] = np.nan
        return times


def trains_of(run: Any, line: StagedLine) -> list[Train]:
    """The stretches of a dispersion or transfer run that a twin should follow."""
    taps = run.settings["taps"]
    first, last = line.check_taps([taps[0], taps[-1]])
    recordings, most = run.recordings[:1], _MOST_IRREGULAR
    if run.experiment == "dispersion":
        found, most = run.estimate, _MOST_PERIODIC
        edge = found.shortest_period if found.blocked_period else 0
        tight = edge and edge < _NEAR_BLOCK * found.blocked_period
        usable = found.carried & (found.period >= (_NEAR_BLOCK * edge if tight else 0))
        recordings = [run.recordings[index] for index in np.flatnonzero(usable)]
    trains = (_longest_stretch(line, each, (first, last), most) for each in recordings)
    return [train for train in trains if train is not None]


def guessed_stimulus(line: StagedLine, sent: Floats) -> Floats:
    """A stimulus for pulses that passed a tap at `sent`, after a lead-in at their mean interval."""
    if len(sent) < 2:
        return np.zeros(1)
    interval = float(np.diff(sent).mean())
    count = int(line.plan.memory / interval)
    return np.concatenate([interval * np.arange(count), interval * count + sent - sent[0]])


def _longest_stretch(
    line: StagedLine, recording: Recording, taps: tuple[Tap, Tap], most: int
) -> Train | None:
    sent, asked = recording.pulses[taps[0]], recording.stimulus
    pairs = match_pulses(sent, recording.pulses[taps[1]], whole=len(asked) > 0)
    breaks = (np.diff(pairs.first) != 1) | (np.diff(pairs.last) != 1)
    if 0 < len(asked) != len(sent):
        breaks |= np.diff(sent[pairs.first]) > 1.2 * np.diff(asked).max(initial=0)
    stretches = np.split(np.arange(len(pairs.first)), np.flatnonzero(breaks) + 1)
    chosen = max(stretches, key=lambda each: min(len(each), most))[:most]
    if len(chosen) < _FEWEST_PULSES:
        return None
    known = len(asked) == len(sent) and pairs.first[chosen[0]] == 0
    sent, delays = sent[pairs.first[chosen]], pairs.delays[chosen]
    stimulus = asked[: len(sent)] - asked[0] if known else guessed_stimulus(line, sent)
    # What came before a stretch is unknown, so the line must first forget it.
    skip = 0 if known else min(int(np.sum(sent < sent[0] + line.plan.memory)), len(sent) // 2)
    jitter = max(
        _jitter(np.diff(stimulus[-len(sent) :]), delays), _LEAST_JITTER * float(delays.mean())
    )
    return Train(taps, stimulus, bool(known), sent[skip:], delays[skip:], jitter)


def _jitter(intervals: Floats, delays: Floats) -> float:
    """One s.d. of what the intervals and the previous delay do not explain."""
    change = intervals / intervals.mean() - 1
    terms = [change**0, delays[:-1] / delays.mean()]
    if len(delays) > _MOST_PERIODIC:
        terms += [change, change**2, change**3, np.roll(change, 1), np.roll(change, 1) ** 2]
    design = np.column_stack(terms)
    rest = delays[1:] - design @ np.linalg.lstsq(design, delays[1:], rcond=None)[0]
    return float(np.sqrt(rest @ rest / (len(rest) - len(terms))))
