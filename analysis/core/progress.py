"""Progress of long work, sent to the `nagumo` logger. The command prints it on stderr."""

import logging
import threading
import time
from concurrent.futures import CancelledError
from contextvars import ContextVar

log = logging.getLogger("nagumo")
# Set in a worker thread: its caller reports the progress, and sets the event to abandon the job.
worker_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)

_SECONDS_BETWEEN_REPORTS = 2.0


class Progress:
    """Reports how far one job has got. A job that ends quickly says nothing."""

    def __init__(self, label: str, total: float) -> None:
        self._label, self._total, self._done = label, total, 0.0
        self._started = self._reported = time.monotonic()

    def advance(self, amount: float = 1) -> None:
        if (abandoned := worker_abandoned.get()) is not None:
            if abandoned.is_set():
                raise CancelledError
            return
        self._done += amount
        now = time.monotonic()
        if now - self._reported >= _SECONDS_BETWEEN_REPORTS and 0 < self._done < self._total:
            self._reported = now
            share = self._done / self._total
            left = (now - self._started) * (1 / share - 1)
            log.info("%s: %.0f %%, about %.0f s left", self._label, 100 * share, left)
