import contextlib
import threading
import time

import pytest

import circuits
from hwloop.instruments.simulated.bench import SimulatedBench


@pytest.fixture(scope="session")
def line():
    return circuits.preset("nagumo", stages=8)


@pytest.fixture
def bench(line):
    with SimulatedBench(line) as served:
        yield served


@pytest.fixture
def slow_bench(line):
    """In true time, where a train of long periods keeps the output on for half a minute."""
    with SimulatedBench(line, real_time=True) as served:
        yield served


@pytest.fixture
def until():
    """Wait for a condition, and return how long that took."""

    def wait(condition, seconds=60):
        began = time.monotonic()
        while not condition():
            assert time.monotonic() - began < seconds, "it never happened"
            time.sleep(0.01)
        return time.monotonic() - began

    return wait


@pytest.fixture
def measuring():
    """Run a session in a thread, without the expected values, which take time."""

    @contextlib.contextmanager
    def run(session):
        session.expectations.close()
        thread = threading.Thread(target=session.run)
        thread.start()
        try:
            yield session
        finally:
            session.end()
            thread.join()

    return run
