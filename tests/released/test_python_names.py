"""A program written against the release keeps working: names, arguments and defaults stay.

Run as a script, this file records `python_names.json` from the code that is installed.
"""

import dataclasses
import functools
import importlib
import inspect
import json
import pkgutil
from pathlib import Path

import pytest

RECORD = Path(__file__).with_name("python_names.json")
PACKAGES = ("analysis", "circuits", "firmware_io", "hwloop")
MODULES = ("analysis.trains", "analysis.statistics", "analysis.theory")
MODULES += tuple(f"analysis.theory.{name}" for name in ("linear", "noise", "nonlinear"))
# Programs meet these as what public functions return, not by importing them.
RETURNED = """
    BiasSweepRun DispersionRun FiringRun ForcedRun JitterRun RingRun StatisticsRun TransferRun
    Spread BehaviourMap Suspect Check Tolerance Source Plan Units
    KinematicMedium FitzHughNagumoCable HodgkinHuxleyCable
"""


def arguments(function):
    """Each argument as [name, kind, default]. A default that is not plain data is '...'."""

    def default(value):
        if value is inspect.Parameter.empty:
            return None
        return repr(value) if isinstance(value, str | int | float | tuple | None) else "..."

    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[each.name, each.kind.name, default(each.default)] for each in parameters]


def members(item):
    names = {name for name in dir(item) if not name.startswith("_")}
    names |= {name for base in item.__mro__ for name in vars(base).get("__annotations__", ())}
    if dataclasses.is_dataclass(item):
        names |= {field.name for field in dataclasses.fields(item)}
    inherited = set(dir(tuple)) | set(dir(Exception))
    return sorted(name for name in names - inherited if not name.startswith("_"))


def describe(name, item):
    found = {name: arguments(item) if callable(item) else None}
    if inspect.isclass(item):
        for member in members(item):
            value = getattr(item, member, None)
            found[f"{name}.{member}"] = arguments(value) if inspect.isroutine(value) else None
    return found


@functools.cache
def surface():
    found = {}
    for name in (*PACKAGES, *MODULES):
        module = importlib.import_module(name)
        for member in getattr(module, "__all__", None) or dir(module):
            item = getattr(module, member)
            own = getattr(item, "__module__", None) == module.__name__
            if not member.startswith("_") and (own or hasattr(module, "__all__")):
                found |= describe(f"{name}.{member}", item)
    for package in ("analysis", "circuits", "hwloop"):
        path = importlib.import_module(package).__path__
        for info in pkgutil.walk_packages(path, f"{package}."):
            if info.name.endswith("__main__"):
                continue
            for member, item in vars(importlib.import_module(info.name)).items():
                if member in RETURNED.split() and getattr(item, "__module__", None) == info.name:
                    # Nobody constructs these, so their own arguments may change.
                    found |= describe(member, item) | {member: None}
    return found


def breaks(old, new):
    """Why a call that suited the `old` arguments would not suit the `new`."""
    by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in by_name:
            yield f"{name} is gone"
        elif kind != "KEYWORD_ONLY" and by_name[name][:2] != (place, kind):
            yield f"{name} has moved"
        elif default is not None and by_name[name][2] != default:
            yield f"{name} has another default"
    known = {name for name, _, _ in old}
    for name, kind, default in new:
        if name not in known and default is None and not kind.startswith("VAR"):
            yield f"{name} is new and required"


def test_every_released_name_is_still_there():
    assert sorted(set(json.loads(RECORD.read_text())) - set(surface())) == []


def test_every_released_call_still_fits():
    problems = [
        f"{name}: {problem}"
        for name, old in json.loads(RECORD.read_text()).items()
        if old is not None
        for problem in breaks(old, surface().get(name) or [])
    ]
    assert problems == []


@pytest.mark.parametrize(
    ("new", "problem"),
    [
        (lambda a: 0, "b is gone"),
        (lambda a, *, b=1: 0, "b has moved"),
        (lambda a, b=2: 0, "b has another default"),
        (lambda a, b=1, *, c: 0, "c is new and required"),
    ],
)
def test_a_break_is_noticed(new, problem):
    assert list(breaks(arguments(lambda a, b=1: 0), arguments(new))) == [problem]


def test_the_entry_points_stay():
    assert callable(importlib.import_module("hwloop.cli").main)
    assert importlib.import_module("hwloop.testing").simulated_bench


if __name__ == "__main__":
    rows = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in sorted(surface().items()))
    RECORD.write_text("{\n" + ",\n".join(rows) + "\n}\n")
