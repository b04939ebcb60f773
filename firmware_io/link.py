"""One request and its reply at a time, over a serial port that may lose or garble either."""

import contextlib
import errno
import time
from typing import Protocol

import serial

from analysis.core.errors import RigError
from firmware_io import frames
from firmware_io.protocol import BAUD_RATE, Kind, Refusal

# Longer than the board holds a reply back, and far shorter than it waits for a quiet host.
_RESEND_SECONDS = 0.15
# However slow this computer is, the board is given this many chances.
_MIN_ATTEMPTS = 5
_SHOWN_BYTES = 40


class Port(Protocol):
    """What is used of `serial.Serial`. `read` returns what it has after a short time-out."""

    @property
    def in_waiting(self) -> int: ...

    def read(self, size: int, /) -> bytes: ...

    def write(self, data: bytes, /) -> int | None: ...

    def close(self) -> None: ...


class NoReply(RigError):
    """The port works, but no valid reply came through it."""


def open_port(name: str) -> Port:
    """Open a serial device. That restarts an Uno, whose bootloader then runs for a second."""
    try:
        try:
            return _open(name, BAUD_RATE)
        except OSError as error:
            # On macOS a pseudo-terminal, which has no speed, refuses all but the classic ones.
            if error.errno != errno.ENOTTY:
                raise
            return _open(name, 9600)
    except (OSError, ValueError) as error:
        advice = {
            errno.EACCES: "Give yourself access to it (on Linux, join the dialout group).",
            errno.EAGAIN: "Another program has it open: close that one.",
            errno.EBUSY: "Another program has it open: close that one.",
        }.get(
            getattr(error, "errno", None) or 0,
            "Check the cable and the name; 'python -m serial.tools.list_ports' lists the ports.",
        )
        raise RigError(f"Cannot open the board's port {name!r} ({error}). {advice}") from None


def _open(name: str, baud_rate: int) -> Port:
    return serial.Serial(name, baud_rate, timeout=_RESEND_SECONDS, write_timeout=5, exclusive=True)


class Link:
    """Every request is safe to repeat, so it is simply sent again until its reply arrives."""

    def __init__(self, port: Port, name: str, timeout: float) -> None:
        self.name, self.timeout = name, timeout
        self.damaged = 0
        self._port, self._decoder, self._sequence = port, frames.Decoder(), 0
        self._heard = b""

    def ask(self, kind: Kind, body: bytes = b"", timeout: float | None = None) -> bytes:
        """Return the body of the reply."""
        # Zero is left for the board's answer to a frame that it could not read.
        self._sequence = self._sequence % 255 + 1
        frame = frames.encode(bytes([kind, self._sequence]) + body)
        expected = Kind.IDENTITY if kind == Kind.HELLO else Kind.STATUS
        timeout = self.timeout if timeout is None else timeout
        give_up, attempts, self._heard = time.monotonic() + timeout, 0, b""
        try:
            while attempts < _MIN_ATTEMPTS or time.monotonic() < give_up:
                attempts += 1
                self._port.write(frame)
                if (reply := self._await_reply()) is None:
                    continue
                if reply[0] != expected:
                    raise RigError(
                        f"The board on {self.name} refused a {kind.name} request. "
                        "Load this release's firmware with 'nagumo firmware flash'."
                    )
                return reply[2:]
        except OSError as error:
            raise RigError(
                f"Lost the board on {self.name} ({error}). Check its USB cable."
            ) from None
        heard = f"It sent {self._heard!r}." if self._heard else "It sent nothing."
        raise NoReply(f"No valid reply came from {self.name} in {timeout:g} s. {heard}")

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._port.close()

    def _await_reply(self) -> bytes | None:
        """The reply to the latest request, or None once it is worth sending again."""
        resend = time.monotonic() + _RESEND_SECONDS
        while data := self._port.read(self._port.in_waiting or 1):
            self._heard = (self._heard + data)[:_SHOWN_BYTES]
            spoilt = False
            for message in self._decoder.feed(data):
                if message is None:
                    self.damaged += 1
                    spoilt = True
                elif message[1] == self._sequence and message[0] >= Kind.IDENTITY:
                    return message
                spoilt |= message == bytes([Kind.REFUSAL, 0, Refusal.DAMAGED])
            if spoilt or time.monotonic() > resend:
                break
        return None
