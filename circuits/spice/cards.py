"""A user's SPICE file as a list of cards. The file is data: nothing in it may run or read."""

import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from analysis.core.errors import InputError
from analysis.core.files import MAX_TEXT_BYTES, read_text

MAX_FILES = 64
MAX_CARD_LENGTH = 100_000
KEEP_DEFINITIONS = "Keep only its definitions (.subckt, .model, .param, .func)."
_COMMANDS = re.compile(r"\.(control|endc|exec|shell|system|osdi|load|source|pre_)|\*#|\*ng_s", re.I)
_INCLUDE = re.compile(r"""\.(inc\w*|lib)\s+(?:"([^"]*)"|'([^']*)'|(\S+))\s*(\S*)""", re.I)
_COMMENT = re.compile(r";|(?:^|\s)(?:\$(?:\s|$)|//)")
# LTspice and PSpice name their own libraries in every netlist, needed or not.
_STOCK_LIBRARY = re.compile(r"standard\.(dio|bjt|mos|jft)|nomd?\.lib", re.I)


class Card(NamedTuple):
    """One statement, with its continuation lines joined and its comments gone."""

    text: str
    file: str = ""
    line: int = 0

    @property
    def name(self) -> str:
        """The first word, as written."""
        return self.text.split(maxsplit=1)[0]

    @property
    def kind(self) -> str:
        """In lower case: a dot command such as `.model`, or an element's letter."""
        return self.name.lower() if self.text[0] == "." else self.text[0].lower()

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"

    def saying(self, text: str) -> "Card":
        """Other text that stems from the same line."""
        return self._replace(text=text)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}")


def read_cards(path: Path) -> list[Card]:
    """The cards of a file, and of those that it includes from its own folder."""
    return list(_Reader(path.resolve().parent).cards(path))


def split_cards(text: str, file: str) -> list[Card]:
    """The cards of text that must be complete in itself."""
    if len(text) > MAX_TEXT_BYTES:
        raise InputError(f"{file} is over the {MAX_TEXT_BYTES >> 20} MiB limit for such text.")
    cards = _split(text, file)
    for card in cards:
        if (found := _INCLUDE.match(card.text)) and not _is_stock(_target(found)):
            raise card.error("text in a circuit file cannot include a file. Paste that in.")
    return [card for card in cards if not _INCLUDE.match(card.text)]


def _split(text: str, file: str) -> list[Card]:
    pieces: list[tuple[int, list[str]]] = []
    for number, raw in enumerate(re.split(r"\r\n?|\n", text), start=1):
        line = " ".join(re.sub(r"[\x00-\x1f\ufeff]", " ", raw).split())
        if _COMMANDS.match(line):
            raise Card(line, file, number).error(
                f"{line[:40]!r} could run commands, which a model may not. {KEEP_DEFINITIONS}"
            )
        line = _COMMENT.split(line, maxsplit=1)[0].strip()
        if not line or line[0] == "*":
            continue
        if line[0] != "+":
            pieces.append((number, [line]))
        elif pieces:
            pieces[-1][1].append(line[1:].strip())
    cards = [Card(" ".join(lines).strip(), file, number) for number, lines in pieces]
    for card in cards:
        if len(card.text) > MAX_CARD_LENGTH:
            raise card.error(f"the statement is over the limit of {MAX_CARD_LENGTH:,} characters.")
    return cards


class _Reader:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._seen: set[tuple[Path, str]] = set()
        self._size = 0

    def cards(self, path: Path, section: str = "") -> Iterator[Card]:
        """Each file counts once, which also ends a circle of includes."""
        if (key := (path.resolve(), section)) in self._seen:
            return
        self._seen.add(key)
        text = read_text(path)
        self._size += len(text)
        if len(self._seen) > MAX_FILES or self._size > MAX_TEXT_BYTES:
            raise InputError(
                f"{path.name} takes the model past the limit of {MAX_FILES} files and "
                f"{MAX_TEXT_BYTES >> 20} MiB. Include only what it needs."
            )
        for card in _in_section(_split(text, path.name), section):
            if not (found := _INCLUDE.match(card.text)):
                yield card
            elif included := self._find(card, _target(found), path.parent):
                yield from self.cards(included, found[5].lower() * (found[1].lower() == "lib"))

    def _find(self, card: Card, written: str, beside: Path) -> Path | None:
        given = PureWindowsPath(written)
        path = (beside / written.replace("\\", "/")).resolve()
        inside = path.is_relative_to(self._folder) and not given.drive
        if inside and path.is_file():
            return path
        # KiCad and LTspice write the whole path that the file had on the author's machine.
        if given.anchor or inside:
            for near in sorted((path.parent if inside else beside).glob("*")):
                fits = near.name.lower() == given.name.lower() and near.is_file()
                if fits and near.resolve().is_relative_to(self._folder):
                    return near
        if _is_stock(written):
            return None
        fault = "was not found" if inside else "lies outside the model's folder"
        raise card.error(f"the included file {written} {fault}. Copy it beside {card.file}.")


def _in_section(cards: list[Card], wanted: str) -> Iterator[Card]:
    """The cards between `.lib NAME` and `.endl`, or with no name those outside all such."""
    has_sections = any(card.kind == ".endl" for card in cards)
    section = ""
    for card in cards:
        words = card.text.lower().split()
        if has_sections and card.kind == ".lib" and len(words) == 2 and "." not in words[1]:
            section = words[1]
        elif card.kind == ".endl":
            section = ""
        elif section == wanted:
            yield card


def _target(include: re.Match[str]) -> str:
    return include[2] or include[3] or include[4] or ""


def _is_stock(written: str) -> bool:
    return bool(_STOCK_LIBRARY.fullmatch(PureWindowsPath(written).name))
