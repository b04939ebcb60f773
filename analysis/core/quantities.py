"""Quantities as people type them (20ms, 4k7, 0.1uF, 1Meg, 5%) and read them."""

import math
import numbers
import re
import unicodedata

from analysis.core.errors import InputError

_EXPONENTS = {"": 0, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "k": 3, "K": 3, "M": 6, "G": 9}
_EXPONENTS |= {"P": -12, "N": -9, "U": -6, "meg": 6, "Meg": 6, "MEG": 6}
_SPELLINGS = {"ohm": ("ohm", "ohms", "ω", "r"), "s": ("s", "sec"), "V": ("v", "volt", "volts")}
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[eE]([+-]?\d{1,4}))?\s*(.*)", re.ASCII)
_INFIX = re.compile(r"([+-]?\d+)([pnuμmkKMGRV])(\d+)(\D*)", re.ASCII)
_PREFIXES = {-12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}


def parse_quantity(given: object, unit: str = "", *, name: str = "value") -> float:
    """Return `given`, a number or text, as a finite number of `unit`s.

    `m` is milli; `M` and `Meg` are mega. `F` is farad, and `f` is femto only before a unit, as
    in `1fF`. A unit in the text must be `unit`, and a percentage is accepted only where there is
    none. `name` says what is being read, for the message.
    """
    if isinstance(given, str):
        value = _parse_text(given, unit, name)
    elif isinstance(given, numbers.Real) and not isinstance(given, bool):
        try:
            value = float(given)
        except OverflowError:
            value = math.inf
    else:
        raise InputError(f"{name} must be a number or text such as '4k7', not {given!r}.")
    if not math.isfinite(value):
        raise InputError(f"{name} must be finite, not {given!r}.")
    return value


def parse_positive(given: object, unit: str = "", *, name: str = "value") -> float:
    """As `parse_quantity`, refusing zero and below."""
    value = parse_quantity(given, unit, name=name)
    if value <= 0:
        raise InputError(f"{name} must be above zero, not {given!r}.")
    return value


def parse_share(given: object, name: str) -> float:
    """As `parse_quantity`, for a tolerance: from 0 to under 1."""
    share = parse_quantity(given, name=name)
    if not 0 <= share < 1:
        raise InputError(f"{name} must be a share from 0 to under 1, such as 5%, not {given!r}.")
    return share


def rounded(value: float, digits: int = 2) -> float:
    """`value` to so many significant digits."""
    return float(f"{value:.{digits}g}")


def format_quantity(value: float, unit: str = "", digits: int = 4) -> str:
    """Return text such as '4.7 kΩ'. A number without a unit gets no prefix."""
    unit = "Ω" if unit == "ohm" else unit
    rounded = float(f"{value:.{digits}g}")
    if not unit or rounded == 0 or not math.isfinite(rounded):
        return f"{rounded:.{digits}g} {unit}".strip()
    exponent = min(max(3 * math.floor(math.log10(abs(rounded)) / 3), -12), 9)
    return f"{rounded / 10.0**exponent:.{max(digits, 3)}g} {_PREFIXES[exponent]}{unit}"


def _parse_text(given: str, unit: str, name: str) -> float:
    text = unicodedata.normalize("NFKC", given).strip().replace("−", "-")
    if re.match(r"[+-]?[1-9]\d{0,2},\d{3}(?!\d)", text):
        raise InputError(
            f"{name}: the comma in {given!r} could mark thousands or decimals. "
            "Leave it out, or write a decimal point."
        )
    text = text.replace(",", ".", 1)
    if infix := _INFIX.fullmatch(text):
        text = "{0}.{2}{1}{3}".format(*infix.groups())
    if number := _NUMBER.fullmatch(text):
        exponent = _suffix_exponent(number[3], unit)
        if exponent is not None:
            value = float(f"{number[1]}e{int(number[2] or 0) + exponent}")
            # A small number, as in 1e-7f, can only be in farads.
            if number[3] == "f" and abs(value) >= 1e-3:
                raise InputError(
                    f"{name}: the f in {given!r} could mean femto, as in SPICE, or farad. "
                    f"Write {value:g}fF or {value:g}F."
                )
            return value
    examples = f"0.02, 20m{unit} or 4k7" if unit else "0.05, 5% or 4k7"
    wanted = f"a quantity in {unit}" if unit else "a number"
    raise InputError(f"{name}: cannot read {given!r} as {wanted}. Write it like {examples}.")


def _suffix_exponent(suffix: str, unit: str) -> int | None:
    if suffix == "%":
        return None if unit else -2
    for spelling in _SPELLINGS.get(unit, (unit.lower(),)):
        if spelling and suffix.lower().endswith(spelling):
            prefix = suffix[: -len(spelling)].strip()
            if prefix in _EXPONENTS:
                return _EXPONENTS[prefix]
            if prefix == "f":
                return -15
    return _EXPONENTS.get(suffix)
