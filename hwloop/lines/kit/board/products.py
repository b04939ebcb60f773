"""What to buy for each part, by its maker's number. Nobody's stock has been checked."""

import math
from typing import NamedTuple

from analysis.core.quantities import format_quantity
from circuits.lines import usb
from circuits.parameters import eseries
from hwloop.lines.kit.board import packages
from hwloop.lines.kit.board.parts import DIODE, OPAMP, Part


class Product(NamedTuple):
    """`number` is empty where we know of none with that value in that package."""

    description: str
    maker: str = ""
    number: str = ""


_WURTH = "Wurth Elektronik"
SHUNT = Product("jumper, 2.54 mm", _WURTH, "60900213421")
_SEMICONDUCTORS = {
    OPAMP: Product("quad rail-to-rail op-amp", "Microchip", "MCP6004-I/SL"),
    DIODE: Product("signal diode", "Diodes Incorporated", "1N4148W-7-F"),
}
# These set no time constant. All other ceramics are C0G: an X7R's value moves with its voltage.
_BYPASSES = ("Cdec", "Cref")
# By package, marking and grade, where the number does not follow from the value.
_CAPACITORS = {
    ("0805", "100n", "10 %, X7R"): ("KEMET", "C0805C104K5RACTU"),
    ("1206", "150n", "5 %, C0G"): ("Murata", "GRM31C5C1H154JE02L"),
    ("1206", "220n", "5 %, C0G"): ("Murata", "GRM31C5C1H224JE02L"),
    (packages.FILM.name, "1u", "5 %, film"): ("WIMA", "MKS2C041001F00JSSD"),
    (packages.ELECTROLYTIC.name, "220u", "20 %, electrolytic"): ("Panasonic", "EEU-FR1A221"),
}
# KEMET's C0G: the most farads in each size, by the code for its voltage (5 is 50 V, 3 is 25 V).
_KEMET_RANGES = {"0805": {"5": 22e-9, "3": 47e-9}, "1206": {"5": 82e-9, "3": 100e-9}}


def product_of(part: Part) -> Product:
    if not part.bought:
        return Product("")
    if isinstance(part.value, str):
        pins = len(part.nets)
        header = Product(f"pin header, 1x{pins}, 2.54 mm", _WURTH, f"613{pins:03}11121")
        return _SEMICONDUCTORS.get(part.value, header)
    if usb.unit(part.name) == "ohm":
        return _resistor(part.value, part.package.name)
    return _capacitor(part, part.value)


def _resistor(ohms: float, size: str) -> Product:
    """Yageo's RC series. The letter for the multiplier stands for the point: 4K7, 22R, 1M."""
    description = f"resistor, {format_quantity(ohms, 'ohm')}, 1 %"
    if not (1 <= ohms <= 10e6 and _in_series(ohms, "E24", "E96")):
        return Product(description)
    letter, scale = next(pair for pair in (("M", 1e6), ("K", 1e3), ("R", 1)) if ohms >= pair[1])
    whole, _, fraction = f"{ohms / scale:.3g}".partition(".")
    return Product(description, "Yageo", f"RC{size}FR-07{whole}{letter}{fraction}L")


def _capacitor(part: Part, farads: float) -> Product:
    size = part.package.name
    grades = {packages.FILM: "5 %, film", packages.ELECTROLYTIC: "20 %, electrolytic"}
    grade = grades.get(part.package, "10 %, X7R" if part.name in _BYPASSES else "5 %, C0G")
    description = f"capacitor, {format_quantity(farads, 'F')}, {grade}, 10 V or more"
    if listed := _CAPACITORS.get((size, part.marking, grade)):
        return Product(description, *listed)
    volts = next((code for code, most in _KEMET_RANGES.get(size, {}).items() if farads <= most), "")
    if not (volts and farads >= 10e-12 and _in_series(farads, "E12")):
        return Product(description)
    # Picofarads, as two digits and a count of zeros.
    digits, exponent = f"{farads * 1e12:.1e}".split("e")
    code = f"{digits.replace('.', '')}{int(exponent) - 1}"
    return Product(description, "KEMET", f"C{size}C{code}J{volts}GACTU")


def _in_series(value: float, *series: str) -> bool:
    return any(math.isclose(eseries.nearest(value, name), value) for name in series)
