"""Finding a new folder for results, and marking it until the work in it is done."""

import contextlib
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from analysis.core.errors import InputError
from analysis.core.files import write_atomically

UNFINISHED = "unfinished"


def dated_folder(name: str, parent: Path = Path("runs")) -> Path:
    """A folder under `parent` that does not exist yet."""
    stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
    folder, number = parent / stem, 1
    while folder.exists():
        number += 1
        folder = folder.with_name(f"{stem}-{number}")
    return folder


@contextlib.contextmanager
def claim_folder(folder: Path | None, *, resume: bool = False) -> Iterator[None]:
    """Reserve a new or empty folder before the work begins, or with `resume` an unfinished one."""
    if folder is None:
        yield
        return
    marker, existed = folder / UNFINISHED, folder.exists()
    if existed and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a new folder.")
    if existed and any(folder.iterdir()) and not (resume and marker.exists()):
        advice = " To finish the run in it, add --resume." if marker.exists() else ""
        raise InputError(f"{folder} is not empty, and is left alone. Name a new folder.{advice}")
    write_atomically(marker, "The work in this folder has not finished.\n")
    try:
        yield
    except BaseException:
        if list(folder.iterdir()) == [marker]:
            marker.unlink()
            if not existed:
                folder.rmdir()
        raise
    marker.unlink()
