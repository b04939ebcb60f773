"""Value change dumps (IEEE 1364), from logic analysers and digital simulators."""

import array
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO

import numpy as np

from analysis.readers.capture import (
    Capture,
    Channel,
    Unreadable,
    check_channel_count,
    cut_short,
    held,
    states_no_interval,
)
from analysis.readers.text_file import head_text, open_text

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15}
# With the weak and the unknown levels of VHDL.
_LEVELS = dict.fromkeys("0lL", 0.0) | dict.fromkeys("1hH", 1.0)
_LEVELS |= dict.fromkeys("xXzZuUwW-", math.nan)
_WEAK_TO_STRONG = str.maketrans("lLhH", "0011")
_WIDEST_BUS = 64


@dataclass(frozen=True)
class _Variable:
    kind: str
    width: int
    code: str
    name: str
    path: str


@dataclass
class _Changes:
    """NaN stands for a level that is unknown (x) or not driven (z)."""

    ticks: "array.array[float]" = field(default_factory=lambda: array.array("d"))
    values: "array.array[float]" = field(default_factory=lambda: array.array("d"))


def is_vcd(head: bytes) -> bool:
    text = head_text(head)
    return bool(re.search(r"(?m)^\s*\$(date|version|timescale|scope|var|comment)\s", text))


def read_vcd(file: BinaryIO, dt: float | None) -> Capture:
    with open_text(file) as text:
        words = itertools.chain.from_iterable(block.split() for _, block in text.blocks())
        try:
            variables, tick, zero = _definitions(words)
            tick = tick or dt
            if tick is None:
                raise states_no_interval()
            changes = {variable.code: _Changes() for variable in variables}
            end = _read_changes(words, changes)
        except Unreadable:
            raise
        except (ValueError, OverflowError) as error:
            raise cut_short(str(error)[:80]) from None
        notes = text.notes
    uses = Counter(variable.name for variable in variables)
    channels = []
    for variable in variables:
        name = variable.name if uses[variable.name] == 1 else variable.path
        found = changes[variable.code]
        times, values = (np.frombuffer(found.ticks) + zero) * tick, np.frombuffer(found.values)
        known = np.isfinite(values)
        if not known.any():
            notes.append(f"{name} never has a level or a number to read, and is left out.")
            continue
        if unknown := np.count_nonzero(~known):
            notes.append(f"{name} goes to x or z {unknown:,} times: its last known level is held.")
        if variable.kind == "event":
            channels.append(Channel(name, np.unique(times[known]), "s"))
            continue
        is_line = variable.width == 1 and not variable.kind.startswith("real")
        levels = values[known] > 0 if is_line else values[known]
        channels.append(Channel(name, held(name, times[known], levels, (end + zero) * tick)))
    if not channels:
        raise cut_short("none of its signals has a value")
    return Capture("value change dump", channels, tuple(notes))


def _until_end(words: Iterator[str]) -> list[str]:
    body: list[str] = []
    for word in words:
        if word == "$end":
            return body
        body.append(word)
    raise cut_short("its last section has no $end")


def _definitions(words: Iterator[str]) -> tuple[list[_Variable], float | None, int]:
    """The variables, the seconds in one tick, and the tick at which times start."""
    variables: list[_Variable] = []
    scopes: list[str] = []
    tick, zero = None, 0
    for word in words:
        body = _until_end(words) if word.startswith("$") else []
        if word == "$enddefinitions":
            check_channel_count(len(variables))
            return variables, tick, zero
        if word == "$scope":
            scopes += body[-1:]
        elif word == "$upscope":
            del scopes[-1:]
        elif word == "$timezero":
            zero = int("".join(body))
        elif word == "$timescale":
            tick = _tick("".join(body))
        elif word == "$var":
            if len(body) < 4:
                raise cut_short(f"the variable {' '.join(body)[:40]!r} has no name")
            name = re.sub(r" ?\[-?\d+:-?\d+\]$| (?=\[)", "", " ".join(body[3:]))
            path = ".".join([*scopes, name])
            variables.append(_Variable(body[0], int(body[1]), body[2], name, path))
    raise cut_short("it ends before $enddefinitions")


def _tick(text: str) -> float:
    scale = re.fullmatch(r"(\d{1,9}(?:\.\d+)?)([munpf]?s)", text.lower())
    if not scale or not float(scale[1]):
        raise Unreadable(f"has the timescale {text[:20]!r}. Write it like 10 ns.")
    return float(scale[1]) * _SECONDS[scale[2]]


def _read_changes(words: Iterator[str], changes: dict[str, _Changes]) -> int:
    """Fill `changes`, and return the last tick."""
    now = None
    for word in words:
        mark, rest = word[0], word[1:]
        if mark == "#":
            if now is not None and int(rest) < now:
                raise cut_short(f"its time runs backwards after #{now}")
            now = int(rest)
            continue
        if (mark == "$" and rest.isalpha()) or word == "\x1a":
            if word == "$comment":
                _until_end(words)
            continue
        if mark in _LEVELS:
            value, code = _LEVELS[mark], rest or next(words, "")
        elif mark in "bBrRsS":
            value, code = _number(mark.lower(), rest), next(words, "")
        else:
            raise cut_short(f"it has {word[:40]!r} in place of a change, after #{now}")
        if (found := changes.get(code)) is None:
            raise cut_short(f"it changes {code[:40]!r}, which it never declared, after #{now}")
        found.ticks.append(now or 0)
        found.values.append(value)
    return now or 0


def _number(kind: str, digits: str) -> float:
    if kind == "r":
        return float(digits)
    digits = digits.translate(_WEAK_TO_STRONG)
    if kind == "s" or digits.strip("01") or len(digits.lstrip("0")) > _WIDEST_BUS:
        return math.nan
    return int(digits, 2)
