"""Frames on the wire: a message and its CRC-16, COBS-encoded between two zero bytes."""

from binascii import crc_hqx

MAX_MESSAGE = 118
_MIN_MESSAGE = 2
_CRC_BYTES = 2
_MAX_ENCODED = 1 + MAX_MESSAGE + _CRC_BYTES


def encode(message: bytes) -> bytes:
    runs = (message + _crc(message)).split(b"\0")
    return b"\0" + b"".join(bytes([len(run) + 1]) + run for run in runs) + b"\0"


class Decoder:
    """Finds the messages in a stream that arrives in any pieces, in bounded memory."""

    def __init__(self) -> None:
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes | None]:
        """Return each message that `data` completes, with None for each damaged frame."""
        *whole, partial = (self._partial + data).split(b"\0")
        self._partial = partial[: _MAX_ENCODED + 1]
        return [_decode(frame) for frame in whole if frame]


def _decode(frame: bytes) -> bytes | None:
    if not 1 + _MIN_MESSAGE + _CRC_BYTES <= len(frame) <= _MAX_ENCODED:
        return None
    plain, place = bytearray(frame), 0
    while place < len(frame):
        plain[place] = 0
        place += frame[place]
    message = bytes(plain[1:-_CRC_BYTES])
    return message if place == len(frame) and plain[-_CRC_BYTES:] == _crc(message) else None


def _crc(message: bytes) -> bytes:
    return crc_hqx(message, 0xFFFF).to_bytes(_CRC_BYTES, "little")
