"""The rig in which an Uno plays the pulses and times them."""

import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from analysis.core.errors import InputError, RigError
from analysis.core.progress import Progress, log
from analysis.core.records import Floats, Recording, Tap
from circuits.parameters.circuit import Circuit
from firmware_io.board import Capture, join
from firmware_io.protocol import PINS
from firmware_io.simulated.board import CHIPS
from hwloop.rigs.board.journal import Journal
from hwloop.rigs.board.settings import BoardSettings, as_line, at_opamp_level, read_settings
from hwloop.rigs.probes import MovableProbes, merge
from hwloop.rigs.rig import Rig, RigOptions, Source


def open_board_bench(
    path: Path, table: Mapping[str, Any], circuit: Circuit, options: RigOptions
) -> Rig:
    """Open a bench file, read as `table`, that has a `[board]`."""
    settings = read_settings(path, table["board"])
    if len(settings.taps) < 2:
        raise InputError(
            f"{path} needs a [scope], or else [board.taps] with the stages on two or three of "
            "the board's pins, such as D2 = 5 and D8 = 15."
        )
    return BoardRig(circuit, options, settings)


class _Wires(MovableProbes[str]):
    one, all, table = "the wire of", "pins", "[board.taps]"


class BoardRig(Rig):
    """It times any stage: a wire that is not needed where it is gets moved there, D8's first."""

    def __init__(self, circuit: Circuit, options: RigOptions, settings: BoardSettings) -> None:
        super().__init__(circuit, options)
        line = as_line(circuit)
        self._wired = line.check_taps(sorted(settings.taps.values()))
        wiring, about_build = None, {}
        self.holds_build = settings.port in CHIPS
        if self.holds_build:
            from hwloop.rigs.board import simulated_line  # numba is slow to import

            build = as_line(options.build or line)
            share, seed = options.part_tolerance, options.seed
            if at_opamp_level(build, settings.level):
                build = simulated_line.build_at_opamp_level(build, share, seed)
                about_build["build"] = f"op-amp level, parts within {100 * share:g} %, seed {seed}"
            build.check_taps(self._wired)
            wiring = simulated_line.WiredLine(build, settings.taps)
        else:
            options.refuse_build()
        in_order = {pin: settings.taps[pin] for pin in PINS if pin in settings.taps}
        self._wires = _Wires(in_order, wiring.move if wiring else None)
        self._stack, self._journal = contextlib.ExitStack(), Journal(options.folder)
        self._stack.callback(self._journal.close)
        self._board = self._stack.enter_context(settings.connect(wiring))
        self._recordings = 0
        details = {
            "board": self._board.identity,
            "port": settings.port,
            "clock_ppm": f"{settings.clock_ppm:g}",
            "pins": ", ".join(f"{pin} on stage {stage}" for pin, stage in settings.taps.items()),
        }
        self._source = Source("board", self._board.simulated, details | about_build)
        self._notes: tuple[str, ...] = ()
        if not (settings.clock_ppm or self._board.simulated):
            self._notes = (
                "The board's clock is not calibrated, so all times may be off by 0.5 %. "
                "Run 'nagumo firmware calibrate'.",
            )

    @property
    def source(self) -> Source:
        return self._source

    @property
    def default_taps(self) -> tuple[Tap, ...]:
        return self._wired

    @property
    def picture_taps(self) -> tuple[Tap, ...]:
        return self._wires.taps

    def tap_groups(self, taps: Sequence[Tap]) -> list[tuple[Tap, ...]]:
        return self._wires.groups(taps)

    def close(self) -> None:
        with self._stack:
            self._wires.put_back()

    def _play(self, stimulus: Floats, taps: tuple[Tap, ...], keep: float) -> Recording:
        return self._play_each([stimulus], taps)[0]

    def _play_each(self, trains: list[Floats], taps: tuple[Tap, ...]) -> list[Recording]:
        if not taps:
            return [self._time(train, {}) for train in trains]
        groups = self._wires.groups(taps)
        progress = Progress("board", len(groups) * len(trains))
        playings: list[list[Recording]] = [[] for _ in trains]
        # Every train is played before a wire is moved.
        for group in groups:
            pins = self._wires.place(group)
            for train, so_far in zip(trains, playings, strict=True):
                so_far.append(self._time(train, pins))
                progress.advance()
        return [merge(parts, taps) for parts in playings]

    def _time(self, stimulus: Floats, pins: Mapping[Tap, str]) -> Recording:
        plan = self.medium.plan
        run = self._board.stream(
            stimulus, plan.width, pins=list(pins.values()), lead=plan.memory, tail=plan.transit
        )
        number, parts = self._recordings, []
        self._recordings += 1
        try:
            with contextlib.closing(run):
                for update in run:
                    parts.append(update.capture)
                    pulses = {str(tap): at for tap, at in _pulses(update.capture, pins).items()}
                    self._journal.write(number, {"stimulus": update.capture.played, **pulses})
        except RigError as error:
            raise RigError(f"{error} {self._journal.keep()}") from None
        except KeyboardInterrupt:
            log.warning("%s", self._journal.keep())
            raise
        capture = join(parts, list(pins.values()))
        return Recording(_pulses(capture, pins), stimulus, notes=self._notes + capture.notes)


def _pulses(capture: Capture, pins: Mapping[Tap, str]) -> dict[Tap, Floats]:
    """Each tap's edges, less those of the rest before the train."""
    return {tap: capture.edges[pin][capture.edges[pin] >= 0] for tap, pin in pins.items()}
