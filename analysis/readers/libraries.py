"""Calling other people's readers, so that their faults come out as ours do."""

import contextlib
import importlib
import warnings
from collections.abc import Iterator
from types import ModuleType

from analysis.readers.capture import Unreadable


def import_extra(module: str, what: str) -> ModuleType:
    """A library of the `formats` extra, which a file that is `what` needs."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise Unreadable(
            f"is {what}, and reading it needs {module}. "
            "Install it with: pip install 'nagumo[formats]'"
        ) from None


@contextlib.contextmanager
def library_faults(what: str) -> Iterator[None]:
    """Make a refusal of whatever a library raises: on a damaged file, that can be anything."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Unreadable:
        raise
    except Exception as error:
        detail = "".join(filter(str.isprintable, str(error)))[:120].rstrip(". ")
        raise Unreadable(
            f"is {what} that is cut short, damaged or of a kind that is not read "
            f"({detail or type(error).__name__}). Save or copy it again, or export CSV."
        ) from None
