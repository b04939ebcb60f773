"""Part values of a circuit made of like members: the stages of a line, the cells of a ring.

`parts` holds each part's value in every member, and `overrides` the exceptions, by member number.
"""

from collections.abc import Collection, Mapping
from typing import Any, TypeAlias

from analysis.core.errors import check_choice
from analysis.core.files import check_table
from analysis.core.records import Floats
from circuits.parameters.ranges import Range, parse_count, parse_within

Overrides: TypeAlias = Mapping[int, Mapping[str, float]]


def overridden(values: Floats, overrides: Overrides, part: str) -> Floats:
    """Write the members' own values of `part` into `values`."""
    for number, own in overrides.items():
        values[number - 1] = own.get(part, values[number - 1])
    return values


def without(overrides: Overrides, part: str) -> dict[int, dict[str, float]]:
    return {n: {name: own[name] for name in own if name != part} for n, own in overrides.items()}


def changed_parts(
    parts: Mapping[str, float],
    overrides: Overrides,
    changes: Mapping[str, object],
    allowed: Mapping[str, Range],
    *,
    settings: Collection[str],
    whole: str,
    member: str,
    count: int,
) -> tuple[dict[str, float], Overrides]:
    """Apply changes such as `{"C1": "47n", "7.C1": "130n"}`, leaving `settings` to the caller.

    A bare name sets every member; a member's own value in the same call wins over it.
    """
    parts, own = dict(parts), {number: dict(each) for number, each in overrides.items()}
    places = {key: split_key(key, allowed) for key in changes}
    for key in sorted(changes, key=lambda key: places[key][1]):
        place, dot, name = places[key]
        check_choice(f"part of {whole}:", name, allowed if dot else (*parts, *settings))
        if dot:
            number = parse_count(place, f"The {member} in {key!r}", count)
            own.setdefault(number, {})[name] = parse_within(changes[key], allowed[name], key)
        elif name in parts:
            parts[name] = parse_within(changes[key], allowed[name], key)
            own = without(own, name)
    return parts, {number: each for number, each in sorted(own.items()) if each}


def split_key(key: str, parts: Collection[str]) -> tuple[str, str, str]:
    """The member, the dot and the part in `7.C1`. A part's own name may hold a dot."""
    head, dot, _ = key.partition(".")
    bare = not dot or (not head.isdigit() and any(part.startswith(head + dot) for part in parts))
    return ("", "", key) if bare else key.partition(".")


def as_changes(values: Mapping[str, Floats]) -> dict[str, float]:
    """The changes that give each part one value per member."""
    return {f"{n}.{part}": v for part, each in values.items() for n, v in enumerate(each, start=1)}


def read_overrides(table: Mapping[str, Any], member: str) -> dict[str, object]:
    """The changes that a file's tables such as `[stage.7]` stand for."""
    return {
        f"{number}.{name}": given
        for number, own in check_table(f"[{member}]", table.get(member, {})).items()
        for name, given in dotted(check_table(f"[{member}.{number}]", own)).items()
    }


def dotted(table: Mapping[str, Any]) -> dict[str, object]:
    """TOML reads `X1.gain = 2` as a table within a table. This gives the name its dot back."""
    flat: dict[str, object] = {}
    for name, given in table.items():
        nested = given and isinstance(given, Mapping)
        flat |= {f"{name}.{key}": given[key] for key in given} if nested else {name: given}
    return flat
