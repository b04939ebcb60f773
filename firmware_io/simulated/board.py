"""A simulated board, for the real driver to talk to: directly, or behind a pseudo-terminal.

Its time passes only while it is answering, so a run gives the same result however fast or busy
the computer is.
"""

import contextlib
import os
import select
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from analysis.core.errors import InputError, check_choice
from firmware_io import protocol
from firmware_io.board import check_clock_ppm, check_pins
from firmware_io.simulated.python_chip import PythonChip
from firmware_io.simulated.simavr import SimavrChip

# "twin" is another spelling of "python", which programs and bench files rely on.
CHIPS: dict[str, Callable[[], "Chip"]] = {
    "python": PythonChip,
    "simavr": SimavrChip,
    "twin": PythonChip,
}
# What hangs on the pins. It is told the time of each pulse as the board emits it, and returns
# all the rising edges to come, by pin, should no further pulse follow.
Wiring: TypeAlias = Callable[[float], Mapping[str, ArrayLike]]

# What a USB serial bridge adds to each exchange.
_LATENCY_SECONDS = 0.004
_LONGEST_REPLY_SECONDS = 0.3


class Chip(Protocol):
    """A microcontroller whose times are in cycles. Its output went to `level` at `changed`."""

    cycle: int
    level: int
    changed: int

    def receive(self, data: bytes) -> None:
        """Start sending bytes to its serial port."""

    def schedule(self, edges: Sequence[tuple[int, int]]) -> None:
        """Replace the rising edges to come: (cycle, input) pairs, in order."""

    def run(self, until: int) -> bytes:
        """Run to `until`, a change of the output or the end of a frame; return what was sent."""


class SimulatedBoard:
    """A stand-in for the Uno. Give it to `Board` as the port.

    `chip` is `python`, the firmware's behaviour in Python (the default, also spelt `twin`), or
    `simavr`, the compiled firmware. Its clock runs `clock_ppm` too fast. `rises` and `falls` hold
    the true times of the edges that it has emitted, in seconds since it was made.
    """

    def __init__(
        self, chip: str = "twin", wiring: Wiring | None = None, *, clock_ppm: float = 0.0
    ) -> None:
        check_choice("simulated board", chip, CHIPS)
        self.name = f"the simulated board ({chip})"
        self.rises: list[float] = []
        self.falls: list[float] = []
        self._rate = protocol.TICKS_PER_SECOND * (1 + check_clock_ppm(clock_ppm) * 1e-6)
        self._wiring, self._unread = wiring, b""
        self._chip = CHIPS[chip]()

    @property
    def time(self) -> float:
        return self._chip.cycle / self._rate

    def schedule(self, edges: Mapping[str, ArrayLike]) -> None:
        """Replace the rising edges to come, by pin. Those in the past are left out."""
        pairs = [
            (cycle, source)
            for pin, times in edges.items()
            for source in check_pins([pin])
            for cycle in np.rint(np.ravel(times) * self._rate).astype(np.int64).tolist()
            if cycle >= self._chip.cycle
        ]
        self._chip.schedule(sorted(pairs))

    def idle(self, seconds: float) -> None:
        """Let time pass without a word from the host."""
        until = self._chip.cycle + round(seconds * self._rate)
        while self._chip.cycle < until:
            self._run(until)

    @property
    def in_waiting(self) -> int:
        return len(self._unread)

    def read(self, size: int, /) -> bytes:
        data, self._unread = self._unread[:size], self._unread[size:]
        return data

    def write(self, data: bytes, /) -> int:
        """Deliver `data`, and run until the board has answered."""
        self.idle(_LATENCY_SECONDS)
        self._chip.receive(data)
        until, sent = self._chip.cycle + round(_LONGEST_REPLY_SECONDS * self._rate), b""
        while self._chip.cycle < until and not (sent.endswith(b"\0") and sent.strip(b"\0")):
            sent += self._run(until)
        return len(data)

    def close(self) -> None:
        """The board outlives its port."""

    @contextlib.contextmanager
    def serve(self) -> Iterator[str]:
        """Answer on a new pseudo-terminal during a `with` block, and give the device's name."""
        if not hasattr(os, "openpty"):
            raise InputError('This system has no pseudo-terminals. Use port = "python" instead.')
        import tty

        failures: list[Exception] = []
        with contextlib.ExitStack() as stack:
            master, device = os.openpty()
            # Holding the device open lets one client after another come and go.
            stack.callback(os.close, device)
            tty.setraw(device)
            name, (stop, order_stop) = os.ttyname(device), os.pipe()
            stack.callback(os.close, stop)
            thread = threading.Thread(target=self._relay, args=(master, stop, failures))
            thread.daemon = True
            thread.start()
            try:
                yield name
            finally:
                os.close(order_stop)
                thread.join()
                if failures:
                    raise failures[0]

    def _relay(self, master: int, stop: int, failures: list[Exception]) -> None:
        os.set_blocking(master, False)
        partial = b""
        try:
            while stop not in select.select([master, stop], [], [])[0]:
                *whole, partial = (partial + os.read(master, 4096)).split(b"\0")
                partial = partial[:4096]
                # A host that grew tired of waiting has repeated itself.
                for frame in dict.fromkeys(filter(None, whole)):
                    self.write(b"\0" + frame + b"\0")
                    # What nobody reads is lost, as on a real port.
                    with contextlib.suppress(BlockingIOError):
                        os.write(master, self.read(self.in_waiting))
        except Exception as error:
            failures.append(error)
        finally:
            os.close(master)

    def _run(self, until: int) -> bytes:
        chip, level = self._chip, self._chip.level
        sent = chip.run(until)
        self._unread += sent
        if chip.level != level:
            when = chip.changed / self._rate
            (self.rises if chip.level else self.falls).append(when)
            if chip.level and self._wiring is not None:
                self.schedule(self._wiring(when))
        return sent
