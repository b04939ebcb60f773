"""A firing run in words and in pictures."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.neurons.bursts import Firing
from analysis.timing.spikes import least_period

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hwloop.neurons.firing import FiringRun

_MOST_PANELS = 5


def findings(run: "FiringRun") -> list[str]:
    names = run.current_names
    if len(names) > _MOST_PANELS:
        labels = [firing.label for firing in run.firings]
        changes = [k for k, label in enumerate(labels) if not k or label != labels[k - 1]]
        return ["; ".join(f"{names[k]}: {labels[k]}" for k in changes) + "."]
    found = [f"{name}: {_sentence(f)}." for name, f in zip(names, run.firings, strict=True)]
    for k, counts in enumerate(run.spikes_per_cycle() if run.settings["sine"] else []):
        if counts:
            found[k] += f" Spikes in the sine's first cycles: {_listed(counts[:12], 1, 'g')}."
    return found


def doubts(run: "FiringRun") -> list[str]:
    def settles(firing: Firing) -> bool:
        late = firing.steady.intervals[len(firing.steady) // 2 :]
        return bool(least_period(np.log(late), run.settings["jitter"]))

    named, notes = list(zip(run.current_names, run.firings, strict=True)), []
    if short := [name for name, f in named if f.pattern == "undecided"]:
        notes.append(f"Too short to tell the pattern at {', '.join(short)}. Record for longer.")
    if slow := [name for name, f in named if f.pattern == "irregular" and settles(f)]:
        notes.append(
            f"At {', '.join(slow)} the second half repeats, so the irregularity may be a "
            "transient. Leave more out with --settle."
        )
    return notes


def figures(run: "FiringRun", references: Sequence["FiringRun"]) -> dict[str, "Figure"]:
    from analysis.neurons.plots import Trace, plot_return_maps, plot_sweep, plot_traces

    runs, names = [run, *references], run.current_names
    circuits = [each.circuit.name if each.circuit else "" for each in runs]
    labels = [
        f"{name} on {each.source.label}" if len(set(circuits)) > 1 and name else each.source.label
        for name, each in zip(circuits, runs, strict=True)
    ]

    def traces(k: int) -> list[Trace]:
        return [
            Trace(label, each.waveforms[j], each.firings[j])
            for label, each in zip(labels, runs, strict=True)
            if (j := run.place_in(each, k)) is not None
        ]

    count, drawn = len(names), {}
    if count > 2 and all(None not in each.settings["currents"] for each in runs):
        sweeps = [dict(zip(r.settings["currents"], r.firings, strict=True)) for r in runs]
        drawn["firing-against-current"] = plot_sweep(
            list(zip(labels, sweeps, strict=True)), run.current_unit
        )
    shown = np.linspace(0, count - 1, min(count, _MOST_PANELS)).round().astype(int)
    drawn["membrane-potential"] = plot_traces({names[k]: traces(k) for k in shown})
    richest = max(range(count), key=lambda k: _richness(run.firings[k]))
    if _richness(run.firings[richest]) > 1:
        named = [(f"{t.label}, {names[richest]}", t.firing) for t in traces(richest)]
        drawn["return-maps"] = plot_return_maps(named)
    return drawn


def _richness(firing: Firing) -> float:
    """How many different points the return maps have."""
    return len(firing.steady) if firing.pattern == "irregular" else firing.spikes_per_period or 0


def _listed(values: Any, scale: float, style: str) -> str:
    return ", ".join(f"{scale * value:{style}}" for value in values)


def _sentence(firing: Firing) -> str:
    if firing.spikes_per_period:
        heights, intervals = firing.cycle
        peaks = f"peaks {_listed(heights, 1e3, '.4g')} mV"
        return f"{firing.label}; {peaks}; intervals {_listed(intervals, 1e3, '.5g')} ms"
    if firing.pattern == "irregular":
        return f"{firing.label}; the intervals vary by {100 * firing.variation:.0f} %"
    if firing.pattern == "oscillating":
        return f"oscillating over {1e3 * firing.swing:.3g} mV, without spikes"
    count = f"{len(firing.spikes)} spike{'s' * (len(firing.spikes) != 1)}"
    return f"{firing.label} after {count}"
