"""The time in which drivers wait."""

import contextlib
import time


class Clock:
    """The true time. A simulated bench offers a faster one, and no driver can tell which it has."""

    def now(self) -> float:
        """Seconds since some fixed moment."""
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def keeping_time(self) -> contextlib.AbstractContextManager[None]:
        """Marks a stretch in which every wait is made on this clock."""
        return contextlib.nullcontext()
