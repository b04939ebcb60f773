"""The rig in which an Uno plays the pulses and times them."""

import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from analysis.core.errors import InputError, RigError
from analysis.core.progress import log
from analysis.core.records import Floats, Recording, Tap
from circuits.parameters.circuit import Circuit
from firmware_io.board import Capture, join
from firmware_io.simulated.board import CHIPS
from hwloop.rigs.board.journal import Journal
from hwloop.rigs.board.settings import BoardSettings, as_line, read_settings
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


class BoardRig(Rig):
    def __init__(self, circuit: Circuit, options: RigOptions, settings: BoardSettings) -> None:
        super().__init__(circuit, options)
        line = as_line(circuit)
        self._pins: dict[Tap, str] = {stage: pin for pin, stage in settings.taps.items()}
        line.check_taps(list(self._pins))
        wiring = None
        if settings.port in CHIPS:
            from hwloop.rigs.board.simulated_line import WiredLine  # numba is slow to import

            wiring = WiredLine(line, settings.taps)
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
        self._source = Source("board", self._board.simulated, details)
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
        return tuple(sorted(self._pins))

    @property
    def picture_taps(self) -> tuple[Tap, ...]:
        return self.default_taps

    def close(self) -> None:
        self._stack.close()

    def _play(self, stimulus: Floats, taps: tuple[Tap, ...], keep: float) -> Recording:
        plan, pins = self.medium.plan, self._pins_on(taps)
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

    def _pins_on(self, taps: Sequence[Tap]) -> dict[Tap, str]:
        if missing := [tap for tap in taps if tap not in self._pins]:
            raise InputError(
                f"No pin of the board is on stage {missing[0]}: it has {list(self.default_taps)}. "
                "Choose from those, or move a comparator and change [board.taps]."
            )
        return {tap: self._pins[tap] for tap in taps}


def _pulses(capture: Capture, pins: Mapping[Tap, str]) -> dict[Tap, Floats]:
    """Each tap's edges, less those of the rest before the train."""
    return {tap: capture.edges[pin][capture.edges[pin] >= 0] for tap, pin in pins.items()}
