"""The one way that models are compiled."""

import functools
import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

from analysis.core.progress import log

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(*, sources: Iterable[Path] = (), **options: Any) -> Callable[[Function], Function]:
    """`numba.njit`, cached on disk and free of the GIL, so that threads use every core.

    The cache is in `NUMBA_CACHE_DIR`, or beside the source, or in the user's cache folder:
    the first that can be written. With none, each process compiles afresh. It notices a change
    in the function's own file only, so name as `sources` any others that the function draws on.
    """
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()

    def decorate(function: Function) -> Function:
        dispatcher = numba.njit(**{"nogil": True, "error_model": "numpy"} | options)(function)
        try:
            dispatcher._cache = _HealingCache(function, digest)  # as cache=True does
        except RuntimeError as error:
            if "cannot cache" not in str(error):
                raise
            _warn_once_of_no_cache()
        return cast(Function, dispatcher)

    return decorate


class _HealingCache(FunctionCache):
    """A file that a full disk or a crash left unreadable is compiled and written afresh."""

    def __init__(self, function: Callable[..., Any], digest: str) -> None:
        super().__init__(function)
        self._digest = digest

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return *super()._index_key(signature, codegen), self._digest

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise almost anything
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            try:
                super().save_overload(signature, result)
            except Exception:  # saving reads the index first, so start an empty one
                self.flush()
                super().save_overload(signature, result)
        except OSError:
            _warn_once_of_no_cache()


@functools.cache
def _warn_once_of_no_cache() -> None:
    log.warning(
        "No cache folder can be written, so the model is compiled on every start. "
        "Set NUMBA_CACHE_DIR to a writable folder."
    )
