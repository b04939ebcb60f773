import json
import shutil

import pytest
from hypothesis import settings

from hwloop.cli import main

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_configure(config):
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
