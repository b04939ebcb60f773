"""The pytest fixture that comes with nagumo. pytest loads this at every start, so it is light."""

import contextlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import pytest

import hwloop

if TYPE_CHECKING:
    from hwloop.instruments.simulated.bench import SimulatedBench

__all__ = ["simulated_bench"]


@pytest.fixture
def simulated_bench() -> Iterator[Callable[..., "SimulatedBench"]]:
    """Call it as `hwloop.SimulatedBench`. Each bench is stopped when the test ends."""
    bench_class = hwloop.SimulatedBench
    with contextlib.ExitStack() as stack:

        def start(*args: Any, **options: Any) -> "SimulatedBench":
            return stack.enter_context(bench_class(*args, **options))

        yield start
