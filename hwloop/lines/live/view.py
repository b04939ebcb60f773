"""A session as the page shows it: plain JSON values, in the units of the axes."""

import math
import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from analysis.core.quantities import format_quantity
from analysis.core.records import Floats, Tap
from hwloop.lines.live.expectation import Expected
from hwloop.lines.live.gauges import Gauge, beyond_trimming
from hwloop.lines.live.knobs import Knob
from hwloop.lines.live.readings import MOST_TIMED_TAPS, Reading
from hwloop.lines.live.session import Session
from hwloop.lines.live.state import State
from hwloop.lines.variation.bands import BUILDS

_LATE = "The next reading is overdue. An instrument may be lost: check its cable."
# Seconds after which the page says how old stale traces are.
_WORTH_TELLING = 3.0
# The travelling pulse has many traces, so each has fewer points.
_THINNING = 2
_MOST_EDGES = 50


def describe(session: Session) -> dict[str, Any]:
    """What never changes."""
    watch, source = session.watch, session.source
    return {
        "circuit": session.line.name,
        "rig": source.label,
        "details": "; ".join(f"{name}: {text}" for name, text in source.details.items()),
        "simulated": bool(source.simulated),
        "taps": watch.taps,
        "timed": watch.timed,
        "period": _knob(session.period_knob),
        "parts": [_knob(knob) for knob in session.knobs.values()],
        "times": _numbers(watch.times * session.line.units.time_scale),
        "travel": watch.travel * session.line.units.time_scale,
        "thinning": _THINNING,
    }


def status(session: Session) -> dict[str, Any]:
    """All but the charts' data."""
    state = session.state
    gauges, shot = session.gauges(state), state.shot
    stale = session.is_stale(state)
    age = time.monotonic() - shot.taken if shot else 0.0
    notes = [beyond_trimming(gauges, session.trim), session.expectations.failure]
    notes += session.expectations.reference.notes
    notes += shot.reading.recording.notes if shot else ()
    knobs = session.knobs.items()
    return {
        "running": state.running,
        "output": _output(session, state),
        "alarm": state.stuck or state.trouble or (_LATE if session.is_late(state) else ""),
        "notes": [note for note in (state.why_stopped, *notes) if note],
        "stale": stale,
        "age": f"{age:.0f} s old" if stale and age > _WORTH_TELLING else "",
        "measured": shot is not None,
        "sweeping": bool(state.sweep),
        "gauges": [_gauge(gauge, gauges) for gauge in gauges],
        "period": _setting(session.period_knob, state.period),
        "parts": [_setting(knob, state.parts.get(name, knob.usual)) for name, knob in knobs],
        "basis": _basis(session, _expected(session, state)),
    }


