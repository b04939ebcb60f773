"""What a few waveforms tell of a build, and how far an oscilloscope may be believed."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from analysis.core.records import Floats, Recording, Tap, Waveform
from analysis.lines.pulse_shape import Shape, profile_windows, pulse_shape
from analysis.timing.averages import means_between
from analysis.timing.trains import periodic
from circuits.lines.opamp_line import OpampLine
from circuits.lines.staged import StagedLine
from circuits.numerics.threads import map_on_cores
from hwloop.lines.variation.strays import SoundBuilds
from hwloop.results.nearest_build import Evidence, Reading, Stray

_LEVELS = {
    "rest": "Resting level",
    "height": "Pulse height",
    "undershoot": "Undershoot",
    "foot": "Foot",
}
_TIMES = {"width": "Pulse width", "rise": "Rise time"}
# Standard deviations. An oscilloscope's gain is stated within 3 %, and its offset anywhere
# within a tenth of a division, which is here a share of the pulse's height.
_SCOPE_GAIN, _PROBE_GAIN, _OFFSET = 0.01, 0.007, 0.013
# What the op-amp's model leaves open: for a level, as a share of the height.
_MODEL_ERRORS = {
    "rest": 2e-3,
    "height": 3e-3,
    "undershoot": 3e-3,
    "foot": 7e-4,
    "width": 6e-3,
    "rise": 0.015,
}
# Likewise for each window of the profile, and a share of the step from one window to the next.
_PROFILE_ERROR, _STEP_ERROR = 1.2e-3, 0.015
# Of the height: how far a scope's converter bows, between the top of a pulse and its undershoot.
_BOW = 2e-3
# Further than this from the circuit's, as shares of its height, the volts are not a stage's own.
_FOREIGN_HEIGHT, _FOREIGN_REST = 0.35, 0.12
_SETTLING_PULSES = 12


def reading_name(figure: str, tap: Tap) -> str:
    return f"{(_LEVELS | _TIMES)[figure]} at stage {tap}"


def is_of_a_profile(name: str) -> bool:
    """Such readings are too many to show. They serve only to find the nearest build."""
    return name.startswith("Window")


def is_a_time(name: str) -> bool:
    return name.startswith(tuple(_TIMES.values()))


class PulseEvidence:
    """The first pulse at each of `taps` in `seen`, where it is like that of the `builds`."""

    def __init__(self, seen: Recording | None, taps: Sequence[Tap], builds: SoundBuilds) -> None:
        nominal = builds.nominal
        self.notes: list[str] = []
        self._seen, self._foot = seen or Recording({}), 1.6 * nominal.plan.rise
        self._shapes: dict[Tap, Shape] = {}
        spans = {tap: self._span(tap, nominal) for tap in taps}
        self._spans = {tap: span for tap, span in spans.items() if span}
        # So close a look is fair only where it is known how the amplifiers vary.
        self._profiled = isinstance(nominal, OpampLine) and nominal.layout.is_chain
        for tap, (right, _) in self._simulated(nominal).items():
            own = pulse_shape(
                self._seen.waveforms[tap], self._seen.pulses[tap][0], self._spans[tap], self._foot
            )
            if own and _is_like(own, right):
                self._shapes[tap] = own
            else:
                self.notes.append(
                    f"The waveform at stage {tap} is not like the circuit's, which rests at "
                    f"{right.rest:.3g} V and rises by {right.height:.3g} V, so only its times "
                    "were used. Check the probe's ratio, its DC coupling and where it is."
                )
        self._spans = {tap: self._spans[tap] for tap in self._shapes}
        self.evidence = self._weighed(nominal)
        if self._profiled and self._shapes:
            self.evidence = self._with_scatter(self.evidence, builds)

    def observe(self, line: StagedLine, stimulus: Floats | None = None) -> dict[str, float]:
        """The same readings on the model of `line`."""
        found: dict[str, float] = {}
        for tap, (shape, wave) in self._simulated(line, stimulus).items():
            found |= {reading_name(name, tap): getattr(shape, name) for name in _LEVELS | _TIMES}
            found |= self._profile(tap, shape, wave)
        return found

    def _profile(self, tap: Tap, shape: Shape, wave: Waveform) -> dict[str, float]:
        """The mean voltage in each window that the measured pulse has room for."""
        own, (before, after) = self._shapes[tap], self._spans[tap]
        from_edge = profile_windows(own, self._foot) - own.middle
        inside = (-before < from_edge[:-1]) & (from_edge[1:] < after) & self._profiled
        bounds = profile_windows(shape, self._foot)
        means = means_between(wave.window(bounds[0] - before, bounds[-1] + before), bounds)
        return {f"Window {k} at stage {tap}": float(means[k]) for k in np.flatnonzero(inside)}

    def _span(self, tap: Tap, line: StagedLine) -> tuple[float, float] | None:
        """How much of the waveform before and after its first edge belongs to that pulse."""
        wave, edges = self._seen.waveforms.get(tap), self._seen.pulses.get(tap, np.empty(0))
        if wave is None or wave.samples.dtype == bool or not len(edges):
            return None
        plan = line.plan
        before = min(edges[0] - wave.t0, 8 * plan.rise)
        room = 0.8 * (edges[1] - edges[0]) if len(edges) > 1 else np.inf
        after = min(room, wave.end - edges[0], 0.8 * min(plan.periods))
        return (before, after) if before > plan.rise and after > plan.rise else None

    def _simulated(
        self, line: StagedLine, stimulus: Floats | None = None
    ) -> dict[Tap, tuple[Shape, Waveform]]:
        """The shapes of the last pulse of `stimulus`, or else of one pulse from rest."""
        if not self._spans:
            return {}
        plan = line.plan
        stimulus = 8 * plan.rise + (np.zeros(1) if stimulus is None else stimulus)
        keep = stimulus[-1] + plan.transit + max(after for _, after in self._spans.values())
        seen = line.simulate(stimulus, list(self._spans), keep=keep)
        shapes = {
            tap: pulse_shape(seen.waveforms[tap], seen.pulses[tap][-1], span, self._foot)
            for tap, span in self._spans.items()
            # A build that fires by itself has no answer to set beside the measured one.
            if 0 < len(seen.pulses[tap]) <= len(stimulus) and seen.pulses[tap][0] > stimulus[0]
        }
        return {tap: (shape, seen.waveforms[tap]) for tap, shape in shapes.items() if shape}

    def _weighed(self, nominal: StagedLine) -> Evidence:
        readings, shared = {}, []
        scope, bow = dict[str, float](), dict[str, float]()
        for tap, shape in self._shapes.items():
            wave, seen = self._seen.waveforms[tap], shape._asdict()
            dt = wave.dt or float(np.median(np.diff(wave.time_at())))
            noise = self._noise(tap) * np.sqrt(2 * dt / self._foot)
            levels = {reading_name(figure, tap): seen[figure] for figure in _LEVELS}
            for figure in _LEVELS:
                sd = np.hypot(_MODEL_ERRORS[figure] * shape.height, noise)
                reading = Reading(seen[figure], float(sd), shape.height, 1, tap)
                readings[reading_name(figure, tap)] = reading
            for figure in _TIMES:
                coarse = min(dt / 4, dt**2 / max(seen[figure], dt))
                blur = 3 * noise / shape.height * shape.rise
                sd = np.linalg.norm([_MODEL_ERRORS[figure] * seen[figure], coarse, blur])
                reading = Reading(seen[figure], float(sd), shape.width / 100, 1, tap)
                readings[reading_name(figure, tap)] = reading
            profile = self._weighed_profile(tap, dt)
            readings |= profile
            absolute = {name: reading.value for name, reading in profile.items()}
            levels |= absolute
            bow |= {n: _BOW * (v - shape.rest) ** 2 / shape.height for n, v in absolute.items()}
            scope |= {key: _SCOPE_GAIN * volts for key, volts in levels.items()}
            shared.append({key: _PROBE_GAIN * volts for key, volts in levels.items()})
            offset = _OFFSET * shape.height
            shared.append(dict.fromkeys([reading_name("rest", tap), *absolute], offset))
        if readings and not len(self._seen.stimulus):
            shared.append(self._history(nominal))
        return Evidence(readings, [*shared, scope, bow])

    def _weighed_profile(self, tap: Tap, dt: float) -> dict[str, Reading]:
        shape = self._shapes[tap]
        means = self._profile(tap, shape, self._seen.waveforms[tap])
        if len(means) < 2:
            return {}
        bounds = profile_windows(shape, self._foot)
        widths = np.diff(bounds)[[int(name.split()[1]) for name in means]]
        # Few samples in a window do not follow its curve.
        steps = np.abs(np.gradient([*means.values()])) * np.hypot(_STEP_ERROR, dt / widths / 8)
        noise = self._noise(tap) * np.sqrt(dt / widths)
        sds = np.sqrt((_PROFILE_ERROR * shape.height) ** 2 + steps**2 + noise**2)
        return {
            name: Reading(mean, float(sd), shape.height, 1, tap)
            for (name, mean), sd in zip(means.items(), sds, strict=True)
        }

    def _with_scatter(self, evidence: Evidence, builds: SoundBuilds) -> Evidence:
        """A profile tells a part of its own stage from the same part of either neighbour."""
        usual, readings = self.observe(builds.nominal), evidence.readings

        def errors(job: tuple[Stray, int]) -> list[dict[str, float]]:
            stray, offset = job
            seen = self.observe(builds.only_in([int(tap) + offset for tap in self._shapes], stray))
            moves = {
                n: (seen[n] - usual[n]) * stray.scatter / stray.step for n in seen.keys() & usual
            }
            return [
                {name: moves.get(name, 0.0) for name in readings if readings[name].place == tap}
                for tap in self._shapes
            ]

        jobs = [
            (stray, offset) for stray in builds.strays if stray.scatter for offset in (-1, 0, 1)
        ]
        found = itertools.chain.from_iterable(map_on_cores(errors, jobs, "band"))
        alone = {name: reading._replace(stages=math.inf) for name, reading in readings.items()}
        return Evidence(alone, [*evidence.shared_errors, *found])

    def _noise(self, tap: Tap) -> float:
        """The s.d. of one sample at rest."""
        edge, before = self._seen.pulses[tap][0], self._spans[tap][0]
        quiet = self._seen.waveforms[tap].window(edge - before, edge - before / 2).values()
        return float(np.diff(quiet).std() / np.sqrt(2)) if len(quiet) > 2 else 0.0

    def _history(self, nominal: StagedLine) -> dict[str, float]:
        """A saved capture may begin in the middle of a train, where the line is not at rest."""
        edges = self._seen.pulses[next(iter(self._shapes))]
        period = float(np.diff(edges).mean()) if len(edges) > 1 else nominal.plan.mean
        rested = self.observe(nominal)
        tired = self.observe(nominal, periodic(period, _SETTLING_PULSES))
        return {name: tired[name] - rested[name] for name in tired.keys() & rested.keys()}


def _is_like(own: Shape, right: Shape) -> bool:
    return (
        abs(own.height - right.height) < _FOREIGN_HEIGHT * right.height
        and abs(own.rest - right.rest) < _FOREIGN_REST * right.height
    )
