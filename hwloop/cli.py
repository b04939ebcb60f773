"""The `nagumo` command: however it ends, with a message and an exit code that scripts can trust.

The rest of nagumo is imported inside `main`, so that a failure to import is reported too.
"""

import json
import os
import signal
import sys
import traceback
from collections.abc import Sequence

from hwloop._startup import refuse_hidden_packages, start

_BAD_INPUT, _UNEXPECTED = 2, 4
_LONGEST_DETAIL = 300


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        refuse_hidden_packages()
    except ImportError as error:
        return _fail(str(error), _BAD_INPUT, words)
    try:
        return _run(words)
    except KeyboardInterrupt as stop:
        return _fail("Interrupted.", 128 + (stop.args[0] if stop.args else signal.SIGINT), words)
    except (Exception, SystemExit) as error:
        if isinstance(error, SystemExit) and not error.code:  # after --help
            raise
        detail = str(error).strip().partition("\n")[0][:_LONGEST_DETAIL].rstrip(".")
        cause = ": ".join(filter(None, (type(error).__name__, detail)))
        hint = "" if "--debug" in words else " Add --debug to see the traceback."
        return _fail(f"Unexpected {cause}.{hint}", _UNEXPECTED, words)


def _run(words: list[str]) -> int:
    start()
    from analysis.core.errors import NagumoError
    from hwloop.commands._dispatch import dispatch

    try:
        text, exit_code = dispatch([word for word in words if word != "--debug"])
    except (NagumoError, OSError) as error:
        return _fail(str(error), getattr(error, "exit_code", _BAD_INPUT), words)
    return exit_code if _print(text) else _BAD_INPUT


def _fail(message: str, exit_code: int, words: list[str]) -> int:
    """Report the exception that is being handled."""
    if "--debug" in words:
        traceback.print_exc()
    print(f"nagumo: {message}", file=sys.stderr)
    if "--json" in words:
        _print(json.dumps({"error": message}))
    return exit_code


def _print(text: str) -> bool:
    """False if the text is lost. A reader that has seen enough, such as `head`, is no loss."""
    try:
        if text:
            encoding = sys.stdout.encoding or "utf-8"
            print(text.encode(encoding, "replace").decode(encoding), flush=True)
    except OSError as error:
        # Python would try to write the text again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            print(f"nagumo: Cannot write the output: {error.strerror}.", file=sys.stderr)
            return False
    return True
