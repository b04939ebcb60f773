"""Running ngspice as a child process, and refusing any run that did not finish."""

import contextlib
import functools
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

from analysis.core.errors import RigError
from analysis.core.progress import Progress, log
from analysis.core.quantities import parse_positive
from analysis.core.records import Waveform
from analysis.readers.spice_raw import read_spice_raw

_COMPLAINT = re.compile(
    r"error|abort|too small|singular|unknown|could not|cannot|can't|no such|fatal", re.IGNORECASE
)
_FAILURE = re.compile(r"^\s*(fatal )?error\b(?!.*(gmin|source stepping))|aborted", re.I | re.M)
# Macromodels can stall ngspice at a corner, by chance. Gear's method damps the ringing to blame.
_OPTIONS_BY_TRY = (
    "",
    ".options method=gear itl4=200\n",
    ".options method=gear itl4=200 abstol=1e-9 vntol=1e-5 chgtol=1e-14\n",
)
_IGNORED = re.compile(r"unrecognized parameter \((\w+)\) - ignored")


class TimedOut(RigError):
    """ngspice was stopped because it took too long."""


def executable() -> str:
    # On Windows, plain ngspice opens a window and waits.
    usual = ("ngspice_con", "ngspice") if sys.platform == "win32" else ("ngspice",)
    for name in [chosen] if (chosen := os.environ.get("NAGUMO_NGSPICE")) else usual:
        if found := shutil.which(name):
            return os.path.abspath(found)
    raise RigError(
        f"{name} was not found. Install ngspice (Debian or Ubuntu: sudo apt install ngspice; "
        "macOS: brew install ngspice), or set NAGUMO_NGSPICE to its path. "
        "The presets' model and virtual rigs work without it."
    )


def version() -> str:
    return _version(executable())


def time_limit(usual: float) -> float:
    """The seconds that one run may take."""
    setting = os.environ.get("NAGUMO_NGSPICE_TIMEOUT")
    return parse_positive(setting, "s", name="NAGUMO_NGSPICE_TIMEOUT") if setting else usual


@contextlib.contextmanager
def transient(
    deck: str, stop: float, *, files: Mapping[str, str] | None = None, timeout: float = 600.0
) -> Iterator["Vectors"]:
    """Run a deck whose transient ends at `stop`, and give its saved vectors by node name.

    `files` are written beside the deck. The waveforms map a temporary file, so copy what must
    outlast the block. `NAGUMO_NGSPICE_TIMEOUT` overrides `timeout`, in seconds.
    """
    timeout, began = time_limit(timeout), time.monotonic()
    with tempfile.TemporaryDirectory(prefix="nagumo-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        for options in _OPTIONS_BY_TRY:
            tried = re.sub(r"(?m)^(?=\.tran )", options, deck)
            for file, text in {"deck.cir": tried, **(files or {})}.items():
                (folder / file).write_text(text, encoding="utf-8")
            exit_code = _run(folder, stop, began, timeout)
            said = re.sub(r"Reference value :\s*\S+\s*", "", _log(folder))
            if not (exit_code and "Timestep too small; time" in said):
                break
        if exit_code or _FAILURE.search(said):
            raise RigError(f"ngspice failed (exit code {exit_code}). It said: {_reason(said)}")
        if ignored := frozenset(_IGNORED.findall(said)):
            _warn_once_of(ignored)
        try:
            vectors = read_spice_raw(folder / "out.raw")
        except ValueError as error:
            raise RigError(
                f"ngspice left no whole result ({error}). It said: {_reason(said)}"
            ) from None
        if vectors[0].end < stop * (1 - 1e-5):
            raise RigError(
                f"ngspice stopped at {vectors[0].end:g} s of {stop:g} s. It said: {_reason(said)}"
            )
        yield Vectors({re.sub(r"^v\((.*)\)$", r"\1", each.name): each for each in vectors}, said)


class Vectors(dict[str, Waveform]):
    """A run's waveforms, with the simulator's own words for any later complaint about them."""

    def __init__(self, vectors: Mapping[str, Waveform], said: str) -> None:
        super().__init__(vectors)
        self.reason = _reason(said)

    def __missing__(self, node: str) -> Waveform:
        raise RigError(f"ngspice saved no node {node!r}. It said: {self.reason}")


@functools.cache
def _warn_once_of(parameters: frozenset[str]) -> None:
    names = ", ".join(sorted(map(str.upper, parameters)))
    log.warning("A .model gives %s, which ngspice does not know and leaves out.", names)


def _run(folder: Path, stop: float, began: float, timeout: float) -> int:
    command = [executable(), "-n", "-b", "-r", "out.raw", "deck.cir"]
    deadline, progress, reached = began + timeout, Progress("ngspice", stop), 0.0
    with open(folder / "log.txt", "wb") as output:
        process = subprocess.Popen(
            command, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=subprocess.STDOUT
        )
    try:
        while time.monotonic() < deadline:
            with contextlib.suppress(subprocess.TimeoutExpired):
                return process.wait(min(0.5, timeout))
            times = re.findall(r"Reference value :\s*([\d.]+e[+-]\d\d)", _log(folder)[-200:])
            now = float(times[-1]) if times else reached
            progress.advance(now - reached)
            reached = now
    finally:
        process.kill()
        process.wait()
    raise TimedOut(
        f"ngspice timed out after {timeout:g} s, at {reached:g} s of {stop:g} s. "
        "NAGUMO_NGSPICE_TIMEOUT (seconds) gives it longer."
    )


def _log(folder: Path) -> str:
    return (folder / "log.txt").read_text(encoding="utf-8", errors="replace")


def _reason(said: str) -> str:
    """ngspice's complaints, each with the line after it, or else its last words."""
    lines = [line.strip() for line in said.splitlines() if line.strip()]
    chosen = [
        line
        for before, line in zip(["", *lines], lines, strict=False)
        if _COMPLAINT.search(line) or before.lower().startswith("error")
    ]
    return " | ".join(list(dict.fromkeys(chosen))[:6] or lines[-3:])[:800] or "nothing."


@functools.cache
def _version(path: str) -> str:
    try:
        banner = subprocess.run(
            [path, "--version"], stdin=subprocess.DEVNULL, capture_output=True, timeout=30
        ).stdout.decode(errors="replace")
    except (OSError, subprocess.TimeoutExpired) as error:
        raise RigError(f"{path} does not run: {error}. Reinstall ngspice.") from None
    found = re.search(r"ngspice-\S+", banner)
    return found[0] if found else "unknown version"
