"""Run folders: settings and identities in JSON, pulse times in CSV, waveforms in NumPy's .npz."""

import csv
import io
import json
import pkgutil
import zipfile
from collections import defaultdict
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from analysis.core.errors import InputError, NagumoError, check_choice
from analysis.core.files import PathLike, check_format, write_atomically
from analysis.core.records import Recording, Tap, Waveform
from circuits.parameters import catalog
from hwloop.results.folders import UNFINISHED
from hwloop.results.run import Run
from hwloop.results.tables import jsonable, to_csv
from hwloop.rigs.rig import Source

FORMAT = 1
# Written last, so a folder that has it is complete.
_INDEX = "run.json"
# The names are stored in run folders, so they outlive any move of the classes.
_RUN_CLASSES = {
    "bias_sweep": "hwloop.bvp.bias_sweep:BiasSweepRun",
    "dispersion": "hwloop.lines.dispersion:DispersionRun",
    "firing": "hwloop.neurons.firing:FiringRun",
    "forced": "hwloop.bvp.forced:ForcedRun",
    "jitter": "hwloop.lines.jitter:JitterRun",
    "ring": "hwloop.rings.mode:RingRun",
    "statistics": "hwloop.lines.statistics:StatisticsRun",
    "transfer": "hwloop.lines.transfer:TransferRun",
}


def save_run(run: Run, folder: PathLike) -> None:
    """Save a run, its tables and its report. A run that is already there is never replaced."""
    folder = Path(folder)
    names = (_INDEX, "circuit.toml", "pulses.csv", "waveforms.npz", "report.html")
    for name in (*names, *(f"{table}.csv" for table in run.tables())):
        if (folder / name).exists():
            raise InputError(f"{folder} already holds {name}. Name a new folder.")
    write_run(run, folder)


def write_run(run: Run, folder: Path) -> None:
    """Save a run in a folder that has been claimed. The data go first, before any estimate."""
    from hwloop.results.report import write_report  # matplotlib is slow to import

    recordings = {str(number): each for number, each in enumerate(run.recordings)}
    if run.snapshot is not None:
        recordings["snapshot"] = run.snapshot
    if run.circuit is not None:
        catalog.save(run.circuit, folder / "circuit.toml")
    write_atomically(folder / "pulses.csv", _pulses_csv(recordings))
    arrays: dict[str, Any] = {}
    entries = {key: _describe(key, each, arrays) for key, each in recordings.items()}
    if arrays:
        buffer = io.BytesIO()
        np.savez_compressed(buffer, **arrays)
        write_atomically(folder / "waveforms.npz", buffer.getvalue())
    index = {
        "format": FORMAT,
        "experiment": run.experiment,
        "created": run.created,
        "circuit": run.circuit.name if run.circuit else None,
        "source": asdict(run.source),
        "settings": run.settings,
        "versions": run.versions,
        "recordings": entries,
    }
    write_atomically(folder / _INDEX, json.dumps(jsonable(index), indent=1) + "\n")
    write_atomically(folder / "results.json", json.dumps(jsonable(run.results())) + "\n")
    for name, table in run.tables().items():
        write_atomically(folder / f"{name}.csv", to_csv(table))
    write_report(folder / "report.html", [run])


def load_run(folder: PathLike) -> Any:
    """Open a run folder. Its estimates are computed afresh from the pulse times."""
    folder = Path(folder)
    if not (folder / _INDEX).is_file():
        if (folder / UNFINISHED).exists():
            raise InputError(f"The run in {folder} is unfinished. Repeat it with --resume.")
        inner = ", ".join(str(path.parent) for path in sorted(folder.glob(f"*/{_INDEX}"))[:8])
        advice = f"Name one of: {inner}." if inner else "Name a folder written with --out."
        raise InputError(f"{folder} is not a run folder: it has no {_INDEX}. {advice}")
    try:
        return _read(folder)
    except NagumoError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError, EOFError,
            csv.Error, zipfile.BadZipFile) as error:  # fmt: skip
        raise InputError(
            f"The run in {folder} is damaged ({type(error).__name__}: {error}). "
            "Restore it from a copy, or repeat the run."
        ) from None


def _pulses_csv(recordings: dict[str, Recording]) -> str:
    lines = ["recording,tap,time_s"]
    for key, recording in recordings.items():
        for tap, times in [("stimulus", recording.stimulus), *recording.pulses.items()]:
            lines += [f"{key},{tap},{time!r}" for time in times.tolist()]
    return "\n".join(lines) + "\n"


def _describe(key: str, recording: Recording, arrays: dict[str, Any]) -> dict[str, Any]:
    """The recording's entry in the index. Its samples are added to `arrays`."""
    waveforms = {}
    for tap, wave in recording.waveforms.items():
        arrays[f"{key}_{tap}"] = wave.samples
        if wave.times is not None:
            arrays[f"{key}_{tap}_times"] = wave.times
        waveforms[tap] = {
            name: getattr(wave, name) for name in ("name", "t0", "dt", "gain", "offset")
        }
    counts = {tap: len(times) for tap, times in recording.pulses.items()}
    return {
        "stimulus": len(recording.stimulus),
        "pulses": counts,
        "waveforms": waveforms,
        "notes": recording.notes,
    }


def _read(folder: Path) -> Run:
    index = json.loads((folder / _INDEX).read_bytes())
    check_format(folder / _INDEX, index["format"], FORMAT)
    times = defaultdict(list)
    with open(folder / "pulses.csv", newline="", encoding="utf-8-sig") as file:
        for line in csv.DictReader(file):
            times[line["recording"], line["tap"]].append(float(line["time_s"]))
    arrays = {}
    if any(entry["waveforms"] for entry in index["recordings"].values()):
        with open(folder / "waveforms.npz", "rb") as packed:
            arrays = dict(np.load(packed))

    def pulses(key: str, tap: str, count: int) -> Any:
        if len(times[key, tap]) != count:
            raise ValueError(f"pulses.csv has {len(times[key, tap])} of {count} times at {tap}")
        return np.array(times[key, tap], dtype=np.float64)

    recordings = {
        key: Recording(
            {_tap(tap): pulses(key, tap, count) for tap, count in entry["pulses"].items()},
            pulses(key, "stimulus", entry["stimulus"]),
            {
                _tap(tap): Waveform(
                    samples=arrays[f"{key}_{tap}"], times=arrays.get(f"{key}_{tap}_times"), **wave
                )
                for tap, wave in entry["waveforms"].items()
            },
            tuple(entry["notes"]),
        )
        for key, entry in index["recordings"].items()
    }
    snapshot = recordings.pop("snapshot", None)
    run = _run_class(index["experiment"])(
        circuit=None if index["circuit"] is None else catalog.load(folder / "circuit.toml"),
        source=Source(**index["source"]),
        settings=index["settings"],
        recordings=list(recordings.values()),
        snapshot=snapshot,
        created=index["created"],
        versions=index["versions"],
    )
    run.results()  # Damaged settings should show here, not at some later use.
    return run


def _tap(text: str) -> Tap:
    return int(text) if text.isdigit() else float(text)


def _run_class(experiment: str) -> type[Run]:
    check_choice("experiment", experiment, _RUN_CLASSES)
    found: type[Run] = pkgutil.resolve_name(_RUN_CLASSES[experiment])
    return found
