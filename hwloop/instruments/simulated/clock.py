"""The time on a simulated bench."""

import math
import threading
import time


class BenchClock:
    """Keeps the true time if `real`. Otherwise a wait is skipped, and the clock put forward.

    A client that does all its waiting on this clock may hold it. It then moves by those waits
    and by the instruments' own delays alone, so that a busy computer changes nothing. For any
    other client, whatever it asks about is already over. Call it with `lock` held.
    """

    def __init__(self, lock: "threading.RLock", *, real: bool) -> None:
        self.real, self._held = real, False
        self._others_turn = threading.Condition(lock)
        self._base, self._since = 0.0, time.monotonic()

    @property
    def held(self) -> bool:
        return self._held

    @held.setter
    def held(self, held: bool) -> None:
        self._base, self._since = self.now(), time.monotonic()
        self._held = held and not self.real

    @property
    def strict(self) -> bool:
        """Whether the client has to wait for things."""
        return self.real or self._held

    def now(self) -> float:
        return self._base + (0.0 if self._held else time.monotonic() - self._since)

    def sleep(self, seconds: float) -> None:
        """An instrument is busy for so long."""
        if self.real:
            self.let_others_work(seconds)
        else:
            self._base += max(seconds, 0.0)

    def reached(self, moment: float) -> bool:
        """Whether `moment` has come. Unless the clock is strict, asking makes it come."""
        if moment == math.inf:
            return False
        if not self.strict:
            self.sleep(moment - self.now())
        return not self.strict or self.now() >= moment

    def let_others_work(self, true_seconds: float) -> None:
        self._others_turn.wait(max(true_seconds, 0.0))
