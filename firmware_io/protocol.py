"""The messages and limits of protocol 1, as docs/reference/board-protocol.md gives them."""

import struct
from enum import IntEnum
from typing import NamedTuple

VERSION = 1
NAME = b"nagumo"
BAUD_RATE = 500_000
TICKS_PER_SECOND = 16_000_000
# The Uno's names for inputs 0, 1 and 2. The first is the timer's capture pin.
PINS = ("D8", "D2", "D3")
INTERVAL_SLOTS = 128
EDGE_SLOTS = 255
# The most intervals, or edges, in one message.
BATCH = 24
# The shortest high or low time of the output, in ticks.
MIN_STEP = 512
QUIET_TICKS = 2 * TICKS_PER_SECOND
CLOCK_BITS = 32
EDGE_TIME_BITS = 30

# What follows the kind and the sequence number.
BEGIN = struct.Struct("<IIIB")
POLL = struct.Struct("<IIB")
IDENTITY = struct.Struct("<6sBBB")
STATUS = struct.Struct("<BBHIIII")


class Kind(IntEnum):
    HELLO = 1
    BEGIN = 2
    POLL = 3
    STOP = 4
    IDENTITY = 0x81
    STATUS = 0x82
    REFUSAL = 0x83


class Refusal(IntEnum):
    DAMAGED = 1
    INVALID = 2


class State(IntEnum):
    IDLE = 0
    FILLING = 1
    PLAYING = 2
    DONE = 3
    STOPPED = 4
    UNDERRUN = 5
    OVERFLOW = 6
    HOST_QUIET = 7
    LATE = 8


class Platform(IntEnum):
    CHIP = 0
    SIMAVR = ord("S")
    PYTHON = ord("T")


class Status(NamedTuple):
    state: int
    crowded: int
    damaged: int
    clock: int
    accepted: int
    played: int
    first_edge: int
    edges: tuple[int, ...]

    @classmethod
    def unpack(cls, body: bytes) -> "Status":
        return cls._make([*STATUS.unpack_from(body), unpack_words(body[STATUS.size :])])

    def pack(self) -> bytes:
        return STATUS.pack(*self[:-1]) + pack_words(self.edges)


def pack_words(words: tuple[int, ...] | list[int]) -> bytes:
    return struct.pack(f"<{len(words)}I", *words)


def unpack_words(data: bytes) -> tuple[int, ...]:
    return struct.unpack(f"<{len(data) // 4}I", data)
