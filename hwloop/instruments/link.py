"""The connection to one instrument: text and blocks, kept in step, and written to a log."""

import contextlib
import re
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from analysis.core.errors import InputError, RigError
from hwloop.instruments.clock import Clock
from hwloop.instruments.transport import Transport, is_timeout

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)([numkKMG]?)(V|[sS]|Sa/s|HZ|)")
_PREFIXES = {"": 1.0, "n": 1e-9, "u": 1e-6, "m": 1e-3, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_IDENTITY = re.compile(r"\*?[A-Za-z][ -~]*(,[ -~]*){3}")
_TRIES_TO_IDENTIFY = 3
_LONGEST_PREFIX = 32
_LARGEST_BLOCK = 128 * 2**20
_LONGEST_LINE = 2**16
# Bytes in one read. No record is a multiple of it, as the end of one that was would go unseen.
_PIECE = 65_537
# What instruments put after a reply, and so perhaps before the next one.
_PADDING, _MOST_PADDING = b"\r\n\0 ", 16
# A raw socket may be silent for so many time-outs when it is first opened.
_TIMEOUTS_TO_GREET = 3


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


class HaltedError(RigError):
    """The measurement was stopped from another thread."""

    def __init__(self) -> None:
        super().__init__("The measurement was interrupted, or its rig closed. Open the rig again.")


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
        self.role, self.address, self.timeout, self.identity = role, address, timeout, ""
        self.clock = clock or Clock()
        self._visa, self._log, self._in_step = visa, log, False
        self._transport: Transport | None = None
        self._line_ending = b"\n"
        # Seconds to leave after each command.
        self.gap = 0.0
        # Sent on every later connection before anything else, in case that one fails too.
        self.first_command: str | None = None
        # Seconds beyond the time-out for which a new connection may be silent.
        self.slow_greeting = 0.0
        # Set from another thread, to fail whatever is tried next.
        self.halted = False
        try:
            self._connect(timeout * (_TIMEOUTS_TO_GREET if self.over_socket else 1))
        except BaseException:
            self.close()
            raise

    @property
    def simulated(self) -> bool:
        """For the label on results, and nothing else."""
        return "SIMULATED" in self.identity

    @property
    def over_socket(self) -> bool:
        return self.address.upper().endswith("SOCKET")

    @property
    def over_usb(self) -> bool:
        return self.address.upper().startswith("USB")

    def pause(self, seconds: float) -> None:
        if seconds > 0:
            self.clock.sleep(seconds)

    def write(self, *commands: str) -> None:
        for command in commands:
            with self._exchange(command):
                pass
            self.pause(self.gap)

    def write_data(self, command: str, data: bytes, *, header: bool = True) -> None:
        """Send a command that ends in binary data, as a block unless there is no `header`."""
        count = str(len(data))
        with self._exchange(command + (f"#{len(count)}{count}" if header else ""), data):
            pass

    def query(self, command: str) -> str:
        with self._exchange(command) as transport:
            return self._read_line(transport)

    def number(self, command: str) -> float:
        return self.parse(self.query(command), command)

    def parse(self, reply: str, command: str) -> float:
        """A number, with or without a prefix and a unit."""
        found = _NUMBER.fullmatch(reply.strip())
        if found is None:
            raise self.confused(reply, command)
        return float(found[1]) * _PREFIXES[found[2]]

    def read_block(self, command: str) -> bytes:
        """Read by the block's stated length, as its bytes may be line feeds."""
        with self._exchange(command) as transport:
            count = self._read_header(transport, command)
            if count is None:
                data = self._read_to_end(transport, command)
            else:
                data = self._read_counted(transport, command, count)
            self._log.add(self.role, "<", f"<{len(data)} bytes>")
            return data

    def check_in_step(self) -> None:
        """Fail if a leftover reply has made each answer belong to an earlier query."""
        if (reply := self.query("*IDN?")).removeprefix("*IDN ") != self.identity:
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
        transport, in_step = self._transport, self._in_step
        self._transport, self._in_step = None, False
        if transport is not None:
            transport.close(politely=in_step)

    @contextlib.contextmanager
    def _exchange(self, command: str, data: bytes = b"") -> Iterator[Transport]:
        """Send a command, and let the caller read its reply."""
        if self.halted:
            raise HaltedError
        transport = self._transport
        if transport is None or not self._in_step:
            transport = self._connect(self.timeout + self.slow_greeting)
        self._in_step = False
        shown = f"{command}<{len(data)} bytes>" if data else command
        self._log.add(self.role, ">", shown)
        began = time.monotonic()
        try:
            transport.allow(self.timeout, len(data))
            transport.write(command.encode("latin-1") + data + b"\n")
            yield transport
        except RigError:
            raise
        # Each of pyvisa-py's protocols has errors of its own, with no base in common.
        except Exception as error:
            self._log.add(self.role, "!", str(error) or "timed out")
            what = f"dropped the connection at {shown} ({error})"
            if is_timeout(error) or time.monotonic() - began >= self.timeout:
                what = (
                    f"did not {'take' if data else 'answer'} {shown} within {self.timeout:g} s "
                    "(a time-out, or a dropped connection)"
                )
            raise RigError(
                f"The {self.role} at {self.address} {what}. Check its cable, or raise the bench "
                "file's timeout."
            ) from None
        self._in_step = True

    def _read_line(self, transport: Transport) -> str:
        for _ in range(_MOST_PADDING):
            line, ended = transport.read(_LONGEST_LINE, line=True)
            if not ended:
                raise self.confused(line.decode("latin-1"), "a query")
            if reply := line.strip(_PADDING).decode("latin-1").strip():
                self._line_ending = line[len(line.rstrip(b"\r\n\0")) :]
                break
        self._log.add(self.role, "<", reply[:500])
        return reply

    def _read_header(self, transport: Transport, command: str) -> int | None:
        """The length that a block states, if it does."""
        prefix = b""
        for _ in range(_MOST_PADDING + _LONGEST_PREFIX):
            prefix = (prefix + transport.read(1)[0]).lstrip(_PADDING)
            if prefix.endswith((b"#", b"\n")):
                break
        if not prefix.endswith(b"#"):
            raise self.confused(prefix.decode("latin-1"), command)
        if (digits := transport.read(1)[0]) == b"0":
            return None
        count = transport.read(int(digits))[0] if digits.isdigit() else b""
        if not count.isdigit() or int(count) > _LARGEST_BLOCK:
            raise self.confused(f"#{(digits + count).decode('latin-1')}", command)
        return int(count)

    def _read_counted(self, transport: Transport, command: str, count: int) -> bytes:
        # On a raw socket, whatever terminators follow are skipped before the next reply.
        slack, data = _MOST_PADDING * transport.marks_ends, bytearray()
        transport.allow(self.timeout, count)
        with contextlib.suppress(Exception):
            while len(data) < count or (slack and not data):
                left = count - len(data)
                part, _ = transport.read(left + slack if left <= _PIECE else _PIECE)
                if not part:
                    break
                data += part
        if len(data) < count:
            raise RigError(
                f"The {self.role} sent a short block: it promised {count:,} bytes for "
                f"{command} and stalled. Check the connection, and prefer LAN to USB."
            )
        if data[count:].strip(_PADDING):
            raise self.confused("a block of another length than it stated", command)
        return bytes(data[:count])

    def _read_to_end(self, transport: Transport, command: str) -> bytes:
        if not transport.marks_ends:
            raise RigError(
                f"The {self.role} answered {command} with a block of indefinite length (#0), whose "
                "end cannot be told on a raw socket. Use an address that ends in ::INSTR."
            )
        data, ended = bytearray(), False
        while not ended:
            if len(data) > _LARGEST_BLOCK:
                raise self.confused("a block without end", command)
            transport.allow(self.timeout, _PIECE)
            part, ended = transport.read(_PIECE)
            data += part
        ending = self._line_ending if data.endswith(self._line_ending) else b"\n"
        return bytes(data.removesuffix(ending))

    def _connect(self, patience: float) -> Transport:
        for _ in range(_TRIES_TO_IDENTIFY):
            # A new connection leaves behind what an earlier program did not read.
            self.close()
            self._log.add(self.role, "!", f"connecting to {self.address}")
            try:
                transport = self._transport = self._open()
                identity = self._identify(transport, patience)
            except Exception as error:
                raise self._unreachable(error) from None
            if _IDENTITY.fullmatch(identity):
                break
        else:
            wrong = f"it answered *IDN? with {identity[:60]!r}, perhaps a leftover reply"
            raise self._unreachable(ValueError(wrong))
        identity = identity.removeprefix("*IDN ")
        if self.identity not in ("", identity):
            raise RigError(f"{self.address} was {self.identity}, and is now {identity}.")
        self.identity, self._in_step = identity, True
        return transport

    def _open(self) -> Transport:
        return Transport(self.address, self._visa, self.timeout)

    def _identify(self, transport: Transport, patience: float) -> str:
        transport.allow(patience)
        for command in filter(None, [self.first_command, "*IDN?"]):
            self._log.add(self.role, ">", command)
            transport.write(f"{command}\n".encode())
        reply = self._read_line(transport)
        if not (transport.marks_ends or _IDENTITY.fullmatch(reply)):
            # The true answer is on its way, behind the leftover ones.
            transport.allow(self.timeout)
            with contextlib.suppress(Exception):
                while not _IDENTITY.fullmatch(following := self._read_line(transport)):
                    pass
                return following
        return reply

    def _unreachable(self, error: Exception) -> RigError:
        cause = "no answer in time" if is_timeout(error) else str(error).strip().rstrip(".")
        advice = "Check that it is on, and its address and port in the bench file."
        if isinstance(error, LookupError):  # pyvisa-py trips so over an empty VXI-11 reply
            cause = "it gave no usable answer"
        if self.over_usb and re.search("pyusb|backend", cause, re.IGNORECASE):
            cause, advice = "there is no USB backend", "Install one: pip install 'nagumo[usb]'."
        elif is_timeout(error) and self._transport is not None:
            cause = "it takes a connection but does not answer *IDN? (a time-out)"
            advice = (
                "Raise the bench file's timeout, or power-cycle it"
                f"{' and use an address that ends in ::INSTR' * self.over_socket}."
            )
        return RigError(f"Cannot reach the {self.role} at {self.address}: {cause}. {advice}")
