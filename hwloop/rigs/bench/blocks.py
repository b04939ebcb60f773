"""Cutting a long train into blocks that fit the instruments, and joining what they give."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analysis.core.errors import InputError
from analysis.core.quantities import format_quantity
from analysis.core.records import Floats, Recording

# Along a line, a pulse still feels the eighth before it where no slow variable does.
_FEWEST_LEAD_PULSES = 8
# A lead-in's last pulse may differ from its first playing by this share of an interval.
_SEAM = 0.01


class Block(NamedTuple):
    """Pulses `start` to `stop` of a train are played; those before `own` only lead in."""

    start: int
    own: int
    stop: int


def cut(times: Floats, longest: float, memory: float) -> list[Block]:
    blocks: list[Block] = []
    while (own := blocks[-1].stop if blocks else 0) < len(times):
        remembered = int(np.searchsorted(times, times[own] - memory, side="right")) - 1
        start = max(min(remembered, own - _FEWEST_LEAD_PULSES), 0)
        # Where pulses are far apart, the memory alone is lead-in enough.
        if own and times[own] - times[start] > longest / 2:
            start = max(min(remembered, own - 1), 0)
        stop = int(np.searchsorted(times, times[start] + longest, side="right"))
        if stop <= own:
            raise InputError(
                f"The bench plays and records {format_quantity(max(longest, 0), 's')} at a time, "
                f"too little for an interval and {format_quantity(memory, 's')} of lead-in. Raise "
                "longest_block, shorten the intervals, or use the board."
            )
        blocks.append(Block(start, own, stop))
    return blocks


def join(times: Floats, blocks: Sequence[Block], parts: Sequence[Recording]) -> Recording:
    """One recording from the blocks', each of which has its own first pulse at time zero.

    The pulses that two blocks share at the first tap put them on one clock, so that the
    generator's and the scope's clocks need not agree.
    """
    first, shortest = min(parts[0].pulses), float(np.diff(times).min(initial=np.inf))
    pulses = {tap: [seen + times[0]] for tap, seen in parts[0].pulses.items()}
    played, notes = [parts[0].stimulus + times[0]], list(parts[0].notes)
    shift, before = times[0], parts[0]
    for block, previous, part in zip(blocks[1:], blocks, parts[1:], strict=False):
        lead = block.own - block.start
        played.append(part.stimulus[lead:] - part.stimulus[lead - 1] + played[-1][-1])
        shift += before.stimulus[block.own - previous.start - 1] - part.stimulus[lead - 1]
        if abs(gap := _gap(pulses[first][-1], part.pulses[first] + shift)) < shortest / 2:
            shift += gap
        for tap, seen in part.pulses.items():
            seen, earlier = seen + shift, np.concatenate(pulses[tap][-2:])
            if not abs(_gap(earlier, seen)) < _SEAM * shortest and len(earlier):
                notes.append(
                    f"At stage {tap}, a block's lead-in did not end as the block before it did, so "
                    "an interval at a seam is unsure. The line may remember for longer than it "
                    "should, or block now and then."
                )
            last = earlier[-1] if len(earlier) else -np.inf
            pulses[tap].append(
                seen[seen > max(last + shortest / 2, part.stimulus[lead - 1] + shift)]
            )
        notes, before = [*notes, *part.notes], part
    return Recording(
        {tap: np.concatenate(pieces) for tap, pieces in pulses.items()},
        np.concatenate(played),
        {tap: wave.shifted(times[0]) for tap, wave in parts[0].waveforms.items()},
        tuple(dict.fromkeys(notes)),
    )


def _gap(earlier: Floats, again: Floats) -> float:
    """How much later the last of `earlier` is than its nearest in `again`."""
    if len(earlier) == 0 or len(again) == 0:
        return np.inf
    gaps = earlier[-1] - again
    return float(gaps[np.abs(gaps).argmin()])
