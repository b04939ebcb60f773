"""Starting in the environment that people have.

The other packages run this file by its path, because a user's own `analysis.py` may hide this
package. So it imports nothing of ours.
"""

import contextlib
import importlib.util
import logging
import os
import sys
from collections.abc import Iterable
from pathlib import Path

_HOME = Path(__file__).resolve().parents[2]
_PLAIN_BACKENDS = ("", "agg", "pdf", "svg", "qtagg", "tkagg", "macosx")


def refuse_if_hidden(*packages: str) -> None:
    """Raise ImportError if `import` would find a user's file in place of one of our packages."""
    if complaint := _complaint(packages):
        raise ImportError(complaint)


def warn_if_hidden(*packages: str) -> None:
    if complaint := _complaint(packages):
        logging.getLogger("nagumo").warning(complaint)


def survive_missing_backend() -> None:
    """Import Matplotlib now if MPLBACKEND might stop it later, as it does in a notebook's shell.

    Our figures need no backend. One that is installed stays the user's choice.
    """
    backend = os.environ.get("MPLBACKEND", "")
    if backend.lower() in _PLAIN_BACKENDS or "matplotlib" in sys.modules:
        return
    del os.environ["MPLBACKEND"]
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with contextlib.suppress(ValueError):
        matplotlib.rcParams["backend"] = backend


def _complaint(packages: Iterable[str]) -> str:
    found = {package: _location(package) for package in packages}
    return " ".join(
        f"Rename {path}: Python imports it in place of nagumo's own package '{package}'."
        for package, path in found.items()
        if path is not None and path.resolve() != (_HOME / package).resolve()
    )


def _location(package: str) -> Path | None:
    """The file or folder that `import package` finds. None of it is run."""
    if package in sys.modules:
        file = getattr(sys.modules[package], "__file__", None)
    else:
        file = getattr(importlib.util.find_spec(package), "origin", None)
    if file is None:
        return None
    return Path(file).parent if Path(file).stem == "__init__" else Path(file)
