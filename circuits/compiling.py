"""The one way that models are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit`, cached on disk and free of the GIL, so that threads use every core."""

    def decorate(function: Function) -> Function:
        settings = {"cache": True, "nogil": True, "error_model": "numpy"} | options
        return cast(Function, numba.njit(**settings)(function))

    return decorate
