"""Finding the levels and time scales of a stage that we know nothing about.

ngspice plays one pulse into a short line, and then a train that grows faster until it loses one.
"""

import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from analysis.core.errors import InputError
from analysis.core.quantities import format_quantity, rounded
from analysis.core.records import Floats, Waveform
from analysis.timing.edges import find_edges
from circuits.lines import subcircuit_netlist as netlists
from circuits.lines.subcircuit_line import (
    UPWARDS_ONLY,
    USUAL_STEPS_PER_RISE,
    Character,
    SubcircuitLine,
)
from circuits.parameters.circuit import Plan
from circuits.spice import decks
from circuits.spice.memo import remembered

NEAR, MIDDLE, FAR = 3, 4, 6
# In stimulus widths: how long one pulse is watched, at each try.
_WINDOWS = (100, 400, 1600, 6400, 25_600, 102_400)
_POINTS = 1500
# A node has recovered once it is within this share of its own swing.
_RECOVERED = 0.01
_MOST_FIRINGS = 8
_SPEEDING = 0.87
# ngspice's steps are fine enough once four times as many move a delay by less than this share.
_STEP_ERROR, _MOST_STEPS_PER_RISE = 2.5e-3, 2048
_PERIODS = (0.8, 0.9, 1.0, 1.1, 1.25, 1.5, 2.0, 3.0, 5.0)


class Oscillates(InputError):
    """The stage fires by itself."""


class Latches(InputError):
    """The stage stays where a pulse has left it."""


class Shot(NamedTuple):
    """The tap of each stage after one stimulus, and the time at which the line had recovered."""

    times: Floats
    volts: Floats
    recovered: float

    @property
    def swings(self) -> Floats:
        return np.asarray(self.volts.max(axis=1) - self.volts[:, 0])

    @property
    def travels(self) -> bool:
        """Whether the pulse keeps its height along the line."""
        swings = self.swings
        seen = swings[FAR - 1] > 1e-3 * np.ptp(self.volts[0]) + 1e-6
        return bool(seen and swings[FAR - 1] > 0.9 * swings[MIDDLE - 1])

    @property
    def falls(self) -> bool:
        """Whether what travels is a pulse downwards. Its rebound must not be taken for a pulse."""
        away = self.volts - self.volts[:, :1]
        far, size = away[FAR - 1], np.abs(away[FAR - 1]).max()
        leads_down = far[np.argmax(np.abs(far) >= 0.5 * size)] < 0 and -far.min() > far.max()
        return bool(leads_down and self._replace(volts=-self.volts).travels)

    def crossing(self, stage: int, share: float) -> float:
        """When the tap first passes that share of its swing."""
        volts = self.volts[stage - 1]
        return _first_passing(self.times, volts, volts[0] + share * self.swings[stage - 1])


def character(line: SubcircuitLine) -> Character:
    short = line.specimen
    return Character(*remembered("character", short.content, lambda: _survey(short)))


def plan(line: SubcircuitLine) -> Plan:
    found, width = line.character, line.width
    mean = rounded(found.usual_period)
    periods = {rounded(share * found.shortest_period) for share in _PERIODS}
    # A pulse close behind another is slow, and so is a stage with a wrong part.
    transit = 3 * (line.network.longest_way + 4) * found.stage_delay + 10 * found.rise + 2 * width
    return Plan(
        taps=line.network.usual_taps,
        periods=tuple(period for period in sorted(periods) if period > 2 * width),
        mean=mean,
        sd=rounded(0.05 * mean, 1),
        width=width,
        rise=found.rise,
        transit=rounded(transit),
        memory=found.memory,
    )


def one_shot(line: SubcircuitLine) -> Shot:
    """Raises `Oscillates` or `Latches` unless the line comes back to where it was."""
    netlist = netlists.build(line)
    for widths in _WINDOWS:
        stop = widths * line.width
        with _played(line, netlist, np.zeros(1), stop, stop / _POINTS) as vectors:
            times = np.array(vectors["in"].time_at())
            taps = np.array([vectors[line.tap_node(n)].values() for n in range(1, line.stages + 1)])
            inner = [
                wave.values()
                for name, wave in vectors.items()
                if name.startswith((f"xs{MIDDLE}.", "xs1.")) and netlists.is_node(name)
            ]
        shot = Shot(times, taps, _recovery(times, [*taps, *inner]))
        _refuse_oscillation(line, shot)
        if shot.recovered < 0.7 * stop:
            return shot
        # A node behind a diode may take for ever, and matter to nothing.
        if (recovered := _recovery(times, list(taps))) < 0.02 * stop:
            return shot._replace(recovered=10 * recovered)
    stuck = taps[np.argmax(np.abs(taps[:, -1] - taps[:, 0]))]
    start, end = (format_quantity(round(volts, 6) + 0.0, "V", 3) for volts in stuck[[0, -1]])
    raise Latches(
        f"The stage {line.stage.subcircuit.name} never rests: a pulse takes it from {start} to "
        f"{end}, and there it stays. Check its supplies, and the parts that should end a pulse."
    )


def arrivals(
    line: SubcircuitLine, netlist: Any, stimulus: Floats, stop: float, step: float, level: float
) -> Floats:
    """When pulses pass `level` at the far tap."""
    node = line.tap_node(FAR)
    with _played(line, netlist, stimulus, stop, step, node) as vectors:
        return find_edges(vectors[node], threshold=level, polarity="positive")


