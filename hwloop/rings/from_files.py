"""The spikes of a ring's cells, from saved files."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from analysis.core.errors import InputError, check_count
from analysis.core.files import PathLike
from analysis.core.records import Floats, Recording, Tap
from analysis.rings.modes import MAX_CELLS
from analysis.rings.raster_files import read_raster
from circuits.rings.ring import Ring
from hwloop.rigs.rig import Source
from hwloop.rigs.saved_files import Channels, SavedFiles, choose_probes, record
from hwloop.rigs.saved_pulses import Detector


def read_captures(
    paths: PathLike | Sequence[PathLike],
    ring: Ring | None,
    channels: Channels,
    taps: Sequence[Tap] | None,
    detector: Detector,
    dt: float | str | None,
) -> tuple[Recording, Source]:
    files = SavedFiles.read(paths, dt)
    probes, notes = files.first_acquisition()
    chosen, cells = choose_probes(probes, channels, taps, fewest=2)
    if cells is None:
        cells = list(range(1, len(chosen) + 1))
        notes.append(f"The channels are taken in order, as cells 1 to {len(chosen)}.")
    placed = zip(ring.check_taps(cells) if ring else cells, chosen, strict=True)
    recording = record(list(placed), ring, detector)
    return replace(recording, notes=(*notes, *recording.notes)), files.source


def read_table(paths: PathLike | Sequence[PathLike], cells: int | None) -> tuple[Recording, Source]:
    """A cell that the table does not mention was silent."""
    listed = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if len(listed) != 1:
        raise InputError("Give one table of spike times, with every cell in it.")
    spikes = read_raster(listed[0])
    count = check_count("The number of cells", cells or max(spikes), 2, MAX_CELLS)
    pulses: dict[Tap, Floats] = {cell: np.empty(0) for cell in range(1, count + 1)}
    pulses.update(spikes.items())
    return Recording(pulses), Source(Path(listed[0]).name, simulated=None)
