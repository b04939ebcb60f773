"""The connected instruments, and one shot: set up, arm, fire, turn off, read."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from analysis.core.errors import InputError, RigError
from analysis.core.progress import log
from analysis.core.records import Waveform
from hwloop.instruments.clock import Clock
from hwloop.instruments.families import GENERATORS, SCOPES, driver_for
from hwloop.instruments.generator import OutputStuckError
from hwloop.instruments.link import HaltedError, Link, TrafficLog
from hwloop.instruments.scope import SCREEN_DIVISIONS, Setup, View
from hwloop.instruments.signals import guarded
from hwloop.rigs.bench.fast_clock import FastClock
from hwloop.rigs.bench.pulse_sources import BoardSource, PulseSource
from hwloop.rigs.bench.settings import BenchSettings
from hwloop.rigs.board.settings import BoardSettings

_TRIES, _WIDENINGS = 3, 5
# Lets a brief outage pass.
_SECONDS_BETWEEN_TRIES = 1.0


class Station:
    """The output is on only during a shot. `notes` tell of trouble that was overcome."""

    def __init__(
        self,
        settings: BenchSettings,
        board: BoardSettings | None,
        folder: Path | None,
        new_link: Callable[..., Link] = Link,
    ) -> None:
        self.notes: list[str] = []
        with contextlib.ExitStack() as stack:
            traffic = TrafficLog(folder and folder / "scpi.log")
            stack.callback(traffic.close)

            def connect(role: str, address: str) -> Link:
                link = new_link(role, address, settings.visa, settings.timeout, traffic, self.clock)
                stack.callback(link.close)
                return link

            self.clock = Clock()
            self.hands = connect("hands", settings.hands) if settings.hands else None
            if self.hands and settings.fast_clock:
                self.clock = FastClock(self.hands)
            self.source: PulseSource
            if (given := settings.generator) is not None:
                link = connect("generator", given.address)
                kind = driver_for("generator", link.identity, GENERATORS, given.driver)
                self.source = kind(link, given.output, given.limit, given.pulse)
                self.source.keep_trying = given.keep_trying
            elif board is not None:
                self.source = BoardSource(board)
            stack.callback(self.source.close)
            self.source.turn_off()
            link = connect("scope", settings.scope.address)
            self.scope = driver_for("scope", link.identity, SCOPES, settings.scope.driver)(link)
            if missing := sorted(set(settings.scope.wiring) - set(self.scope.channels)):
                raise InputError(
                    f"The {self.scope.model} has no channel {missing[0]}. Correct the bench file."
                )
            self._stack = stack.pop_all()

    def close(self) -> None:
        self.scope.link.halted = True
        self._stack.close()

    def capture(
        self, setup: Setup, load: Callable[[], object] | None, rest: float
    ) -> dict[int, Waveform] | None:
        """Fire what `load` makes ready, after `rest` seconds; with None, record without firing.

        Returns None if the scope never triggered. The views in `setup` are widened, in place,
        until nothing is clipped.
        """
        for _ in range(_WIDENINGS):
            with guarded(self.halt), self.clock.keeping_time():
                views, waves = self._shoot_patiently(setup, load, rest)
            clipped = [n for n, wave in waves.items() if not views[n].contains(*extremes(wave))]
            if not clipped:
                return waves or None
            for channel in clipped:
                if views[channel].scale < 0.9 * setup.views[channel].scale:
                    raise _clipped(channel, views[channel])
                low, high = extremes(waves[channel])
                reach = SCREEN_DIVISIONS / 2 * views[channel].scale
                setup.views[channel] = View.holding(low - reach, high + reach)
        raise _clipped(clipped[0], views[clipped[0]])

    def _shoot_patiently(
        self, setup: Setup, load: Callable[[], object] | None, rest: float
    ) -> tuple[dict[int, View], dict[int, Waveform]]:
        for _ in range(_TRIES - 1):
            try:
                return self._shoot(setup, load, rest)
            except (OutputStuckError, HaltedError):
                raise
            except RigError as error:
                log.warning("%s Trying again.", error)
                self.notes.append(f"A record was taken again, because: {error}")
                self.clock.sleep(_SECONDS_BETWEEN_TRIES)
        return self._shoot(setup, load, rest)

    def _shoot(
        self, setup: Setup, load: Callable[[], object] | None, rest: float
    ) -> tuple[dict[int, View], dict[int, Waveform]]:
        scope = self.scope
        views = scope.set_up(setup)
        if load is None:
            if scope.arm(setup):
                scope.force()
            if not scope.wait(setup):
                raise RigError(
                    "The scope did not take a forced trigger. Recall its default set-up."
                )
        elif not self._fire(setup, load, rest):
            return views, {}
        return views, scope.read(setup, forced=load is None)

    def _fire(self, setup: Setup, load: Callable[[], object], rest: float) -> bool:
        load()
        try:
            self.source.turn_on()
            self.clock.sleep(rest)
            if not self.scope.arm(setup):
                raise RigError(
                    "The scope triggered before the stimulus was played. Look for noise on "
                    f"channel {setup.trigger.channel}, or a circuit that fires by itself."
                )
            self.source.fire()
            return self.scope.wait(setup)
        finally:
            self.source.turn_off()

    def halt(self) -> None:
        """Stop a shot from another thread. Its record is never read, as the burst was cut."""
        self.scope.link.halted = True
        self.source.halt()


def extremes(wave: Waveform) -> tuple[float, float]:
    ends = replace(wave, samples=wave.samples[[wave.samples.argmin(), wave.samples.argmax()]])
    return float(ends.values().min()), float(ends.values().max())


def _clipped(channel: int, view: View) -> RigError:
    return RigError(
        f"Channel {channel} is clipped, and the scope goes no wider than {view.scale:g} V a "
        "division. Use a 10× probe, and say so in the bench file."
    )