def _survey(line: SubcircuitLine) -> Character:
    shot = one_shot(line)
    if shot.falls:
        raise InputError(f"The stage {line.stage.subcircuit.name} fires downwards. {UPWARDS_ONLY}")
    stage = MIDDLE if shot.travels else 1
    rest, swing = shot.volts[stage - 1, 0], max(shot.swings[stage - 1], 1e-6)
    edge = shot.crossing(stage, 0.75) - shot.crossing(stage, 0.25)
    delay = max(shot.crossing(FAR, 0.5) - shot.crossing(NEAR, 0.5), 0.0) / (FAR - NEAR)
    if not shot.travels:
        delay = max(shot.crossing(2, 0.5), 2 * line.width)
    high = shot.times[shot.volts[stage - 1] > rest + swing / 2]
    duration = max(np.ptp(high) if len(high) else 0.0, line.width)
    # However sharp an edge is, what matters is to time it to a small share of the delay.
    rise = min(max(2 * edge, delay / 4, line.width / 100), duration / 2)
    memory = max(shot.recovered - FAR * delay, 4 * duration)
    level = round(rest + swing / 2, 1 - int(np.floor(np.log10(swing / 2))))
    shortest, usual, steps = memory, memory, USUAL_STEPS_PER_RISE
    if shot.travels:
        steps = _steps_per_rise(line, 1.3 * shot.crossing(FAR, 0.5) + rise, rise, level)
        shortest, usual = _periods(line, memory, delay, rise, level)
    times = rise, max(delay, rise / 10), shortest, usual, max(memory, 2 * usual)
    rise, delay, shortest, usual, memory = map(rounded, times)
    peak = rest + swing
    return Character(shot.travels, rest, peak, level, rise, delay, shortest, usual, memory, steps)


def _steps_per_rise(line: SubcircuitLine, stop: float, rise: float, level: float) -> int:
    """ngspice's own control of its steps misses a switch, which it throws up to a step early."""
    netlist, nodes = netlists.build(line), [line.tap_node(stage) for stage in (NEAR, FAR)]

    def delay(steps: int) -> float:
        with _played(line, netlist, np.zeros(1), stop, rise / steps, *nodes) as vectors:
            waves = [(vectors[node].time_at(), vectors[node].values()) for node in nodes]
            near, far = (_first_passing(*wave, level) for wave in waves)
        return far - near

    steps = USUAL_STEPS_PER_RISE
    coarse = delay(steps)
    while steps < _MOST_STEPS_PER_RISE:
        fine = delay(4 * steps)
        if abs(coarse - fine) <= _STEP_ERROR * abs(fine):
            break
        steps, coarse = 4 * steps, fine
    return steps


def _first_passing(times: Floats, volts: Floats, level: float) -> float:
    after = max(int(np.argmax(volts >= level)), 1)
    return float(np.interp(level, volts[after - 1 : after + 1], times[after - 1 : after + 1]))


def _periods(
    line: SubcircuitLine, memory: float, delay: float, rise: float, level: float
) -> tuple[float, float]:
    """About the shortest period that is carried, and one that is carried with room to spare."""
    netlist, transit = netlists.build(line), 4 * FAR * delay + 5 * rise

    def carried(intervals: Floats) -> int:
        """How many of the intervals pass before a pulse is lost."""
        stimulus = np.cumsum([0, *intervals])
        stop = stimulus[-1] + transit + line.width
        times = arrivals(line, netlist, stimulus, stop, max(rise, stop / 20_000), level)
        gaps = np.diff(times)[: len(intervals)]
        wrong = np.flatnonzero(gaps > 1.6 * intervals[: len(gaps)])
        return int(wrong[0]) if len(wrong) else len(gaps)

    intervals = 1.5 * memory * _SPEEDING ** np.arange(45, dtype=np.float64)
    intervals = intervals[intervals > 2.5 * line.width]
    shortest = float(intervals[max(carried(intervals) - 1, 0)])
    # A slow variable can tire a line that passed the quickening train.
    while shortest < memory and carried(np.full(15, 1.15 * shortest)) < 15:
        shortest *= 1.25
    return shortest, 1.5 * shortest


def _recovery(times: Floats, nodes: list[Floats]) -> float:
    """The last time at which any node is away from its start. The first node sets the scale."""
    least = 1e-3 * np.ptp(nodes[0]) + 1e-9
    away = [np.abs(volts - volts[0]) > max(_RECOVERED * np.ptp(volts), least) for volts in nodes]
    return float(times[np.any(away, axis=0)].max(initial=0.0))


def _refuse_oscillation(line: SubcircuitLine, shot: Shot) -> None:
    late = shot.times > shot.times[-1] / 4
    for volts in shot.volts[[0, FAR - 1]]:
        if np.ptp(volts[shot.times > 0.75 * shot.times[-1]]) < 0.2 * np.ptp(volts):
            continue
        rises = find_edges(Waveform("", volts[late], times=shot.times[late]), polarity="positive")
        if len(rises) >= _MOST_FIRINGS:
            period = format_quantity(float(np.median(np.diff(rises))), "s", 2)
            raise Oscillates(
                f"The stage {line.stage.subcircuit.name} never rests: it fires by itself, about "
                f"every {period}. Check its supplies, or bias it further from its threshold."
            )


@contextlib.contextmanager
def _played(
    line: SubcircuitLine, netlist: Any, stimulus: Floats, stop: float, step: float, *save: str
) -> Iterator[dict[str, Waveform]]:
    source = decks.pulse_source(stimulus + line.width, line.width)
    with netlists.transient(line, netlist, [source], stop, step, save) as vectors:
        yield vectors
