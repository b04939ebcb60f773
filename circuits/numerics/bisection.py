"""Where a yes-or-no property of a model changes."""

from collections.abc import Callable


def boundary(holds: Callable[[float], bool], inside: float, outside: float, within: float) -> float:
    """Where `holds` stops being true, going from `inside` to `outside`. Ends are not tried."""
    while abs(outside - inside) > within:
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return (inside + outside) / 2
