"""The timing error of the compiled firmware in simavr, and a run of hours."""

import time

import numpy as np
from _common import new_parser

from analysis.core.records import Floats
from firmware_io import Board, SimulatedBoard
from firmware_io.protocol import PINS


def measure(title: str, intervals: Floats, delays: Floats, width: float) -> None:
    """Answer pulse k with an edge `delays[k]` later on each pin, and print the errors."""
    started, times = time.process_time(), np.cumsum(intervals)
    simulated = SimulatedBoard(
        "simavr", lambda rise: dict(zip(PINS, rise + delays[len(simulated.rises) - 1], strict=True))
    )
    with simulated.serve() as port, Board(port, timeout=120) as board:
        capture = board.play(times, width, pins=PINS)
    rises = np.array(simulated.rises)
    origin = np.median(rises - times)
    errors = {"D9": rises - origin - times} | {
        pin: capture.edges[pin] + origin - rises - delays[:, k] for k, pin in enumerate(PINS)
    }
    speed = simulated.time / (time.process_time() - started)
    print(f"{title}: {len(rises):,} pulses in {simulated.time:,.0f} s, at {speed:.0f} × real time")
    for pin, error in errors.items():
        low, high, rms = 1e6 * np.array([error.min(), error.max(), np.sqrt(np.mean(error**2))])
        print(f"  {pin}: {len(error):,} edges, {low:+.2f} to {high:+.2f} µs, {rms:.2f} rms")


def main(pulses: float, hours: float) -> None:
    rng, count = np.random.default_rng(0), int(pulses)
    fast = rng.uniform(1.5e-3, 2.5e-3, count)
    apart = rng.uniform(0, 2e-4, (count, 3)) + np.array([1e-4, 5e-4, 9e-4])
    together = rng.uniform(2e-5, 1e-4, (count, 1)) + rng.uniform(0, 2e-6, (count, 3))
    measure("Edges apart", fast, apart, 40e-6)
    measure("Edges within 2 µs", fast, together, 40e-6)
    count = int(hours * 3600 / 0.06)
    slow = rng.uniform(0.04, 0.08, count)
    measure(f"{hours:g} hours", slow, rng.uniform(1e-3, 2e-2, (count, 3)), 2e-4)


if __name__ == "__main__":
    parser = new_parser(__doc__)
    parser.add_argument("pulses", nargs="?", type=float, default=100_000)
    parser.add_argument("hours", nargs="?", type=float, default=2.0)
    args = parser.parse_args()
    main(*((100, 0.0005) if args.tiny else (args.pulses, args.hours)))
