"""Progress of long work: a bar in a terminal or a notebook, and plain lines anywhere else.

The lines go to the `nagumo` logger. Setting its level above INFO stops the bar too.
"""

import logging
import sys
import threading
import time
import weakref
from concurrent.futures import CancelledError
from contextvars import ContextVar
from typing import Any, TextIO

log = logging.getLogger("nagumo")
# Set in a worker thread: its caller reports the progress, and sets the event to abandon the job.
worker_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)

_SECONDS_BEFORE_A_BAR = 1.0
_SECONDS_BETWEEN_LINES = 2.0
_BAR = "{desc}: {percentage:3.0f} % |{bar:25}| {remaining} left"
# One job has a bar at a time, since a notebook can redraw only its last line.
_with_a_bar: "weakref.WeakSet[Progress]" = weakref.WeakSet()


class Progress:
    """Reports how far one job has got. A job that ends quickly says nothing."""

    def __init__(self, label: str, total: float) -> None:
        self._label, self._total, self._done = label, total, 0.0
        self._started = self._reported = time.monotonic()
        self._bar: Any = None

    def advance(self, amount: float = 1) -> None:
        if (abandoned := worker_abandoned.get()) is not None:
            if abandoned.is_set():
                raise CancelledError
            return
        self._done += amount
        now = time.monotonic()
        if self._done >= self._total:
            self._remove_bar()
        elif self._done > 0 and now - self._started >= _SECONDS_BEFORE_A_BAR:
            if screen := _screen():
                self._draw_bar(screen)
            elif now - self._reported >= _SECONDS_BETWEEN_LINES:
                self._reported, share = now, self._done / self._total
                left = (now - self._started) * (1 / share - 1)
                log.info("%s: %.0f %%, about %.0f s left", self._label, 100 * share, left)

    def _draw_bar(self, screen: TextIO) -> None:
        if self._bar is None:
            # The job that began first holds the others, so its time left is the one to know.
            if any(other._started < self._started for other in _with_a_bar):
                return
            from tqdm import tqdm

            remove_bars()
            self._bar = tqdm(
                desc=self._label, total=self._total, file=screen, bar_format=_BAR,
                leave=False, position=0, smoothing=0, miniters=0, delay=1e-9,
            )  # fmt: skip
            self._bar.start_t -= time.monotonic() - self._started
            self._bar.last_print_t = self._bar.start_t
            _with_a_bar.add(self)
        self._bar.update(self._done - self._bar.n)

    def _remove_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
            _with_a_bar.discard(self)


def remove_bars() -> None:
    """Clear the line for a message. A job that goes on draws its bar again."""
    for progress in list(_with_a_bar):
        progress._remove_bar()


def _screen() -> TextIO | None:
    """Where a bar can be drawn, if one is wanted."""
    if log.level > logging.INFO or threading.current_thread() is not threading.main_thread():
        return None
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        return sys.stdout  # A notebook shows stderr as an error.
    return sys.stderr if sys.stderr and sys.stderr.isatty() else None


def _make_room(_: logging.LogRecord) -> bool:
    remove_bars()
    return True


log.addFilter(_make_room)
