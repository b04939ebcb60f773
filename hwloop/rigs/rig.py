"""What every rig can do. Experiments use nothing else."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from analysis.core.errors import InputError, check_count
from analysis.core.progress import Progress
from analysis.core.records import Floats, Recording, Tap, Waveform, as_times
from analysis.timing.trains import MAX_PULSES
from circuits.lines.staged import Injection
from circuits.parameters.circuit import Circuit, Medium
from hwloop.rigs.lone_stage import LoneStage
from hwloop.rigs.rewiring import Rewiring


@dataclass(frozen=True)
class RigOptions:
    """What `open_rig` passes to every rig; each uses what applies to it."""

    # Seeds a noisy model, and a virtual build's part errors and noise.
    seed: int = 0
    # The run folder, where a bench keeps its traffic log and finished blocks.
    folder: Path | None = None
    resume: bool = False
    # What a virtual bench really holds, where that is not the circuit that was meant.
    build: Circuit | None = None
    part_tolerance: float = 0.01

    def refuse_build(self) -> None:
        """For a rig that cannot choose what was built."""
        if self.build is not None:
            raise InputError(
                "Only a virtual bench or a simulated board can hold a build of your choice. "
                "Use --on virtual."
            )


@dataclass(frozen=True)
class Source:
    """Where a run's data came from. `simulated` is None where that is unknown, as for a file."""

    name: str
    simulated: bool | None
    details: dict[str, str] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return f"{self.name} (simulated)" if self.simulated else self.name


class Rig(ABC):
    """Plays a stimulus into a circuit and returns what its taps saw. Use it in a `with` block."""

    # Whether simulated instruments, or a simulated board, hold the `build` of the options.
    holds_build = False
    # Whether it drives a generator or a board, be it a simulated one. Otherwise it only computes.
    switches_output = True

    def __init__(self, circuit: Circuit, options: RigOptions) -> None:
        self.circuit = circuit
        self.options = options

    @property
    @abstractmethod
    def source(self) -> Source:
        """The rig's name and the identities of its instruments or simulator."""

    @property
    def medium(self) -> Medium:
        if not isinstance(self.circuit, Medium):
            raise InputError(f"No pulses travel along {self.circuit.name}. Choose a line or cable.")
        return self.circuit

    @property
    def default_taps(self) -> tuple[Tap, ...]:
        """The taps to use when none are named: on a bench, where the probes are."""
        return self.medium.plan.taps

    @property
    def picture_taps(self) -> tuple[Tap, ...]:
        """All the taps that can be watched at once, for the pictures in a report."""
        return self.medium.all_taps

    @property
    def most_volts(self) -> float:
        """The largest level, of either sign, that `drive` may be given."""
        return math.inf

    @property
    def rewiring(self) -> Rewiring:
        """How to watch the line with other links, or with the stimulus at another stage."""
        raise InputError(
            f"The links cannot be changed on {self.source.name}. Use a simulator, or a bench "
            "with a scope."
        )

    def lone_stage(self, stage: int, feed: Injection | None = None) -> LoneStage:
        """One stage of the line, taken out of it. With no `feed`, the rig gives it its own."""
        raise InputError(
            f"A stage alone takes pulses of many heights, and its waveform, which "
            f"{self.source.name} cannot give. Use a simulator, or a generator and a scope."
        )

    def tap_groups(self, taps: Sequence[Tap]) -> list[tuple[Tap, ...]]:
        """`taps` in sets that one playing can watch. Each set begins with the first tap."""
        return [tuple(taps)]

    def play(self, stimulus: ArrayLike, taps: Sequence[Tap], *, keep: float = 0.0) -> Recording:
        """From rest, play a pulse at each time in `stimulus`, and time the pulses at `taps`.

        The first `keep` seconds of the waveforms come back too, on rigs that see waveforms.
        """
        return self._noted(self._play(self._checked(stimulus), self.circuit.check_taps(taps), keep))

    def play_each(self, trains: Sequence[Floats], taps: Sequence[Tap]) -> list[Recording]:
        """Play several trains, each from rest. All are checked before the first is played."""
        checked = [self._checked(train) for train in trains]
        return list(map(self._noted, self._play_each(checked, self.circuit.check_taps(taps))))

    def drive(self, signal: Waveform, taps: Sequence[Tap]) -> Recording:
        """From rest, play an analog `signal`, in generator volts, and return whole waveforms."""
        raise InputError(f"{self.source.name} plays pulses only. Choose another rig.")

    def halt(self) -> None:  # noqa: B027 (most rigs have no generator)
        """From any thread: turn the generator's output off, and keep it off. Close the rig next."""

    def close(self) -> None:  # noqa: B027 (most rigs hold nothing)
        """Turn outputs off and let go of the instruments. Safe to call twice."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def _play(self, stimulus: Floats, taps: tuple[Tap, ...], keep: float) -> Recording: ...

    def _play_each(self, trains: list[Floats], taps: tuple[Tap, ...]) -> list[Recording]:
        progress, recordings = Progress(self.source.name, len(trains)), []
        for train in trains:
            recordings.append(self._play(train, taps, 0.0))
            progress.advance()
        return recordings

    def _warnings(self) -> tuple[str, ...]:
        """What holds for every train on this rig."""
        return ()

    def _noted(self, recording: Recording) -> Recording:
        warnings = self._warnings()
        return replace(recording, notes=(*recording.notes, *warnings)) if warnings else recording

    def _checked(self, stimulus: ArrayLike) -> Floats:
        times = as_times(stimulus, "The stimulus")
        check_count("The number of pulses", len(times), 1, MAX_PULSES)
        if times[0] < 0:
            raise InputError("The stimulus must not begin before time zero.")
        width, show = self.medium.plan.width, self.medium.units.format_time
        if self.medium.plan.merges(shortest := np.diff(times).min(initial=np.inf)):
            raise InputError(
                f"Pulses {show(shortest)} apart would merge, as each is {show(width)} wide. "
                "Use longer intervals, and check their unit."
            )
        return times
