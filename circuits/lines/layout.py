"""How a line's stages are joined and where the stimulus enters, as a circuit file states it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self, TypeAlias

from analysis.core.errors import InputError, check_count
from analysis.core.files import check_table
from circuits.parameters.ranges import OHMS, parse_count, parse_within

MAX_STAGES = 100_000
MAX_LINKS = 1_000_000
# A link of this resistance has been pulled out.
OPEN_OHMS = OHMS.high
# What `--set` may change; a file may also have tables such as [link.3-4].
SETTINGS = ("closed", "links", "sheet", "tree", "inputs")
FILE_KEYS = (*SETTINGS, "link")
_SHAPES = ("links", "sheet", "tree")
_LINK_PART = re.compile(r"([0-9]+-[0-9]+)\.(.*)")
_COUNT = "[0-9]{1,9}"

Link: TypeAlias = tuple[int, int]


class Tree(NamedTuple):
    """Every tip forks into so many branches of so many stages, once for each of `forks`."""

    trunk: int
    forks: tuple[tuple[int, int], ...]

    @property
    def stages(self) -> int:
        total, tips = self.trunk, 1
        for branches, length in self.forks:
            tips *= branches
            total += tips * length
        return total

    def __str__(self) -> str:
        return "+".join([str(self.trunk), *(f"{count}x{length}" for count, length in self.forks)])


class Shock(NamedTuple):
    """One more stimulus pulse, into other stages."""

    stages: tuple[int, ...]
    time: float


@dataclass(frozen=True)
class Layout:
    """By default a chain, driven at stage 1. `links`, `sheet` or `tree` takes the chain's place.

    A sheet is rows by columns, numbered row after row. `closed` adds a link from the last stage
    to the first. `ohms` holds the links that have a resistance of their own.

    Experiments, and no file, set the last two: `closes_at` is the time of a `drive` at which the
    closing link is made and the generator unplugged, and `shock` is a second stimulus.
    """

    closed: bool = False
    links: tuple[Link, ...] | None = None
    sheet: tuple[int, int] | None = None
    tree: Tree | None = None
    inputs: tuple[int, ...] = (1,)
    ohms: Mapping[Link, float] = field(default_factory=dict)
    closes_at: float = 0.0
    shock: Shock | None = None

    @property
    def is_chain(self) -> bool:
        """Whether this is the plain open line, which every solver and command takes."""
        return self == CHAIN

    @property
    def in_a_row(self) -> bool:
        """Whether each stage is joined to the next and no other: a chain or a ring."""
        return self.links is None and self.sheet is None and self.tree is None

    @property
    def noun(self) -> str:
        if self.in_a_row:
            return "ring" if self.closed else "chain" if self.is_chain else "network"
        return "sheet" if self.sheet else "tree" if self.tree else "network"

    @property
    def stages(self) -> int | None:
        """The number of stages, where the shape fixes it."""
        if self.sheet:
            return self.sheet[0] * self.sheet[1]
        return self.tree.stages if self.tree else None

    def changed(self, changes: Mapping[str, object]) -> Self:
        """A copy with those of `changes` that `is_layout_key` accepts, such as `3-4.r`."""
        layout = self
        shapes = [name for name in _SHAPES if name in changes]
        if len(shapes) > 1:
            raise InputError(
                f"{' and '.join(shapes)} both say how the stages are joined. Keep one."
            )
        if shapes:
            layout = replace(layout, links=None, sheet=None, tree=None, ohms={})
        if "links" in changes:
            links, ohms = _parse_links(changes["links"])
            layout = replace(layout, links=links, ohms=ohms)
        if "sheet" in changes:
            layout = replace(layout, sheet=_parse_sheet(changes["sheet"]))
        if "tree" in changes:
            layout = replace(layout, tree=_parse_tree(changes["tree"]))
        if "closed" in changes:
            layout = replace(layout, closed=_parse_truth(changes["closed"]))
        if "inputs" in changes:
            layout = replace(layout, inputs=parse_stages(changes["inputs"], "inputs"))
        own = dict(layout.ohms)
        for key, given in changes.items():
            if match := _LINK_PART.fullmatch(key):
                if match[2] != "r":
                    raise InputError(f"A link has no part {match[2]!r}. Set {match[1]}.r.")
                link = _parse_link(match[1])[0]
                own.pop(link, None)
                own[link] = parse_within(given, OHMS, key)
        return replace(layout, ohms=own)

    def simplified(self, stages: int) -> Self:
        """A chain or a ring that was written out link by link is still a chain or a ring."""
        if self.links is None or not stages - 1 <= len(self.links) <= stages - self.closed:
            return self
        chain, closing = [(n, n + 1) for n in range(1, stages)], len(self.links) == stages
        if sorted(self.links) != chain + [(stages, 1)] * closing:
            return self
        return replace(self, links=None, closed=self.closed or closing)

    def to_table(self) -> dict[str, Any]:
        """The keys of a circuit file. A chain has none."""
        table = {
            "closed": self.closed,
            "sheet": self.sheet and "{}x{}".format(*self.sheet),
            "tree": self.tree and str(self.tree),
            "inputs": self.inputs != CHAIN.inputs and list(self.inputs),
            "link": {f"{a}-{b}": {"r": ohms} for (a, b), ohms in self.ohms.items()},
        }
        listed = {} if self.links is None else {"links": [list(link) for link in self.links]}
        return {key: value for key, value in table.items() if value} | listed


CHAIN = Layout()


def is_layout_key(key: str) -> bool:
    return key in SETTINGS or _LINK_PART.fullmatch(key) is not None


def read_layout(table: Mapping[str, Any]) -> dict[str, object]:
    """The changes that a circuit file's layout stands for."""
    changes = {key: table[key] for key in SETTINGS if key in table}
    for name, own in check_table("[link]", table.get("link", {})).items():
        a, b = _parse_link(name)[0]
        for part, given in check_table(f"[link.{name}]", own, ["r"]).items():
            changes[f"{a}-{b}.{part}"] = given
    return changes


