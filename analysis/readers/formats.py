"""Telling a file's format from its first bytes."""

import re
from pathlib import Path
from typing import BinaryIO

from analysis.core.errors import InputError
from analysis.core.files import PathLike, open_binary
from analysis.core.quantities import parse_positive
from analysis.readers.axon_abf import is_abf, read_abf
from analysis.readers.axon_atf import is_atf, read_atf
from analysis.readers.capture import Capture, Unreadable, unknown_binary
from analysis.readers.gwinstek_csv import is_gwinstek_csv, read_gwinstek_csv
from analysis.readers.keysight_bin import is_keysight_bin, read_keysight_bin
from analysis.readers.labview_lvm import is_lvm, read_lvm
from analysis.readers.lecroy_trc import is_trc, read_trc
from analysis.readers.ltspice_steps import is_ltspice_steps, read_ltspice_steps
from analysis.readers.matlab import is_mat, read_mat
from analysis.readers.ni_tdms import is_tdms, read_tdms
from analysis.readers.numpy_files import is_numpy_file, read_arrays
from analysis.readers.owon_csv import is_owon_csv, read_owon_csv
from analysis.readers.rigol_wfm import is_rigol_wfm, read_rigol_wfm
from analysis.readers.saleae_bin import is_saleae_bin, read_saleae_bin
from analysis.readers.sense import checked
from analysis.readers.sigrok_sr import is_sigrok_session, read_sigrok_session
from analysis.readers.spice_raw import is_spice_raw, read_spice_capture
from analysis.readers.tektronix_isf import is_isf, read_isf
from analysis.readers.text import read_table
from analysis.readers.text_file import head_text
from analysis.readers.vcd import is_vcd, read_vcd
from analysis.readers.wav import is_wav, read_wav

_HEAD_BYTES = 1 << 15
# A test of the first bytes, and a reader that is given the file and any sample interval that the
# user named. The first that fits is used, and what none fits is tried as a table of text.
_FORMATS = (
    (is_keysight_bin, read_keysight_bin),
    (is_saleae_bin, read_saleae_bin),
    (is_wav, read_wav),
    (is_abf, read_abf),
    (is_tdms, read_tdms),
    (is_mat, read_mat),
    (is_rigol_wfm, read_rigol_wfm),
    (is_sigrok_session, read_sigrok_session),
    (is_numpy_file, read_arrays),
    (is_trc, read_trc),
    (is_isf, read_isf),
    (is_spice_raw, read_spice_capture),
    (is_lvm, read_lvm),
    (is_atf, read_atf),
    (is_vcd, read_vcd),
    (is_gwinstek_csv, read_gwinstek_csv),
    (is_owon_csv, read_owon_csv),
    (is_ltspice_steps, read_ltspice_steps),
)
_REFUSED = {
    rb"TDSh": "the index of a .tdms file. Name the .tdms file itself.",
    rb"Format,[^\n]*;Memory Length,": "a GW Instek .lsf file. Save CSV on the scope.",
    rb"ID3[\2-\4]|OggS\0|fLaC|....ftyp": "compressed sound or video. Convert it to .wav.",
    rb"..:WFM#": "a Tektronix .wfm file. Export CSV or .isf from the scope.",
    rb"\x89PNG|BM....\0\0\0\0|\xff\xd8\xff": "a picture. Save the waveform data, as CSV.",
    rb"\x1f\x8b": "compressed. Unpack it first.",
    rb"MATLAB |\x89HDF": "an HDF5 or MATLAB 7.3 file. Save it with -v7, or export CSV.",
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
            return checked(_read(file, interval))
        except Unreadable as fault:
            raise InputError(f"{path} {fault}") from None


def _read(file: BinaryIO, dt: float | None) -> Capture:
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    if not head:
        raise Unreadable("is empty. Save it again, and eject the stick before pulling it out.")
    for recognises, read in _FORMATS:
        if recognises(head):
            return read(file, dt)
    for signature, what in _REFUSED.items():
        if re.match(signature, head, re.DOTALL):
            raise Unreadable(f"is {what}")
    text = head_text(head).rstrip("\0")
    if len(re.findall(r"[\0-\x08\x0e-\x19]", text)) > len(text) / 100:
        raise unknown_binary()
    return read_table(file, dt)
