"""Messages on a raw socket, where a line feed ends one unless it lies within a block."""

import io
import re
from collections.abc import Callable
from typing import BinaryIO, TypeAlias

from hwloop.instruments.simulated.connection import Connection

ADDRESS = "TCPIP::{host}::{port}::SOCKET"
LONGEST_MESSAGE = 80 * 2**20
# A block, or Siglent's samples that run to the end of the message.
_BINARY = re.compile(rb"[ ,]#([1-9])|WAVEDATA,")

# Takes a message's text and any binary data in it, and gives the reply, which may be empty.
Answer: TypeAlias = Callable[[str, bytes | None], bytes]


def talk(stream: BinaryIO, client: Connection, answer: Answer) -> None:
    while True:
        client.send(answer(*_read_message(stream)))


def answer_whole(message: bytes, answer: Answer) -> bytes:
    """Answer a message whose end a protocol has marked, so that it needs no line feed."""
    binary = _BINARY.search(message, 0, 1000)
    if binary is not None and binary[1] is None:
        samples = message[binary.end() :]
        return answer(message[: binary.end()].decode("latin-1"), samples[: len(samples) // 2 * 2])
    stream, replies = io.BytesIO(message + b"\n"), b""
    while stream.tell() < len(message):
        replies += answer(*_read_message(stream))
    return replies


def read_exactly(stream: BinaryIO, count: int) -> bytes:
    if count > LONGEST_MESSAGE or len(data := stream.read(count)) < count:
        raise EOFError
    return data


def _read_message(stream: BinaryIO) -> tuple[str, bytes | None]:
    """The text of the next line, and any binary data in it, which may hold line feeds."""
    line = stream.readline(LONGEST_MESSAGE)
    if not line.endswith(b"\n"):
        raise EOFError
    binary = _BINARY.search(line, 0, 1000)
    if binary is None:
        return line.decode("latin-1"), None
    if binary[1] is None:
        return line[: binary.end()].decode("latin-1"), line[binary.end() : -1]
    start = binary.end() + int(binary[1])
    count = line[binary.end() : start]
    if not count.isdigit():
        raise EOFError
    if (missing := start + int(count) - len(line)) >= 0:
        line += read_exactly(stream, missing) + stream.readline(1000)
        if not line.endswith(b"\n") or len(line) <= start + int(count):
            raise EOFError
    return line[: binary.start() + 1].decode("latin-1"), line[start : start + int(count)]
