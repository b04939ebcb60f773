"""Every benchmark still runs. At this size its figures mean nothing, so none is judged."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

BENCHMARKS = sorted((Path(__file__).parents[1] / "benchmarks").glob("[!_]*.py"))
assert BENCHMARKS
PROGRAMS = ("ngspice", "avr-gcc", "chromium")


@pytest.mark.slow
@pytest.mark.skipif(
    not (all(map(shutil.which, PROGRAMS)) and Path("/usr/include/simavr").is_dir()),
    reason="the programs in .ci/debian-packages are not all installed",
)
@pytest.mark.parametrize("script", BENCHMARKS, ids=lambda script: script.stem)
def test_it_runs_at_a_tiny_size(script):
    # An empty temporary folder, so that no cached simulation stands in for a broken one. pytest's
    # own has too long a path for the socket that Chromium makes in it.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        done = subprocess.run(
            [sys.executable, script, "--tiny"],
            env=os.environ | {"TMPDIR": scratch},
            capture_output=True,
            text=True,
            timeout=600,
        )
    assert done.returncode == 0, done.stderr
    assert any(map(str.isdigit, done.stdout)), "it printed no figure"
