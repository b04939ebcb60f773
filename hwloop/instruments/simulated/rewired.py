"""A simulated build after hands have changed its links, or launched a pulse round it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.core.records import Floats, Recording, Tap, Waveform
from circuits.lines.layout import OPEN_OHMS
from circuits.lines.staged import StagedLine


@dataclass(frozen=True, eq=False)
class RunningRing:
    """A ring that was launched by `stimulus` some time ago, and hears the generator no more."""

    ring: StagedLine
    stimulus: Floats

    def respond(self, drive: Waveform, taps: Sequence[Tap], dt: float | None) -> Recording:
        ago = self.ring.layout.closes_at + self.ring.plan.memory - drive.t0
        seen = self.ring.respond(self.ring.drive_for(self.stimulus, ago + drive.end), taps, dt)
        return Recording({}, waveforms={t: w.shifted(-ago) for t, w in seen.waveforms.items()})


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
