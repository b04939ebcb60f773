"""Tolerance bands for a comparison, from the spread that imperfect parts give."""

import contextlib
import functools
from collections import defaultdict
from collections.abc import Callable
from typing import TypeVar

from analysis.core.errors import InputError, NothingCarried
from circuits.numerics.threads import map_on_cores
from hwloop.lines.variation.builds import Batch, as_line, parse_shares
from hwloop.results.checks import Tolerance
from hwloop.results.run import Run

R = TypeVar("R", bound=Run)

BUILDS = 100
FEWEST_BUILDS = 20
# The furthest of a hundred builds is passed by one more in a hundred, and there are many checks.
MARGIN = 1.25
# So wide that a build fails only what no band could excuse, such as losing pulses.
_ANY_DIFFERENCE = Tolerance(timing=1e9, shape=1e9)


def bands_from_spread(
    measured: R, circuit: object, spread: float | str, more: Callable[[R, R], dict[str, float]]
) -> tuple[dict[str, float], str]:
    """How far each checked quantity strays in working builds, and a sentence that says so.

    Each build repeats the measured experiment on the model, so any experiment can have bands.
    `more` gives the differences between a build and the design that no check reports.
    """
    line = as_line(circuit)
    builds = Batch(line, parse_shares(spread, line), 0, range(BUILDS), line.plan.mean)
    if not builds.shares:
        raise InputError("Exact parts have no spread. Give their tolerance, such as 1%.")
    differences_in = functools.partial(_differences, measured.modelled(line), more)
    batches = map_on_cores(differences_in, builds.split(), "spread")
    found = [each for batch in batches for each in batch if each]
    if len(found) < FEWEST_BUILDS:
        raise InputError(
            f"Only {len(found)} of {BUILDS} builds from these parts ({spread}) behave like the "
            "design, too few to set a band. Run nagumo tolerance to find a better bias."
        )
    seen = defaultdict(list)
    for differences in found:
        for quantity, difference in differences.items():
            seen[quantity].append(difference)
    bands = {
        quantity: MARGIN * max(each)
        for quantity, each in seen.items()
        if len(each) >= FEWEST_BUILDS and max(each) > 0
    }
    return bands, (
        f"The bands are {MARGIN:g} times the furthest that {len(found)} working builds from "
        f"these parts ({spread}) stray from the design."
    )


def _differences(
    nominal: R, more: Callable[[R, R], dict[str, float]], batch: Batch
) -> list[dict[str, float]]:
    found = []
    for build in batch.lines():
        with contextlib.suppress(NothingCarried, InputError):
            run = nominal.modelled(build)
            checks = run.checks(nominal, _ANY_DIFFERENCE)
            if all(check.agrees for check in checks):
                differences = {c.quantity: c.difference for c in checks if c.difference is not None}
                found.append(differences | more(run, nominal))
    return found
