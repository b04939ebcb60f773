"""Telling a file's format from its first bytes."""

import re
from pathlib import Path
from typing import BinaryIO

from analysis.core.errors import InputError
from analysis.core.files import PathLike, detect_encoding, open_binary
from analysis.core.quantities import parse_positive
from analysis.readers.capture import Capture, Channel, Unreadable
from analysis.readers.keysight_bin import read_keysight_bin
from analysis.readers.lecroy_trc import is_trc, read_trc
from analysis.readers.numpy_files import read_arrays
from analysis.readers.saleae_bin import read_saleae_bin
from analysis.readers.spice_raw import is_spice_raw, read_spice_steps
from analysis.readers.tektronix_isf import is_isf, read_isf
from analysis.readers.text import read_table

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
            return _read(path, file, interval)
        except Unreadable as fault:
            raise InputError(f"{path} {fault}") from None


def _read(path: PathLike, file: BinaryIO, dt: float | None) -> Capture:
    head = file.read(8192)
    file.seek(0)
    if not head:
        raise Unreadable("is empty. Save it again, and eject the stick before pulling it out.")
    if re.match(rb"(AG|RG)\d\d", head) and b"\0" in head[:16]:
        return read_keysight_bin(file)
    if head.startswith(b"<SALEAE>"):
        return read_saleae_bin(file)
    if head.startswith((b"PK\3\4", b"PK\5\6", b"\x93NUMPY")):
        return read_arrays(file, dt)
    if is_trc(head):
        return read_trc(file)
    if is_isf(head):
        return read_isf(file)
    if is_spice_raw(head):
        return _read_spice(path)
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


def _read_spice(path: PathLike) -> Capture:
    channels = [
        Channel(wave.name, wave, "A" if re.match(r"i\w?\(|.*#branch", wave.name, re.I) else "V", at)
        for at, step in enumerate(read_spice_steps(path))
        for wave in step
    ]
    return Capture("SPICE raw", channels, simulated=True)
