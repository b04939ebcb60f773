"""The subcommands of `nagumo`, one a module."""

from typing import Any, NamedTuple


class Outcome(NamedTuple):
    """What a command prints: `data` with `--json`, otherwise `text`. None prints nothing."""

    data: dict[str, Any] | None
    text: str
    exit_code: int = 0
