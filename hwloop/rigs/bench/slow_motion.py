"""The virtual bench for a stage that is quicker than the instruments it simulates."""

from collections.abc import Sequence
from dataclasses import replace

from analysis.core.records import Floats, Recording, Tap, Waveform
from analysis.lines.stage_pulses import Shot
from circuits.lines.slowed_line import SlowedLine, stretched, stretched_wave
from circuits.lines.staged import Injection
from circuits.lines.subcircuit_line import SubcircuitLine
from circuits.parameters.circuit import Circuit
from hwloop.rigs.bench.virtual import OpampVirtualRig, VirtualRig
from hwloop.rigs.lone_stage import LoneStage
from hwloop.rigs.rig import Rig, RigOptions, Source

# The shortest edge, and the narrowest stimulus, that the default scope and generator manage.
_QUICKEST = 1e-7
_FACTOR = 1000


def open_virtual(circuit: Circuit, options: RigOptions, kind: type[Rig] = VirtualRig) -> Rig:
    if isinstance(circuit, SubcircuitLine) and min(circuit.plan.rise, circuit.width) < _QUICKEST:
        return SlowMotionRig(circuit, options, kind)
    return kind(circuit, options)


def open_virtual_opamp(circuit: Circuit, options: RigOptions) -> Rig:
    return open_virtual(circuit, options, OpampVirtualRig)


class SlowMotionRig(Rig):
    """The instruments see the line slowed down. Their times are put right, and a note says so."""

    def __init__(self, line: SubcircuitLine, options: RigOptions, kind: type[Rig]) -> None:
        super().__init__(line, options)
        if isinstance(options.build, SubcircuitLine):
            options = replace(options, build=SlowedLine.of(options.build, _FACTOR))
        self._bench = kind(SlowedLine.of(line, _FACTOR), options)

    @property
    def source(self) -> Source:
        return self._bench.source

    @property
    def picture_taps(self) -> tuple[Tap, ...]:
        return self._bench.picture_taps

    def lone_stage(self, stage: int, feed: Injection | None = None) -> LoneStage:
        return _SlowedStage(self._bench.lone_stage(stage, feed), self._warnings())

    def tap_groups(self, taps: Sequence[Tap]) -> list[tuple[Tap, ...]]:
        return self._bench.tap_groups(taps)

    def drive(self, signal: Waveform, taps: Sequence[Tap]) -> Recording:
        seen = self._bench.drive(stretched_wave(signal, _FACTOR), taps)
        return self._noted(stretched(seen, 1 / _FACTOR))

    def halt(self) -> None:
        self._bench.halt()

    def close(self) -> None:
        self._bench.close()

    def _play(self, stimulus: Floats, taps: tuple[Tap, ...], keep: float) -> Recording:
        seen = self._bench.play(_FACTOR * stimulus, taps, keep=_FACTOR * keep)
        return stretched(seen, 1 / _FACTOR)

    def _play_each(self, trains: list[Floats], taps: tuple[Tap, ...]) -> list[Recording]:
        seen = self._bench.play_each([_FACTOR * train for train in trains], taps)
        return [stretched(each, 1 / _FACTOR) for each in seen]

    def _warnings(self) -> tuple[str, ...]:
        return (
            f"This stage is too quick for the simulated instruments, so they saw it slowed "
            f"{_FACTOR:,} times. A real bench needs a scope that follows an edge of "
            f"{self.medium.units.format_time(self.medium.plan.rise)}.",
        )


class _SlowedStage(LoneStage):
    def __init__(self, slowed: LoneStage, notes: Sequence[str]) -> None:
        self._slowed, self.feed, self.notes = slowed, slowed.feed, slowed.notes
        self.notes += notes

    @property
    def currents(self) -> tuple[float, float]:
        return self._slowed.currents

    def at_rest(self, duration: float, dt: float) -> Waveform:
        return stretched_wave(self._slowed.at_rest(_FACTOR * duration, _FACTOR * dt), 1 / _FACTOR)

    def shoot(self, shot: Shot, duration: float, dt: float, level: float) -> Waveform | None:
        slow = Shot(shot.amperes, _FACTOR * shot.width, _FACTOR * shot.interval)
        wave = self._slowed.shoot(slow, _FACTOR * duration, _FACTOR * dt, level)
        return wave and stretched_wave(wave, 1 / _FACTOR)

    def close(self) -> None:
        self._slowed.close()
