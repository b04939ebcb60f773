"""The firmware's behaviour in Python, event by event. Its timing is exact, as the chip's is not."""

import math
from collections import deque
from collections.abc import Sequence
from itertools import islice

from firmware_io import frames, protocol
from firmware_io.protocol import BATCH, MIN_STEP, Kind, Platform, Refusal, State, Status

_FIRMWARE_VERSION = 1
_CYCLES_PER_BYTE = 10 * protocol.TICKS_PER_SECOND // protocol.BAUD_RATE
# About how long the firmware takes to empty an input's box.
_DEAD_CYCLES = 200


class PythonChip:
    """A `board.Chip` that needs no AVR tools."""

    def __init__(self) -> None:
        self.cycle = self.level = self.changed = 0
        self._decoder = frames.Decoder()
        self._arriving: deque[tuple[int, bytes | None]] = deque()
        self._coming: deque[tuple[int, int]] = deque()
        self._state, self._heard = State.IDLE, 0
        # The reply that is owed, and the one on the wire, each with the time it is due.
        self._owed: tuple[Kind, int, Refusal] | None = None
        self._owed_at: float = math.inf
        self._sending, self._sent_at = b"", math.inf
        self._clear(0, 0, 0, 0)

    def receive(self, data: bytes) -> None:
        start = max(self.cycle, self._arriving[-1][0] if self._arriving else 0)
        arrival = start + len(data) * _CYCLES_PER_BYTE
        self._arriving.extend((arrival, message) for message in self._decoder.feed(data))

    def schedule(self, edges: Sequence[tuple[int, int]]) -> None:
        self._coming = deque(edges)

    def run(self, until: int) -> bytes:
        level = self.level
        while self.level == level:
            active = self._state in (State.FILLING, State.PLAYING)
            urgent = self._owed and (self._state > State.PLAYING or len(self._edges) >= BATCH)
            when, action = min(
                (self._step_at, self._step),
                (self._coming[0][0] if self._coming else math.inf, self._time_edge),
                (self._arriving[0][0] if self._arriving else math.inf, self._take_request),
                (self._heard + protocol.QUIET_TICKS if active else math.inf, self._give_up),
                (self._sent_at, None)
                if self._sending
                else (self.cycle if urgent else self._owed_at, self._reply),
                key=lambda event: event[0],
            )
            self.cycle = max(self.cycle, int(min(when, until)))
            if when > until:
                break
            if action is None:
                sent, self._sending = self._sending, b""
                return sent
            action()
        return b""

    def _clear(self, pulses: int, width: int, tail: int, inputs: int) -> None:
        self._pulses, self._width, self._tail, self._inputs = pulses, width, tail, inputs
        self._intervals: deque[int] = deque()
        self._edges: deque[int] = deque()
        self._latest: dict[int, int] = {}
        self._accepted = self._played = self._forgotten = self._crowded = self._damaged = 0
        self._origin = self._duration = 0
        self._step_at: float = math.inf

    def _clock(self) -> int:
        return self.cycle - self._origin if self._state == State.PLAYING else self._duration

    def _set_level(self, level: int) -> None:
        if level != self.level:
            self.level, self.changed = level, self.cycle

    def _end(self, reason: State) -> None:
        if self._state in (State.FILLING, State.PLAYING):
            self._duration, self._state, self._step_at = self._clock(), reason, math.inf
            self._set_level(0)

    def _give_up(self) -> None:
        self._end(State.HOST_QUIET)

    def _step(self) -> None:
        if self._state == State.FILLING:
            self._state, self._origin = State.PLAYING, self.cycle
            self._plan_after(0)
        elif self.level:
            self._set_level(0)
            self._plan_after(self._width)
        elif self._played == self._pulses:
            self._end(State.DONE)
        else:
            self._set_level(1)
            self._played += 1
            self._step_at += self._width

    def _plan_after(self, spent: int) -> None:
        if self._played == self._pulses:
            self._step_at += self._tail
        elif self._intervals:
            self._step_at += self._intervals.popleft() - spent
        else:
            self._end(State.UNDERRUN)

    def _time_edge(self) -> None:
        _, source = self._coming.popleft()
        if self._state != State.PLAYING or not self._inputs >> source & 1:
            return
        if self.cycle - self._latest.get(source, -_DEAD_CYCLES) < _DEAD_CYCLES:
            self._crowded |= 1 << source
        elif len(self._edges) == protocol.EDGE_SLOTS:
            self._end(State.OVERFLOW)
        else:
            self._latest[source] = self.cycle
            bits = protocol.EDGE_TIME_BITS
            self._edges.append(source << bits | self._clock() % 2**bits)

    def _take_request(self) -> None:
        _, message = self._arriving.popleft()
        self._owed_at = self.cycle
        if message is None:
            self._damaged = min(self._damaged + 1, 0xFFFF)
            self._owed = Kind.REFUSAL, 0, Refusal.DAMAGED
        else:
            self._heard = self.cycle
            self._owed = self._obey(message[0], message[2:]), message[1], Refusal.INVALID

    def _obey(self, kind: int, body: bytes) -> Kind:
        extra = len(body) - protocol.POLL.size
        if kind == Kind.HELLO and not body:
            return Kind.IDENTITY
        if kind == Kind.STOP and not body:
            self._end(State.STOPPED)
            return Kind.STATUS
        if kind == Kind.BEGIN and len(body) == protocol.BEGIN.size:
            valid = self._begin(*protocol.BEGIN.unpack(body))
        elif kind == Kind.POLL and extra >= 0 and extra % 4 == 0:
            intervals = protocol.unpack_words(body[protocol.POLL.size :])
            valid = self._poll(intervals, *protocol.POLL.unpack_from(body))
        else:
            valid = False
        return Kind.STATUS if valid else Kind.REFUSAL

    def _begin(self, pulses: int, width: int, tail: int, inputs: int) -> bool:
        if not MIN_STEP <= width < 2**31 or tail < MIN_STEP or inputs >> len(protocol.PINS):
            return False
        self._end(State.STOPPED)
        self._clear(pulses, width, tail, inputs)
        self._state = State.FILLING
        self._start_if_filled()
        return True

    def _poll(self, intervals: Sequence[int], first: int, received: int, wait_ms: int) -> bool:
        if self._state == State.IDLE:
            return True
        more = (received - self._forgotten) % 2**32
        if len(intervals) > BATCH or more > len(self._edges):
            return False
        self._forgotten = received
        for _ in range(more):
            self._edges.popleft()
        for index, interval in enumerate(intervals, start=first):
            if interval < self._width + MIN_STEP or index >= self._pulses:
                return False
            if index == self._accepted and len(self._intervals) < protocol.INTERVAL_SLOTS:
                self._intervals.append(interval)
                self._accepted += 1
                self._start_if_filled()
        self._owed_at += wait_ms * protocol.TICKS_PER_SECOND // 1000
        return True

    def _start_if_filled(self) -> None:
        filled = self._accepted in (self._pulses, protocol.INTERVAL_SLOTS)
        if filled and self._state == State.FILLING:
            self._step_at = self.cycle

    def _reply(self) -> None:
        assert self._owed is not None
        kind, sequence, refusal = self._owed
        if kind == Kind.IDENTITY:
            versions = protocol.VERSION, _FIRMWARE_VERSION
            body = protocol.IDENTITY.pack(protocol.NAME, *versions, Platform.PYTHON)
        elif kind == Kind.STATUS:
            body = Status(
                self._state,
                self._crowded,
                self._damaged,
                self._clock() % 2**protocol.CLOCK_BITS,
                self._accepted,
                self._played,
                self._forgotten,
                tuple(islice(self._edges, BATCH)),
            ).pack()
        else:
            body = bytes([refusal])
        self._sending = frames.encode(bytes([kind, sequence]) + body)
        self._sent_at = self.cycle + len(self._sending) * _CYCLES_PER_BYTE
        self._owed, self._owed_at = None, math.inf
