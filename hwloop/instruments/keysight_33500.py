"""The driver for Keysight 33500B generators."""

import numpy as np

from hwloop.instruments.scpi_generator import ScpiGenerator


class Keysight33500(ScpiGenerator):
    family = "keysight-33500"
    pattern = r"(Agilent|Keysight)[^,]*,33[56]\d\d[AB]"

    @property
    def memory(self) -> int:
        # Memory is handed out in pages, and the built-in default waveform takes some.
        return 990_000

    def _send_pulses(self, period: float, width: float) -> None:
        # A period shorter than the present width would be a conflict.
        self._source("FUNC:PULS:HOLD WIDT", "FUNC:PULS:WIDT 1e-7", f"FUNC:PULS:PER {period:.12g}")
        self._source(f"FUNC:PULS:WIDT {width:.12g}", "FUNC PULS")

    def _send_samples(self, shape: np.ndarray, rate: float) -> None:
        self._source("DATA:VOL:CLE")
        self.link.write(":FORM:BORD SWAP", ":OUTP:SYNC ON")
        codes = np.rint(shape * 32767).astype("<i2")
        self.link.write_data(f":SOUR{self.output}:DATA:ARB:DAC nagumo,", codes.tobytes())
        self._source("FUNC:ARB nagumo", "FUNC ARB", "FUNC:ARB:FILT OFF", "FUNC:ARB:ADV SRAT")
        self._source(f"FUNC:ARB:SRAT {rate:.12g}")

    def _send_burst(self, count: int, *, pulses: bool) -> None:
        self.link.write(f":TRIG{self.output}:SOUR BUS")
        self._source("BURS:MODE TRIG", f"BURS:NCYC {count}", "BURS:PHAS 0", "BURS:STAT ON")

    def _waits_for_command(self) -> bool:
        return self.link.query(f":TRIG{self.output}:SOUR?") == "BUS"

    def _trigger(self) -> None:
        self.link.write("*TRG")
