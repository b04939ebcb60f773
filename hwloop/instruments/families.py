"""Choosing a driver from an instrument's answer to *IDN?."""

import re
from collections.abc import Mapping
from typing import TypeVar

from analysis.core.errors import RigError
from hwloop.instruments.generator import Generator
from hwloop.instruments.infiniivision import InfiniiVision
from hwloop.instruments.instrument import Instrument
from hwloop.instruments.keysight_33500 import Keysight33500
from hwloop.instruments.rigol_dg1000z import RigolDG1000Z
from hwloop.instruments.rigol_dho import RigolDHO
from hwloop.instruments.rigol_ds1000z import RigolDS1000Z
from hwloop.instruments.rigol_mso5000 import RigolMSO5000
from hwloop.instruments.rohde_rtb2000 import RohdeRTB2000
from hwloop.instruments.scope import Scope
from hwloop.instruments.siglent_sdg import SiglentSDG
from hwloop.instruments.siglent_sds import SiglentSDS
from hwloop.instruments.siglent_sds800x_hd import SiglentSDS800XHD
from hwloop.instruments.siglent_sds2000x_plus import SiglentSDS2000XPlus
from hwloop.instruments.tektronix import Tektronix
from hwloop.instruments.tektronix_tbs1000c import TektronixTBS1000C

Driver = TypeVar("Driver", bound=Instrument)

_GENERATORS: list[type[Generator]] = [Keysight33500, RigolDG1000Z, SiglentSDG]
_SCOPES: list[type[Scope]] = [
    RigolDS1000Z,
    RigolDHO,
    InfiniiVision,
    Tektronix,
    SiglentSDS,
    RigolMSO5000,
    RohdeRTB2000,
    SiglentSDS800XHD,
    SiglentSDS2000XPlus,
    TektronixTBS1000C,
]
GENERATORS = {driver.family: driver for driver in _GENERATORS}
SCOPES = {driver.family: driver for driver in _SCOPES}
# The TDS200, TDS1000, TDS2000, TPS2000, TBS1000 and TBS1000B.
_TOO_SHORT = r"Tektronix,(T[DP]S ?[12]\d{2,3}|TBS ?1\d{3}(?!C))"


def driver_for(
    role: str, identity: str, drivers: Mapping[str, type[Driver]], named: str | None
) -> type[Driver]:
    """The driver that the bench file has `named`, or else the one that fits `identity`."""
    if re.match(_TOO_SHORT, identity, re.IGNORECASE):
        raise RigError(
            f"The {identity.split(',')[1]} holds only 2,500 points. At the 50 µs a sample that "
            "a line's pulses need, that is 0.125 s: too short for one pulse to cross the line, "
            "let alone a train. Time the pulses with the board ('nagumo firmware'), which needs "
            "no scope, or use a scope with 20,000 points or more, such as a TBS1000C. Files "
            "saved on this one can still be read, with 'nagumo inspect'."
        )
    if named is not None:
        return drivers[named]
    for driver in drivers.values():
        if re.match(driver.pattern, identity, re.IGNORECASE):
            return driver
    raise RigError(
        f"The {role} says that it is {identity!r}, which is no {role} with a driver. Check its "
        f"address. If it speaks like one of {', '.join(drivers)}, name that as its driver in the "
        "bench file."
    )
