"""What the heading of a column says: its name, its unit, and whether it is time."""

import re
import unicodedata
from dataclasses import dataclass

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12}
_PREFIXES |= {"milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
_SPELLINGS = {
    "s": ("s", "sec", "secs", "second", "seconds"),
    "V": ("v", "volt", "volts"),
    "A": ("a", "amp", "amps", "ampere"),
    "Hz": ("hz", "hertz"),
}
_UNITS = {
    prefix + spelling: (unit, scale)
    for unit, spellings in _SPELLINGS.items()
    for spelling in spellings
    for prefix, scale in _PREFIXES.items()
}
_UNITS |= {"min": ("s", 60.0), "mhz": ("Hz", 1e6), "ghz": ("Hz", 1e9), "sequence": ("index", 1.0)}
# Seconds and volts in Cyrillic.
_UNITS |= {
    prefix + letter: (unit, scale)
    for letter, unit in (("\u0441", "s"), ("\u0432", "V"))
    for prefix, scale in (("", 1.0), ("\u043c", 1e-3), ("\u043c\u043a", 1e-6), ("\u043d", 1e-9))
}
# Seconds in Japanese and Chinese.
_UNITS |= {
    prefix + "秒": ("s", scale)
    for prefixes, scale in (("", 1.0), ("ミリ 毫", 1e-3), ("マイクロ 微", 1e-6))
    for prefix in prefixes.split(" ")
}
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_TIME = re.compile(
    r"t|x|x-axis|times?|time ?stamps?|zeit|temps|tiempo|tempo|tijd|tid|czas|aika|время"
    r"|时间|時間|時刻|시간"
)
_INDEX = re.compile(r"|#|n|nr|no\.?|index|sample( ?(number|no\.?|index))?|pulse|row|unnamed: 0")
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|\s*[_/,]\s*|\s+)(\S{1,12})|(CH\d+)(m?V)")


@dataclass(frozen=True)
class Heading:
    """`scale` turns the column's numbers into `unit`s. An unknown unit is kept as written."""

    name: str = ""
    unit: str = ""
    scale: float = 1.0

    @property
    def is_time(self) -> bool:
        return self.unit == "s" or (self.unit != "index" and self.named_time)

    @property
    def named_time(self) -> bool:
        return bool(_TIME.fullmatch(self.name.lower()))

    @property
    def may_be_index(self) -> bool:
        return self.unit == "index" or bool(not self.unit and _INDEX.fullmatch(self.name.lower()))


def parse_unit(text: str) -> tuple[str, float] | None:
    """The SI unit and scale of text such as `(ms)` or `Volt`."""
    text = unicodedata.normalize("NFKC", text).strip("()[] ")
    return None if text == "Pa" else _UNITS.get(text.lower())


def signal_unit(text: str) -> tuple[str, float]:
    """As `parse_unit`, for volts and amperes. Any other is kept as written: nS is not a time."""
    unit = parse_unit(text)
    return unit if unit and unit[0] in ("V", "A") else (text.strip(), 1.0)


def parse_heading(text: str, unit_text: str = "") -> Heading:
    """Read `Time (ms)`, `v5_mV` or `t/s`; or a name and the cell under it in a row of units."""
    name, unit = text.strip().translate(_WIDE_BRACKETS), None
    if (match := _BRACKETED.fullmatch(name)) and match[1].lower() not in ("v", "i"):
        unit = parse_unit(match[2])
        if unit or Heading(match[1]).named_time:
            name, unit = match[1], unit or (match[2], 1.0)
    elif match := _SUFFIXED.fullmatch(name):
        stem, suffix = match[1] or match[3], match[2] or match[4]
        # The A of "Channel A" is no unit.
        if suffix.lower() != "a" and (unit := parse_unit(suffix)):
            name = stem
    elif len(name) > 1 or name == "s":
        unit = parse_unit(name)
    if unit_text.strip():
        unknown = (unit_text.strip("()[] "), 1.0) if unit_text.strip()[0] in "([" else None
        unit = parse_unit(unit_text) or unknown or unit
    return Heading(name, *(unit or ("", 1.0)))
