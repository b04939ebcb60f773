"""What results share on their way to pandas and xarray, both of which are optional."""

import importlib
import re
from typing import Any

from analysis.core.errors import InputError

_UNIT_AT_END = re.compile(r"_((?:(?:stages|cm|rad|V)_)?per_)?(s|s2|V|A|Hz|ohm|F|H|rad|cm)$")


def optional_library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError:
        raise InputError(
            f"This needs {name}, which is not installed. Install it with 'pip install {name}', "
            "or install nagumo with its extra, [notebook]."
        ) from None


def unit_in(heading: str) -> str:
    """The unit that ends a heading: "s" in delay_per_stage_s, and "1/s" in rate_per_s."""
    if not (found := _UNIT_AT_END.search(heading)):
        return ""
    per, unit = found.groups()
    return f"{per.removesuffix('per_').rstrip('_') or 1}/{unit}" if per else unit
