"""Every byte that passed between the drivers and their instruments, to share and to replay.

The file has one JSON object a line. The first describes the bench. Each of the others is one
message, with the `step` that it belongs to, its `role`, what was `sent`, and any `reply`, packed
`block` or `error`. An upload's samples are left out, and serial numbers are crossed out.
"""

import base64
import json
import re
import zlib
from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self, cast

from analysis.core.errors import InputError
from analysis.core.files import PathLike, read_text
from hwloop.instruments.clock import Clock
from hwloop.instruments.link import Link, TrafficLog
from hwloop.instruments.transport import Transport, is_timeout

FORMAT = 1
_CONNECT = "<connect>"
_ERRORS = {"time-out": TimeoutError, "dropped": ConnectionError}
_LONGEST_PLAIN_REPLY = 1000
_LARGEST_BLOCK = 128 * 2**20
# The start of a block, or of Siglent's samples with no header.
_UPLOAD = re.compile(rb".*?(#[1-9]|WAVEDATA,)")
# Anything shorter names no instrument, and would be found in other replies.
_SHORTEST_SERIAL = 5
_IPV4 = re.compile(r"(?<![\w.])\d{1,3}(\.\d{1,3}){3}(?!\.?\w)")


@dataclass
class Exchange:
    step: str
    role: str
    sent: str
    reply: bytes = b""
    error: str = ""


class Transcript:
    """`link` makes links that write to it, under the present `step`."""

    def __init__(self, heading: Mapping[str, Any]) -> None:
        self.heading, self.step = dict(heading), ""
        self.exchanges: list[Exchange] = []
        self._addresses: list[str] = []

    @classmethod
    def read(cls, path: PathLike) -> Self:
        try:
            heading, *lines = map(json.loads, filter(str.strip, read_text(path).splitlines()))
            if heading["format"] > FORMAT:
                raise InputError(f"{path} is a transcript of a later release. Update nagumo.")
            transcript = cls(heading)
            transcript.exchanges = [_unpacked(**line) for line in lines]
        except InputError:
            raise
        except (ValueError, TypeError, KeyError, AttributeError, zlib.error):
            raise InputError(f"{path} is not a whole loopback transcript.") from None
        return transcript

    def text(self) -> str:
        serials = self._serials()
        lines = [{"format": FORMAT} | self.heading, *(_packed(e, serials) for e in self.exchanges)]
        return "".join(json.dumps(line) + "\n" for line in lines)

    def without_serials(self, text: str) -> str:
        return _crossed_out(text.encode(), self._serials()).decode()

    def anonymous(self, error: str) -> str:
        """A message without the instruments' serial numbers and addresses."""
        for address in self._addresses:
            error = error.replace(address, anonymous_address(address))
        for address in self._addresses:
            if address.upper().startswith("TCPIP"):
                error = re.sub(rf"\b{re.escape(address.split('::')[1])}\b", "host", error)
        return _IPV4.sub("host", self.without_serials(error))

    def link(self, role: str, address: str, *settings: Any) -> Link:
        if role == "hands":
            return Link(role, address, *settings)
        self._addresses.append(address)
        return _RecordingLink(self, role, address, *settings)

    def add(self, role: str, sent: str) -> Exchange:
        self.exchanges.append(Exchange(self.step, role, sent))
        return self.exchanges[-1]

    def _serials(self) -> set[bytes]:
        lines = (
            line.strip(b"\r\0 ")
            for each in self.exchanges
            if each.sent == "*IDN?"
            for line in each.reply.split(b"\n")
        )
        serials = {line.split(b",")[2].strip() for line in lines if line.count(b",") >= 3}
        return {serial for serial in serials if len(serial) >= _SHORTEST_SERIAL}


class Replay(Transcript):
    """Its links talk to what another transcript holds, in place of instruments.

    Within a step, each query gets the replies that it got then, in order, and then the last
    again. So a transcript outlives changes to the order and the number of a driver's commands.
    """

    def __init__(self, stored: Transcript) -> None:
        super().__init__(stored.heading)
        self._waiting: dict[tuple[str, str, str], deque[Exchange]] = defaultdict(deque)
        for each in stored.exchanges:
            self._waiting[each.step, each.role, each.sent].append(each)

    def link(self, role: str, address: str, *settings: Any) -> Link:
        return _ReplayingLink(self, role, address, "@py", 1.0, TrafficLog(None), InstantClock())

    def answer(self, role: str, sent: str) -> Exchange:
        waiting = self._waiting[self.step, role, sent]
        if not waiting:
            return Exchange(self.step, role, sent)
        return waiting.popleft() if len(waiting) > 1 else waiting[0]


class InstantClock(Clock):
    def sleep(self, seconds: float) -> None:
        """What was waited for is over."""


