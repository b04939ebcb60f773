"""A simulated build after hands have changed its links, launched a ring or taken a stage out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analysis.core.records import Floats, Recording, Tap, Waveform
from circuits.lines.layout import OPEN_OHMS
from circuits.lines.lone_stage import alone, fed
from circuits.lines.staged import Injection, StagedLine


@dataclass(frozen=True, eq=False)
class RunningRing:
    """A ring that was launched by `stimulus` some time ago, and hears the generator no more."""

    ring: StagedLine
    stimulus: Floats

    def respond(self, drive: Waveform, taps: Sequence[Tap], dt: float | None) -> Recording:
        ago = self.ring.layout.closes_at + self.ring.plan.memory - drive.t0
        seen = self.ring.respond(self.ring.drive_for(self.stimulus, ago + drive.end), taps, dt)
        return Recording({}, waveforms={t: w.shifted(-ago) for t, w in seen.waveforms.items()})


class StageTakenOut:
    """One stage of a build, alone with the generator. A probe on any other reads its rest."""

    def __init__(self, build: StagedLine, stage: int, feed: Sequence[Any] | None) -> None:
        self._stage = build.check_taps([stage])[0]
        self.lone = alone(build, self._stage)
        if feed:
            level, ohms, diode, _ = feed
            self.lone = fed(self.lone, Injection(level, ohms, diode and tuple(diode)))

    def respond(self, drive: Waveform, taps: Sequence[Tap], dt: float | None) -> Recording:
        wave = self.lone.respond(drive, [1], dt).waveforms[1]
        still = replace(wave, samples=np.full_like(wave.samples, wave.samples[0]))
        return Recording({}, waveforms={tap: wave if tap == self._stage else still for tap in taps})


def rewired(
    build: StagedLine,
    closed: bool,
    inputs: Sequence[int],
    opened: Sequence[Sequence[int]],
    launch: Sequence[float],
) -> StagedLine | RunningRing:
    """`launch` is empty, or else the times of the pulses and then of the closing of the ring."""
    line = build.with_ends(joined=closed).changed(
        {"inputs": inputs} | {f"{a}-{b}.r": OPEN_OHMS for a, b in opened}
    )
    if not launch:
        return line
    ring = line.with_layout(replace(line.layout, closes_at=launch[-1]))
    return RunningRing(ring, np.array(launch[:-1]))
