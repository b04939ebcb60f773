"""A rig that is measured again and again while its settings change. It knows no browser."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from analysis.core.errors import InputError, NagumoError, NothingCarried, RigError, check_choice
from analysis.core.files import PathLike
from analysis.core.progress import log, worker_abandoned
from analysis.core.records import Tap
from circuits.parameters.circuit import Circuit
from hwloop.instruments.generator import OutputStuckError
from hwloop.lines.live import knobs
from hwloop.lines.live.curve import Curve
from hwloop.lines.live.expectation import Expectations
from hwloop.lines.live.gauges import Gauge, read_gauges
from hwloop.lines.live.readings import Watch, take_reading
from hwloop.lines.live.reference import Reference
from hwloop.lines.live.state import Shot, State
from hwloop.lines.variation.builds import as_line
from hwloop.results.folders import dated_folder
from hwloop.results.yardstick import is_of_a_build
from hwloop.rigs.opening import open_rig
from hwloop.rigs.rig import Rig

_SECONDS_BETWEEN_READINGS, _SECONDS_AFTER_TROUBLE = 0.1, 1.0
# A reading is late once it has taken this long, and three times as long as the last.
_LEAST_PATIENCE = 4.0
# For this long the expected values wait, so that a slider's answer has the core.
_RIGHT_OF_WAY = 0.3


class Session:
    """One thread calls `run`, and does all the measuring. Any other may call the rest.

    It starts stopped. On a simulated rig the sliders change what is built, and the expected
    values stay those of `circuit`. `ideal` expects ideal op-amps even of a build.
    `changed` is called, from any thread, when there is news.
    """

    def __init__(
        self,
        on: PathLike,
        circuit: Circuit,
        *,
        build: Circuit | None = None,
        taps: Sequence[Tap] | None = None,
        period: float | None = None,
        trim: str | None = None,
        spread: float | str | None = None,
        ideal: bool = False,
        **rig_options: Any,
    ) -> None:
        self.line = line = as_line(circuit)
        self._build = as_line(build or line)
        if trim is not None:
            check_choice("part", trim, line.parts)
        self.trim = trim or knobs.bias_part(line)
        self.period_knob = knobs.period_knob(line, period)
        self.state = State(self.period_knob.usual)
        self.changed: Callable[[], None] = lambda: None
        self._on, self._rig_options = on, rig_options
        self._turn = threading.Condition()
        self._abandoned, self._closed = threading.Event(), False
        self._halting: threading.Thread | None = None
        self._failures, self._rig_parts = 0, dict[str, float]()
        with contextlib.ExitStack() as stack:
            rig = stack.enter_context(self._open(line, build=build))
            self.source, self.switches_output = rig.source, rig.switches_output
            adjustable = rig.holds_build or not rig.switches_output
            self.knobs = knobs.part_knobs(self._build, self.trim) if adjustable else {}
            if is_of_a_build(rig.source) and not ideal:
                reference = Reference.as_built(line, spread)
            else:
                usual = f"{100 * rig.options.part_tolerance:g}%"
                reference = Reference.ideal(line, spread or usual)
            with open_rig(reference.on, line) as design:
                self.watch = Watch.of(rig, design, taps)
            parts = list(knobs.part_knobs(line, self.trim))
            self.expectations = Expectations(
                line, reference, self.watch, parts, lambda: self.changed()
            )
            self._rig: Rig | None = rig
            stack.pop_all()
        self.expectations.want(self.state.period)

    def start(self) -> None:
        self._set(running=True, trouble="", why_stopped="")

    def stop(self, why: str = "") -> None:
        """Returns at once. A train under way is cut short."""
        with self._turn:
            if not self.state.running:
                return
            self._set(running=False, sweep=(), why_stopped=why, interrupted=True)
            if self.state.playing:
                self._abandoned.set()
                if self._rig is not None and self._halting is None:
                    self._halting = threading.Thread(target=self._halt, args=(self._rig,))
                    self._halting.start()

    def set_period(self, given: object) -> None:
        self._adjust(period=self.period_knob.parse(given), sweep=())

    def set_part(self, name: str, given: object) -> None:
        if not self.knobs:
            raise InputError("Only a simulated rig has sliders. Turn the real part.")
        check_choice("part", name, self.knobs)
        knob = self.knobs[name]
        with self._turn:
            parts = self.state.parts | {name: knob.parse(given)}
            if parts[name] == knob.parse(knob.usual):
                del parts[name]
            self._adjust(parts=parts)

    def reset_parts(self) -> None:
        self._adjust(parts={})

    def sweep(self) -> None:
        """Measure once at each of the circuit's own periods. It starts the output."""
        self._set(sweep=tuple(sorted(self.line.plan.periods, reverse=True)))
        self.start()

    def clear_curve(self) -> None:
        with self._turn:
            shot = self.state.shot
            self._set(curve=Curve().with_reading(shot.reading, self.watch) if shot else Curve())

    def save(self, parent: Path) -> Path:
        """Write the curve and the last traces as a dispersion run, in a new folder."""
        state = self.state
        if (shot := state.shot) is None:
            raise InputError("Nothing has been measured yet. Press Start first.")
        moved = ", ".join(f"{n}={self.knobs[n].show(value)}" for n, value in shot.parts.items())
        source = replace(shot.source, details=shot.source.details | {"sliders": moved})
        source = source if moved else shot.source
        run = state.curve.as_run(shot.circuit, source, self.watch, shot.reading.recording)
        run.save(folder := dated_folder("live", parent))
        return folder

    def gauges(self, state: State) -> list[Gauge]:
        reading = state.shot.reading if state.shot else None
        expected = self.expectations.at(reading.period if reading else state.period)
        return read_gauges(reading, expected, self.trim, on_scope=self.switches_output)

    def is_stale(self, state: State) -> bool:
        """Whether what is shown may not be what the line does now."""
        if state.shot is None:
            return False
        if state.trouble or (self.switches_output and state.interrupted) or self.is_late(state):
            return True
        return state.shot.parts != state.parts or not (state.answered or state.sweep)

    def is_late(self, state: State) -> bool:
        """Whether a reading like the last is overdue. A driver's time-out is much longer."""
        if not (self.switches_output and state.shot and state.answered) or state.interrupted:
            return False
        patience = max(_LEAST_PATIENCE, 3 * state.shot.seconds)
        return not state.sweep and time.monotonic() - state.shot.taken > patience

    def run(self) -> None:
        """Measure until `end` or a signal, and then let go of the rig."""
        expecting = threading.Thread(target=self.expectations.work, args=(self._give_way,))
        expecting.start()
        try:
            with self._warnings_shown():
                while not self._closed:
                    pause = self.step()
                    with self._turn:
                        self._turn.wait_for(partial(self._has_news, self.state, pause), pause)
        finally:
            self.expectations.close()
            try:
                self.close()
            finally:
                expecting.join()

    def step(self) -> float | None:
        """Take a reading, if one is due. Returns the seconds to wait; None for no limit."""
        if self.state.stuck:
            self._recover()
            return _SECONDS_AFTER_TROUBLE
        with self._turn:
            if not self._is_due(state := self.state):
                return None
            self._abandoned = threading.Event()
            self._set(playing=True)
        # Boards, ngspice and the models all look at this as they go.
        previous = worker_abandoned.set(self._abandoned)
        try:
            self._measure(state)
            return _SECONDS_BETWEEN_READINGS if self.switches_output else 0.0
        except (NagumoError, CancelledError) as error:
            self._fail(error, state)
            return _SECONDS_AFTER_TROUBLE
        finally:
            worker_abandoned.reset(previous)
            with self._turn:
                if not self._abandoned.is_set():
                    self._set(playing=False)
            if self.state.playing:
                self._drop_rig()
                self._set(playing=False)

    def end(self) -> None:
        """From any thread: make `run` return."""
        self._closed = True
        self.stop()
        self._set()

    def close(self) -> None:
        """Raises if the output could not be turned off."""
        self._closed = True
        self._set(running=False)
        self._drop_rig()
        if self.state.stuck:
            raise OutputStuckError(self.state.stuck)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(self, circuit: Circuit, build: Circuit | None = None) -> Rig:
        return open_rig(self._on, circuit, build=build, **self._rig_options)

    def _set(self, **changes: Any) -> None:
        with self._turn:
            self.state = replace(self.state, **changes)
            self._turn.notify_all()
        self.changed()

    def _adjust(self, **changes: Any) -> None:
        """Where there is no output to switch, a new setting is answered without Start."""
        if not self.switches_output:
            changes |= {"running": True, "trouble": "", "why_stopped": ""}
        self._set(**changes)
        if not self.state.running:
            self.expectations.want(self.state.period)

    def _is_due(self, state: State) -> bool:
        """Equations give the same answer every time, so they are asked once."""
        if not state.running or self._closed:
            return False
        if self.switches_output or state.sweep:
            return True
        return not (state.trouble or state.answered)

    def _has_news(self, seen: State, pause: float | None) -> bool:
        """An idle session wakes when a reading is due; one that pauses, for new settings."""
        now = self.state
        moved = (now.period, now.parts, now.running) != (seen.period, seen.parts, seen.running)
        return self._closed or (self._is_due(now) and (pause is None or moved))

    def _measure(self, state: State) -> None:
        began, period = time.monotonic(), state.sweep[0] if state.sweep else state.period
        if self.switches_output:
            self.expectations.want(period)
        rig = self._rig_for(state.parts)
        if self._abandoned.is_set():
            raise CancelledError
        reading = take_reading(rig, self.watch, period)
        now = time.monotonic()
        shot = Shot(reading, state.parts, rig.circuit, rig.source, now, now - began)
        with self._turn:
            if self._abandoned.is_set():
                return
            last, curve, self._failures = self.state.shot, self.state.curve, 0
            if last and last.parts != shot.parts:
                curve = curve.restarted()
            sweep = tuple(each for each in self.state.sweep if each != period)
            curve = curve.with_reading(reading, self.watch)
            self._set(shot=shot, curve=curve, sweep=sweep, trouble="", interrupted=False)
        self.expectations.want(period)

    def _rig_for(self, parts: dict[str, float]) -> Rig:
        if self._rig is not None and parts == self._rig_parts:
            return self._rig
        self._drop_rig()
        if self.state.stuck:
            raise OutputStuckError(self.state.stuck)
        built = knobs.turned(self._build, parts)
        if not self.switches_output:
            rig = self._open(built)
        else:
            rig = self._open(self.line, build=built if self.knobs else None)
        with self._turn:
            self._rig, self._rig_parts = rig, parts
        return rig

    def _fail(self, error: Exception, state: State) -> None:
        """A line that carries nothing is tried again, as it is being trimmed. A rig is, once.

        Opening it afresh also makes a scope find the pulse afresh, which trimming may have moved.
        """
        if isinstance(error, OutputStuckError):
            self._set(stuck=str(error))
        elif self._abandoned.is_set():
            return
        self._failures = 0 if isinstance(error, NothingCarried) else self._failures + 1
        with self._turn:
            if not self.switches_output:
                # A newer setting has its own chance.
                if (state.parts, state.period) == (self.state.parts, self.state.period):
                    self._set(trouble=str(error), sweep=())
                return
            self._set(trouble=str(error), interrupted=True)
        if not isinstance(error, NothingCarried):
            self._drop_rig()
        if self._failures > 1 or self.state.stuck or not isinstance(error, RigError):
            self._failures = 0
            self._set(running=False, sweep=())

    def _recover(self) -> None:
        """Opening a bench turns its output off, so keep trying until that works."""
        self._set(running=False)
        with contextlib.suppress(NagumoError):
            self._open(self.line).close()
            self._set(stuck="", trouble="The generator is back, and its output is off.")

    def _halt(self, rig: Rig) -> None:
        # If it fails, closing the rig tries again and reports it.
        with contextlib.suppress(RigError):
            rig.halt()

    def _drop_rig(self) -> None:
        with self._turn:
            rig, halting, self._rig, self._halting = self._rig, self._halting, None, None
        try:
            if halting is not None:
                halting.join()
        finally:
            try:
                if rig is not None:
                    rig.close()
            except OutputStuckError as error:
                self._set(stuck=str(error))
            except RigError as error:
                log.info("%s", error)

    def _give_way(self) -> None:
        if not self.switches_output:
            with self._turn:
                self._turn.wait_for(lambda: not self.state.playing, _RIGHT_OF_WAY)

    @contextlib.contextmanager
    def _warnings_shown(self) -> Iterator[None]:
        """A driver warns that it is trying again long before it gives up."""
        handler = logging.Handler(logging.WARNING)
        measuring = threading.get_ident()

        def show(record: logging.LogRecord) -> None:
            if record.thread == measuring and self.state.playing and self.switches_output:
                self._set(trouble=record.getMessage())

        handler.emit = show  # type: ignore[method-assign]
        log.addHandler(handler)
        try:
            yield
        finally:
            log.removeHandler(handler)
