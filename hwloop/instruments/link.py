"""The connection to one instrument: text and blocks, kept in step, and written to a log."""

import contextlib
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pyvisa
from pyvisa.constants import ResourceAttribute, StatusCode

from analysis.core.errors import InputError, RigError
from hwloop.instruments.clock import Clock

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)([numkKMG]?)(V|[sS]|Sa/s|HZ|)")
_PREFIXES = {"": 1.0, "n": 1e-9, "u": 1e-6, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_TRIES_TO_IDENTIFY = 3
_LONGEST_PREFIX = 32
_LARGEST_BLOCK = 128 * 2**20
# The slowest transfer that is waited for.
_BYTES_PER_SECOND = 100e3


class TrafficLog:
    """Every command and reply, a line each, added to the file at `path` if there is one."""

    def __init__(self, path: Path | None) -> None:
        self._file = None
        if path is not None:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                self._file = path.open("a", encoding="ascii", buffering=1)
            except OSError as error:
                raise InputError(
                    f"Cannot write {path}: {error.strerror}. Choose another place."
                ) from None

    def add(self, role: str, arrow: str, text: str) -> None:
        if self._file is not None:
            plain = text.encode("unicode_escape").decode()
            stamp = datetime.now(UTC).isoformat(timespec="milliseconds")
            self._file.write(f"{stamp} {role} {arrow} {plain}\n")

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
            self._file = None


class Link:
    """After any exchange that did not finish, the next one starts on a new connection."""

    def __init__(
        self,
        role: str,
        address: str,
        visa: str,
        timeout: float,
        log: TrafficLog,
        clock: Clock | None = None,
    ) -> None:
        self.clock = clock or Clock()
        self.role, self.address, self.timeout, self.identity = role, address, timeout, ""
        self._visa, self._log, self._in_step = visa, log, False
        self._resource: Any = None
        # Seconds to leave after each command.
        self.gap = 0.0
        # Sent on every later connection before anything else, in case that one fails too.
        self.first_command: str | None = None
        try:
            self._connect()
        except BaseException:
            self.close()
            raise

    @property
    def simulated(self) -> bool:
        return "SIMULATED" in self.identity

    def pause(self, seconds: float) -> None:
        if seconds > 0:
            self.clock.sleep(seconds)

    def write(self, *commands: str) -> None:
        for command in commands:
            with self._exchange(command):
                self._resource.write(command)
            self.pause(self.gap)

    def write_data(self, command: str, data: bytes, *, header: bool = True) -> None:
        """Send a command that ends in binary data, as a block unless there is no `header`."""
        count = str(len(data))
        command += f"#{len(count)}{count}" if header else ""
        with self._exchange(f"{command}<{count} bytes>", len(data)):
            self._resource.write_raw(command.encode() + data + b"\n")

    def query(self, command: str) -> str:
        with self._exchange(command):
            self._resource.write(command)
            return self._read_line()

    def number(self, command: str) -> float:
        return self.parse(self.query(command), command)

    def parse(self, reply: str, command: str) -> float:
        """A number, with or without a prefix and a unit."""
        found = _NUMBER.fullmatch(reply.strip())
        if found is None:
            raise self.confused(reply, command)
        return float(found[1]) * _PREFIXES[found[2]]

    def read_block(self, command: str, trailer: bytes = b"\n") -> bytes:
        """Read by the block's stated length, as its bytes may be line feeds."""
        with self._exchange(command):
            self._resource.write(command)
            prefix = b""
            while not prefix.endswith(b"#"):
                prefix += self._resource.read_bytes(1)
                if prefix.endswith(b"\n") or len(prefix) > _LONGEST_PREFIX:
                    raise self.confused(prefix.decode("latin-1"), command)
            digits = self._resource.read_bytes(1)
            count = self._resource.read_bytes(int(digits)) if digits in b"123456789" else digits
            if not count.isdigit() or int(count) > _LARGEST_BLOCK:
                raise self.confused(f"#{(digits + count).decode('latin-1')}", command)
            # With a terminator set, pyvisa would stop and start at every line feed.
            self._resource.read_termination = None
            try:
                data: bytes = self._resource.read_bytes(int(count) + len(trailer), 1 << 16)
            except pyvisa.VisaIOError:
                raise RigError(
                    f"The {self.role} sent a short block: it promised {int(count):,} bytes for "
                    f"{command} and stalled. Check the connection, and prefer LAN to USB."
                ) from None
            self._resource.read_termination = "\n"
            self._log.add(self.role, "<", f"<{int(count)} bytes>")
            if not data.endswith(trailer):
                raise self.confused("a block of another length than it stated", command)
            return data[: -len(trailer)]

    def check_in_step(self) -> None:
        """Fail if a leftover reply has made each answer belong to an earlier query."""
        if (reply := self.query("*IDN?")) != self.identity:
            raise self.confused(reply, "*IDN?")

    def confused(self, reply: str, command: str) -> RigError:
        self.start_afresh()
        return RigError(
            f"The {self.role} answered {command} with {reply[:60]!r}, which may be a leftover "
            "reply to an earlier query. Close other programs that use it."
        )

    def start_afresh(self) -> None:
        self._in_step = False

    def close(self) -> None:
        # The resource manager stays open: closing it would close other people's instruments.
        resource, self._resource, self._in_step = self._resource, None, False
        if resource is not None:
            with contextlib.suppress(pyvisa.Error, OSError):
                resource.close()

    @contextlib.contextmanager
    def _exchange(self, command: str, size: int = 0) -> Iterator[None]:
        if not self._in_step:
            self._connect()
        self._in_step = False
        self._log.add(self.role, ">", command)
        try:
            self._resource.timeout = 1e3 * (self.timeout + size / _BYTES_PER_SECOND)
            yield
        except (pyvisa.Error, OSError) as error:
            self._log.add(self.role, "!", str(error))
            what = f"dropped the connection at {command} ({error})"
            if getattr(error, "error_code", None) == StatusCode.error_timeout:
                what = (
                    f"did not answer {command} within {self.timeout:g} s (a time-out, or a "
                    "dropped connection)"
                )
            raise RigError(
                f"The {self.role} at {self.address} {what}. Check its cable, or raise the bench "
                "file's timeout."
            ) from None
        self._in_step = True

    def _read_line(self) -> str:
        reply: str = self._resource.read().strip()
        self._log.add(self.role, "<", reply[:500])
        return reply

    def _connect(self) -> None:
        self.close()
        self._log.add(self.role, "!", f"connecting to {self.address}")
        milliseconds = round(1e3 * self.timeout)
        try:
            self._resource = pyvisa.ResourceManager(self._visa).open_resource(
                self.address,
                open_timeout=milliseconds,
                timeout=milliseconds,
                read_termination="\n",
                write_termination="\n",
                encoding="latin-1",
            )
            with contextlib.suppress(Exception):
                self._resource.set_visa_attribute(ResourceAttribute.tcpip_nodelay, True)
            identity = self._identify()
        # pyvisa-py raises bare exceptions where it cannot connect.
        except Exception as error:
            raise RigError(
                f"Cannot reach the {self.role} at {self.address}: {error}. Check that it is on, "
                "and its address and port in the bench file."
            ) from None
        if self.identity not in ("", identity):
            raise RigError(f"{self.address} was {self.identity}, and is now {identity}.")
        self.identity, self._in_step = identity, True

    def _identify(self) -> str:
        """Throw away what an earlier program left unread."""
        for _ in range(_TRIES_TO_IDENTIFY):
            for command in filter(None, [self.first_command, "*IDN?"]):
                self._log.add(self.role, ">", command)
                self._resource.write(command)
            identity = self._read_line()
            if re.match(r"\*?[A-Za-z][ -~]*(,[ -~]*){3}$", identity):
                return identity.removeprefix("*IDN ")
            self._resource.clear()
        raise ValueError(f"it answered *IDN? with {identity[:60]!r}, perhaps a leftover reply")
