"""What a Monte Carlo study of a line's parts found."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from scipy.special import betaincinv

from analysis.core.quantities import format_quantity, rounded
from analysis.core.records import Floats
from circuits.lines.staged import StagedLine
from circuits.lines.trials import Behaviour, Trial
from circuits.parameters.circuit import Circuit
from hwloop.lines.variation.basis import Basis
from hwloop.lines.variation.builds import has_bias
from hwloop.lines.variation.effects import BiasWindow, PartEffect
from hwloop.results.result import Figures, Result
from hwloop.results.tables import Table


@dataclass(frozen=True, eq=False, repr=False)
class Spread(Result):
    """The result of `tolerance`. `results()` has every figure, and `share_working` is the yield.

    `builds` holds each build's behaviour and delay. `dispersion` (by period and build) and `c0`
    are those of the first working builds. `parts` has the most harmful part first.
    """

    line: StagedLine
    shares: dict[str, float]
    seed: int
    period: float
    nominal: Trial
    builds: Trial
    periods: Floats
    nominal_dispersion: Floats
    dispersion: Floats
    nominal_c0: float
    c0: Floats
    parts: list[PartEffect]
    bias: BiasWindow | None
    basis: Basis = field(default_factory=Basis)

    keeps_figures = needs_report = True
    captions: ClassVar = {"picture": "The yield, the parts' effects, and the spread."}

    @property
    def simulation(self) -> str:
        return self.basis.sentence

    @property
    def notes(self) -> list[str]:
        return list(self.basis.notes)

    @property
    def share_working(self) -> float:
        return float(self.builds.works.mean())

    @property
    def yield_interval(self) -> tuple[float, float]:
        """Clopper and Pearson's 95 % interval."""
        good, bad = int(self.builds.works.sum()), int((~self.builds.works).sum())
        return (
            float(betaincinv(good, bad + 1, 0.025)) if good else 0.0,
            float(betaincinv(good + 1, bad, 0.975)) if bad else 1.0,
        )

    @property
    def title(self) -> str:
        groups: dict[float, list[str]] = {}
        for name, share in self.shares.items():
            groups.setdefault(share, []).append(name)
        parts = "; ".join(f"{', '.join(names)} ±{100 * s:g} %" for s, names in groups.items())
        return f"{len(self.builds.delay):,} builds of {self.line.name} ({parts or 'exact parts'})"

    def results(self) -> dict[str, Any]:
        counts = np.bincount(self.builds.behaviour, minlength=len(Behaviour))
        return {
            "circuit": self.line.name,
            "solver": self.basis.solver,
            "tolerance": self.shares,
            "builds": len(self.builds.delay),
            "seed": self.seed,
            "period_s": self.period,
            "taps": self.line.plan.taps,
            "yield": self.share_working,
            "yield_interval": self.yield_interval,
            "behaviour": {each.name.lower(): counts[each] / counts.sum() for each in Behaviour},
            "nominal_behaviour": Behaviour(self.nominal.behaviour[0]).name.lower(),
            "delay_per_stage_s": _summary(self.nominal.delay[0], self.builds.delay),
            "dispersion": self.dispersion_table(),
            "c0": _summary(self.nominal_c0, self.c0),
            "parts": [effect._asdict() for effect in self.parts],
            "bias": self.bias and {
                "best_V": self.bias.best,
                "yield": self.bias.best_yield,
                "window_V": self.bias.window,
                "nominal_window_V": self.bias.nominal,
                "trimmed_yield": self.bias.trimmed_yield,
            },
        }  # fmt: skip

    def dispersion_table(self) -> dict[str, Floats]:
        """At each period: the share of working builds that carry it, and their delays per stage."""
        rows = list(map(_summary, self.nominal_dispersion, self.dispersion))
        return {
            "period_s": self.periods,
            "carried": np.isfinite(self.dispersion).sum(axis=1) / (len(self.c0) or np.nan),
            **{f"{key}_s": np.array([row[key] for row in rows]) for key in rows[0]},
        }

    def tables(self) -> dict[str, Table]:
        tables: dict[str, Table] = {
            "dispersion": self.dispersion_table(),
            "parts": {key: [getattr(e, key) for e in self.parts] for key in PartEffect._fields},
            "builds": {
                "build": range(len(self.builds.delay)),
                "behaviour": [Behaviour(each).name.lower() for each in self.builds.behaviour],
                "delay_per_stage_s": self.builds.delay,
            },
        }
        if self.bias:
            shares = {b.name.lower(): (self.bias.behaviour == b).mean(axis=1) for b in Behaviour}
            tables["bias"] = {"bias_V": self.bias.biases, **shares}
        return tables

    def findings(self) -> list[str]:
        found, (low, high) = self.results(), self.yield_interval
        share, delay, c0 = found["behaviour"], found["delay_per_stage_s"], found["c0"]
        lines = [
            f"Yield: {_percent(self.share_working)} ({100 * low:.1f} to {_percent(high)}, at 95 %) "
            f"carry pulses {format_quantity(self.period, 's')} apart 1:1 and do not fire by "
            "themselves."
        ]
        failures = {
            "block": "lose pulses",
            "oscillation": "fire by themselves",
            "rest": "stay at rest",
        }
        if failed := [f"{_percent(share[k])} {what}" for k, what in failures.items() if share[k]]:
            lines.append(f"Failures: {', '.join(failed)}.")
        if not self.nominal.works[0]:
            lines.append(f"Even with perfect parts the line fails: {found['nominal_behaviour']}.")
        if np.isfinite(delay["sd"]):
            ends = (format_quantity(delay[key], "s") for key in ("p5", "p95"))
            lines.append("90 % of working builds delay a pulse by {} to {} a stage.".format(*ends))
        if np.isfinite(c0["sd"]):
            lines.append(f"90 % have c0 from {c0['p5']:.3g} to {c0['p95']:.3g}.")
        if self.parts and self.nominal.works[0]:
            names = [self.line.described(e.part) for e in self.parts[:3]]
            lines.append(f"The parts that matter most: {', '.join(names)}.")
        return [*lines, self._bias_finding()] if has_bias(self.line) else lines

    def _bias_finding(self) -> str:
        def span(ends: tuple[float, float]) -> str:
            return " to ".join(format_quantity(end, "V", 3) for end in ends)

        if (bias := self.bias) is None:
            return "No bias makes this design work, even with perfect parts. Try a longer period."
        perfect = f"Perfect parts work from {span(bias.nominal)}"
        if bias.best is None or bias.window is None:
            return f"{perfect}, but these builds work at no bias. Use better parts."
        return (
            f"Best bias: Vs = {format_quantity(bias.best, 'V')}, with a yield of "
            f"{_percent(bias.best_yield)} and a working window of {span(bias.window)}. {perfect}. "
            f"Trimming each build's own bias makes {_percent(bias.trimmed_yield)} work."
        ) + (" Use better parts." if bias.trimmed_yield < 0.5 else "")

    def short_tables(self) -> list[Table]:
        """The tables worth reading in a terminal or a report."""
        curve, scale = self.dispersion_table(), self.line.units.time_scale
        time = self.line.units.time_label
        dispersion = {
            f"period, {time}": self.periods * scale,
            "1:1, % of working": np.round(100 * curve["carried"]),
            f"nominal, {time}/stage": curve["nominal_s"] * scale,
            "5th percentile": curve["p5_s"] * scale,
            "95th": curve["p95_s"] * scale,
        }
        parts = {
            "part": [effect.part for effect in self.parts],
            "fail if only it varies, %": [round(100 * e.fails_alone) for e in self.parts],
            "yield gained if exact, %": [round(100 * e.gain_if_exact) for e in self.parts],
            "s.d. of delay from it, %": [rounded(100 * e.delay_sd, 2) for e in self.parts],
        }
        return [dispersion, parts] if self.parts else [dispersion]

    def figures(self) -> Figures:
        """The yield against the bias, the parts' effects, and the spread of dispersion and c0."""
        from hwloop.lines.variation.plots import plot_spread  # matplotlib is slow to import

        figure = plot_spread(
            self.line,
            bias=self.bias,
            parts=self.parts,
            share_working=self.share_working,
            curve=self.dispersion_table(),
            delays=self.dispersion,
            usual_delays=self.builds.delay,
            c0=self.c0,
            nominal_c0=self.nominal_c0,
        )
        return {"picture": figure}

    def circuits(self) -> dict[str, Circuit]:
        return {"circuit": self.line}

    def __repr__(self) -> str:
        return self.title


def _summary(nominal: float, values: Floats) -> dict[str, float]:
    values = values[np.isfinite(values)]
    low, median, high = np.percentile(values, [5, 50, 95]) if len(values) else [np.nan] * 3
    sd = values.std(ddof=1) if len(values) > 1 else np.nan
    return {"nominal": nominal, "median": median, "sd": sd, "p5": low, "p95": high}


def _percent(share: float) -> str:
    return f"{100 * share:.1f} %"
