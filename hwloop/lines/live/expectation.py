"""What the design should show, and how far good builds stray. It is worked out bit by bit."""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from analysis.core.errors import NagumoError
from analysis.core.progress import worker_abandoned
from analysis.core.records import Floats, Tap
from circuits.lines.staged import StagedLine
from hwloop.lines.live.knobs import turned
from hwloop.lines.live.readings import FIGURES, Reading, Watch, take_reading
from hwloop.lines.live.reference import Reference
from hwloop.lines.variation.bands import BUILDS, FEWEST_BUILDS, MARGIN
from hwloop.rigs.opening import open_rig

MOST_POINTS = 200
_PERIODS_KEPT = 8
_NUDGE = 0.02


@dataclass(frozen=True, eq=False)
class Expected:
    """The design's reading at one period, and what is known so far of its surroundings.

    `slopes[part][figure]` is the figure's change for a rise of the part by its own size.
    `strays` and `envelopes` hold the furthest that `builds` working builds, of `tried`, have gone.
    """

    design: Reading
    slopes: dict[str, dict[str, float]] = field(default_factory=dict)
    tried: int = 0
    builds: int = 0
    strays: dict[str, float] = field(default_factory=lambda: dict.fromkeys(FIGURES, 0.0))
    envelopes: dict[Tap, tuple[Floats, Floats]] = field(default_factory=dict)

    @property
    def has_band(self) -> bool:
        return self.builds >= FEWEST_BUILDS

    def band(self, figure: str) -> float:
        return MARGIN * self.strays[figure] if self.has_band else math.nan

    def trace_band(self, tap: Tap) -> tuple[Floats, Floats]:
        trace = self.design.traces[tap]
        low, high = self.envelopes[tap] if self.has_band else (trace, trace)
        return trace + MARGIN * (low - trace), trace + MARGIN * (high - trace)

    def with_build(self, build: Reading | None) -> "Expected":
        """A build that does not behave like the design widens no band."""
        design = self.design
        if build is None or any(
            math.isfinite(build.figures[name]) != math.isfinite(design.figures[name])
            for name in FIGURES
        ):
            return replace(self, tried=self.tried + 1)
        strays = {
            name: float(np.fmax(far, abs(build.figures[name] - design.figures[name])))
            for name, far in self.strays.items()
        }
        envelopes = {}
        for tap, trace in build.traces.items():
            low, high = self.envelopes.get(tap, (design.traces[tap],) * 2)
            envelopes[tap] = np.fmin(low, trace), np.fmax(high, trace)
        return Expected(design, self.slopes, self.tried + 1, self.builds + 1, strays, envelopes)


class Expectations:
    """Simulates the design, nudged designs and builds, the period that is `wanted` first.

    `curve` holds the design's delay and its band, by period. `changed` is called after each step.
    """

    def __init__(
        self,
        line: StagedLine,
        reference: Reference,
        watch: Watch,
        parts: Sequence[str],
        changed: Callable[[], None],
    ) -> None:
        self.reference, self.failure = reference, ""
        self.curve: dict[float, tuple[float, float]] = {}
        self._line, self._watch, self._parts, self._changed = line, watch, parts, changed
        self._timed = replace(watch, taps=watch.timed)
        self._found: OrderedDict[float, Expected] = OrderedDict()
        self._wanted: float | None = None
        self._wake, self._closed = threading.Event(), threading.Event()

    def at(self, period: float) -> Expected | None:
        return self._found.get(period)

    def want(self, period: float) -> None:
        self._wanted = period
        self._wake.set()

    def work(self, may_go_on: Callable[[], object]) -> None:
        """Until `close`, in a thread of its own. `may_go_on` waits while others need the core."""
        worker_abandoned.set(self._closed)
        while self._wake.wait() and not self._closed.is_set():
            self._wake.clear()
            may_go_on()
            try:
                if self.step():
                    self._wake.set()
            except CancelledError:
                return

    def step(self) -> bool:
        """Run the most urgent simulation. False if none is left."""
        if (period := self._wanted) is None or (job := next(self._jobs(period), None)) is None:
            return False
        try:
            job()
        except NagumoError as error:
            self.failure, self._wanted = f"The design could not be simulated. {error}", None
        self._changed()
        return True

    def close(self) -> None:
        self._closed.set()
        self._wake.set()

    def _jobs(self, period: float) -> Iterator[Callable[[], None]]:
        if period not in self._found:
            yield partial(self._begin, period)
        found = self._found[period]
        nudges = [part for part in self._parts if part not in found.slopes]
        if nudges and not found.slopes:
            yield lambda: self._nudge(found, nudges[0])
        for other in self._line.plan.periods:
            if other not in self.curve:
                yield partial(self._add_to_curve, other)
        if nudges and (found.has_band or found.tried >= BUILDS):
            yield lambda: self._nudge(found, nudges[0])
        if found.tried < BUILDS:
            yield lambda: self._try_build(found)

    def _begin(self, period: float) -> None:
        self._keep(Expected(_read(self.reference.on, self._line, self._watch, period)))

    def _add_to_curve(self, period: float) -> None:
        design = _read(self.reference.on, self._line, self._timed, period)
        self.curve = self.curve | {period: (design.figures["delay"], math.nan)}

    def _try_build(self, found: Expected) -> None:
        build = self.reference.build(found.tried)
        self._keep(found.with_build(self._try("model", build, found.design.period)))

    def _nudge(self, found: Expected, part: str) -> None:
        """Try the other side too, where the first stops the line from carrying the train."""
        design, value = found.design, self._line.parts[part]
        slopes = dict.fromkeys(FIGURES, math.nan)
        for share in (_NUDGE, -_NUDGE):
            line = turned(self._line, {part: value + share * abs(value)})
            if nudged := self._try(self.reference.on, line, design.period):
                slopes = {n: (nudged.figures[n] - design.figures[n]) / share for n in FIGURES}
                if math.isfinite(slopes["delay"]) or math.isnan(design.figures["delay"]):
                    break
        self._keep(replace(found, slopes=found.slopes | {part: slopes}))

    def _try(self, on: str, line: StagedLine, period: float) -> Reading | None:
        try:
            return _read(on, line, self._timed, period)
        except NagumoError:  # it never rests
            return None

    def _keep(self, found: Expected) -> None:
        period, self.failure = found.design.period, ""
        self._found[period] = found
        self._found.move_to_end(period)
        if len(self._found) > _PERIODS_KEPT:
            self._found.popitem(last=False)
        curve = self.curve | {period: (found.design.figures["delay"], found.band("delay"))}
        if len(curve) > MOST_POINTS:
            del curve[next(each for each in curve if each not in self._line.plan.periods)]
        self.curve = curve


def _read(on: str, line: StagedLine, watch: Watch, period: float) -> Reading:
    with open_rig(on, line) as rig:
        return take_reading(rig, watch, period)
