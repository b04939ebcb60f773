"""Seeded builds for the diagnosis benchmark, from amplifier models that `diagnose` does not use."""

import functools
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from analysis.core.errors import NothingCarried, RigError
from analysis.core.records import Floats, Recording, Waveform
from circuits.lines import compiled_solver
from circuits.lines.line import Line
from circuits.lines.opamp_level import opamp_level
from circuits.lines.parts import PARTS
from circuits.lines.subcircuit_line import SubcircuitLine
from circuits.parameters.catalog import preset
from circuits.spice.opamps import PINS, opamp_from_setting
from hwloop.rigs.rig import Rig, RigOptions, Source

CACHE = Path(tempfile.gettempdir(), "nagumo-benchmark-builds")
MODELS = Path(__file__).parents[1] / "tests/samples/spice"
# Shares of the screen, which is 40 V high, or 8 V for the usb lines.
NOISE, PROBE_OFFSET_SD, PROBE_GAIN_SD = 0.0025, 0.00125, 0.01
# In volts: how well the bias and the rails are set.
BIAS_SET_TO, RAILS_SET_TO = 0.03, 0.1
_OPAMPS = {"g": "converter", "w": "recovery follower", "z": "slow follower"}
# The resistors let a build cut the output off, and tie it to a rail.
_SOCKET = """
.subckt socket inp inn vp vn out params: series=1 up=1e12 down=1e12
X1 inp inn vp vn inner {}
Rseries inner out {{series}}
Rup out vp {{up}}
Rdown out vn {{down}}
.ends
"""
_STEP_TOLERANCE, _MOST_STEPS = 1e-3, 400_000


class Case(NamedTuple):
    """`kind` is healthy, value, open, short, dead or common; `stage` is None for the whole line."""

    kind: str
    seed: int
    line: Line
    stage: int | None = None
    part: str | None = None
    factor: float | None = None
    rails: float = RAILS_SET_TO


class CannotSimulate(Exception):
    """The build oscillates far faster than it pulses."""


def draw(kind: str, seed: int, name: str) -> Case:
    """Half of the wrong values are off by just 30 %, the rest by up to a factor of 3."""
    rng, line = np.random.default_rng([seed, *kind.encode()]), preset(name)
    if kind == "healthy":
        return Case(kind, seed, line)
    parts = [name for name in line.parts if kind in ("value", "common") or PARTS[name].unit != "V"]
    part = str(rng.choice([name for name in parts if name not in line.shared_parts]))
    stage = int(rng.integers(1, line.stages + (part != "r")))
    if kind == "dead":
        part = _OPAMPS[rng.choice(list(line.design.outputs))]
        part = part.replace("follower", "integrator") if line.design.on_usb else part
        return Case(kind, seed, line, stage, part)
    if kind in ("open", "short"):
        more = (kind == "open") == (PARTS[part].unit == "ohm")
        return Case(kind, seed, line, stage, part, 1e4 if more else 1e-4)
    low, high = (0.7, 1.3) if rng.random() < 0.5 else (rng.uniform(1 / 3, 0.7), rng.uniform(1.3, 3))
    factor = float(rng.choice([low, high]))
    return Case(kind, seed, line, None if kind == "common" else stage, part, factor)


def through_scope(wave: Waveform, rng: np.random.Generator, screen: float = 40.0) -> Waveform:
    """With noise, probe errors and 8-bit steps."""
    volts = wave.values() * rng.normal(1, PROBE_GAIN_SD) + rng.normal(0, PROBE_OFFSET_SD * screen)
    step, middle = screen / 256, 0.0 if screen > 10 else 2.5
    codes = np.round((volts - middle + rng.normal(0, NOISE * screen, len(volts))) / step)
    samples = codes.clip(-128, 127).astype(np.int8)
    return Waveform(wave.name, samples, t0=wave.t0, dt=wave.dt, gain=step, offset=middle)


