"""Serve simulated instruments on loopback, for your own scripts."""

import json
import time
from argparse import ArgumentParser, Namespace
from pathlib import Path

from analysis.core.errors import InputError
from analysis.core.files import read_text
from hwloop.commands import Outcome, _options
from hwloop.instruments.simulated.bench import BOARD, GENERATORS, HEADING, SCOPES, SimulatedBench
from hwloop.instruments.simulated.faults import FAULTS
from hwloop.instruments.simulated.server import PROTOCOLS


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_circuit(parser, "nagumo")
    for role, families in (("generator", [*GENERATORS, BOARD]), ("scope", list(SCOPES))):
        parser.add_argument(
            f"--{role}",
            default=families[0],
            metavar="MODEL",
            help=f"{', '.join(families)}, or a model number (default: the first)",
        )
    parser.add_argument("--write-bench", type=Path, metavar="FILE", help="written once ready")
    parser.add_argument("--taps", metavar="5,15", help="the stages on channels 1, 2 and so on")
    parser.add_argument(
        "--ports", metavar="5025,5555", help="of generator and scope (default: any)"
    )
    parser.add_argument("--seed", type=int, default=0, help="picks the build and the noise")
    parser.add_argument("--protocol", choices=PROTOCOLS, default="socket", help="(default: socket)")
    parser.add_argument("--used", action="store_true", help="start as the last person left them")
    parser.add_argument("--real-time", action="store_true", help="take as long as real ones")
    parser.add_argument(
        "--loopback", action="store_true", help="a cable in place of the circuit, for doctor"
    )
    parser.add_argument(
        "--inject",
        action="append",
        default=[],
        metavar="FAULT",
        help=f"a lasting fault of the bench: {', '.join(FAULTS)}",
    )
    _options.add_build(parser)
    _options.add_level(parser)


def run(args: Namespace) -> Outcome:
    path = args.write_bench
    if path and path.exists() and (text := read_text(path)) and not text.startswith(HEADING):
        raise InputError(f"{path} exists, and is left alone. Name a new file.")
    with SimulatedBench(
        _options.build_from(args) or _options.circuit_from(args),
        generator=args.generator,
        scope=args.scope,
        taps=_options.taps_from(args.taps),
        seed=args.seed,
        part_tolerance=args.part_tolerance,
        ports=_ports(args.ports or "0,0"),
        used=args.used,
        real_time=args.real_time,
        protocol=args.protocol,
        loopback=args.loopback,
    ) as bench:
        for fault in args.inject:
            bench.inject(fault)
        channels = bench.table()["scope"]["channels"]
        ready = {"generator": bench.generator_address, "scope": bench.scope_address}
        lines = [f"Simulated {role}: {address}" for role, address in ready.items()]
        lines += [
            f"Channel {n}: {'the cable' if isinstance(place, dict) else f'10x probe on {place}'}"
            for n, place in channels.items()
        ]
        lines.append("Ctrl-C stops.")
        data = ready | {"channels": channels, "simulated": True}
        try:
            if path:
                bench.write(path)
            print(json.dumps(data) if args.json else "\n".join(lines), flush=True)
            while True:
                time.sleep(3600)
        except KeyboardInterrupt:
            return Outcome(None, "")


def _ports(text: str) -> tuple[int, int]:
    try:
        generator, scope = map(int, text.split(","))
    except ValueError:
        raise InputError(f"--ports takes two numbers such as 5025,5555, not {text!r}.") from None
    return generator, scope
