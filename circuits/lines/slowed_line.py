"""A line in slow motion, for simulated instruments that could not follow it as it is."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

from analysis.core.records import Floats, Recording, Tap, Waveform
from circuits.lines.subcircuit_line import Character, SubcircuitLine
from circuits.parameters.circuit import Plan


@dataclass(frozen=True, kw_only=True)
class SlowedLine(SubcircuitLine):
    """All that it does takes `factor` times as long as in the line that its fields describe."""

    factor: float

    @classmethod
    def of(cls, line: SubcircuitLine, factor: float) -> Self:
        return cls(**_line_fields(line), factor=factor)

    @cached_property
    def real(self) -> SubcircuitLine:
        return SubcircuitLine(**_line_fields(self))

    @property
    def solver(self) -> str:
        return self.real.solver

    @cached_property
    def character(self) -> Character:
        return self.real.character

    @cached_property
    def plan(self) -> Plan:
        plan, times = self.real.plan, ("mean", "sd", "width", "rise", "transit", "memory")
        longer = {name: self.factor * getattr(plan, name) for name in times}
        return replace(plan, periods=tuple(self.factor * each for each in plan.periods), **longer)

    def simulate(
        self, stimulus: Floats, taps: Sequence[Tap], *, keep: float = 0.0, seed: int = 0
    ) -> Recording:
        seen = self.real.simulate(stimulus / self.factor, taps, keep=keep / self.factor)
        return stretched(seen, self.factor)

    def respond(self, drive: Waveform, taps: Sequence[Tap], dt: float | None = None) -> Recording:
        quick = stretched_wave(drive, 1 / self.factor)
        return stretched(self.real.respond(quick, taps, dt and dt / self.factor), self.factor)


def stretched(recording: Recording, factor: float) -> Recording:
    return replace(
        recording,
        pulses={tap: factor * times for tap, times in recording.pulses.items()},
        stimulus=factor * recording.stimulus,
        waveforms={tap: stretched_wave(w, factor) for tap, w in recording.waveforms.items()},
    )


def stretched_wave(wave: Waveform, factor: float) -> Waveform:
    times = None if wave.times is None else factor * wave.times
    return replace(wave, t0=factor * wave.t0, dt=wave.dt and factor * wave.dt, times=times)


def _line_fields(line: SubcircuitLine) -> dict[str, Any]:
    return {each.name: getattr(line, each.name) for each in fields(SubcircuitLine)}
