"""Which channel is on which stage, and getting probes moved when there are too few."""

from collections.abc import Sequence

from analysis.core.errors import InputError, RigError
from analysis.core.progress import log
from analysis.core.records import Tap
from hwloop.instruments.link import Link
from hwloop.rigs.bench.settings import SYNC, ScopeSettings


class Probes:
    """A person moves them, or a simulated bench's `hands`, which have one for each channel."""

    def __init__(
        self, settings: ScopeSettings, channels: Sequence[int], hands: Link | None
    ) -> None:
        self._settings, self._hands = settings, hands
        self._wiring: dict[int, Tap | str | None] = dict.fromkeys(channels) if hands else {}
        self._wiring.update(settings.wiring.items())
        self._movable = [channel for channel, place in self._wiring.items() if place != SYNC]
        self.sync = next((n for n, place in settings.wiring.items() if place == SYNC), None)

    @property
    def taps(self) -> tuple[Tap, ...]:
        """The stages that have a probe now."""
        return tuple(sorted(tap for tap in self._wiring.values() if isinstance(tap, int | float)))

    def ratio(self, channel: int) -> float:
        return self._settings.probes.get(channel, self._settings.probe)

    def groups(self, taps: Sequence[Tap]) -> list[tuple[Tap, ...]]:
        """Sets of taps to watch together. Each begins with the first, which joins their clocks."""
        first, *others = sorted(set(taps))
        others.sort(key=lambda tap: tap not in self.taps)
        if others and len(self._movable) < 2:
            raise InputError(
                "Timing pulses takes two channels on stages. Add one to the bench file."
            )
        size = max(len(self._movable) - 1, 1)
        return [(first, *sorted(others[k : k + size])) for k in range(0, len(others) or 1, size)]

    def place(self, taps: Sequence[Tap]) -> dict[Tap, int]:
        """Get a probe onto each tap, and return the channels."""
        if len(taps) > len(self._movable):
            raise InputError(
                f"These {len(taps)} taps must be watched at once, and the bench has "
                f"{len(self._movable)} channels for stages. Name fewer taps."
            )
        free = [channel for channel in self._movable if self._wiring[channel] not in taps]
        for channel, tap in zip(free, (t for t in taps if t not in self.taps), strict=False):
            self._move(channel, tap)
        channels = {place: channel for channel, place in self._wiring.items()}
        return {tap: channels[tap] for tap in taps}

    def put_back(self) -> None:
        """Make the bench file true again, or say how to."""
        for channel, place in self._settings.wiring.items():
            if self._wiring[channel] != place and not isinstance(place, str):
                if self._hands is None:
                    log.warning("Put the probe of channel %d back on stage %s.", channel, place)
                    self._wiring[channel] = place
                else:
                    self._move(channel, place)

    def _move(self, channel: int, tap: Tap) -> None:
        if self._hands is not None:
            if self._hands.query(f"PROB{channel} {tap};PROB{channel}?") != str(tap):
                raise RigError(f"The simulated build has no stage {tap}. Serve the same circuit.")
        else:
            move = (
                f"the probe of channel {channel} from stage {self._wiring[channel]} to stage {tap}"
            )
            log.warning("The output is off. Move %s, then press Enter.", move)
            try:
                input()
            except (EOFError, OSError):
                raise InputError(
                    f"Nobody is there to move {move}. Run this in a terminal, or move it and "
                    "change [scope.channels] in the bench file."
                ) from None
        self._wiring[channel] = tap
