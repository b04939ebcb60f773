"""A simulated bench's clock, as the computer that measures sees it."""

import contextlib
from collections.abc import Iterator

from analysis.core.errors import RigError
from hwloop.instruments.clock import Clock
from hwloop.instruments.link import Link


class FastClock(Clock):
    """A wait puts the instruments' time forward, through the bench's `hands`, and takes none."""

    def __init__(self, hands: Link) -> None:
        self._hands, self._waited = hands, 0.0

    def now(self) -> float:
        return self._waited

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            self._hands.query(f"CLOC:SKIP? {seconds:.9g}")
            self._waited += seconds

    @contextlib.contextmanager
    def keeping_time(self) -> Iterator[None]:
        self._hands.query("CLOC:HOLD ON;HOLD?")
        try:
            yield
        finally:
            with contextlib.suppress(RigError):
                self._hands.query("CLOC:HOLD OFF;HOLD?")
