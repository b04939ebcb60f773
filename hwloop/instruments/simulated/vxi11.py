"""The core channel of VXI-11. The address names its port, so there is no port mapper."""

import io
import struct
from typing import BinaryIO

from hwloop.instruments.simulated.connection import Connection
from hwloop.instruments.simulated.raw_socket import (
    LONGEST_MESSAGE,
    Answer,
    answer_whole,
    read_exactly,
)

ADDRESS = "TCPIP::{host},{port}::inst0::INSTR"
_CREATE_LINK, _WRITE, _READ, _STATUS_BYTE, _CLEAR, _DESTROY_LINK = 10, 11, 12, 13, 15, 23
_NOT_SUPPORTED, _TIMED_OUT = 8, 15
_END_FLAG, _TERMINATOR_FLAG = 8, 128
_COUNT_REACHED, _TERMINATOR_READ, _END_READ = 1, 2, 4
_LAST_FRAGMENT = 2**31
_LARGEST_WRITE = 2**16


def talk(stream: BinaryIO, client: Connection, answer: Answer) -> None:
    link = _Link(client, answer)
    while True:
        call = io.BytesIO(_read_record(stream))
        call_id, *_, procedure = _numbers(call, 6)
        for _ in ("credentials", "verifier"):
            _numbers(call, 1)
            _opaque(call)
        # An accepted reply, with no verifier.
        reply = _pack(call_id, 1, 0, 0, 0, 0) + link.carry_out(procedure, call)
        client.send(_pack(_LAST_FRAGMENT | len(reply)) + reply)


class _Link:
    def __init__(self, client: Connection, answer: Answer) -> None:
        self._client, self._answer = client, answer
        self._received, self._unread = bytearray(), bytearray()

    def carry_out(self, procedure: int, call: BinaryIO) -> bytes:
        if procedure == _CREATE_LINK:
            return _pack(0, 1, 0, _LARGEST_WRITE)
        if procedure == _WRITE:
            return self._write(_numbers(call, 4)[-1], _opaque(call))
        if procedure == _READ:
            _, count, milliseconds, _, flags, terminator = _numbers(call, 6)
            return self._read(count, milliseconds, terminator if flags & _TERMINATOR_FLAG else None)
        if procedure == _STATUS_BYTE:
            return _pack(0, 16 if self._unread else 0)
        if procedure in (_CLEAR, _DESTROY_LINK):
            self._received, self._unread = bytearray(), bytearray()
            return _pack(0)
        return _pack(_NOT_SUPPORTED)

    def _write(self, flags: int, data: bytes) -> bytes:
        self._received += data
        if len(self._received) > LONGEST_MESSAGE:
            raise EOFError
        if flags & _END_FLAG:
            # As IEEE 488.2 has it, a new message discards what is left of the last reply.
            self._unread = bytearray(answer_whole(bytes(self._received), self._answer))
            self._received.clear()
        return _pack(0, len(data))

    def _read(self, count: int, milliseconds: int, terminator: int | None) -> bytes:
        if not self._unread:
            self._client.idle(milliseconds / 1e3)
            return _pack(_TIMED_OUT, 0, 0)
        found = 0 if terminator is None else self._unread.find(terminator % 256, 0, count) + 1
        data = bytes(self._unread[: found or count])
        del self._unread[: len(data)]
        reason = _COUNT_REACHED * (len(data) == count) + _TERMINATOR_READ * (found > 0)
        reason += _END_READ * (not self._unread)
        return _pack(0, reason, len(data)) + data + bytes(-len(data) % 4)


def _read_record(stream: BinaryIO) -> bytes:
    record, header = b"", 0
    while header < _LAST_FRAGMENT and len(record) < LONGEST_MESSAGE:
        (header,) = _numbers(stream, 1)
        record += read_exactly(stream, header % _LAST_FRAGMENT)
    return record


def _numbers(stream: BinaryIO, count: int) -> tuple[int, ...]:
    return struct.unpack(f">{count}I", read_exactly(stream, 4 * count))


def _opaque(stream: BinaryIO) -> bytes:
    (size,) = _numbers(stream, 1)
    return read_exactly(stream, size + -size % 4)[:size]


def _pack(*numbers: int) -> bytes:
    return struct.pack(f">{len(numbers)}I", *numbers)
