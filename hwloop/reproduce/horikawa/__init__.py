"""Horikawa 1994: the circuits, the theory of interval sequences, and the reference cables."""

from analysis.core.progress import log
from hwloop.reproduce.horikawa import (
    closed_forms,
    fitzhugh_nagumo,
    lines,
    searched_builds,
    squid,
    thin_axon,
)
from hwloop.reproduce.horikawa.sizes import FULL, QUICK, Sizes
from hwloop.reproduce.rows import Reproduction

CITATION = "Horikawa 1994, Pulse-train transmission characteristics of excitable media"
_PARTS = {
    "the circuits": lines,
    "the searched builds": searched_builds,
    "the closed forms": closed_forms,
    "the FitzHugh-Nagumo cable": fitzhugh_nagumo,
    "the squid axon": squid,
    "the thin, noisy axon": thin_axon,
}


def reproduce(full: bool) -> Reproduction:
    return reproduce_with(FULL if full else QUICK)


def reproduce_with(sizes: Sizes) -> Reproduction:
    parts = []
    for title, module in _PARTS.items():
        log.info("Horikawa: %s", title)
        parts.append(module.reproduce(sizes))
    return Reproduction(
        [row for part in parts for row in part.rows],
        [section for part in parts for section in part.sections],
        [remark for part in parts for remark in part.remarks],
        CITATION,
    )
