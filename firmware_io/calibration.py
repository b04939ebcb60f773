"""Measuring the error of the board's clock."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analysis.core.errors import InputError, RigError
from analysis.core.quantities import format_quantity, parse_positive
from analysis.core.records import Floats
from firmware_io.board import MAX_CLOCK_PPM, MAX_WAIT_SECONDS, Board

MAX_REFERENCE_HERTZ = 1000.0
_MIN_SECONDS = 2.0
_MIN_POINTS = 4
_SECTIONS = 10


@dataclass(frozen=True)
class Calibration:
    """How much too fast the clock runs, with a 95 % half-width, in parts per million."""

    clock_ppm: float
    error_ppm: float


def calibrate(
    board: Board,
    duration: float | str = 30.0,
    *,
    reference: float | str | None = None,
    clock: Callable[[], float] | None = None,
) -> Calibration:
    """Measure the board's clock against pulses on D8 at a `reference` frequency, in hertz.

    Without one, measure it against `clock`, by default this computer's. The output stays low.
    """
    seconds = parse_positive(duration, "s", name="The duration")
    if not _MIN_SECONDS <= seconds <= MAX_WAIT_SECONDS:
        raise InputError(
            f"Calibrate for {_MIN_SECONDS:g} to {MAX_WAIT_SECONDS:g} s, not {seconds:g} s."
        )
    if reference is not None:
        true, measured = _against_reference(board, seconds, reference)
    elif board.simulated and clock is None:
        raise InputError(
            "A simulated board does not keep this computer's time, so it cannot be calibrated "
            "against it. Use a real board, or give a reference."
        )
    else:
        true, measured = _against_clock(board, seconds, clock or time.perf_counter)
    from scipy import stats  # slow to import

    fit = stats.linregress(true, measured - true)
    return Calibration(
        float(((1 + fit.slope) * (1 + board.clock_ppm * 1e-6) - 1) * 1e6),
        float(stats.t.ppf(0.975, len(true) - 2) * fit.stderr * 1e6),
    )


def _against_reference(board: Board, seconds: float, reference: object) -> tuple[Floats, Floats]:
    hertz = parse_positive(reference, "Hz", name="The reference")
    if not (_MIN_POINTS + 1) / seconds <= hertz <= MAX_REFERENCE_HERTZ:
        raise InputError(
            f"The reference must be at most 1 kHz and give {_MIN_POINTS + 1} pulses or more in "
            f"{seconds:g} s; {format_quantity(hertz, 'Hz')} does not."
        )
    edges = board.play([], 1e-3, pins=["D8"], tail=seconds).edges["D8"]
    periods = np.diff(edges) * hertz
    if len(edges) < _MIN_POINTS or np.abs(periods - 1).max() > MAX_CLOCK_PPM * 1e-6:
        raise RigError(
            f"D8 saw {len(edges)} edges in {seconds:g} s, which is not a steady "
            f"{format_quantity(hertz, 'Hz')}. Check the reference: 0 to 5 V, with a shared ground."
        )
    return np.arange(len(edges)) / hertz, edges


def _against_clock(
    board: Board, seconds: float, clock: Callable[[], float]
) -> tuple[Floats, Floats]:
    """A reply is never early, so the least delayed one in each section is the best reading."""
    readings = [(clock(), news.clock) for news in board.stream([], 1e-3, pins=[], tail=seconds)]
    # The board's clock stands still before the run and after it.
    true, measured = (np.array(readings[1:-1]) - readings[0]).T
    sections = np.array_split(np.arange(len(true)), min(_SECTIONS, len(true)))
    slope = 1.0
    for _ in range(3):
        delay = true - measured * slope
        best = [section[delay[section].argmin()] for section in sections]
        slope = np.polyfit(measured[best], true[best], 1)[0]
    return true[best], measured[best]
