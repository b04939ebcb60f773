"""The simulated instruments, under the names of their drivers' families."""

from hwloop.instruments.simulated.infiniivision import InfiniiVisionTwin
from hwloop.instruments.simulated.instrument import Twin
from hwloop.instruments.simulated.keysight_33500 import Keysight33500Twin
from hwloop.instruments.simulated.rigol_dg1000z import RigolDG1000ZTwin
from hwloop.instruments.simulated.rigol_dho import RigolDHOTwin
from hwloop.instruments.simulated.rigol_ds1000z import RigolDS1000ZTwin
from hwloop.instruments.simulated.siglent_sdg import SiglentSDGTwin
from hwloop.instruments.simulated.siglent_sds import SiglentSDSTwin
from hwloop.instruments.simulated.tektronix import TektronixTwin

GENERATORS: dict[str, type[Twin]] = {
    "keysight-33500": Keysight33500Twin,
    "rigol-dg1000z": RigolDG1000ZTwin,
    "siglent-sdg": SiglentSDGTwin,
}
SCOPES: dict[str, type[Twin]] = {
    "rigol-ds1000z": RigolDS1000ZTwin,
    "rigol-dho": RigolDHOTwin,
    "keysight-infiniivision": InfiniiVisionTwin,
    "tektronix": TektronixTwin,
    "siglent-sds": SiglentSDSTwin,
}
