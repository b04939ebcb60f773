"""A text file of any encoding, read a block at a time. Every text format is built on it."""

import array
import contextlib
import io
import itertools
import os
import re
from collections.abc import Iterable, Iterator
from typing import BinaryIO, TextIO, TypeAlias

import numpy as np

from analysis.core.files import FALLBACK_ENCODING, detect_encoding
from analysis.core.progress import Progress
from analysis.readers.capture import Unreadable, cut_short
from analysis.readers.columns import Column
from analysis.readers.layout import Layout, is_blank
from analysis.readers.rows import RowParser

# Whole lines, with the number of the first.
Block: TypeAlias = tuple[int, str]

_HEAD_CHARACTERS = 1 << 17
_BLOCK_CHARACTERS = 1 << 20
_TAIL = 1 << 15
_HEAD_LINES = 1200
_FEWEST_HEAD_LINES = 40
# Signals in a larger file are kept as float32, which is finer than any scope.
_FLOAT64_BYTES = 32 * 2**20
_WORDED_LINE = re.compile(r'(?m)^([ "]*(?!(?:NaN|Inf)\b)(?:[^\W\d]|\*).*\n?)')
_FILLED_LINE = re.compile(r'(?m)^(?![ "]*[#%]).*\w')
_UNKNOWN_ENCODING = (
    "Its encoding is not UTF-8, Windows-1252 or Shift-JIS, so names and units may be misread. "
    "Save it as UTF-8."
)


def head_text(head: bytes) -> str:
    """The first bytes of a file as text with plain line ends, for telling its format."""
    text = head.decode(detect_encoding(head), errors="replace")
    return re.sub(r"\r\n?", "\n", text).replace("\xa0", " ")


@contextlib.contextmanager
def open_text(file: BinaryIO) -> Iterator["TextFile"]:
    file.seek(0)
    head = file.read(_HEAD_CHARACTERS)
    encoding = detect_encoding(head)
    # Western words seldom have three accented letters in a row.
    doubtful = encoding == FALLBACK_ENCODING and re.search(rb"[\x80-\x9f\xa1-\xff]{3}", head)
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, errors="replace")
    try:
        yield TextFile(file, text, [_UNKNOWN_ENCODING] if doubtful else [])
    except Unreadable as fault:
        raise Unreadable(f"{fault} {_UNKNOWN_ENCODING}" if doubtful else str(fault)) from None
    finally:
        text.detach()


class TextFile:
    """`head` holds the first lines. `notes` gathers what the user should hear of."""

    def __init__(self, file: BinaryIO, text: TextIO, notes: list[str]) -> None:
        self._file, self._text, self.notes = file, text, notes
        self.size = os.fstat(file.fileno()).st_size
        head = text.read(_HEAD_CHARACTERS)
        if len(head) == _HEAD_CHARACTERS and head.count("\n") < _FEWEST_HEAD_LINES:
            head += text.read(_BLOCK_CHARACTERS)
        self.head = head.split("\n")
        if text.read(1):
            self.head = self.head[:-1][:_HEAD_LINES]

    def blocks(self, layout: Layout | None = None) -> Iterator[Block]:
        """The whole file, or the table that `layout` describes."""
        start, text = layout.start if layout else 0, self._text
        text.seek(0)
        for _ in range(start):
            text.readline()
        number, reached, progress = start + 1, 0, Progress("Reading", self.size)
        before = ""
        while block := text.read(_BLOCK_CHARACTERS):
            rest = text.readline(_BLOCK_CHARACTERS)
            if len(rest) == _BLOCK_CHARACTERS:
                raise cut_short(f"a line after line {number:,} never ends")
            block += rest
            if layout and not block.endswith("\n"):
                _check_last_line((before + block[-_TAIL:]).split("\n")[1:], layout)
            yield number, block
            number, before = number + block.count("\n"), block[-_TAIL:] if block[_TAIL:] else ""
            progress.advance(self._file.tell() - reached)
            reached = self._file.tell()

    def sections(self, layout: Layout) -> Iterator[tuple[int, list[str], Iterator[Block]]]:
        """For a file of several tables: where each starts, its lines of words, and its rows."""
        runs = itertools.groupby(self._pieces(layout), key=lambda piece: piece[0])
        for _, words in runs:
            header = [block for _, block in words]
            if (rows := next(runs, None)) is None:
                raise cut_short(f"no samples follow the text on line {header[-1][0]:,}")
            lines = [line.rstrip("\n") for _, line in header]
            yield header[0][0], lines, (block for _, block in rows[1])

    def _pieces(self, layout: Layout) -> Iterator[tuple[bool, Block]]:
        """Each line of words and each run of other lines, and whether it is of words."""
        in_special = False
        for number, block in self.blocks(layout):
            for place, piece in enumerate(_WORDED_LINE.split(block)):
                # LabVIEW sets blocks of its own between these marks, even among the rows.
                if "***Start_Special" in piece or "***End_Special" in piece:
                    in_special = "***Start_Special" in piece
                elif not in_special and _FILLED_LINE.search(piece):
                    yield place % 2 == 1, (number, piece)
                number += piece.count("\n")

    def columns(self, layout: Layout, blocks: Iterable[Block] | None = None) -> list[Column]:
        """The numbers in `blocks`, or in all of the table."""
        parser, headings = RowParser(layout), list(layout.headings.values())
        stores: list[array.array[float]] = []
        for number, block in self.blocks(layout) if blocks is None else blocks:
            if not len(table := parser.parse(number, block)):
                continue
            if not stores:
                first = [Column(*each) for each in zip(headings, table.T, strict=True)]
                large = self.size > _FLOAT64_BYTES
                narrow = [large and not (each.heading.is_time or each.rises) for each in first]
                stores = [array.array("f" if each else "d") for each in narrow]
            for store, values in zip(stores, table.T, strict=True):
                with np.errstate(over="ignore"):
                    store.frombytes(values.astype(store.typecode).tobytes())
        if not stores:
            raise cut_short("no samples follow its header")
        self.notes += parser.notes
        return [
            Column(heading, np.frombuffer(store, store.typecode))
            for heading, store in zip(headings, stores, strict=True)
        ]


def _check_last_line(lines: list[str], layout: Layout) -> None:
    """Refuse an unended last line that falls short of the pattern of those before it."""
    rows = [layout.dialect.split(line) for line in lines[-30:] if not is_blank(line)]
    if len(rows) < 10 or is_blank(lines[-1]) or not re.match(r"[-+\d]", lines[-1].strip('\t ,;"')):
        return
    *earlier, last = rows
    endings = [re.sub(r"\d", "0", re.sub(r"^[-+]?\d*|[-+]", "", row[-1])) for row in rows]
    clipped = len(set(endings[:-1])) == 1 and len(endings[-1]) < len(endings[0])
    if len(last) < min(map(len, earlier)) or clipped:
        raise cut_short(f"it ends in the middle of a row, at {lines[-1][-40:]!r}")
