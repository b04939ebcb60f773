"""The errors a user can act on. Each message names the cause and the fix."""

import difflib
from collections.abc import Collection


class NagumoError(Exception):
    """Base of every error that is reported without a traceback."""

    exit_code = 2


class InputError(NagumoError, ValueError):
    """A value, file or option cannot be used as given."""


class RigError(NagumoError, RuntimeError):
    """An instrument, board or simulator failed, or what it returned cannot be trusted."""

    exit_code = 3


class NothingCarried(RigError):
    """The rig worked, but the line carried too few pulses to measure."""


def check_choice(what: str, given: object, choices: Collection[str]) -> None:
    """Refuse anything but one of `choices`, suggesting the nearest."""
    if isinstance(given, str) and given in choices:
        return
    by_lower = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(str(given).lower(), by_lower, n=1, cutoff=0.7)
    hint = f" Did you mean {by_lower[near[0]]!r}?" if near else ""
    raise InputError(f"Unknown {what} {given!r}.{hint} Choose from: {', '.join(choices)}.")


def check_count(what: str, given: object, low: int, high: int) -> int:
    """Return `given` if it is a whole number from `low` to `high`."""
    if isinstance(given, bool) or not hasattr(given, "__index__"):
        raise InputError(f"{what} must be a whole number, not {given!r}.")
    count: int = given.__index__()
    if not low <= count <= high:
        raise InputError(f"{what} must be from {low:,} to {high:,}, not {count:,}.")
    return count
