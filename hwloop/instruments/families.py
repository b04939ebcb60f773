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
from hwloop.instruments.scope import Scope
from hwloop.instruments.siglent_sdg import SiglentSDG
from hwloop.instruments.siglent_sds import SiglentSDS
from hwloop.instruments.tektronix import Tektronix

Driver = TypeVar("Driver", bound=Instrument)

_GENERATORS: list[type[Generator]] = [Keysight33500, RigolDG1000Z, SiglentSDG]
_SCOPES: list[type[Scope]] = [RigolDS1000Z, RigolDHO, InfiniiVision, Tektronix, SiglentSDS]
GENERATORS = {driver.family: driver for driver in _GENERATORS}
SCOPES = {driver.family: driver for driver in _SCOPES}


def driver_for(
    role: str, identity: str, drivers: Mapping[str, type[Driver]], named: str | None
) -> type[Driver]:
    """The driver that the bench file has `named`, or else the one that fits `identity`."""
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
