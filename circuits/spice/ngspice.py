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
from analysis.core.progress import Progress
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


@contextlib.contextmanager
def transient(
    deck: str, stop: float, *, files: Mapping[str, str] | None = None, timeout: float = 600.0
) -> Iterator["Vectors"]:
    """Run a deck whose transient ends at `stop`, and give its saved vectors by node name.

    `files` are written beside the deck. The waveforms map a temporary file, so copy what must
    outlast the block. `NAGUMO_NGSPICE_TIMEOUT` overrides `timeout`, in seconds.
    """
    if setting := os.environ.get("NAGUMO_NGSPICE_TIMEOUT"):
        timeout = parse_positive(setting, "s", name="NAGUMO_NGSPICE_TIMEOUT")
    with tempfile.TemporaryDirectory(prefix="nagumo-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        for options in _OPTIONS_BY_TRY:
            tried = re.sub(r"(?m)^(?=\.tran )", options, deck)
            for file, text in {"deck.cir": tried, **(files or {})}.items():
                (folder / file).write_text(text, encoding="utf-8")
            exit_code = _run(folder, stop, timeout)
            log = re.sub(r"Reference value :\s*\S+\s*", "", _log(folder))
            if not (exit_code and "Timestep too small; time" in log):
                break
        if exit_code or _FAILURE.search(log):
            raise RigError(f"ngspice failed (exit code {exit_code}). It said: {_reason(log)}")
        try:
            vectors = read_spice_raw(folder / "out.raw")
        except ValueError as error:
            raise RigError(
                f"ngspice left no whole result ({error}). It said: {_reason(log)}"
            ) from None
        if vectors[0].end < stop * (1 - 1e-5):
            raise RigError(
                f"ngspice stopped at {vectors[0].end:g} s of {stop:g} s. It said: {_reason(log)}"
            )
        yield Vectors({re.sub(r"^v\((.*)\)$", r"\1", each.name): each for each in vectors}, log)


class Vectors(dict[str, Waveform]):
    """A run's waveforms, with the simulator's own words for any later complaint about them."""

    def __init__(self, vectors: Mapping[str, Waveform], log: str) -> None:
        super().__init__(vectors)
        self.reason = _reason(log)

    def __missing__(self, node: str) -> Waveform:
        raise RigError(f"ngspice saved no node {node!r}. It said: {self.reason}")


def _run(folder: Path, stop: float, timeout: float) -> int:
    command = [executable(), "-n", "-b", "-r", "out.raw", "deck.cir"]
    deadline, progress, reached = time.monotonic() + timeout, Progress("ngspice", stop), 0.0
    with open(folder / "log.txt", "wb") as log:
        process = subprocess.Popen(
            command, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=subprocess.STDOUT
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
    raise RigError(
        f"ngspice timed out after {timeout:g} s, at {reached:g} s of {stop:g} s. "
        "Use fewer pulses, or raise NAGUMO_NGSPICE_TIMEOUT (seconds)."
    )


def _log(folder: Path) -> str:
    return (folder / "log.txt").read_text(encoding="utf-8", errors="replace")


def _reason(log: str) -> str:
    """ngspice's complaints, each with the line after it, or else its last words."""
    lines = [line.strip() for line in log.splitlines() if line.strip()]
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
