"""Reading users' text and settings files, and writing files so that none is left half done."""

import codecs
import contextlib
import os
import re
import tomllib
import uuid
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

from analysis.core.errors import InputError, check_choice

PathLike: TypeAlias = str | os.PathLike[str]

MAX_TEXT_BYTES = 16 * 2**20
FALLBACK_ENCODING = "cp1252"
# A code page leaves no mark, but the heading of a time column gives it away.
_WORD_FOR_TIME = {
    "gbk": "时间",
    "cp950": "時間",
    "cp949": "시간",
    "cp1251": "\u0440\u0435\u043c\u044f",
}
# Kana, Greek letters, full-width signs, and the unit of seconds.
_JAPANESE = re.compile("[\u0391-\u03c9\u2103\u3000-\u30ff\uff01-\uff5e]|[(\\[]秒")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes) -> str:
    """Name the encoding of a text file from its first bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return _code_page(head)
    return "utf-8"


def _code_page(head: bytes) -> str:
    for encoding, word in _WORD_FOR_TIME.items():
        if word.encode(encoding) in head:
            return encoding
    try:
        text = codecs.getincrementaldecoder("cp932")().decode(head)
    except UnicodeDecodeError:
        return FALLBACK_ENCODING
    # Western text can pass for Shift-JIS too, but gives only stray or rare characters.
    common = "".join(
        "J" if b"\x81" <= letter.encode("cp932", "replace") < b"\xa0" else " "
        for letter in re.sub(r"[\0-\x7f]+", " ", text)
    )
    return "cp932" if "JJ" in common or _JAPANESE.search(text) else FALLBACK_ENCODING


@contextlib.contextmanager
def open_binary(path: PathLike) -> Iterator[BinaryIO]:
    """Open a user's file, turning any failure to read it into an InputError."""
    try:
        with open(path, "rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def read_text(path: PathLike) -> str:
    """Return a small text file with plain line ends, whatever editor saved it."""
    with open_binary(path) as file:
        raw = file.read(MAX_TEXT_BYTES + 1)
    if len(raw) > MAX_TEXT_BYTES:
        raise InputError(f"{path} is over the {MAX_TEXT_BYTES >> 20} MiB limit for such a file.")
    text = raw.decode(detect_encoding(raw), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_toml(path: PathLike, newest_format: int) -> dict[str, Any]:
    """Return a settings file without its `format` key, which is 1 where absent."""
    # Lines copied from a web page bring no-break spaces with them.
    text = re.sub(r"(?m)^([^\"'\n]*)", lambda bare: bare[1].replace("\xa0", " "), read_text(path))
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. A value with a unit or a decimal comma "
            'needs straight quotes, as in C1 = "100nF".'
        ) from None
    check_format(path, table.pop("format", 1), newest_format)
    return table


def check_format(path: PathLike, version: object, newest: int) -> None:
    """Refuse a file whose format version this release does not know."""
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: format must be a whole number from 1, not {version!r}.")
    if version > newest:
        raise InputError(
            f"{path} has format {version}, and this release reads up to {newest}. Upgrade nagumo."
        )


def check_table(what: str, table: object, keys: Collection[str] | None = None) -> dict[str, Any]:
    """Return `table` if it is a table with no key outside `keys`, so that typos are caught."""
    if not isinstance(table, Mapping):
        raise InputError(f"{what} must be a table of name = value lines, not {table!r}.")
    if keys is not None:
        for key in table:
            check_choice(f"key in {what}:", key, keys)
    return dict(table)


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Write a file so that a crash leaves either the old one or the whole new one."""
    path = Path(path)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with open(partial, "wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
