"""Build, load, calibrate or simulate the Arduino Uno that plays and times pulses."""

import argparse
import contextlib
import time
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path

import tomli_w

from analysis.core.errors import InputError, check_count
from analysis.core.files import read_text, write_atomically
from analysis.core.progress import log
from analysis.core.quantities import format_quantity, parse_share
from analysis.timing.trains import seeded
from circuits.lines.line import Line
from firmware_io import toolchain
from firmware_io.board import Board
from firmware_io.calibration import calibrate
from firmware_io.protocol import PINS
from firmware_io.simulated.board import CHIPS, SimulatedBoard
from hwloop.commands import Outcome, _options
from hwloop.results.tables import to_text
from hwloop.rigs.board.settings import (
    LEVELS,
    SIMULATED_TIMEOUT,
    AnyLine,
    as_line,
    at_opamp_level,
    check_wiring,
)

_SERVED_MARK = "# A simulated board, served by 'nagumo firmware serve'.\n"


def add_arguments(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    added = {}
    for action in (_build, _flash, _calibrate, _interface, _serve):
        name, summary = action.__name__.lstrip("_"), action.__doc__
        added[name] = actions.add_parser(name, help=summary, description=summary)
        added[name].set_defaults(action=action)
        # Suppressed defaults let these two stand before the action or after it.
        for flag, text in (("--json", "print one JSON object"), ("--quiet", "show no progress")):
            added[name].add_argument(
                flag, action="store_true", default=argparse.SUPPRESS, help=text
            )
    for name in ("flash", "calibrate"):
        added[name].add_argument("--port", required=True, help="such as /dev/ttyACM0 or COM3")
    for name in ("interface", "serve"):
        _options.add_circuit(added[name])
        added[name].add_argument(
            "--taps", metavar="5,15", help=f"the stages on {', '.join(PINS)}, in that order"
        )
    added["build"].add_argument(
        "--out", type=Path, default=Path("nagumo.hex"), metavar="FILE", help="(default: nagumo.hex)"
    )
    added["flash"].add_argument(
        "--board", choices=toolchain.BOOTLOADERS, default="uno", help="(default: uno)"
    )
    added["calibrate"].add_argument("--duration", default="30s", help="(default: 30s)")
    added["calibrate"].add_argument(
        "--reference",
        metavar="FREQUENCY",
        help="of pulses on D8, such as 1Hz or 1kHz (default: use this computer's clock)",
    )
    added["interface"].add_argument(
        "--deck", action="store_true", help="print the ngspice deck instead of running it"
    )
    serve = added["serve"]
    serve.add_argument(
        "--write-bench", type=Path, required=True, metavar="FILE", help="written once ready"
    )
    serve.add_argument(
        "--chip",
        choices=CHIPS,
        default="python",
        help="python (the default; also spelt twin), or the compiled firmware in simavr",
    )
    serve.add_argument("--seed", type=int, default=0, help="seed of the build's part errors")
    serve.add_argument(
        "--level", choices=LEVELS, help="of the line (default: opamp for usb, else ideal)"
    )
    _options.add_build(serve)


def run(args: Namespace) -> Outcome:
    outcome: Outcome = args.action(args)
    return outcome


def _build(args: Namespace) -> Outcome:
    """Compile the firmware to an Intel HEX file."""
    out = args.out / "nagumo.hex" if args.out.is_dir() else args.out
    if out.exists() and out.suffix.lower() != ".hex":
        raise InputError(f"{out} exists and is not a .hex file, so it is left alone. Name another.")
    firmware = toolchain.build()
    firmware.save(out)
    if firmware.warnings:
        log.warning("%s", firmware.warnings)
    return Outcome(
        {"file": out, "flash_bytes": firmware.flash_bytes, "ram_bytes": firmware.ram_bytes},
        f"Wrote {out}: {firmware.flash_bytes:,} bytes of flash, {firmware.ram_bytes:,} of RAM.",
    )


def _flash(args: Namespace) -> Outcome:
    """Compile the firmware and load it with avrdude, replacing the board's sketch."""
    firmware = toolchain.flash(args.port, board=args.board)
    return Outcome(
        {"port": args.port, "flash_bytes": firmware.flash_bytes},
        f"Loaded and verified {firmware.flash_bytes:,} bytes on {args.port}. "
        f"Next: nagumo firmware calibrate --port {args.port}",
    )


def _calibrate(args: Namespace) -> Outcome:
    """Measure the error of the board's clock."""
    with Board(args.port) as board:
        found = calibrate(board, args.duration, reference=args.reference)
    return Outcome(
        asdict(found) | {"board": board.identity, "simulated": board.simulated},
        f"{board.identity}\nIts clock is off by {found.clock_ppm:+.1f} ± {found.error_ppm:.1f} "
        f"ppm. Put this under [board] in the bench file:\nclock_ppm = {found.clock_ppm:.1f}",
    )


def _interface(args: Namespace) -> Outcome:
    """Check the parts between the pins and a line, in ngspice."""
    from circuits.lines import board_interface  # PySpice is slow to import

    line = as_line(_options.circuit_from(args))
    if not (isinstance(line, Line) and line.design.has_opamps):
        raise InputError("The interface suits op-amp lines only. Measure this one with a scope.")
    taps = _wiring(args, line)
    if args.deck:
        deck = board_interface.deck(line, taps)
        return Outcome({"deck": deck}, deck.rstrip("\n"))
    found = board_interface.check(line, taps)
    faults = [f"{pin}: {fault}" for pin, tap in found.items() for fault in tap.faults()]
    places = {"node": "node", "comparator": "out" if line.design.on_usb else "comparator"}
    table = {
        "input": list(taps),
        "stage": list(taps.values()),
        "pulses": [len(tap.crossings) for tap in found.values()],
        "edges": [len(tap.edges) for tap in found.values()],
        "delay": [format_quantity(tap.delay, "s", 2) for tap in found.values()],
        **{
            f"{name}, V": ["{:.1f} to {:.1f}".format(*getattr(t, place)) for t in found.values()]
            for place, name in (places | {"pin": "pin"}).items()
        },
    }
    parts = board_interface.resistors(line)
    lines = [
        f"Board interface on {line.name}, in ngspice (simulated)",
        to_text(table),
        ", ".join(f"{name} {format_quantity(ohms, 'ohm')}" for name, ohms in parts.items()),
        *(faults or ["Every pulse gave one edge, and all levels are in range."]),
    ]
    pins = {pin: asdict(tap) | {"stage": taps[pin]} for pin, tap in found.items()}
    return Outcome(
        {"pins": pins, "resistors": parts, "faults": faults, "simulated": True},
        "\n\n".join(lines),
        exit_code=1 if faults else 0,
    )


def _serve(args: Namespace) -> Outcome:
    """Serve a simulated board and line on a pseudo-terminal, until interrupted."""
    from hwloop.rigs.board import simulated_line  # numba is slow to import

    path, line = args.write_bench, as_line(_options.build_from(args) or _options.circuit_from(args))
    if path.exists() and not read_text(path).startswith(_SERVED_MARK):
        raise InputError(f"{path} exists, and is left alone. Name a new file.")
    tolerance = parse_share(args.part_tolerance, "--part-tolerance")
    taps = _wiring(args, line)
    if at_opamp_level(line, args.level):
        line = simulated_line.build_at_opamp_level(line, tolerance, args.seed)
    else:
        line = line.built(tolerance, seeded(args.seed))
    simulated = SimulatedBoard(args.chip, simulated_line.WiredLine(line, taps))
    with simulated.serve() as port, contextlib.suppress(KeyboardInterrupt):
        board = {"port": port, "timeout": SIMULATED_TIMEOUT, "taps": taps}
        try:
            write_atomically(path, _SERVED_MARK + tomli_w.dumps({"format": 1, "board": board}))
            log.info("A simulated board is on %s; use --on %s. Ctrl-C stops it.", port, path)
            while Path(port).exists():
                time.sleep(0.2)
        finally:
            # The device's name will soon belong to some other terminal.
            path.unlink(missing_ok=True)
    count = len(simulated.rises)
    return Outcome({"port": port, "pulses": count}, f"Stopped after {count:,} pulses.")


def _wiring(args: Namespace, line: AnyLine) -> dict[str, int]:
    stages = line.check_taps(_options.taps_from(args.taps) or line.plan.taps)
    check_count("The number of taps", len(stages), 1, len(PINS))
    return check_wiring(dict(zip(PINS, stages, strict=False)))
