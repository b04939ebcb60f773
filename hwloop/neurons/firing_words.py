"""A firing run in words."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from analysis.neurons.bursts import Firing
from analysis.timing.spikes import least_period

_MOST_DESCRIBED = 5


def findings(
    names: Sequence[str], firings: Sequence[Firing], per_cycle: Sequence[list[int]]
) -> list[str]:
    """`names` are the currents'; `per_cycle` holds the spikes in each cycle of a sine, if any."""
    if len(names) > _MOST_DESCRIBED:
        labels = [firing.label for firing in firings]
        changes = [k for k, label in enumerate(labels) if not k or label != labels[k - 1]]
        return ["; ".join(f"{names[k]}: {labels[k]}" for k in changes) + "."]
    found = [f"{name}: {_sentence(f)}." for name, f in zip(names, firings, strict=True)]
    for k, counts in enumerate(per_cycle):
        if counts:
            found[k] += f" Spikes in the sine's first cycles: {_listed(counts[:12], 1, 'g')}."
    return found


def doubts(names: Sequence[str], firings: Sequence[Firing], jitter: float) -> list[str]:
    def settles(firing: Firing) -> bool:
        late = firing.steady.intervals[len(firing.steady) // 2 :]
        return bool(least_period(np.log(late), jitter))

    named = list(zip(names, firings, strict=True))
    notes = [f"{name}: {f.doubt}" for name, f in named if f.doubt]
    if short := [name for name, f in named if f.pattern == "undecided" and not f.doubt]:
        notes.append(f"Too short to tell the pattern at {', '.join(short)}. Record for longer.")
    if slow := [name for name, f in named if f.pattern == "irregular" and settles(f)]:
        notes.append(
            f"At {', '.join(slow)} the second half repeats, so the irregularity may be a "
            "transient. Leave more out with --settle."
        )
    return notes


def _listed(values: Any, scale: float, style: str) -> str:
    return ", ".join(f"{scale * value:{style}}" for value in values)


def _sentence(firing: Firing) -> str:
    if firing.doubt:
        return "the number of spikes is in doubt"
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
