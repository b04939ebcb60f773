"""The subcommands of `nagumo`, one a module."""

from typing import Any, NamedTuple


class Outcome(NamedTuple):
    """What a command prints: `data` with `--json`, otherwise `text`. None prints nothing."""

    data: dict[str, Any] | None
    text: str
    exit_code: int = 0

    def adding(self, line: str, **keys: Any) -> "Outcome":
        """With one more line of text, and more keys in the JSON."""
        return self._replace(data=(self.data or {}) | keys, text=f"{self.text}\n{line}")
