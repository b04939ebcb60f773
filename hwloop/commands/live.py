"""Watch a line in the browser while you trim it."""

import importlib.util
import json
import threading
import webbrowser
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from analysis.core.errors import InputError
from analysis.core.progress import log
from analysis.core.quantities import parse_positive
from hwloop.commands import Outcome, _options
from hwloop.rigs.opening import RIG_NAMES


def add_arguments(parser: ArgumentParser) -> None:
    _options.add_circuit(parser)
    parser.add_argument(
        "--on",
        default="model",
        metavar="RIG",
        help=f"{', '.join(RIG_NAMES)} or a bench TOML file (default: model)",
    )
    _options.add_taps(parser)
    parser.add_argument("--period", metavar="20ms", help="at first (default: the circuit's own)")
    parser.add_argument("--trim", metavar="PART", help="the one you can turn (default: the bias)")
    parser.add_argument(
        "--spread", metavar="SHARE", help="the parts' tolerance, for the band (default: as compare)"
    )
    parser.add_argument("--ideal", action="store_true", help="expect ideal op-amps of a bench too")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("runs"),
        metavar="DIR",
        help="where each Save makes a new run folder (default: runs)",
    )
    parser.add_argument("--port", type=int, default=0, help="on loopback (default: any free one)")
    parser.add_argument("--no-browser", action="store_true", help="only print the URL")
    parser.add_argument("--seed", type=int, default=0, help="seed of all that is random")
    _options.add_build(parser)


def run(args: Namespace) -> Outcome:
    if not all(map(importlib.util.find_spec, ("bokeh", "tornado"))):
        raise InputError("The live page needs Bokeh and Tornado: pip install 'nagumo[live]'")
    from hwloop.lines.live.server import Server
    from hwloop.lines.live.session import Session

    if args.out.exists() and not args.out.is_dir():
        raise InputError(f"{args.out} is a file. Name a folder.")
    session = Session(
        args.on,
        _options.circuit_from(args),
        build=_build_from(args),
        taps=_options.taps_from(args.taps),
        period=args.period and parse_positive(args.period, "s", name="--period"),
        trim=args.trim,
        spread=args.spread,
        ideal=args.ideal,
        seed=args.seed,
        part_tolerance=args.part_tolerance,
    )
    with session, Server(session, args.out, args.port) as server:
        try:
            print(json.dumps({"url": server.url}) if args.json else server.url, flush=True)
            log.info("Open that URL, and press Start. Ctrl-C ends.")
            if not args.no_browser:
                # A browser in a terminal would not return.
                threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
            session.run()
        except KeyboardInterrupt:
            return Outcome(None, "")
    raise RuntimeError("the page's server stopped")


def _build_from(args: Namespace) -> Any:
    """With the design's own parts where the faults allow, so that the sliders have their names."""
    try:
        return _options.build_from(Namespace(**vars(args) | {"on": ""}))
    except InputError:
        return _options.build_from(args)
