"""Seeded builds for the diagnosis benchmark: ngspice at op-amp level, seen through a scope."""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from _common import PRESETS

from analysis.core.records import Waveform
from analysis.timing.trains import periodic
from circuits.lines.line import Line
from circuits.lines.parts import PARTS
from circuits.parameters.catalog import preset
from hwloop.rigs.opening import open_rig

CACHE = Path(tempfile.gettempdir(), "nagumo-benchmark-builds")
PULSES = 3
NOISE_VOLTS, SCREEN_VOLTS, PROBE_GAIN_SD, PROBE_OFFSET_SD = 0.1, 40.0, 0.01, 0.05
_OPAMPS = {"g": "converter", "w": "recovery follower", "z": "slow follower"}


class Case(NamedTuple):
    """`kind` is healthy, value, open, short, dead or common; `stage` is None for the whole line."""

    kind: str
    seed: int
    line: Line
    stage: int | None = None
    part: str | None = None
    factor: float | None = None


def draw(kind: str, seed: int) -> Case:
    """Half of the wrong values are off by just 30 %, the rest by up to a factor of 3."""
    rng = np.random.default_rng([seed, *kind.encode()])
    line = preset(PRESETS[seed % len(PRESETS)])
    if kind == "healthy":
        return Case(kind, seed, line)
    parts = [name for name in line.parts if kind in ("value", "common") or PARTS[name].unit != "V"]
    part = str(rng.choice(parts))
    stage = int(rng.integers(1, line.stages + (part != "r")))
    if kind == "dead":
        part = str(rng.choice(list(_OPAMPS.values())[: len(line.design.outputs)]))
        return Case(kind, seed, line, stage, part)
    if kind in ("open", "short"):
        more = (kind == "open") == (PARTS[part].unit == "ohm")
        return Case(kind, seed, line, stage, part, 1e4 if more else 1e-4)
    low, high = (0.7, 1.3) if rng.random() < 0.5 else (rng.uniform(1 / 3, 0.7), rng.uniform(1.3, 3))
    factor = float(rng.choice([low, high]))
    return Case(kind, seed, line, None if kind == "common" else stage, part, factor)


def capture(case: Case) -> dict[int, Waveform]:
    """Every stage's waveform, with noise, probe errors and 8-bit steps."""
    path = CACHE / f"{case.kind}-{case.seed}.npz"
    if not path.exists():
        CACHE.mkdir(exist_ok=True)
        np.savez(path, **_simulate(case))
    with np.load(path) as saved:
        volts, dt = saved["volts"], float(saved["dt"])
    rng = np.random.default_rng([case.seed, 1])
    waves = (through_scope(Waveform(f"v{n}", row, dt=dt), rng) for n, row in enumerate(volts, 1))
    return dict(enumerate(waves, 1))


def through_scope(wave: Waveform, rng: np.random.Generator) -> Waveform:
    step = SCREEN_VOLTS / 256
    volts = wave.values() * rng.normal(1, PROBE_GAIN_SD) + rng.normal(0, PROBE_OFFSET_SD)
    codes = np.round((volts + rng.normal(0, NOISE_VOLTS, len(volts))) / step).clip(-128, 127)
    return Waveform(wave.name, codes.astype(np.int8), t0=wave.t0, dt=wave.dt, gain=step)


def _simulate(case: Case) -> dict[str, Any]:
    rng = np.random.default_rng([case.seed, 2, *case.kind.encode()])
    build = case.line.built(0.01, rng)
    if case.part and case.factor:
        values = build.values(case.part)
        values[slice(None) if case.stage is None else case.stage - 1] *= case.factor
        build = build.with_values({case.part: values})
    rig: Any = open_rig("spice-opamp", build)
    # The netlist is made. A short would now only force needlessly small steps throughout.
    rig.circuit = case.line
    if case.kind == "dead":
        _kill(rig.netlist, case, rng)
    train = periodic(case.line.plan.mean, PULSES)
    seen = rig.play(train, build.all_taps, keep=train[-1] + 0.035).waveforms
    return {"volts": np.array([wave.samples for wave in seen.values()]), "dt": seen[1].dt}


def _kill(netlist: Any, case: Case, rng: np.random.Generator) -> None:
    """Take the op-amp out, and leave its output floating or tied to a rail."""
    [letter] = [key for key, name in _OPAMPS.items() if name == case.part]
    netlist[f"X{letter}_{case.stage}"].detach()
    rails = ("vp", "vn") if letter == "g" else ("fp", "fn")
    if rail := (None, *rails)[rng.integers(3)]:
        netlist.R("stuck", f"{letter}o{case.stage}", rail, 200)
