"""What must happen before the packages below this one are imported."""

import functools
import importlib
import runpy
from pathlib import Path

# By its path, because a user's own analysis.py may hide the package.
_CHECKS = Path(__file__).parents[1] / "analysis" / "core" / "startup.py"


@functools.cache
def refuse_hidden_packages() -> None:
    """Raise ImportError, naming the file to rename, if a user's file hides one of our packages."""
    runpy.run_path(str(_CHECKS))["refuse_if_hidden"]("analysis", "circuits", "firmware_io")


def start() -> None:
    """Not done on import: pytest imports `hwloop` in projects that never use it."""
    refuse_hidden_packages()
    importlib.import_module("analysis")  # before any module here can import Matplotlib
