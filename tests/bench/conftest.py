import contextlib

import pytest
import pyvisa
import tomli_w


@pytest.fixture
def bench_file(tmp_path):
    """Write a simulated bench's file, with some keys changed. None removes one."""

    def write(bench, **changes):
        table = bench.table()
        for key, value in changes.items():
            table[key] = table.get(key, {}) | value if isinstance(value, dict) else value
        path = tmp_path / "bench.toml"
        path.write_text(tomli_w.dumps({key: v for key, v in table.items() if v is not None}))
        return path

    return write


@pytest.fixture
def connect():
    """Open an address with plain pyvisa, as a user's own script would."""
    with contextlib.ExitStack() as stack:
        yield lambda address: stack.enter_context(
            pyvisa.ResourceManager("@py").open_resource(
                address, read_termination="\n", write_termination="\n", timeout=20_000
            )
        )
