"""The driver for Keysight 33500B generators."""

from typing import ClassVar

import numpy as np

from hwloop.instruments.scpi_generator import ScpiGenerator


class Keysight33500(ScpiGenerator):
    family = "keysight-33500"
    pattern = r"(Agilent|Keysight)[^,]*,33[56]\d\d[AB]"
    neutral: ClassVar = {
        "trigger delay": (":TRIG{}:DEL", "0"),
        "start phase": (":SOUR{}:BURS:PHAS", "0"),
        "added signal": (":SOUR{}:SUM:STAT", "OFF"),
        "combining of outputs": (":SOUR{}:COMB:FEED", "NONE"),
        "gating": (":OUTP{}:MODE", "NORM"),
    }

    @property
    def memory(self) -> int:
        # Memory is handed out in pages, and the built-in default waveform takes some.
        return 990_000

    def _wait_until_done(self) -> None:
        """It queues what it is sent."""

    def _send_pulses(self, period: float, width: float) -> None:
        self._reset_edges()
        # A period shorter than the present width would be a conflict.
        self._source("FUNC:PULS:HOLD WIDT", "FUNC:PULS:WIDT 1e-7", f"FUNC:PULS:PER {period:.12g}")
        self._source(f"FUNC:PULS:WIDT {width:.12g}", "FUNC PULS")

    def _send_samples(self, shape: np.ndarray) -> None:
        self._source("DATA:VOL:CLE")
        self._write(":FORM:BORD SWAP")
        codes = np.rint(shape * 32767).astype("<i2")
        self.link.write_data(f":SOUR{self.output}:DATA:ARB:DAC nagumo,", codes.tobytes())
        self._source("FUNC:ARB nagumo", "FUNC ARB")

    def _stored_points(self) -> list[float]:
        return [self._value("FUNC:ARB:POIN")]

    def _send_rate(self, rate: float) -> None:
        self._source("FUNC:ARB:FILT OFF", "FUNC:ARB:ADV SRAT", f"FUNC:ARB:SRAT {rate:.12g}")

    def _send_sync(self) -> None:
        self._write(":OUTP:SYNC ON", f":OUTP{self.output}:SYNC:POL NORM")
        # A model with one output may have no such choice.
        self._knows(f":OUTP:SYNC:SOUR CH{self.output}")

    def _send_burst(self, count: int, *, pulses: bool) -> None:
        self._write(f":TRIG{self.output}:SOUR BUS")
        self._source("BURS:MODE TRIG", f"BURS:NCYC {count}", "BURS:STAT ON")
        self._reset_leftovers()

    def _waits_for_command(self) -> bool:
        return self.link.query(f":TRIG{self.output}:SOUR?") == "BUS"

    def _trigger(self) -> None:
        # *TRG would fire the other output too.
        self.link.write(f":TRIG{self.output}")
