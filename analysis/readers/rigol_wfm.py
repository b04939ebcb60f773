"""Rigol `.wfm` files, read by RigolWFM. Rigol does not publish their layouts."""

import contextlib
import gc
import io
import warnings
from typing import Any, BinaryIO

import numpy as np

from analysis.readers.capture import Capture, Channel, Unreadable, sampled, unknown_binary
from analysis.readers.libraries import import_extra, library_faults

_WHAT = "a Rigol .wfm file"
_DHO = b"\2\0\0\0"
_UNITS = {"v": "V", "a": "A", "w": "W"}
_UNPUBLISHED = (
    "Rigol does not publish the .wfm layout. Check the levels against the scope's screen."
)
_DS1000Z = (
    "The levels in a DS1000Z .wfm file can be off by most of a division. For volts, export CSV."
)


def is_rigol_wfm(head: bytes) -> bool:
    return head.startswith((b"\1\xff\xff\xff", b"\xa5\xa5", b"\xa1\xa5", _DHO))


def read_rigol_wfm(file: BinaryIO, _dt: float | None) -> Capture:
    # Siglent's .bin files can start as a DHO's do, so here alone the name decides.
    if file.read(4) == _DHO and not file.name.lower().endswith(".wfm"):
        raise unknown_binary()
    rigol = import_extra("RigolWFM", _WHAT)
    # RigolWFM leaves the file open, in objects that refer to each other and that a traceback
    # would keep alive. So only the words of a refusal are kept, and the rest is collected.
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stderr(io.StringIO()):
        try:
            with library_faults(_WHAT):
                return _capture(rigol.Wfm.from_file(file.name))
        except Unreadable as fault:
            refusal = str(fault)
        finally:
            gc.collect()
    raise Unreadable(refusal)


def _capture(saved: Any) -> Capture:
    channels = []
    for each in saved.channels:
        name, volts = each.name.replace(" ", ""), each.volts.astype(np.float32)
        wave = sampled(name, volts, float(each.times[0]), float(each.seconds_per_point))
        unit = str(getattr(each.unit, "name", "")).lower()
        channels.append(Channel(name, wave, _UNITS.get(unit[:1], "")))
    for name, levels in saved.logic_channels.items():
        wave = sampled(name, levels > 0, saved.logic_times[0], saved.logic_seconds_per_point)
        channels.append(Channel(name, wave))
    if not channels:
        raise Unreadable("has no channel switched on. Save it again, or export CSV.")
    note = _DS1000Z if saved.parser_name == "wfm1000z" else _UNPUBLISHED
    return Capture("Rigol waveform", channels, (note,))
