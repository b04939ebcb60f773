"""Pulse times written down as the board sends them, so that no failure can lose them."""

import itertools
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TextIO

from analysis.core.records import Floats


class Journal:
    """A CSV file with the columns of a run's pulses.csv. It is made when it is first written.

    With no run folder it is a temporary file, which outlasts `close` only after `keep`.
    """

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._file: TextIO | None = None
        self._scratch: str | None = None

    def write(self, recording: int, pulses: Mapping[str, Floats]) -> None:
        rows = [f"{recording},{tap},{t!r}\n" for tap in pulses for t in pulses[tap].tolist()]
        if rows:
            self._file = self._file or self._create()
            self._file.writelines(rows)
            self._file.flush()

    def keep(self) -> str:
        """Keep the file, and return a sentence that says where it is."""
        self._scratch = None
        if self._file is None:
            return "Nothing had been measured."
        return f"The pulse times measured so far are in {self._file.name}."

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
        if self._scratch is not None:
            shutil.rmtree(self._scratch, ignore_errors=True)

    def _create(self) -> TextIO:
        if self._folder is None:
            self._scratch = tempfile.mkdtemp(prefix="nagumo-")
            self._folder = Path(self._scratch)
        self._folder.mkdir(parents=True, exist_ok=True)
        # An earlier attempt's file is never replaced.
        endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
        paths = (self._folder / f"board-pulses{ending}.csv" for ending in endings)
        file = next(path for path in paths if not path.exists()).open("x", encoding="utf-8")
        file.write("recording,tap,time_s\n")
        return file
