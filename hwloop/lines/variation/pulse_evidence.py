"""What a few waveforms tell of a build, and how far an oscilloscope may be believed."""

from collections.abc import Sequence

import numpy as np

from analysis.core.records import Floats, Recording, Tap
from analysis.lines.pulse_shape import Shape, pulse_shape
from analysis.timing.trains import periodic
from circuits.lines.staged import StagedLine
from hwloop.results.nearest_build import Evidence, Reading

NAMES = Shape("Resting level", "Pulse height", "Undershoot", "Pulse width", "Rise time")  # type: ignore[arg-type]
# Standard deviations. An oscilloscope's gain is stated within 3 %, and its offset within a tenth
# of a division, which is here a share of the pulse's height.
_SCOPE_GAIN, _PROBE_GAIN, _OFFSET = 0.01, 0.007, 0.008
# What noise and the op-amp's model leave open: shares of the height, the width and the rise.
_LEVEL, _WIDTH, _RISE = 0.003, 0.006, 0.015
# Further than this from the circuit's, as shares of its height, the volts are not a stage's own.
_FOREIGN_HEIGHT, _FOREIGN_REST = 0.35, 0.12
_SETTLING_PULSES = 12


def reading_name(figure: str, tap: Tap) -> str:
    return f"{getattr(NAMES, figure)} at stage {tap}"


class PulseEvidence:
    """The first pulse at each of `taps` in `seen`, where it is like that of `nominal`."""

    def __init__(self, seen: Recording | None, taps: Sequence[Tap], nominal: StagedLine) -> None:
        self.notes: list[str] = []
        self._seen, self._shapes = seen or Recording({}), {}
        spans = {tap: self._span(tap, nominal) for tap in taps}
        self._spans = {tap: span for tap, span in spans.items() if span}
        for tap, right in self._simulated(nominal).items():
            own = pulse_shape(
                self._seen.waveforms[tap], self._seen.pulses[tap][0], *self._spans[tap]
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

    def observe(self, line: StagedLine, stimulus: Floats | None = None) -> dict[str, float]:
        """The same readings on the model of `line`."""
        return {
            reading_name(figure, tap): value
            for tap, shape in self._simulated(line, stimulus).items()
            for figure, value in shape._asdict().items()
        }

    def _span(self, tap: Tap, line: StagedLine) -> tuple[float, float] | None:
        """How much of the waveform before and after its first edge belongs to that pulse."""
        wave, edges = self._seen.waveforms.get(tap), self._seen.pulses.get(tap, ())
        if wave is None or wave.samples.dtype == bool or not len(edges):
            return None
        plan = line.plan
        before = min(edges[0] - wave.t0, 8 * plan.rise)
        room = 0.8 * (edges[1] - edges[0]) if len(edges) > 1 else np.inf
        after = min(room, wave.end - edges[0], 0.8 * min(plan.periods))
        return (before, after) if before > plan.rise and after > plan.rise else None

    def _simulated(self, line: StagedLine, stimulus: Floats | None = None) -> dict[Tap, Shape]:
        """The shapes of the last pulse of `stimulus`, or else of one pulse from rest."""
        if not self._spans:
            return {}
        plan = line.plan
        stimulus = 8 * plan.rise + (np.zeros(1) if stimulus is None else stimulus)
        keep = stimulus[-1] + plan.transit + max(after for _, after in self._spans.values())
        seen = line.simulate(stimulus, list(self._spans), keep=keep)
        shapes = {
            tap: pulse_shape(seen.waveforms[tap], seen.pulses[tap][-1], *span)
            for tap, span in self._spans.items()
            if len(seen.pulses[tap])
        }
        return {tap: shape for tap, shape in shapes.items() if shape}

    def _weighed(self, nominal: StagedLine) -> Evidence:
        readings, shared, scope = {}, [], {}
        for tap, shape in self._shapes.items():
            name = Shape(*(reading_name(figure, tap) for figure in Shape._fields))  # type: ignore[arg-type]
            wave = self._seen.waveforms[tap]
            dt = wave.dt or float(np.median(np.diff(wave.time_at())))
            levels = dict(zip(name[:3], shape[:3], strict=True))
            for key, volts in levels.items():
                readings[key] = Reading(volts, _LEVEL * shape.height, shape.height, 1, tap)
            for key, time, share in ((name[3], shape.width, _WIDTH), (name[4], shape.rise, _RISE)):
                sd = np.hypot(share * time, min(dt / 4, dt**2 / max(time, dt)))
                readings[key] = Reading(time, float(sd), shape.width / 100, 1, tap)
            scope |= {key: _SCOPE_GAIN * volts for key, volts in levels.items()}
            shared.append({key: _PROBE_GAIN * volts for key, volts in levels.items()})
            shared.append({name.rest: _OFFSET * shape.height})
        if readings and not len(self._seen.stimulus):
            shared.append(self._history(nominal))
        return Evidence(readings, [*shared, scope])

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
