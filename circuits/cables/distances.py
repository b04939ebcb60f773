"""Taps along a continuous medium, at round distances."""

from collections.abc import Sequence

from analysis.core.errors import InputError
from analysis.core.quantities import rounded
from analysis.core.records import Tap


def check_distances(taps: Sequence[Tap], length: float, unit: str) -> tuple[Tap, ...]:
    for tap in taps:
        if not 0 <= tap <= length:
            span = f"{length:g} ({unit})"
            raise InputError(f"Tap {tap} is off the medium. Choose a distance from 0 to {span}.")
    return tuple(as_tap(tap) for tap in taps)


def as_tap(distance: float) -> Tap:
    """Whole distances are integers, so that they are named 5 and not 5.0."""
    return int(distance) if float(distance).is_integer() else float(distance)


def spread_taps(length: float) -> tuple[Tap, ...]:
    """From 20 to 50 round distances along the whole length."""
    decade = 10.0 ** int(f"{length / 20:e}".partition("e")[2])
    spacing = max(k * decade for k in (1, 2, 5) if k * decade <= length / 20 * (1 + 1e-6))
    places = (rounded(k * spacing, 6) for k in range(int(length / spacing + 1e-6) + 1))
    return tuple(as_tap(min(place, length)) for place in places)


def inner_taps(length: float) -> tuple[Tap, Tap]:
    """Two of `spread_taps`, clear of the stimulus and of the sealed end."""
    taps = spread_taps(length)
    margin = len(taps) // 6
    return taps[margin], taps[-1 - margin]
