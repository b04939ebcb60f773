"""HiSLIP, as far as a client needs it to write, read and clear. It opens two connections."""

import struct
from typing import BinaryIO

from hwloop.instruments.simulated.connection import Connection
from hwloop.instruments.simulated.raw_socket import (
    LONGEST_MESSAGE,
    Answer,
    answer_whole,
    read_exactly,
)

ADDRESS = "TCPIP::{host}::hislip0,{port}::INSTR"
_HEADER = struct.Struct("!2sBBIQ")
_ERROR, _DATA, _DATA_END = 3, 6, 7
_LARGEST_PAYLOAD = 2**20
# By the type of a request: its response's type, parameter and payload.
_RESPONSES = {
    0: (1, 0x0100_0001, b""),  # Initialize: version 1.0, session 1
    8: (9, 0, b""),  # DeviceClearComplete
    15: (16, 0, struct.pack("!Q", _LARGEST_PAYLOAD)),  # AsyncMaxMsgSize
    17: (18, 0, b""),  # AsyncInitialize
    19: (23, 0, b""),  # AsyncDeviceClear
    21: (22, 0, b""),  # AsyncStatusQuery
}


def talk(stream: BinaryIO, client: Connection, answer: Answer) -> None:
    def send(kind: int, parameter: int, payload: bytes) -> None:
        client.send(_HEADER.pack(b"HS", kind, 0, parameter, len(payload)) + payload)

    received = bytearray()
    while len(received) <= LONGEST_MESSAGE:
        prologue, kind, _, message_id, size = _HEADER.unpack(read_exactly(stream, _HEADER.size))
        if prologue != b"HS":
            return
        received += read_exactly(stream, size)
        if kind == _DATA:
            continue
        if kind == _DATA_END:
            reply, step = answer_whole(bytes(received), answer), _LARGEST_PAYLOAD - _HEADER.size
            for start in range(0, len(reply), step):
                last = start + step >= len(reply)
                send(_DATA_END if last else _DATA, message_id, reply[start : start + step])
        else:
            send(*_RESPONSES.get(kind, (_ERROR, 0, b"Unrecognized message type")))
        received.clear()
