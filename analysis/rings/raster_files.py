"""The spike times of several cells, from a user's table."""

import re
from collections import defaultdict

import numpy as np

from analysis.core.errors import InputError
from analysis.core.files import PathLike, read_text
from analysis.core.quantities import parse_quantity
from analysis.core.records import Floats

_CELL = re.compile(r"(cell|neuron|unit|channel|tap|sender|id|i)s?([ _]?(id|number|index))?", re.I)
_TIME = re.compile(r"(?:spike[ _]?)?(?:t|times?)(?:[ _/(\[]+(\w+)[)\]]?)?", re.I)
_FORM = "Give a row for each spike, under a heading such as cell,time_ms."


def read_raster(path: PathLike) -> dict[int, Floats]:
    """Spike times in seconds by cell number, from rows of a cell and a time, in any order.

    A heading such as `cell,time_ms` picks the columns and the unit; without one the cell comes
    first and times are in seconds. If there is a cell 0, every cell's number is raised by one.
    """
    numbered = enumerate((line.partition("#")[0] for line in read_text(path).split("\n")), start=1)
    lines = [(number, line) for number, line in numbered if line.strip(" \t\xa0,;\"'")]
    if not lines:
        raise InputError(f"{path} holds no spikes. {_FORM}")
    if lines[0][1].startswith("sep="):
        del lines[0]
    delimiter = next((mark for mark in "\t;," if lines and mark in lines[0][1]), None)
    rows = [
        (f"{path}, line {number}", [word.strip(" \t\xa0\"'") for word in line.split(delimiter)])
        for number, line in lines
    ]
    cell_at, time_at, scale, width = 0, 1, 1.0, 2
    if rows and any(word[:1].isalpha() for word in rows[0][1]):
        place, heading = rows.pop(0)
        cells = [k for k, word in enumerate(heading) if _CELL.fullmatch(word)]
        times = [(k, found) for k, word in enumerate(heading) if (found := _TIME.fullmatch(word))]
        if len(cells) != 1 or len(times) != 1:
            raise InputError(f"{place}: cannot tell the cell's column and the time's. {_FORM}")
        [cell_at], [(time_at, found)], width = cells, times, len(heading)
        scale = parse_quantity("1" + (found[1] or "").lower(), "s", name=f"{place}: the unit")
    spikes = defaultdict(set)
    for place, words in rows:
        if len(words) <= max(cell_at, time_at) or any(words[width:]):
            raise InputError(f"{place}: expected {width} columns. {_FORM}")
        cell = parse_quantity(words[cell_at], name=f"{place}: the cell")
        if cell < 0 or not cell.is_integer():
            raise InputError(f"{place}: {words[cell_at]!r} is not a cell's number. {_FORM}")
        time = parse_quantity(words[time_at], "s", name=f"{place}: the time")
        spikes[int(cell)].add(time if words[time_at][-1].isalpha() else time * scale)
    if not spikes:
        raise InputError(f"{path} holds no spikes. {_FORM}")
    return {cell + (0 in spikes): np.array(sorted(spikes[cell])) for cell in sorted(spikes)}
