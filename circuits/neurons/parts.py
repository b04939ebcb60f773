"""Gates, channels and groups of gates, and how a neuron's file spells them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from analysis.core.errors import InputError, check_choice, check_count
from analysis.core.files import check_table
from analysis.core.quantities import parse_quantity
from circuits.neurons.rates import SHAPES, SQUID, Curve
from circuits.parameters.circuit import check_complete

# A number, or the name of a parameter.
Value: TypeAlias = float | str

METHODS = ("kepler", "leader", "line")
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,23}")
_CURVES = ("alpha", "beta", "steady", "tau")
_LARGEST = 1e9


@dataclass(frozen=True)
class Gate:
    """dq/dt = (steady − q) / (slowing × tau), with every curve taken at V + `shift`.

    `steady` and `tau` follow from `alpha` and `beta` unless given. A `frozen` gate keeps that
    value.
    """

    alpha: Curve | None = None
    beta: Curve | None = None
    steady: Curve | None = None
    tau: Curve | None = None
    shift: Value = 0.0
    slowing: Value = 1.0
    frozen: float | None = None


@dataclass(frozen=True)
class Channel:
    """An outward current: conductance × each gate to its power × (V − reversal)."""

    conductance: Value
    reversal: Value
    gates: Mapping[str, int]


@dataclass(frozen=True)
class Group:
    """Gates that share one variable. The group named V follows the membrane potential.

    `kepler` weighs each gate by its effect on the current. `leader` gives all the weight to the
    first. `line` keeps two gates on the straight line from (1, 0) to their steady values `at`
    one potential.
    """

    gates: tuple[str, ...]
    method: str = "kepler"
    at: float = 0.0


def read_number(given: object, name: str, unit: str = "") -> float:
    """A plain number in the model's own unit. An SI prefix would be a costly misunderstanding."""
    bare = given.strip().removesuffix(unit).rstrip() if isinstance(given, str) else given
    if isinstance(bare, str) and not re.fullmatch(r"[-+−]?[\d.,]+([eE][-+]?\d+)?", bare):
        wanted = f"a plain number of {unit}" if unit else "a plain number in the model's units"
        raise InputError(f"{name} must be {wanted}, with no prefix, not {given!r}.")
    value = parse_quantity(bare, name=name)
    if abs(value) > _LARGEST:
        raise InputError(f"{name} must be within ±{_LARGEST:g}, not {given!r}.")
    return value


def read_names(what: str, table: object) -> dict[str, Any]:
    """A table whose keys are fit for a netlist, where case does not count."""
    named = check_table(f"[{what}]", table)
    for name in named:
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise InputError(
                f"{name!r} cannot name one of the {what}. Use up to 24 letters, digits and "
                "underscores, beginning with a letter."
            )
    if len({name.lower() for name in named}) < len(named):
        raise InputError(f"Two of the {what} differ only in case. Rename one.")
    return named


def read_gate(name: str, given: object) -> Gate:
    where = f"[gates.{name}]"
    table = check_table(where, given, (*_CURVES, "squid", "shift", "slowing", "frozen"))
    curves: dict[str, Any] = {}
    if "squid" in table:
        check_choice(f"squid gate in {where}:", table["squid"], SQUID)
        curves["alpha"], curves["beta"] = SQUID[table["squid"]]
    curves |= {key: _read_curve(f"{key} of {where}", table[key]) for key in _CURVES if key in table}
    if set(curves) - {"tau"} != {"alpha", "beta"} and set(curves) != {"steady", "tau"}:
        raise InputError(f"{where} needs either alpha and beta, or steady and tau.")
    frozen = read_number(table["frozen"], f"frozen in {where}") if "frozen" in table else None
    if frozen is not None and not 0 <= frozen <= 1:
        raise InputError(f"frozen in {where} must be from 0 to 1, not {frozen:g}.")
    return Gate(
        **curves,
        shift=_read_value(table.get("shift", 0.0), f"shift in {where}"),
        slowing=_read_value(table.get("slowing", 1.0), f"slowing in {where}"),
        frozen=frozen,
    )


def read_channel(name: str, given: object) -> Channel:
    where = f"[channels.{name}]"
    table = _complete(where, given, ("conductance", "reversal"), ("gates",))
    return Channel(
        _read_value(table["conductance"], f"conductance in {where}"),
        _read_value(table["reversal"], f"reversal in {where}"),
        {
            gate: check_count(f"The power of {gate} in {where}", power, 1, 12)
            for gate, power in check_table(f"gates in {where}", table.get("gates", {})).items()
        },
    )


def read_group(name: str, given: object) -> Group:
    where = f"[groups.{name}]"
    table = _complete(where, given, ("gates",), ("method", "at"))
    gates, method = table["gates"], table.get("method", "kepler")
    if not isinstance(gates, list | tuple) or not gates:
        raise InputError(f'gates in {where} must be a list such as ["h", "n"].')
    check_choice(f"method in {where}:", method, METHODS)
    if method == "line" and (len(gates) != 2 or name == "V"):
        raise InputError(f"{where}: a line joins exactly two gates, and V is not on it.")
    if method != "line" and "at" in table:
        raise InputError(f'at in {where} belongs to method = "line" alone. Remove it.')
    return Group(tuple(gates), method, read_number(table.get("at", 0.0), f"at in {where}", "mV"))


def as_table(part: Gate | Channel | Group) -> dict[str, Any]:
    """What the readers above take back."""
    table = {key: value for key, value in vars(part).items() if value is not None}
    if isinstance(part, Group) and part.method != "line":
        del table["at"]
    return {key: v._asdict() if isinstance(v, Curve) else v for key, v in table.items()}


def _read_value(given: object, name: str) -> Value:
    return given if isinstance(given, str) and _NAME.fullmatch(given) else read_number(given, name)


def _read_curve(where: str, given: object) -> Curve:
    if not isinstance(given, Mapping):
        return Curve("sigmoid", 0.0, 0.0, 1.0, read_number(given, where))
    table = _complete(where, given, ("shape", "midpoint", "width"), ("scale", "offset"))
    check_choice(f"shape of {where}:", shape := table.pop("shape"), SHAPES)
    numbers = {key: read_number(value, f"{key} in {where}") for key, value in table.items()}
    if numbers["width"] == 0:
        raise InputError(f"width in {where} must not be zero.")
    return Curve(shape, **({"scale": 1.0} | numbers))


def _complete(
    where: str, given: object, needed: tuple[str, ...], optional: tuple[str, ...]
) -> dict[str, Any]:
    table = check_table(where, given, needed + optional)
    check_complete(where, needed, table)
    return table
