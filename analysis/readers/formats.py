"""Telling a file's format from its first bytes."""

import re
from pathlib import Path
from typing import BinaryIO

from analysis.core.errors import InputError
from analysis.core.files import PathLike, detect_encoding, open_binary
from analysis.core.quantities import parse_positive
from analysis.readers.capture import Capture, Unreadable
from analysis.readers.keysight_bin import is_keysight_bin, read_keysight_bin
from analysis.readers.lecroy_trc import is_trc, read_trc
from analysis.readers.numpy_files import is_numpy_file, read_arrays
from analysis.readers.saleae_bin import is_saleae_bin, read_saleae_bin
from analysis.readers.spice_raw import is_spice_raw, read_spice_capture
from analysis.readers.tektronix_isf import is_isf, read_isf
from analysis.readers.text import read_table

# A test of the first bytes, and a reader that is given the file and any sample interval that the
# user named. The first that fits is used, and what none fits is tried as a table of text.
_FORMATS = (
    (is_keysight_bin, read_keysight_bin),
    (is_saleae_bin, read_saleae_bin),
    (is_numpy_file, read_arrays),
    (is_trc, read_trc),
    (is_isf, read_isf),
    (is_spice_raw, read_spice_capture),
)
_REFUSED = {
    rb"\x01\xff\xff\xff|\xa5\xa5|\xa1\xa5": "a Rigol .wfm file, whose layout is not published. "
    "Export CSV or .bin from the scope.",
    rb"..:WFM#": "a Tektronix .wfm file. Export CSV or .isf from the scope.",
    rb"\x89PNG|BM....\0\0\0\0|\xff\xd8\xff": "a picture. Save the waveform data, as CSV.",
    rb"\x1f\x8b": "compressed. Unpack it first.",
    rb"MATLAB |\x89HDF": "a MATLAB or HDF5 file. Export CSV.",
}


def read_capture(path: PathLike, *, dt: float | str | None = None) -> Capture:
    """Read a saved capture, whatever its name. Times come in seconds and signals in SI units.

    `dt` is the sample interval of a table or array that has no times of its own.
    """
    interval = None if dt is None else parse_positive(dt, "s", name="The sample interval")
    if Path(path).exists() and not Path(path).is_file():
        raise InputError(f"{path} is not a file. Name the saved files themselves.")
    with open_binary(path) as file:
        try:
            return _read(file, interval)
        except Unreadable as fault:
            raise InputError(f"{path} {fault}") from None


def _read(file: BinaryIO, dt: float | None) -> Capture:
    head = file.read(8192)
    file.seek(0)
    if not head:
        raise Unreadable("is empty. Save it again, and eject the stick before pulling it out.")
    for recognises, read in _FORMATS:
        if recognises(head):
            return read(file, dt)
    for signature, what in _REFUSED.items():
        if re.match(signature, head, re.DOTALL):
            raise Unreadable(f"is {what}")
    text = head.decode(detect_encoding(head), errors="replace").rstrip("\0")
    if len(re.findall(r"[\0-\x08\x0e-\x19]", text)) > len(text) / 100:
        raise Unreadable(
            "is binary, in a format that is not read (such as a Rigol .wfm or Siglent .bin file). "
            "Export CSV."
        )
    return read_table(file, dt)