def anonymous_address(address: str) -> str:
    """An address that keeps only what a driver may go by: the kind of connection."""
    kind = address.upper()
    if kind.startswith("TCPIP"):
        if kind.endswith("SOCKET"):
            return "TCPIP::host::5025::SOCKET"
        return "TCPIP::host::hislip0::INSTR" if "HISLIP" in kind else "TCPIP::host::INSTR"
    if kind.startswith("USB"):
        return "USB0::0::0::serial::INSTR"
    return "ASRL1::INSTR" if kind.startswith("ASRL") else "GPIB0::1::INSTR"


class _RecordingLink(Link):
    def __init__(self, transcript: Transcript, *settings: Any) -> None:
        self._transcript = transcript
        super().__init__(*settings)

    def _open(self) -> Transport:
        exchange = self._transcript.add(self.role, _CONNECT)
        try:
            return cast(Transport, _Recorder(self._transcript, exchange, self._open_unrecorded()))
        except Exception as error:
            exchange.error = _kind(error)
            raise

    def _open_unrecorded(self) -> Transport:
        return super()._open()


class _ReplayingLink(_RecordingLink):
    def _open_unrecorded(self) -> Transport:
        return cast(Transport, _Player(cast(Replay, self._transcript), self.role, self.address))


class _Recorder:
    """Stands between a link and its transport."""

    def __init__(self, transcript: Transcript, exchange: Exchange, transport: Transport) -> None:
        self._transcript, self._exchange, self._transport = transcript, exchange, transport

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def write(self, data: bytes) -> None:
        self._exchange = self._transcript.add(self._exchange.role, _shown(data))
        try:
            self._transport.write(data)
        except Exception as error:
            self._exchange.error = _kind(error)
            raise

    def read(self, most: int, *, line: bool = False) -> tuple[bytes, bool]:
        try:
            data, ended = self._transport.read(most, line=line)
        except Exception as error:
            self._exchange.error = _kind(error)
            raise
        self._exchange.reply += data
        return data, ended


class _Player:
    """A transport with a transcript at its far end."""

    def __init__(self, replay: Replay, role: str, address: str) -> None:
        self._replay, self._role, self._unread, self._error = replay, role, b"", ""
        self.marks_ends = not address.endswith("SOCKET") and not address.startswith("ASRL")
        self.write(_CONNECT.encode())

    def allow(self, seconds: float, size: int = 0) -> None:
        pass

    def close(self, *, politely: bool) -> None:
        pass

    def write(self, data: bytes) -> None:
        answer = self._replay.answer(self._role, _shown(data))
        self._unread, self._error = answer.reply, answer.error
        if answer.error and "?" not in answer.sent:
            raise _ERRORS[answer.error]

    def read(self, most: int, *, line: bool = False) -> tuple[bytes, bool]:
        to_line_feed = line and not self.marks_ends
        size = min(most, self._unread.find(b"\n") + 1) if to_line_feed else most
        data, self._unread = self._unread[:size], self._unread[size:]
        if not data:
            raise _ERRORS[self._error or "time-out"]
        return data, to_line_feed or (self.marks_ends and not self._unread)


def _kind(error: Exception) -> str:
    return "time-out" if is_timeout(error) else "dropped"


def _shown(data: bytes) -> str:
    if upload := _UPLOAD.match(data, 0, 200):
        return f"{upload[0].decode('latin-1')}<{len(data) - upload.end() - 1} bytes>"
    return data.decode("latin-1").removesuffix("\n")


def _crossed_out(data: bytes, serials: set[bytes]) -> bytes:
    """At the same length, as a block states its own. Longest first: one may hold another."""
    for serial in sorted(serials, key=len, reverse=True):
        data = data.replace(serial, b"X" * len(serial))
    return data


def _packed(exchange: Exchange, serials: set[bytes]) -> dict[str, str]:
    line = {"step": exchange.step, "role": exchange.role, "sent": exchange.sent}
    if len(reply := _crossed_out(exchange.reply, serials)) > _LONGEST_PLAIN_REPLY:
        line["block"] = base64.b64encode(zlib.compress(reply)).decode()
    elif reply:
        line["reply"] = reply.decode("latin-1")
    return line | ({"error": exchange.error} if exchange.error else {})


def _unpacked(
    step: str, role: str, sent: str, reply: str = "", block: str = "", error: str = ""
) -> Exchange:
    if error and error not in _ERRORS:
        raise ValueError(error)
    data = reply.encode("latin-1")
    if block:
        data = zlib.decompressobj().decompress(base64.b64decode(block), _LARGEST_BLOCK)
    return Exchange(str(step), str(role), str(sent), data, error)