def chart_versions(session: Session) -> dict[str, object]:
    """For each group of charts' data, something that is unequal whenever the data have changed."""
    state = session.state
    expected = _expected(session, state)
    # A band that grows with every build is redrawn with every tenth.
    progress = expected and (expected.design, expected.has_band, expected.tried // 10)
    curve = session.expectations.curve
    return {"measured": (state.shot, state.curve), "expected": (progress, len(curve))}


def chart_data(session: Session, group: str) -> dict[str, dict[str, Any]]:
    """The columns of each data source in a group, by its name in `charts`."""
    state = session.state
    if group == "measured":
        return _measured(session, state)
    return _design(session, _expected(session, state))


def _expected(session: Session, state: State) -> Expected | None:
    return session.expectations.at(state.shot.reading.period if state.shot else state.period)


def _measured(session: Session, state: State) -> dict[str, dict[str, Any]]:
    if state.shot is None:
        return {}
    reading, scale = state.shot.reading, session.line.units.time_scale
    points = sorted(state.curve.points.items())
    delays = {period: point.delay for period, point in points}
    return {
        **{
            f"trace{tap}": {"y": _numbers(reading.traces[tap])}
            for tap in session.watch.timed
            if tap in reading.traces
        },
        **{
            f"timed{tap}": {"x": _numbers(scale * reading.edges[tap][:_MOST_EDGES])}
            for tap in session.watch.timed
            if tap not in reading.traces
        },
        "front": _front(session, reading, scale),
        "ridges": _ridges(session, reading),
        "edges": _edges(reading, scale),
        "points": _curve(delays, scale),
        "earlier": _curve(state.curve.earlier, scale),
        "now": _curve({reading.period: reading.figures["delay"]}, scale),
        "blocked": {"x": [scale * period for period, delay in delays.items() if math.isnan(delay)]},
    }


def _design(session: Session, expected: Expected | None) -> dict[str, dict[str, Any]]:
    scale, curve = session.line.units.time_scale, dict(sorted(session.expectations.curve.items()))
    banded = [(period, *each) for period, each in curve.items() if math.isfinite(sum(each))]
    data = {
        "design": _curve({period: delay for period, (delay, _) in curve.items()}, scale),
        "whiskers": {
            "x": _numbers(scale * period for period, _, _ in banded),
            "low": _numbers(scale * (delay - band) for _, delay, band in banded),
            "high": _numbers(scale * (delay + band) for _, delay, band in banded),
        },
    }
    if expected is not None:
        data["due"] = _edges(expected.design, scale)
        for tap in session.watch.timed:
            # A band cannot have gaps. Only its ends can be unknown.
            trace, low, high = map(_held, (expected.design.traces[tap], *expected.trace_band(tap)))
            data[f"band{tap}"] = {
                "y": _numbers(trace),
                "low": _numbers(low),
                "high": _numbers(high),
            }
    return data


def _ridges(session: Session, reading: Reading) -> dict[str, Any]:
    """Each tap's trace, drawn up from its stage's number. The far ones are drawn first."""
    taps = sorted(reading.traces, reverse=True)
    if not taps:
        return {"ys": [], "tap": []}
    traces = np.array([_held(reading.traces[tap])[::_THINNING] for tap in taps])
    traces -= traces[:, :1]
    # A line that does not fire must not have its ripples blown up.
    design = session.expectations.at(reading.period)
    height = np.fmax(traces.max(), design.design.figures["height"] if design else 0) or 1.0
    rows = traces * ridge_height(session.watch.taps) / height + np.array(taps)[:, None]
    return {"ys": [np.round(row, 2).tolist() for row in rows], "tap": taps}


def ridge_height(taps: tuple[Tap, ...]) -> float:
    """In stages: a sixth of the picture, so that close traces overlap."""
    return (max(taps) - min(taps)) / (6 if len(taps) > MOST_TIMED_TAPS else 4.5)


def _edges(reading: Reading, scale: float) -> dict[str, Any]:
    marks = [(time, tap) for tap, times in reading.edges.items() for time in times[:_MOST_EDGES]]
    return {"x": _numbers(scale * time for time, _ in marks), "y": [tap for _, tap in marks]}


def _front(session: Session, reading: Reading, scale: float) -> dict[str, Any]:
    """With few taps, a line through the first pulse's arrivals leads the eye."""
    taps = session.watch.taps if len(session.watch.taps) <= MOST_TIMED_TAPS else ()
    reached = [tap for tap in taps if len(reading.edges[tap])]
    return {"x": _numbers(scale * reading.edges[tap][0] for tap in reached), "y": reached}


def _curve(delays: dict[float, float], scale: float) -> dict[str, Any]:
    carried = sorted(each for each in delays.items() if math.isfinite(each[1]))
    return {
        "x": _numbers(scale * period for period, _ in carried),
        "y": _numbers(scale * delay for _, delay in carried),
    }


def _held(trace: Floats) -> Floats:
    """With the first and last known values carried out to the ends."""
    known = np.flatnonzero(np.isfinite(trace))
    if len(known) == 0:
        return np.zeros(len(trace))
    return np.interp(np.arange(len(trace)), known, trace[known])


def _numbers(values: Iterable[float]) -> list[float | None]:
    """To six digits of the largest, with None for NaN."""
    array = np.fromiter(values, float)
    largest = np.abs(array[np.isfinite(array)]).max(initial=0) or 1.0
    rounded = np.round(array, 5 - math.floor(math.log10(largest))).tolist()
    return [value if math.isfinite(value) else None for value in rounded]


def _output(session: Session, state: State) -> dict[str, str]:
    if state.stuck:
        return {"kind": "alarm", "text": "Output may be on"}
    if not session.switches_output:
        text = "Running" if state.running else "Stopped"
    elif state.running:
        text = "Output on"
    else:
        text = "Turning off" if state.playing else "Output off"
    return {"kind": "on" if state.running or state.playing else "off", "text": text}


def _gauge(gauge: Gauge, gauges: list[Gauge]) -> dict[str, Any]:
    """The digits are those that suit the expected value, so that they stand still."""
    unit, like = ("s", gauge) if gauge.figure == "delay" else ("V", gauges[1])
    size = next((abs(v) for v in (like.expected, like.value, gauge.value) if abs(v) > 0), 1.0)
    # 0.97 ms and not 970 µs, since it will soon be 1.03 ms.
    number, unit = format_quantity(5 * size, unit).split()
    factor = 10.0 ** round(math.log10(float(number) / (5 * size)))
    decimals = 3 - math.floor(math.log10(max(size * factor, 1)))

    def show(value: float) -> str:
        return f"{value * factor:z.{decimals}f}".replace("-", "−")

    expected = ""
    if math.isfinite(gauge.expected):
        band = f" ± {show(gauge.allowed)}" if math.isfinite(gauge.allowed) else ""
        expected = f"expected {show(gauge.expected)}{band} {unit}"
    known = math.isfinite(gauge.value)
    return {
        "figure": gauge.figure,
        "value": show(gauge.value) if known else "–",
        "unit": unit if known else "",
        "expected": expected,
        "state": gauge.state,
        "advice": gauge.advice,
        "way": gauge.trim[1] if gauge.trim else 0,
        "needle": round(gauge.needle, 2) if math.isfinite(gauge.needle) else None,
    }


def _knob(knob: Knob) -> dict[str, Any]:
    return {"name": knob.name, "role": knob.role, "low": knob.low, "high": knob.high}


def _setting(knob: Knob, value: float) -> dict[str, Any]:
    return {"value": value, "text": knob.show(value), "moved": value != knob.usual}


def _basis(session: Session, expected: Expected | None) -> str:
    reference = session.expectations.reference
    source = f"Expected values are from {reference.description}."
    if expected is None:
        return f"{source} Working them out."
    parts = reference.builds_description
    if expected.tried < BUILDS:
        return f"{source} The band is still growing. Tried: {expected.tried} of {BUILDS} {parts}."
    if not expected.has_band:
        return (
            f"{source} Only {expected.builds} of {BUILDS} {parts} work here, so there is no band."
        )
    return f"{source} The band holds {expected.builds} working {parts}."
