"""Saving a run in a folder, and opening it again as its own experiment's class."""

import csv
import pkgutil
import zipfile
from pathlib import Path
from typing import Any

from analysis.core.errors import InputError, NagumoError, check_choice
from analysis.core.files import PathLike
from hwloop.results.folders import UNFINISHED
from hwloop.results.result import write_result
from hwloop.results.run import Run
from hwloop.results.run_data import INDEX, read_run_data

# The names are stored in run folders, so they outlive any move of the classes.
_RUN_CLASSES = {
    "activation": "hwloop.lines.activation:ActivationRun",
    "bias_sweep": "hwloop.bvp.bias_sweep:BiasSweepRun",
    "dispersion": "hwloop.lines.dispersion:DispersionRun",
    "excitability": "hwloop.lines.excitability.run:ExcitabilityRun",
    "firing": "hwloop.neurons.firing:FiringRun",
    "forced": "hwloop.bvp.forced:ForcedRun",
    "jitter": "hwloop.lines.jitter:JitterRun",
    "junction": "hwloop.lines.junction:JunctionRun",
    "reentry": "hwloop.lines.reentry:ReentryRun",
    "ring": "hwloop.rings.mode:RingRun",
    "statistics": "hwloop.lines.statistics:StatisticsRun",
    "transfer": "hwloop.lines.transfer:TransferRun",
}


def save_run(run: Run, folder: PathLike) -> None:
    """Save a run, its tables and its report. A run that is already there is never replaced."""
    folder = Path(folder)
    names = (INDEX, "circuit.toml", "pulses.csv", "waveforms.npz", "report.html")
    for name in (*names, *(f"{table}.csv" for table in run.tables())):
        if (folder / name).exists():
            raise InputError(f"{folder} already holds {name}. Name a new folder.")
    write_result(run, folder)


def load_run(folder: PathLike) -> Any:
    """Open a run folder. Its estimates are computed afresh from the pulse times."""
    folder = Path(folder)
    if not (folder / INDEX).is_file():
        if (folder / UNFINISHED).exists():
            raise InputError(f"The run in {folder} is unfinished. Repeat it with --resume.")
        inner = ", ".join(str(path.parent) for path in sorted(folder.glob(f"*/{INDEX}"))[:8])
        advice = f"Name one of: {inner}." if inner else "Name a folder written with --out."
        raise InputError(f"{folder} is not a run folder: it has no {INDEX}. {advice}")
    try:
        experiment, fields = read_run_data(folder)
        check_choice("experiment", experiment, _RUN_CLASSES)
        run = pkgutil.resolve_name(_RUN_CLASSES[experiment])(**fields)
        run.results()  # Damaged settings should show here, not at some later use.
        return run
    except NagumoError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError, EOFError,
            csv.Error, zipfile.BadZipFile) as error:  # fmt: skip
        raise InputError(
            f"The run in {folder} is damaged ({type(error).__name__}: {error}). "
            "Restore it from a copy, or repeat the run."
        ) from None
