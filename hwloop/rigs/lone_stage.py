"""Shooting currents into one stage that has been taken out of its line."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np

from analysis.core.records import Recording, Waveform
from analysis.lines.stage_pulses import Shot
from circuits.lines.lone_stage import volts_for
from circuits.lines.staged import Injection

# A simulation rests for so many samples before the stimulus.
_LEAD = 16


class LoneStage(ABC):
    """Use it in a `with` block. `feed` is what joins the generator to it.

    `notes` are warnings for the user.
    """

    feed: Injection
    notes: list[str]

    @property
    def currents(self) -> tuple[float, float]:
        """The least and the most that may be asked for. Call `at_rest` first."""
        return 0.0, math.inf

    @abstractmethod
    def at_rest(self, duration: float, dt: float) -> Waveform:
        """The tap, with no stimulus."""

    @abstractmethod
    def shoot(self, shot: Shot, duration: float, dt: float, level: float) -> Waveform | None:
        """The tap from before the stimulus, which begins at time zero, until `duration`.

        It may be None if the tap stayed far under `level`.
        """

    def close(self) -> None:  # noqa: B027 (only a build has to be put back)
        """Return the stage to its line."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class SimulatedStage(LoneStage):
    """`respond` plays the generator's volts from rest, and samples stage 1 about so far apart."""

    def __init__(self, feed: Injection, respond: Callable[[Waveform, float], Recording]) -> None:
        self.feed, self.notes, self._respond = feed, [], respond
        self._rest = 0.0

    def at_rest(self, duration: float, dt: float) -> Waveform:
        wave = self._played(Waveform("in", np.zeros(2), dt=duration), dt)
        self._rest = float(wave.values().mean())
        return wave

    def shoot(self, shot: Shot, duration: float, dt: float, level: float) -> Waveform:
        changes = np.column_stack([shot.onsets, shot.onsets + shot.width]).ravel()
        high = volts_for(self.feed, shot.amperes, self._rest)
        volts = np.array([0.0, *[high, 0.0] * len(shot.onsets), 0.0])
        times = np.array([-_LEAD * dt, *changes, max(duration, changes[-1] + dt)])
        return self._played(Waveform("in", volts, times=times), dt)

    def _played(self, drive: Waveform, dt: float) -> Waveform:
        seen = self._respond(drive, dt)
        self.notes += [note for note in seen.notes if note not in self.notes]
        wave = seen.waveforms[1]
        if wave.dt is None:
            times = np.arange(drive.t0, drive.end, dt)
            volts = np.interp(times, wave.time_at(), wave.values()).astype(np.float32)
            wave = Waveform("", volts, t0=drive.t0, dt=dt)
        return replace(wave, name="v1")
