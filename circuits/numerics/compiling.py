"""The one way that models are compiled."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from analysis.core.progress import log

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit`, cached on disk and free of the GIL, so that threads use every core.

    The cache is in `NUMBA_CACHE_DIR`, or beside the source, or in the user's cache folder:
    the first that can be written. With none, each process compiles afresh.
    """

    def decorate(function: Function) -> Function:
        settings = {"cache": True, "nogil": True, "error_model": "numpy"} | options
        try:
            return cast(Function, numba.njit(**settings)(function))
        except RuntimeError as error:
            if "cannot cache" not in str(error):
                raise
        _warn_once_of_no_cache()
        return cast(Function, numba.njit(**settings | {"cache": False})(function))

    return decorate


@functools.cache
def _warn_once_of_no_cache() -> None:
    log.warning(
        "No cache folder can be written, so the model is compiled on every start. "
        "Set NUMBA_CACHE_DIR to a writable folder."
    )
