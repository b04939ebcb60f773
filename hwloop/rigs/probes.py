"""Which input is on which stage, and getting probes moved when there are too few."""

from collections.abc import Callable, Mapping, Sequence
from typing import Generic, TypeVar

import numpy as np

from analysis.core.errors import InputError
from analysis.core.progress import log
from analysis.core.records import Floats, Recording, Tap, Waveform

Input = TypeVar("Input", bound=int | str)


class MovableProbes(Generic[Input]):
    """A scope's probes or a board's wires. `wiring` is the bench file's; None is an unused input.

    A person moves them, unless a simulated bench gives `hands` that put an input on a stage.
    """

    # In messages: one of them, all of them, and their table in the bench file.
    one: str
    all: str
    table: str

    def __init__(
        self, wiring: Mapping[Input, Tap | None], hands: Callable[[Input, Tap], None] | None
    ) -> None:
        self._stated, self._wiring, self._hands = wiring, dict(wiring), hands

    @property
    def taps(self) -> tuple[Tap, ...]:
        """The stages that have a probe now."""
        return tuple(sorted(tap for tap in self._wiring.values() if tap is not None))

    def groups(self, taps: Sequence[Tap]) -> list[tuple[Tap, ...]]:
        """Sets of taps to watch together. Each begins with the first, which joins their clocks."""
        first, *others = sorted(set(taps))
        others.sort(key=lambda tap: tap not in self.taps)
        if others and len(self._wiring) < 2:
            raise InputError(
                f"Timing pulses takes two {self.all} on stages. Add one to the bench file."
            )
        size = max(len(self._wiring) - 1, 1)
        return [(first, *sorted(others[k : k + size])) for k in range(0, len(others) or 1, size)]

    def place(self, taps: Sequence[Tap]) -> dict[Tap, Input]:
        """Get a probe onto each tap, and return the inputs. The first that is free is moved."""
        if len(taps) > len(self._wiring):
            raise InputError(
                f"These {len(taps)} taps must be watched at once, and the bench has "
                f"{len(self._wiring)} {self.all} for stages. Name fewer taps."
            )
        free = [name for name, tap in self._wiring.items() if tap not in taps]
        for name, tap in zip(free, (t for t in taps if t not in self.taps), strict=False):
            self._move(name, tap)
        inputs = {place: name for name, place in self._wiring.items()}
        return {tap: inputs[tap] for tap in taps}

    def put_back(self) -> None:
        """Make the bench file true again, or say how to."""
        for name, place in self._stated.items():
            if place is not None and self._wiring[name] != place:
                if self._hands is None:
                    log.warning("Put %s %s back on stage %s.", self.one, name, place)
                    self._wiring[name] = place
                else:
                    self._move(name, place)

    def _move(self, name: Input, tap: Tap) -> None:
        if self._hands is not None:
            self._hands(name, tap)
        else:
            move = f"{self.one} {name} from stage {self._wiring[name]} to stage {tap}"
            log.warning("The output is off. Move %s, then press Enter.", move)
            try:
                input()
            except (EOFError, OSError):
                raise InputError(
                    f"Nobody is there to move {move}. Run this in a terminal, or move it and "
                    f"change {self.table} in the bench file."
                ) from None
        self._wiring[name] = tap


def merge(parts: Sequence[Recording], taps: Sequence[Tap]) -> Recording:
    """One recording from several playings of a train, all with the same first tap."""
    first, whole = min(taps), parts[0]
    pulses: dict[Tap, Floats] = {}
    waves: dict[Tap, Waveform] = {}
    notes: list[str] = []
    for part in reversed(parts):
        shift = 0.0
        if len(part.pulses[first]) != len(whole.pulses[first]):
            notes.append("The train came out differently after a probe was moved.")
        elif len(part.pulses[first]):
            shift = float(np.mean(whole.pulses[first] - part.pulses[first]))
        pulses |= {tap: times + shift for tap, times in part.pulses.items()}
        waves |= {tap: wave.shifted(shift) for tap, wave in part.waveforms.items()}
        notes += part.notes
    return Recording(
        {tap: pulses[tap] for tap in taps},
        whole.stimulus,
        {tap: waves[tap] for tap in taps if tap in waves},
        tuple(dict.fromkeys(notes)),
    )
