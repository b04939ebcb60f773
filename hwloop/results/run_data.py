"""What a run stores: settings and identities in JSON, pulse times in CSV, waveforms in .npz."""

import csv
import io
import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any, ClassVar

import numpy as np

from analysis.core.files import check_format
from analysis.core.records import Recording, Tap, Units, Waveform
from circuits.parameters import catalog
from circuits.parameters.circuit import Circuit
from hwloop.results.result import Result
from hwloop.results.tables import jsonable
from hwloop.rigs.rig import Source

FORMAT = 1
# Written after the data, so a folder that has it is complete.
INDEX = "run.json"
_FOR_PICTURES = ("snapshot", "overview")


@cache
def _versions() -> dict[str, str]:
    packages = ("nagumo", "numpy", "scipy", "numba", "PySpice", "pyvisa", "pyvisa-py")
    return {"python": python_version()} | {name: version(name) for name in packages}


@dataclass(frozen=True, eq=False, repr=False)
class RunData(Result):
    """Settings and recordings. Estimates are computed from them, so a saved run loses nothing.

    `circuit` is None for a capture of an unnamed circuit. `settings` holds plain JSON values.
    `snapshot` is a short recording with waveforms, for the pictures. `overview` is the whole of
    a saved capture, thinned, to show which pulses were found in it.
    """

    experiment: ClassVar[str]
    title: ClassVar[str]

    circuit: Circuit | None
    source: Source
    settings: dict[str, Any]
    recordings: Sequence[Recording]
    snapshot: Recording | None = None
    created: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))
    versions: dict[str, str] = field(default_factory=lambda: dict(_versions()))
    overview: Recording | None = None

    @property
    def units(self) -> Units:
        return self.circuit.units if self.circuit else Units()

    @property
    def simulation(self) -> str:
        label = f"Simulated data (rig: {self.source.name}). No hardware was measured."
        return label if self.source.simulated else ""

    @property
    def notes(self) -> list[str]:
        """Warnings that the user should read."""
        return list(dict.fromkeys(note for each in self.recordings for note in each.notes))

    def about(self) -> dict[str, Any]:
        return {
            "experiment": self.experiment,
            "circuit": self.circuit.name if self.circuit else None,
            "rig": self.source.name,
            "simulated": self.source.simulated,
            "solver": self.source.details.get("solver"),
            **(self.circuit.read_as if self.circuit else {}),
            "notes": self.notes,
        }

    def to_xarray(self) -> Any:
        """The waveforms that were kept, or else the first recording, as an xarray `Dataset`."""
        dataset = (self.snapshot or self.recordings[0]).to_xarray(self.units)
        label = {"simulation": self.simulation} if self.simulation else {}
        return dataset.assign_attrs(title=repr(self), **label)

    def circuits(self) -> dict[str, Circuit]:
        return {"circuit": self.circuit} if self.circuit else {}

    def files(self) -> Iterator[tuple[str, str | bytes]]:
        recordings = {str(number): each for number, each in enumerate(self.recordings)}
        recordings |= {name: each for name in _FOR_PICTURES if (each := getattr(self, name))}
        yield "pulses.csv", _pulses_csv(recordings)
        arrays: dict[str, Any] = {}
        entries = {key: _describe(key, each, arrays) for key, each in recordings.items()}
        if arrays:
            buffer = io.BytesIO()
            np.savez_compressed(buffer, **arrays)
            yield "waveforms.npz", buffer.getvalue()
        index = {
            "format": FORMAT,
            "experiment": self.experiment,
            "created": self.created,
            "circuit": self.circuit.name if self.circuit else None,
            "source": asdict(self.source),
            "settings": self.settings,
            "versions": self.versions,
            "recordings": entries,
        }
        yield INDEX, json.dumps(jsonable(index), indent=1) + "\n"

    def __repr__(self) -> str:
        subject = f" of {self.circuit.name}" if self.circuit else ""
        return f"{self.title}{subject} on {self.source.label}"


def read_run_data(folder: Path) -> tuple[str, dict[str, Any]]:
    """The name of the experiment, and the fields of its `RunData`."""
    index = json.loads((folder / INDEX).read_bytes())
    check_format(folder / INDEX, index["format"], FORMAT)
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
    pictured = {name: recordings.pop(name, None) for name in _FOR_PICTURES}
    return index["experiment"], {
        "circuit": None if index["circuit"] is None else catalog.load(folder / "circuit.toml"),
        "source": Source(**index["source"]),
        "recordings": list(recordings.values()),
        **pictured,
        **{name: index[name] for name in ("settings", "created", "versions")},
    }


def _pulses_csv(recordings: dict[str, Recording]) -> str:
    lines = ["recording,tap,time_s"]
    for key, recording in recordings.items():
        for tap, times in [("stimulus", recording.stimulus), *recording.pulses.items()]:
            lines += [f"{key},{tap},{time!r}" for time in times.tolist()]
    return "\n".join(lines) + "\n"


def _describe(key: str, recording: Recording, arrays: dict[str, Any]) -> dict[str, Any]:
    """The recording's entry in the index. Its samples are added to `arrays`."""
    for tap, wave in recording.waveforms.items():
        arrays[f"{key}_{tap}"] = wave.samples
        if wave.times is not None:
            arrays[f"{key}_{tap}_times"] = wave.times
    counts = {tap: len(times) for tap, times in recording.pulses.items()}
    return {
        "stimulus": len(recording.stimulus),
        "pulses": counts,
        "waveforms": {tap: wave.header for tap, wave in recording.waveforms.items()},
        "notes": recording.notes,
    }


def _tap(text: str) -> Tap:
    return int(text) if text.isdigit() else float(text)
