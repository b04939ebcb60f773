"""Tektronix `.isf` files: a preamble of `KEY value;` pairs and then a block of codes."""

import re
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from analysis.readers.capture import (
    MAX_CHANNELS,
    Capture,
    Channel,
    cut_short,
    map_samples,
    not_against_time,
    sampled,
)

_PREAMBLE_BYTES = 16384
_CURVE = re.compile(rb"(?:^|[;:\n])CURVE? +(?:#([1-9]))?", re.IGNORECASE)
_PAIR = re.compile(r'(\w+) +("[^"]*"|[^;]*)')
# The short form of each key, with which its long form begins.
_KEYS = re.compile("BYT_N|BN_F|BYT_O|NR_P|WFI|PT_F|PT_O|XIN|XZE|XUN|YMU|YZE|YOF|YUN")


def is_isf(head: bytes) -> bool:
    return bool(re.match(rb"\s*:?(WFM\w*:|BYT_N|NR_P)", head, re.IGNORECASE))


def read_isf(file: BinaryIO, _dt: float | None) -> Capture:
    """Read each curve; a file of all channels holds several, end to end."""
    channels: list[Channel] = []
    at = 0
    while len(channels) < MAX_CHANNELS:
        file.seek(at)
        head = file.read(_PREAMBLE_BYTES)
        if channels and not is_isf(head.lstrip(b"; \r\n")):
            break
        if not (curve := _CURVE.search(head)):
            raise cut_short("its preamble is followed by no curve")
        fields = {
            short[0]: value.strip('" \r\n')
            for key, value in _PAIR.findall(head[: curve.start()].decode("latin-1"))
            if (short := _KEYS.match(key.upper()))
        }
        try:
            codes, at = _codes(file, fields, at + curve.end(), int(curve[1] or 0))
            channels.append(_channel(fields, codes, len(channels) + 1))
        except KeyError as missing:
            raise cut_short(f"its preamble lacks {missing}") from None
        except (TypeError, OverflowError):
            raise cut_short("its preamble gives an unknown type of sample") from None
    return Capture("Tektronix ISF", channels)


def _codes(
    file: BinaryIO, fields: dict[str, str], at: int, digits: int
) -> tuple[NDArray[Any], int]:
    file.seek(at)
    if digits:
        length, width = int(_number(file.read(digits))), int(_number(fields["BYT_N"]))
        order = "<" if fields.get("BYT_O", "MSB").upper().startswith("L") else ">"
        kind = {"RP": "u", "FP": "f"}.get(fields.get("BN_F", "RI").upper(), "i")
        codes = map_samples(file, np.dtype(f"{order}{kind}{width}"), length // width, at + digits)
        end = at + digits + length
    else:
        words = re.finditer(rb"[^,;\s]+", file.readline())
        codes, end = np.fromiter((_number(word[0]) for word in words), np.float32), file.tell()
    points = _number(fields.get("NR_P", "1"))
    if len(codes) < max(points, 1):
        raise cut_short(f"it holds {len(codes):,} of the {points:,.0f} points in its preamble")
    return codes, end


def _channel(fields: dict[str, str], codes: NDArray[Any], number: int) -> Channel:
    if fields.get("XUN", "s").lower() == "hz":
        raise not_against_time("a spectrum")
    dt, gain = _number(fields["XIN"]), _number(fields["YMU"])
    x_zero, trigger, y_zero, y_offset = (
        _number(fields.get(key, "0")) for key in ("XZE", "PT_O", "YZE", "YOF")
    )
    name = fields.get("WFI", "").partition(",")[0].strip() or f"CH{number}"
    wave = sampled(name, codes, x_zero - trigger * dt, dt, gain, y_zero - y_offset * gain)
    unit = fields.get("YUN", "")[:1].upper()
    envelope = fields.get("PT_F", "").upper().startswith("ENV")
    return Channel(name, wave, unit if unit in ("V", "A") else "", envelope=envelope)


def _number(text: str | bytes) -> float:
    try:
        if np.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise cut_short(f"it has {text[:20]!r} in place of a number")
