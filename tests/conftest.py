import contextlib
import json
import os
import shutil

import pytest
import pyvisa
import tomli_w
from hypothesis import settings

from hwloop.cli import main

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    os.environ.setdefault("NAGUMO_CACHE", str(config.rootpath / ".nagumo_cache"))
    config.addinivalue_line("markers", "needs(*programs): skipped where a program is missing")


def pytest_runtest_setup(item):
    for marker in item.iter_markers("needs"):
        for program in marker.args:
            if not shutil.which(program):
                pytest.skip(f"{program} is not installed")


@pytest.fixture
def nagumo(capsys, tmp_path, monkeypatch):
    """Run the command with --json in a scratch folder; return its JSON, given the exit code."""
    monkeypatch.chdir(tmp_path)

    def run(*words, exit_code=0):
        code = main([*map(str, words), "--json"])
        printed = capsys.readouterr()
        assert code == exit_code, printed.err + printed.out
        return json.loads(printed.out)

    return run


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
