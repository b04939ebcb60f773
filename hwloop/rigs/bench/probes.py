"""The scope's probes: their channels and ratios."""

from collections.abc import Sequence
from functools import partial

from analysis.core.errors import RigError
from analysis.core.records import Tap
from hwloop.instruments.link import Link
from hwloop.rigs.bench.settings import SYNC, ScopeSettings
from hwloop.rigs.probes import MovableProbes


class Probes(MovableProbes[int]):
    """A simulated bench's `hands` have a probe for each channel."""

    one, all, table = "the probe of channel", "channels", "[scope.channels]"

    def __init__(
        self, settings: ScopeSettings, channels: Sequence[int], hands: Link | None
    ) -> None:
        wiring = {**dict.fromkeys(channels if hands else ()), **settings.wiring}
        movable = {n: place for n, place in wiring.items() if not isinstance(place, str)}
        super().__init__(movable, partial(_move_by, hands) if hands else None)
        self._settings = settings
        self.sync = next((n for n, place in settings.wiring.items() if place == SYNC), None)

    def ratio(self, channel: int) -> float:
        return self._settings.probes.get(channel, self._settings.probe)


def _move_by(hands: Link, channel: int, tap: Tap) -> None:
    if hands.query(f"PROB{channel} {tap};PROB{channel}?") != str(tap):
        raise RigError(f"The simulated build has no stage {tap}. Serve the same circuit.")
