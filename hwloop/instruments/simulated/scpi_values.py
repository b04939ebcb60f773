"""The values that simulated instruments accept in commands, and how they write them in replies."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d{1,3})?)\s*([NUMK]?)(V|VPP|S|HZ|)")
_PREFIXES = {"": 1.0, "N": 1e-9, "U": 1e-6, "M": 1e-3, "K": 1e3}


class Refusal(Exception):
    """What goes into the error queue: a code and its text."""


def illegal() -> Refusal:
    return Refusal(-224, "Illegal parameter value")


def out_of_range() -> Refusal:
    return Refusal(-222, "Data out of range")


def conflict() -> Refusal:
    return Refusal(-221, "Settings conflict")


class Kind(NamedTuple):
    """How one setting is read from a command and written in a reply."""

    parse: Callable[[str], Any]
    show: Callable[[Any], str]


def number(text: str) -> float:
    if not text.strip():
        raise Refusal(-109, "Missing parameter")
    found = _NUMBER.fullmatch(text.strip().upper())
    if found is None or not math.isfinite(float(found[1])):
        raise Refusal(-104, "Data type error")
    return float(found[1]) * (1e6 if found[2] + found[3] == "MHZ" else _PREFIXES[found[2]])


def short(keyword: str) -> str:
    """The short form of a keyword as manuals print it: PULS for PULSe."""
    return re.sub("[a-z]", "", keyword)


def choice(options: Mapping[str, Any], *, long: bool = False) -> Kind:
    """One of some keywords, each standing for a value. A reply gives the first that fits."""

    def parse(text: str) -> Any:
        for keyword, value in options.items():
            if text.strip().upper() in (keyword.upper(), short(keyword)):
                return value
        raise illegal()

    def show(value: Any) -> str:
        keyword = next(keyword for keyword in options if options[keyword] == value)
        return keyword.upper() if long else short(keyword)

    return Kind(parse, show)


def words(*keywords: str, long: bool = False) -> Kind:
    """One of some keywords, kept in its short form."""
    return choice({keyword: short(keyword) for keyword in keywords}, long=long)


BIT = choice({"1": True, "0": False, "ON": True, "OFF": False})
SWITCH = choice({"ON": True, "OFF": False, "1": True, "0": False})


def ladder(low: float, high: float, steps: Sequence[float] = (1, 2, 5)) -> list[float]:
    rungs = (float(f"{step}e{power}") for power in range(-9, 5) for step in steps)
    return [rung for rung in rungs if low <= rung <= high]


def nearest(value: float, rungs: Sequence[float]) -> float:
    return min(rungs, key=lambda rung: abs(math.log(max(value, 1e-30) / rung)))


def block(data: bytes, digits: int | None = None) -> bytes:
    """An IEEE 488.2 block of definite length."""
    count = str(len(data)).zfill(digits or 1)
    return f"#{len(count)}{count}".encode() + data
