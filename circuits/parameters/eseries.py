"""The preferred values of IEC 60063."""

import math

from analysis.core.errors import check_choice

_E24 = (
    10, 11, 12, 13, 15, 16, 18, 20, 22, 24, 27, 30,
    33, 36, 39, 43, 47, 51, 56, 62, 68, 75, 82, 91,
)  # fmt: skip
_E96 = tuple(round(100 * 10 ** (step / 96)) / 10 for step in range(96))
SERIES = {"E6": _E24[::4], "E12": _E24[::2], "E24": _E24, "E48": _E96[::2], "E96": _E96}


def nearest(value: float, series: str) -> float:
    """The value in `series` that is closest by ratio."""
    check_choice("series", series, SERIES)
    exponent = math.floor(math.log10(value)) - 1
    candidates = (float(f"{digits}e{exponent}") for digits in (*SERIES[series], 100))
    return min(candidates, key=lambda candidate: abs(math.log(candidate / value)))
