"""The driver: plays a train on the board and collects the edges that it timed."""

import contextlib
import os
import struct
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from analysis.core.errors import InputError, RigError, check_choice
from analysis.core.files import PathLike
from analysis.core.progress import Progress
from analysis.core.quantities import format_quantity, parse_positive, parse_quantity
from analysis.core.records import Floats, as_times
from firmware_io import protocol
from firmware_io.link import Link, NoReply, Port, open_port
from firmware_io.protocol import BATCH, MIN_STEP, PINS, Kind, Platform, State, Status

# A ceramic resonator is within 0.5 %. Far beyond that, the serial port would not work either.
MAX_CLOCK_PPM = 30_000
MAX_WAIT_SECONDS = 250.0
_POLL_MS = 50
# Stored blocks are found by an identity that holds these words, so they cannot change.
_PLATFORMS: dict[int, str] = {Platform.SIMAVR: "firmware in simavr", Platform.PYTHON: "Python twin"}
_FAULTS: dict[int, str] = {
    State.IDLE: "it restarted. Check its USB cable and supply",
    State.STOPPED: "another program stopped it. Close that program",
    State.UNDERRUN: "it ran out of intervals (underrun). Lighten the load on this computer, "
    "or use longer intervals",
    State.OVERFLOW: "edges came faster than they were read (overflow). Look for an oscillating "
    "comparator, and lighten the load on this computer",
    State.HOST_QUIET: "this computer was quiet for 2 s. Keep it awake, and lighten its load",
    State.LATE: "it could not set up an output edge in time. Look for an oscillating comparator",
}


@dataclass(frozen=True, eq=False)
class Capture:
    """The pulses that were played and each pin's rising edges, in seconds on the train's clock.

    `notes` tell of trouble that the run survived.
    """

    played: Floats
    edges: dict[str, Floats]
    notes: tuple[str, ...] = ()


class BoardError(RigError):
    """A run ended early. `capture` holds what was measured until then."""

    capture: Capture


class Update(NamedTuple):
    """What one reply adds to a run. `clock` is the board's time when it replied."""

    clock: float
    capture: Capture


class _Train(NamedTuple):
    """A train that the board can play. `intervals`, `width` and `tail` are in ticks."""

    times: Floats
    intervals: list[int]
    width: int
    tail: int
    # Where the board's clock starts, in seconds on the train's.
    start: float


