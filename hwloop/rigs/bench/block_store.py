"""Finished blocks, kept on disk so that an interrupted run can be resumed."""

import hashlib
import io
import json
import zipfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from analysis.core.files import write_atomically
from analysis.core.progress import log
from analysis.core.records import Floats, Recording, Tap, Waveform

FORMAT = 1


class BlockStore:
    """A block is named by what was played, where and into what, so none is mistaken for another."""

    def __init__(self, folder: Path | None, about: object, *, resume: bool) -> None:
        self._folder, self._resume = folder and folder / "blocks", resume
        self._about = json.dumps(about, sort_keys=True)
        self._playings: Counter[str] = Counter()

    def recall_or(
        self, measure: Callable[[], Recording], times: Floats, taps: tuple[Tap, ...], keep: float
    ) -> Recording:
        if self._folder is None:
            return measure()
        what = json.dumps([self._about, [f"{time:.9g}" for time in times], taps, f"{keep:.9g}"])
        name = hashlib.sha256(what.encode()).hexdigest()[:16]
        self._playings[name] += 1
        path = self._folder / f"{name}-{self._playings[name]}.npz"
        if self._resume and path.exists():
            try:
                return read_block(path)
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
                log.warning("%s cannot be read (%s), and is measured again.", path, error)
        recording = measure()
        write_atomically(path, _packed(recording))
        return recording


def read_block(path: Path) -> Recording:
    with open(path, "rb") as file:
        arrays = dict(np.load(file))
    index = json.loads(str(arrays["index"]))
    if index["format"] > FORMAT:
        raise ValueError(f"it has format {index['format']}")
    return Recording(
        {tap: arrays[f"pulses_{tap}"] for tap in index["taps"]},
        arrays["stimulus"],
        {tap: Waveform(samples=arrays[f"samples_{tap}"], **w) for tap, w in index["waveforms"]},
        tuple(index["notes"]),
    )


def _packed(recording: Recording) -> bytes:
    headers = [(tap, wave.header) for tap, wave in recording.waveforms.items()]
    index = {"format": FORMAT, "taps": list(recording.pulses), "waveforms": headers}
    arrays: dict[str, Any] = {"index": json.dumps(index | {"notes": recording.notes})}
    arrays |= {f"pulses_{tap}": times for tap, times in recording.pulses.items()}
    arrays |= {f"samples_{tap}": wave.samples for tap, wave in recording.waveforms.items()}
    buffer = io.BytesIO()
    np.savez(buffer, stimulus=recording.stimulus, **arrays)
    return buffer.getvalue()