class BuildRig(Rig):
    """One build behind a scope or, with `timing_only`, an Uno. Like a bench, it needs a trigger."""

    def __init__(self, case: Case, timing_only: bool = False) -> None:
        super().__init__(case.line, RigOptions())
        self._timing_only, self._rng = timing_only, np.random.default_rng([case.seed, 1])
        self._build, self._runs = _build(case), {}

    @property
    def source(self) -> Source:
        return Source("benchmark", simulated=True)

    def drive(self, signal: Waveform, taps: Sequence[int]) -> Recording:
        return self.seen((), taps, signal.end)

    def _play(self, stimulus: Floats, taps: Sequence[int], keep: float) -> Recording:
        seen = self.seen(tuple(stimulus), taps, stimulus[-1] + self.circuit.plan.transit)
        rest, peak = self._build.levels
        if not self._timing_only and np.ptp(self._clean[taps[0] - 1]) < 0.05 * (peak - rest):
            raise NothingCarried(f"No pulse reaches stage {taps[0]}.")
        return seen

    def seen(self, stimulus: tuple[float, ...], taps: Sequence[int], end: float) -> Recording:
        dt = self.circuit.plan.rise / 20
        if stimulus not in self._runs:
            self._runs[stimulus] = self._simulate(np.array(stimulus), end, dt)
        self._clean, edges = self._runs[stimulus]
        # An Uno's clock ticks every 4 µs, and its pins switch up to 15 µs apart.
        late = {tap: self._rng.uniform(0, 15e-6) for tap in taps}
        pulses = {tap: np.round((edges[tap - 1] + late[tap]) / 4e-6) * 4e-6 for tap in taps}
        screen = 8.0 if self.circuit.design.on_usb else 40.0
        waves = {
            tap: through_scope(Waveform(f"v{tap}", self._clean[tap - 1], dt=dt), self._rng, screen)
            for tap in (() if self._timing_only else taps)
        }
        return Recording(pulses, np.array(stimulus), waves)

    def _simulate(self, stimulus: Floats, end: float, dt: float) -> tuple[Floats, list[Floats]]:
        build = self._build
        changes, volts = build.pulses(stimulus)
        levels = compiled_solver.source_levels(build, volts)
        samples, pieces = np.empty((build.stages, int(end / dt)), np.float32), []
        try:
            simulation = compiled_solver.start(build, _STEP_TOLERANCE)
            simulation.watch(compiled_solver.probes(build, range(1, build.stages + 1)))
            for until in np.linspace(0, end, 30)[1:]:
                pieces.append(simulation.advance(until, changes, levels, samples, dt))
                if simulation.counts["steps"] > _MOST_STEPS:
                    raise CannotSimulate
        except RigError:
            raise CannotSimulate from None
        return samples, [np.concatenate(each) for each in zip(*pieces, strict=True)]


@functools.cache
def _with_other_opamps(name: str) -> Line:
    line = preset(name)
    file, model = ("rail-to-rail", "RRIO") if line.design.on_usb else ("boyle", "BOYLE-1")
    text = _SOCKET.format(model) + (MODELS / f"{file}.lib").read_text()
    setting = {"text": text, "subckt": "socket", "pins": list(PINS)}
    return replace(line, opamp=opamp_from_setting(setting, MODELS))


def _build(case: Case) -> SubcircuitLine:
    rng = np.random.default_rng([case.seed, 2, *case.kind.encode()])
    line = _with_other_opamps(case.line.name)
    while not _works(build := _sound(line, case.rails, rng)):
        pass
    if case.part and case.factor:
        values = build.values(case.part)
        values[slice(None) if case.stage is None else case.stage - 1] *= case.factor
        build = build.with_values({case.part: values})
    return opamp_level(build, _killing(case, rng) if case.kind == "dead" else {})


def _sound(line: Line, rails: float, rng: np.random.Generator) -> Line:
    build = line.built(0.01, rng)
    if line.design.on_usb:
        loose = line.built(0.05, rng)
        build = build.with_values({p: loose.values(p) for p in line.parts if p[0] == "C"})
        return build.changed({"Vdd": rng.uniform(4.6, 5.2)})
    errors = {"Vs": BIAS_SET_TO, "Vc": rails}
    return build.changed({p: line.parts[p] + rng.uniform(-e, e) for p, e in errors.items()})


def _works(build: Line) -> bool:
    """Some builds of fhn3-positive carry no train even with every part in its tolerance."""
    line, train = opamp_level(build), build.plan.mean * np.arange(1, 4)
    simulation = compiled_solver.start(line, _STEP_TOLERANCE)
    simulation.watch(compiled_solver.probes(line, [line.stages]))
    changes, volts = line.pulses(train)
    levels = compiled_solver.source_levels(line, volts)
    return len(simulation.advance(train[-1] + line.plan.transit, changes, levels)[0]) == len(train)


def _killing(case: Case, rng: np.random.Generator) -> dict[str, float]:
    """Leave the op-amp's output floating, or tied to a rail."""
    [letter] = [key for key, name in _OPAMPS.items() if name[:4] == case.part[:4]]
    ohms = {"series": 1e9} | ({}, {"up": 200.0}, {"down": 200.0})[rng.integers(3)]
    return {f"{case.stage}.X{letter}.{name}": value for name, value in ohms.items()}
