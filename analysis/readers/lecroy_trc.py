"""LeCroy `.trc` files: a WAVEDESC block, optional blocks, and then the codes."""

from typing import BinaryIO

from analysis.readers.capture import (
    Capture,
    Channel,
    Unreadable,
    cut_short,
    map_samples,
    not_against_time,
    sampled,
    text_field,
    unpack,
)

_TRIGGER_ENTRY_BYTES = 16


def is_trc(head: bytes) -> bool:
    return b"WAVEDESC" in head[:64]


def read_trc(file: BinaryIO, _dt: float | None) -> Capture:
    start = file.read(64).index(b"WAVEDESC")
    order = "<" if unpack(file, "B", start + 34)[0] else ">"

    def field(kind: str, at: int) -> tuple:
        return unpack(file, order + kind, start + at)

    [words], [points], [segments] = field("h", 32), field("i", 116), field("i", 144)
    if text_field(field("16s", 16)[0]) == "LECROY_1_0":
        raise Unreadable("has the old LECROY_1_0 layout, which is not read. Export CSV.")
    # The descriptor, user text, a reserved block, trigger times, RIS times, a reserved block.
    blocks = field("6i", 36)
    if min(blocks) < 0 or blocks[0] < 346 or words not in (0, 1):
        raise cut_short("the lengths in its descriptor make no sense")
    if text_field(field("48s", 244)[0]).lower() == "hz":
        raise not_against_time("a spectrum")
    codes = map_samples(file, f"{order}i{words + 1}", points, start + sum(blocks))
    (gain, offset), (dt, t0), [source] = field("2f", 156), field("fd", 176), field("h", 344)
    name = f"C{source + 1}" if 0 <= source < 8 else "trace"
    unit = text_field(field("48s", 196)[0])
    starts = [t0]
    if segments > 1:
        if points % segments or blocks[3] < segments * _TRIGGER_ENTRY_BYTES:
            raise cut_short(f"its {points:,} points do not make {segments:,} segments")
        starts = list(field(f"{2 * segments}d", sum(blocks[:3]))[1::2])
    return Capture(
        "LeCroy trace",
        [
            Channel(name, sampled(name, part, first, dt, gain, -offset), unit, segment)
            for segment, (first, part) in enumerate(
                zip(starts, codes.reshape(len(starts), -1), strict=True)
            )
        ],
    )
