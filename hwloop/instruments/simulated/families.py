"""The simulated instruments, under the names of their drivers' families."""

from hwloop.instruments.simulated.infiniivision import SimulatedInfiniiVision
from hwloop.instruments.simulated.instrument import SimulatedInstrument
from hwloop.instruments.simulated.keysight_33500 import SimulatedKeysight33500
from hwloop.instruments.simulated.rigol_dg1000z import SimulatedRigolDG1000Z
from hwloop.instruments.simulated.rigol_dho import SimulatedRigolDHO
from hwloop.instruments.simulated.rigol_ds1000z import SimulatedRigolDS1000Z
from hwloop.instruments.simulated.rigol_mso5000 import SimulatedRigolMSO5000
from hwloop.instruments.simulated.rohde_rtb2000 import SimulatedRohdeRTB2000
from hwloop.instruments.simulated.siglent_sdg import SimulatedSiglentSDG
from hwloop.instruments.simulated.siglent_sds import SimulatedSiglentSDS
from hwloop.instruments.simulated.siglent_sds800x_hd import SimulatedSiglentSDS800XHD
from hwloop.instruments.simulated.siglent_sds2000x_plus import SimulatedSiglentSDS2000XPlus
from hwloop.instruments.simulated.tektronix import SimulatedTektronix
from hwloop.instruments.simulated.tektronix_tbs1000c import SimulatedTektronixTBS1000C

GENERATORS: dict[str, type[SimulatedInstrument]] = {
    "keysight-33500": SimulatedKeysight33500,
    "rigol-dg1000z": SimulatedRigolDG1000Z,
    "siglent-sdg": SimulatedSiglentSDG,
}
SCOPES: dict[str, type[SimulatedInstrument]] = {
    "rigol-ds1000z": SimulatedRigolDS1000Z,
    "rigol-dho": SimulatedRigolDHO,
    "keysight-infiniivision": SimulatedInfiniiVision,
    "tektronix": SimulatedTektronix,
    "siglent-sds": SimulatedSiglentSDS,
    "rigol-mso5000": SimulatedRigolMSO5000,
    "rohde-rtb2000": SimulatedRohdeRTB2000,
    "siglent-sds800x-hd": SimulatedSiglentSDS800XHD,
    "siglent-sds2000x-plus": SimulatedSiglentSDS2000XPlus,
    "tektronix-tbs1000c": SimulatedTektronixTBS1000C,
}
