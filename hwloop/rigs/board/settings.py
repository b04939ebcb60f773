"""The `[board]` table of a bench file, and connecting to the board that it names."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from analysis.core.errors import InputError, check_choice, check_count
from analysis.core.files import check_table
from analysis.core.quantities import parse_positive
from circuits.lines.layout import MAX_STAGES
from circuits.lines.line import Line
from circuits.lines.subcircuit_line import SubcircuitLine
from circuits.parameters.circuit import Circuit
from firmware_io.board import Board, check_clock_ppm
from firmware_io.protocol import PINS
from firmware_io.simulated.board import CHIPS, SimulatedBoard, Wiring

# A simulated board cannot be unplugged, but a busy computer may hold it up.
SIMULATED_TIMEOUT = 120.0
LEVELS = ("ideal", "opamp")
AnyLine = Line | SubcircuitLine


@dataclass(frozen=True)
class BoardSettings:
    """`port` is a serial device, `python` or `simavr`. `taps` gives the stage on each input pin.

    `level` is that of the line behind a simulated board.
    """

    port: str
    taps: dict[str, int]
    clock_ppm: float
    timeout: float
    level: str | None = None

    @contextlib.contextmanager
    def connect(self, wiring: Wiring | None = None) -> Iterator[Board]:
        """Open the board. A simulated one gets `wiring`, and the clock error that is stated."""
        with contextlib.ExitStack() as stack:
            port: str | SimulatedBoard = self.port
            if self.port in CHIPS:
                port = simulated = SimulatedBoard(self.port, wiring, clock_ppm=self.clock_ppm)
                if self.port == "simavr":
                    port = stack.enter_context(simulated.serve())
            yield stack.enter_context(Board(port, clock_ppm=self.clock_ppm, timeout=self.timeout))


def read_settings(path: Path, table: object) -> BoardSettings:
    where = f"[board] of {path}"
    board = check_table(where, table, ("port", "taps", "clock_ppm", "timeout", "level"))
    port = board.get("port")
    if not isinstance(port, str) or not port.strip():
        raise InputError(
            f'{where} needs a port: a device such as "/dev/ttyACM0" or "COM3", or "python" or '
            '"simavr" for a simulated board.'
        )
    port = port.strip()
    taps = check_table(f"[board.taps] of {path}", board.get("taps", {}), PINS)
    timeout = board.get("timeout", SIMULATED_TIMEOUT if port in CHIPS else 5.0)
    if "level" in board:
        check_choice(f"level in {where}:", board["level"], LEVELS)
    return BoardSettings(
        port,
        check_wiring(taps),
        check_clock_ppm(board.get("clock_ppm", 0.0)),
        parse_positive(timeout, "s", name=f"The timeout in {where}"),
        board.get("level"),
    )


def check_wiring(taps: Mapping[str, object]) -> dict[str, int]:
    stages = {pin: check_count(f"The stage on {pin}", taps[pin], 1, MAX_STAGES) for pin in taps}
    if len(set(stages.values())) < len(stages):
        raise InputError(f"Two pins are on the same stage in {stages}. Give each its own.")
    return stages


def at_opamp_level(line: AnyLine, level: str | None) -> bool:
    """Unless `level` says otherwise, Horikawa's lines are ideal, and all others as built."""
    if isinstance(line, SubcircuitLine):
        return True
    return level == "opamp" if level else line.design.on_usb


def as_line(circuit: Circuit) -> AnyLine:
    if not isinstance(circuit, AnyLine):
        raise InputError(f"A board cannot be wired to {circuit.name}. Choose a line.")
    return circuit
