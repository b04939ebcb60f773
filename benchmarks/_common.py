"""What the benchmarks share.

Each script here whose name has no leading underscore is a benchmark, and takes `--tiny`: all of
its steps at a size whose figures mean nothing. `make test-slow` runs every one that way.
"""

import argparse
import resource
import time

PRESETS = ("nagumo", "fhn3-negative", "fhn3-positive")


def new_parser(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--tiny", action="store_true", help="only show that it runs")
    return parser


def is_tiny(description: str) -> bool:
    """Read the command line of a benchmark that has no arguments of its own."""
    return new_parser(description).parse_args().tiny


def cpu_seconds() -> float:
    """Of this process, and of its children that have ended."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime
