"""The limit on what a compressed file may unpack to."""

import contextlib
import zipfile
from collections.abc import Iterator
from typing import BinaryIO

from analysis.readers.capture import Unreadable
from analysis.readers.libraries import library_faults

MAX_UNPACKED_BYTES = 4 * 2**30


def check_unpacked(size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise Unreadable(
            f"unpacks to over the limit of {MAX_UNPACKED_BYTES >> 30} GiB. "
            "Save fewer channels or a shorter record."
        )


@contextlib.contextmanager
def open_zip(file: BinaryIO) -> Iterator[zipfile.ZipFile]:
    """An archive within the limit. No member gives more bytes than the directory states."""
    with library_faults("a zip archive"), zipfile.ZipFile(file) as archive:
        members = archive.infolist()
        check_unpacked(sum(member.file_size for member in members))
        # The other methods unpack a whole block at once, however large it turns out.
        if {member.compress_type for member in members} - {
            zipfile.ZIP_STORED,
            zipfile.ZIP_DEFLATED,
        }:
            raise Unreadable("is a zip archive packed by an unusual method. Pack it with deflate.")
        yield archive
