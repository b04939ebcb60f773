"""A script written against the release keeps working: flags, JSON keys, files and exit codes stay.

Run as a script, this file records `commands.json` from the code that is installed.
"""

import contextlib
import io
import json
import re
import shlex
import tempfile
from pathlib import Path

import pytest

from hwloop.cli import main

RECORD = Path(__file__).with_name("commands.json")
SAMPLES = Path(__file__).resolve().parents[1] / "samples" / "release-0.1"
# A line that begins with ! needs ngspice. @ is the folder of samples.
CALLS = """
init
netlist nagumo
dispersion nagumo --periods 15ms,20ms --out out
dispersion nagumo --set Vs=9 --periods 20ms
dispersion nagumo --set nonsense=1
dispersion nagumo --on virtual --periods 20ms --pulses 12
!dispersion nagumo --on spice --set stages=6 --periods 20ms --pulses 8
transfer nagumo --pulses 80 --out out
transfer nagumo --set Vs=9 --pulses 80
jitter @/kinematic.toml --set noise=1e-10 --pulses 30
statistics nagumo --pulses 60
compare @/dispersion --out out
compare @/dispersion --set C1=130n
compare @/transfer @/transfer
export @/transfer --format svg --out out
inspect @/transfer/pulses.csv
analyse @/transfer/pulses.csv --circuit nagumo --out out
predict @/transfer --using @/dispersion --out out
fit @/dispersion --topology two-variable --out out
diagnose nagumo @/dispersion --out out
tolerance nagumo --builds 16 --periods 20ms --out out
sweep nagumo --vary Vs=3:5.5:4 --out out
!kit nagumo --set stages=4 --out out
!doctor virtual --circuit nagumo
!firmware interface nagumo --set stages=4 --taps 2,3
bvp plane --out out
bvp drive --z1 0.2 --f 0.19
bvp sweep
ring run
ring modes
ring basins --set cells=5
neuron run hh --current 10
neuron beside hh hh-rm-ab --current 10
neuron bifurcations hh-rm-ab
neuron reduce hh --merge V=m U=h,n --write two.toml
!reproduce nagashino --out out
"""


def call(words):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            code = main(words)
        except SystemExit as stop:
            code = stop.code
    return code, printed.getvalue()


def key_paths(value, path=""):
    """Such as 'checks[].agrees'."""
    if isinstance(value, dict):
        below = (key_paths(item, f"{path}.{key}".lstrip(".")) for key, item in value.items())
    else:
        below = (key_paths(item, f"{path}[]") for item in value) if isinstance(value, list) else ()
    return {path}.union(*below)


def outcome(line):
    words = [word.replace("@", str(SAMPLES)) for word in shlex.split(line.lstrip("!"))]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        code, printed = call([*words, "--json", "--quiet"])
        files = [str(path) for path in Path().rglob("*") if path.is_file()]
    keys = {key for key in key_paths(json.loads(printed)) if key and not key.endswith("[]")}
    return {"exit_code": code, "keys": sorted(keys), "files": sorted(files)}


def flags(words=()):
    """The flags of a command, and of each command below it, as its help lists them."""
    text = call([*words, "--help"])[1]
    found = {" ".join(words): sorted(set(re.findall(r"(?m)(?:^  |, )(--[a-z][\w-]*)", text)))}
    listed = re.search(r"(?ms)^  (?:COMMAND|ACTION)\n(.*?)(?:\n\n|\Z)", text)
    for name in re.findall(r"(?m)^    ([a-z][\w-]*)", listed[1] if listed else ""):
        found |= flags((*words, name))
    return found


def test_every_released_flag_is_still_there():
    present = flags()
    for command, released in json.loads(RECORD.read_text())["flags"].items():
        assert set(released) <= set(present[command]), command


@pytest.mark.parametrize(
    "line",
    [
        pytest.param(line, marks=[pytest.mark.needs("ngspice")] if line[0] == "!" else [])
        for line in CALLS.strip().splitlines()
    ],
)
def test_a_released_call_keeps_its_exit_code_keys_and_files(line):
    released, now = json.loads(RECORD.read_text())["calls"][line], outcome(line)
    assert now["exit_code"] == released["exit_code"]
    assert set(released["keys"]) - set(now["keys"]) == set()
    assert set(released["files"]) - set(now["files"]) == set()


if __name__ == "__main__":
    calls = {line: outcome(line) for line in CALLS.strip().splitlines()}
    tables = (
        f'"{title}": {{\n'
        + ",\n".join(f" {json.dumps(name)}: {json.dumps(value)}" for name, value in table.items())
        + "\n}"
        for title, table in (("flags", flags()), ("calls", calls))
    )
    RECORD.write_text("{\n" + ",\n".join(tables) + "\n}\n")
