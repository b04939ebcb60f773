"""The Monte Carlo study of a line that is built from imperfect parts."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, cast

import numpy as np

from analysis.core.errors import InputError, check_count
from analysis.core.quantities import rounded
from analysis.timing.trains import MAX_SEED
from circuits.lines import equations
from circuits.lines.line import Line
from circuits.lines.network_integrator import integrator_for
from circuits.lines.opamp_level import opamp_level
from circuits.lines.trials import Behaviour, Trial, parse_period, train_for
from circuits.numerics.threads import map_on_cores
from hwloop.lines.variation.basis import basis_of
from hwloop.lines.variation.builds import (
    TRANSFER_PULSES,
    Batch,
    as_line,
    as_opamps,
    first_cepstral_terms,
    has_bias,
    parse_shares,
    trial,
)
from hwloop.lines.variation.effects import BiasWindow, PartEffect, usable_range
from hwloop.lines.variation.executors import open_executor
from hwloop.lines.variation.spread import Spread

MAX_BUILDS = 100_000
# In steps of one stage: about a quarter of an hour on one core.
MAX_WORK = 1e12
# What one pulse costs in one stage that is a subcircuit, in those steps, by the solver.
_PULSE_WORK = {"compiled": 1e4, "ngspice": 2e6}
MAX_PERIODS = 100
# The yield uses every build. The dearer questions use this many.
STUDIED_BUILDS = 96
_COARSE_BIASES, _FINE_BIASES, _YIELD_BIASES = 64, 64, 17


def tolerance(
    circuit: Any,
    tolerance: float | str = "5%",
    *,
    builds: int = 1000,
    seed: int = 0,
    period: float | str | None = None,
    periods: Sequence[float | str] | None = None,
    executor: Executor | str | None = None,
    on: str = "model",
) -> Spread:
    """Build a line many times, with each part of each stage drawn evenly within its tolerance.

    `circuit` is a line, a preset's name or a file. `tolerance` is a share, or text such as
    `"1%,capacitors=5%,Vc=2%"`. A build works if it carries pulses `period` apart 1:1 and does not
    fire by itself. The spread of the dispersion is found at `periods`. Both default to the line's.

    `executor` is any `concurrent.futures` executor, a Dask client, `"threads"` (the default),
    `"processes"`, `"dask"` or a Dask scheduler's address. It does not change the result.
    `on="model-opamp"` runs a preset's op-amp circuit in place of its equations.
    """
    line = as_line(circuit)
    numbers = range(check_count("The number of builds", builds, 1, MAX_BUILDS))
    check_count("The seed", seed, 0, MAX_SEED)
    if line.stages < 2:
        raise InputError("One stage has no delay to study. Use two or more.")
    if isinstance(periods, str | int | float):
        raise InputError(f"periods must be a list, such as [{periods!r}].")
    if periods is None:
        periods = [each for each in line.plan.periods if not line.plan.merges(each)]
    check_count("The number of periods", len(periods), 1, MAX_PERIODS)
    curve = sorted({parse_period(each, line) for each in periods})
    shares, usual = parse_shares(tolerance, line), parse_period(period, line)
    everyone = Batch(line, shares, seed, numbers, usual, opamps=as_opamps(on, line))
    perfect = replace(everyone, shares={}, numbers=[0])
    _check_work(everyone, curve)
    # This also compiles the model once, ahead of the workers.
    nominal = trial(perfect)
    with open_executor(executor) as pool:
        [found] = _trials([everyone], "builds", pool)
        working = np.flatnonzero(found.works)[:STUDIED_BUILDS].tolist()
        groups = perfect, replace(everyone, numbers=working)
        delays = _trials(
            [replace(each, period=at) for at in curve for each in groups], "dispersion", pool
        )
        pieces = [piece for each in groups for piece in each.split()]
        c0 = np.concatenate(map_on_cores(first_cepstral_terms, pieces, "c0", pool))
        return Spread(
            line=line,
            shares=dict(everyone.shares),
            seed=seed,
            period=everyone.period,
            nominal=nominal,
            builds=found,
            periods=np.array(curve),
            nominal_dispersion=np.concatenate([each.delay for each in delays[::2]]),
            dispersion=np.array([each.delay for each in delays[1::2]]),
            nominal_c0=float(c0[0]),
            c0=c0[1:],
            parts=_part_effects(everyone, found, pool),
            bias=_bias_window(everyone, found, pool) if has_bias(line) else None,
            basis=basis_of(line, everyone.opamps),
        )


def _check_work(everyone: Batch, curve: Sequence[float]) -> None:
    line, builds = everyone.line, len(everyone.numbers)
    studied = min(builds, STUDIED_BUILDS)
    trials = 2 * builds + studied * (2 * len(everyone.shares) + _YIELD_BIASES)
    trials += _COARSE_BIASES + _FINE_BIASES
    seconds = trials * (train_for(line.plan, everyone.period)[-1] + 3 * line.plan.transit)
    seconds += studied * sum(train_for(line.plan, period)[-1] for period in curve)
    seconds += studied * TRANSFER_PULSES * everyone.period
    if isinstance(line, Line) and not everyone.opamps:
        work = integrator_for(line, ()).work(seconds)
    else:
        work = _PULSE_WORK[opamp_level(line).solver] * line.stages * seconds / everyone.period
    if work > MAX_WORK:
        raise InputError(
            f"This study would simulate {seconds:.2g} s of {line.stages} stages, which is past the "
            "limit. Use fewer builds or stages, and check the unit of the periods."
        )


def _trials(batches: Sequence[Batch], label: str, pool: Executor | None) -> list[Trial]:
    """One trial for each batch, however large."""
    pieces = [piece for batch in batches for piece in batch.split()]
    done = [Trial(np.empty(0, int), np.empty(0)), *map_on_cores(trial, pieces, label, pool)]
    ends = np.cumsum([len(batch.numbers) for batch in batches])[:-1]
    columns = [np.split(np.concatenate(column), ends) for column in zip(*done, strict=True)]
    return [Trial(*each) for each in zip(*columns, strict=True)]


def _part_effects(everyone: Batch, found: Trial, pool: Executor | None) -> list[PartEffect]:
    """Each kind of part varied alone, and then made exact while the others vary as before."""
    some, shares = replace(everyone, numbers=everyone.numbers[:STUDIED_BUILDS]), everyone.shares
    before = found.works[:STUDIED_BUILDS].mean()
    if not shares:
        return []
    varying = _trials(
        [replace(some, shares={name: shares[name]}) for name in shares], "parts", pool
    )
    # Where every build works, there is nothing to gain.
    yields = [before] * len(shares)
    if before < 1:
        batches = [replace(some, shares={**shares, name: 0.0}) for name in shares]
        yields = [each.works.mean() for each in _trials(batches, "exact parts", pool)]
    effects = []
    for name, alone, if_exact in zip(shares, varying, yields, strict=True):
        delays = alone.delay[alone.works]
        scatter = delays.std(ddof=1) / delays.mean() if len(delays) > 1 else np.nan
        lost, gained = 1 - alone.works.mean(), if_exact - before
        effects.append(PartEffect(name, float(lost), float(gained), float(scatter)))
    # A difference of a few builds is chance, and should not outrank the effect on the delay.
    chance = 4 / len(some.numbers)
    return sorted(
        effects,
        key=lambda e: (-max(e.fails_alone + e.gain_if_exact, chance), -np.nan_to_num(e.delay_sd)),
    )


def _bias_window(everyone: Batch, found: Trial, pool: Executor | None) -> BiasWindow | None:
    """The yield against a bias that all stages share. None if no bias makes the design work."""
    line, present = cast(Line, everyone.line), everyone.line.parts["Vs"]

    def perfect(biases: np.ndarray) -> Trial:
        batch = replace(everyone, shares={}, numbers=[0] * len(biases), shift=biases - present)
        return _trials([batch], "bias", pool)[0]

    coarse, step = np.linspace(0, equations.highest_bias(line), _COARSE_BIASES, retstep=True)
    coarse = np.sort(np.append(coarse[1:], present))
    seen = perfect(coarse)
    # A window narrower than the step lies just above the last bias that oscillates.
    hints = (
        coarse[seen.works]
        if seen.works.any()
        else coarse[seen.behaviour == Behaviour.OSCILLATION][-1:]
    )
    if not len(hints):
        return None
    fine = np.linspace(hints[0] - step, hints[-1] + step, _FINE_BIASES)
    if not (works := perfect(fine).works).any():
        return None
    low, high = usable_range(fine, works.astype(float), 0.5)
    biases = np.linspace(low - 0.1 * (high - low), high + 0.3 * (high - low), _YIELD_BIASES)
    some = replace(everyone, numbers=everyone.numbers[:STUDIED_BUILDS])
    results = _trials([replace(some, shift=bias - present) for bias in biases], "bias", pool)
    behaviour = np.array([each.behaviour for each in results])
    yields = (behaviour == Behaviour.PROPAGATION).mean(axis=1)
    if not yields.any():
        return BiasWindow((low, high), biases, behaviour, None, None, 0.0)
    window = usable_range(biases, yields, 0.9 * yields.max())
    best = rounded(sum(window) / 2, 3)
    [at_best] = _trials([replace(everyone, shift=best - present)], "best bias", pool)
    best_yield = float(at_best.works.mean())
    if found.works.mean() > best_yield:
        best, best_yield = present, float(found.works.mean())
    return BiasWindow((low, high), biases, behaviour, best, window, best_yield)