class Board:
    """An Uno with nagumo's firmware, on a serial device such as /dev/ttyACM0 or COM3.

    `clock_ppm` is how much too fast its clock runs, from `calibrate`; all times are corrected
    for it. `timeout` is how long the board may stay silent. Use it in a `with` block.
    """

    def __init__(
        self, port: PathLike | Port, *, clock_ppm: float = 0.0, timeout: float | str = 5.0
    ) -> None:
        self.clock_ppm = check_clock_ppm(clock_ppm)
        seconds = parse_positive(timeout, "s", name="The board's timeout")
        if isinstance(port, str | os.PathLike):
            self._link = Link(open_port(str(port)), str(port), seconds)
        else:
            self._link = Link(port, getattr(port, "name", "the given port"), seconds)
        self._closed = False
        self._playing: _Train | None = None
        try:
            self.firmware, self._platform = self._identify()
            self._ask(Kind.STOP)
        except BaseException:
            self._link.close()
            raise

    @property
    def simulated(self) -> bool:
        return self._platform in _PLATFORMS

    @property
    def identity(self) -> str:
        what = _PLATFORMS.get(self._platform, "ATmega328P")
        return f"nagumo board ({what}), firmware {self.firmware}, protocol {protocol.VERSION}"

    def play(
        self,
        times: ArrayLike,
        width: float | str,
        *,
        pins: Sequence[str] = PINS[:2],
        lead: float | str = 0.01,
        tail: float | str = 0.1,
    ) -> Capture:
        """Play a pulse on D9 at each time, and time the rising edges on `pins`.

        The board listens from `lead` before time zero until `tail` after the last pulse.
        """
        parts: list[Capture] = []
        run = self.stream(times, width, pins=pins, lead=lead, tail=tail)
        try:
            with contextlib.closing(run):
                parts.extend(update.capture for update in run)
        except RigError as error:
            failure = BoardError(str(error))
            failure.capture = join(parts, pins)
            raise failure from None
        return join(parts, pins)

    def stream(
        self,
        times: ArrayLike,
        width: float | str,
        *,
        pins: Sequence[str] = PINS[:2],
        lead: float | str = 0.01,
        tail: float | str = 0.1,
    ) -> Generator[Update, None, None]:
        """As `play`, but give the results as they come, at least 20 times a second.

        The board is served only while this is iterated. Closing it stops the output.
        """
        return self._run(self._train(times, width, lead, tail), check_pins(pins))

    def close(self) -> None:
        """Stop the output low and let go of the port. Safe to call twice."""
        self._stop()
        self._closed = True
        self._link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def _rate(self) -> float:
        return protocol.TICKS_PER_SECOND * (1 + self.clock_ppm * 1e-6)

    def _identify(self) -> tuple[int, int]:
        advice = "Check the port, and load the firmware with 'nagumo firmware flash'."
        try:
            body = self._link.ask(Kind.HELLO)
        except NoReply as error:
            raise RigError(f"{error} That is not a nagumo board. {advice}") from None
        if len(body) < protocol.IDENTITY.size or not body.startswith(protocol.NAME):
            raise RigError(f"{self._link.name} is not a nagumo board: it says {body!r}. {advice}")
        _, version, firmware, platform = protocol.IDENTITY.unpack_from(body)
        if version != protocol.VERSION:
            raise RigError(
                f"The board on {self._link.name} speaks protocol {version}, and this release "
                f"speaks {protocol.VERSION}. Load its firmware with 'nagumo firmware flash'."
            )
        return firmware, platform

    def _train(self, times: ArrayLike, width: object, lead: object, tail: object) -> _Train:
        asked = as_times(times, "The pulse times")
        high = parse_positive(width, "s", name="The pulse width")
        before = parse_quantity(lead, "s", name="The lead")
        after = parse_quantity(tail, "s", name="The tail")
        if min(before, after, asked.min(initial=0)) < 0:
            raise InputError("The lead, the tail and the pulse times must not be below zero.")
        shortest = MIN_STEP / self._rate
        before, after = max(before, high + 2 * shortest), max(after, shortest)
        longest = max(np.diff(asked, prepend=-before).max(initial=0), 2 * high, after)
        if longest > MAX_WAIT_SECONDS:
            raise InputError(
                f"The board waits at most {MAX_WAIT_SECONDS:g} s between edges, not {longest:g} s. "
                "Check the units."
            )
        # Times are rounded, not intervals, so that no error builds up.
        intervals = np.diff(np.rint((asked + before) * self._rate).astype(np.int64), prepend=0)
        ticks = round(high * self._rate)
        if min(ticks, (intervals - ticks).min(initial=ticks)) < MIN_STEP:
            raise InputError(
                f"The board's output must stay high, and then low, for at least "
                f"{format_quantity(shortest, 's')}. Widen the pulses or space them further apart."
            )
        return _Train(asked, intervals.tolist(), ticks, round(after * self._rate), -before)

    def _run(self, train: _Train, inputs: list[int]) -> Generator[Update, None, None]:
        total = len(train.intervals)
        begin = protocol.BEGIN.pack(total, train.width, train.tail, sum(1 << k for k in inputs))
        progress = Progress("board", sum(train.intervals) + train.tail)
        clock = played = received = 0
        self._playing = train
        try:
            status = self._ask(Kind.BEGIN, begin)
            self._link.damaged = 0
            while True:
                room = status.played + protocol.INTERVAL_SLOTS
                batch = train.intervals[status.accepted : min(status.accepted + BATCH, room)]
                # Come back before half a batch has been played, and at once if behind.
                soon = sum(train.intervals[played : played + BATCH // 2]) * 1e3 / self._rate
                wait = min(int(soon), _POLL_MS) if status.accepted < total else _POLL_MS
                wait = 0 if len(batch) == BATCH else wait
                request = protocol.POLL.pack(status.accepted, received % 2**32, wait)
                status = self._ask(Kind.POLL, request + protocol.pack_words(batch))
                if status.state == State.IDLE or status.first_edge != received % 2**32:
                    raise self._fault(State.IDLE, played, total)
                elapsed = (status.clock - clock) % 2**protocol.CLOCK_BITS
                clock += elapsed
                received += len(status.edges)
                ended = status.state > State.PLAYING and len(status.edges) < BATCH
                news = Capture(
                    train.times[played : status.played],
                    self._edges(status.edges, clock, inputs, train.start),
                    self._notes(status) if ended else (),
                )
                played = status.played
                yield Update(clock / self._rate + train.start, news)
                if self._playing is not train:
                    raise InputError("This train was ended by a later train, or by closing.")
                if ended:
                    self._playing = None
                    if status.state != State.DONE:
                        raise self._fault(status.state, played, total)
                    return
                progress.advance(elapsed)
        finally:
            if self._playing is train:
                self._stop()

    def _edges(
        self, words: Sequence[int], clock: int, inputs: Sequence[int], start: float
    ) -> dict[str, Floats]:
        """Widen the edges' times: each is the one nearest to the board's clock."""
        lap = 1 << protocol.EDGE_TIME_BITS
        source, stamp = np.divmod(np.array(words, dtype=np.int64), lap)
        times = (clock + (stamp - clock + lap // 2) % lap - lap // 2) / self._rate + start
        return {PINS[k]: times[source == k] for k in inputs}

    def _notes(self, status: Status) -> tuple[str, ...]:
        notes = [
            f"Edges on {pin} came under 0.1 ms apart, and some were not timed. "
            "Its comparator may chatter: check the hysteresis."
            for k, pin in enumerate(PINS)
            if status.crowded >> k & 1
        ]
        if damaged := status.damaged + self._link.damaged:
            notes.append(
                f"{damaged} damaged serial frame(s) were sent again, and no data were lost. "
                "If there are many, change the USB cable."
            )
        return tuple(notes)

    def _fault(self, state: int, played: int, total: int) -> RigError:
        why = _FAULTS.get(state, f"it reported state {state}. Load this release's firmware")
        return RigError(f"The board stopped after {played:,} of {total:,} pulses: {why}.")

    def _ask(self, kind: Kind, body: bytes = b"", timeout: float | None = None) -> Status:
        if self._closed:
            raise InputError("The board has been closed. Open it again.")
        try:
            return Status.unpack(self._link.ask(kind, body, timeout))
        except NoReply as error:
            raise RigError(f"{error} Check the board's USB cable and supply.") from None
        except struct.error:
            raise RigError(
                f"The board on {self._link.name} sent a status of the wrong length. "
                "Load this release's firmware with 'nagumo firmware flash'."
            ) from None

    def _stop(self) -> None:
        if self._playing is not None:
            self._playing = None
            # If this does not get through, the board stops by itself.
            with contextlib.suppress(RigError):
                self._ask(Kind.STOP, timeout=0)


def join(parts: Sequence[Capture], pins: Sequence[str]) -> Capture:
    return Capture(
        np.concatenate([np.empty(0), *(part.played for part in parts)]),
        {pin: np.concatenate([np.empty(0), *(part.edges[pin] for part in parts)]) for pin in pins},
        tuple(note for part in parts for note in part.notes),
    )


def check_pins(pins: Sequence[str]) -> list[int]:
    """Return the board's numbers for input pins."""
    if isinstance(pins, str):
        raise InputError(f"Give the pins as a list, such as [{pins!r}].")
    for pin in pins:
        check_choice("input pin", pin, PINS)
    return sorted({PINS.index(pin) for pin in pins})


def check_clock_ppm(given: object) -> float:
    ppm = parse_quantity(given, "ppm", name="clock_ppm")
    if abs(ppm) > MAX_CLOCK_PPM:
        raise InputError(
            f"clock_ppm must be within ±{MAX_CLOCK_PPM:,}, not {ppm:,.0f}. "
            "Measure it with 'nagumo firmware calibrate'."
        )
    return ppm