def parse_stages(given: object, name: str) -> tuple[int, ...]:
    """Read stage numbers: one, a list, or text such as `1-10,21`."""
    stages: set[int] = set()
    for entry in given.split(",") if isinstance(given, str) else _as_list(given):
        ends = entry.split("-", 1) if isinstance(entry, str) else [entry]
        numbers = [parse_count(end, f"A stage in {name}", MAX_STAGES) for end in ends]
        stages.update(range(min(numbers), max(numbers) + 1))
    if not stages:
        raise InputError(f"{name} names no stage. Write it like [1] or 1-10.")
    return tuple(sorted(stages))


def _as_list(given: Any) -> Sequence[Any]:
    if hasattr(given, "tolist"):
        given = given.tolist()
    return given if isinstance(given, list | tuple | range) else [given]


def _parse_truth(given: object) -> bool:
    if (word := str(given).strip().lower()) not in ("true", "false"):
        raise InputError(f"closed must be true or false, not {given!r}.")
    return word == "true"


def _parse_links(given: object) -> tuple[tuple[Link, ...], dict[Link, float]]:
    entries = given.split(",") if isinstance(given, str) else _as_list(given)
    check_count("The number of links", len(entries), 0, MAX_LINKS)
    parsed = [_parse_link(entry) for entry in entries]
    own = {link: ohms for link, ohms in parsed if ohms is not None}
    return tuple(link for link, _ in parsed), own


def _parse_link(given: object) -> tuple[Link, float | None]:
    words = given.strip().split("-") if isinstance(given, str) else _as_list(given)
    if len(words) not in ((2,) if isinstance(given, str) else (2, 3)):
        raise InputError(
            f'Cannot read the link {given!r}. Write links like [[1, 2], [2, 3, "10k"]] in a '
            "file, and like 1-2,2-3 after --set."
        )
    a, b = (parse_count(word, f"A stage in the link {given!r}", MAX_STAGES) for word in words[:2])
    return (a, b), parse_within(words[2], OHMS, f"r of link {a}-{b}") if words[2:] else None


def _parse_sheet(given: object) -> tuple[int, int]:
    sides = re.split("[xX×]", given) if isinstance(given, str) else _as_list(given)
    if len(sides) != 2:
        raise InputError(f'Write sheet as rows by columns, like "20x30"; not {given!r}.')
    rows, columns = (parse_count(side, "A side of the sheet", MAX_STAGES) for side in sides)
    check_count("The number of stages in the sheet", rows * columns, 1, MAX_STAGES)
    return rows, columns


def _parse_tree(given: object) -> Tree:
    text = str(given).replace(" ", "").replace("×", "x").lower()
    if not re.fullmatch(rf"{_COUNT}(\+{_COUNT}x{_COUNT}){{1,20}}", text):
        raise InputError(
            f'Write tree like "8+3x5": a trunk of 8 stages, then 3 branches of 5; not {given!r}.'
        )
    trunk, *rest = (
        parse_count(word, "A number in tree", MAX_STAGES) for word in re.split("[+x]", text)
    )
    tree = Tree(trunk, tuple(zip(rest[::2], rest[1::2], strict=True)))
    check_count("The number of stages in the tree", tree.stages, 1, MAX_STAGES)
    return tree
