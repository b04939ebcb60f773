"""The driver for Rigol DG1000Z generators."""

from typing import Any

import numpy as np

from hwloop.instruments.scpi_generator import ScpiGenerator

_RIGOL_PACKET = 16_384


class RigolDG1000Z(ScpiGenerator):
    family = "rigol-dg1000z"
    pattern = r"Rigol[^,]*,DG10\d\dZ"

    @property
    def memory(self) -> int:
        return 2_000_000 if self.model == "DG1022Z" else 8_000_000

    def _send_pulses(self, period: float, width: float) -> None:
        # The duty cycle is held, so the width comes after the period.
        self._source("FUNC PULS", f"FUNC:PULS:PER {period:.12g}", f"FUNC:PULS:WIDT {width:.12g}")

    def _send_samples(self, shape: np.ndarray, rate: float) -> None:
        self.link.write(f":OUTP{self.output}:SYNC ON")
        self._source("FUNC:ARB:MODE SRAT")
        codes = np.rint((shape + 1) / 2 * 0x3FFF).astype("<u2")
        # Even packets, since the last one too must have at least 8 points.
        packets = np.array_split(codes, -(-len(codes) // _RIGOL_PACKET))
        for packet in packets:
            flag = "END" if packet is packets[-1] else "CON"
            command = f":SOUR{self.output}:TRAC:DATA:DAC16 VOLATILE,{flag},"
            self.link.write_data(command, packet.tobytes())
        self._source(f"FUNC:ARB:SRAT {rate:.12g}")

    def _send_burst(self, count: int, *, pulses: bool) -> None:
        self._source("BURS:MODE TRIG", f"BURS:NCYC {count}", "BURS:TRIG:SOUR MAN")
        self._source(f"BURS:IDLE {'BOTTOM' if pulses else 'FPT'}", "BURS:STAT ON")

    def _read_back(self, *, pulses: bool) -> dict[str, Any]:
        found = super()._read_back(pulses=pulses)
        if not pulses and not self._ask("FUNC:ARB:MODE").startswith("SRAT"):
            found["shape"] = "a resampled table"
        return found

    def _waits_for_command(self) -> bool:
        return self._ask("BURS:TRIG:SOUR") == "MAN"

    def _trigger(self) -> None:
        self._source("BURS:TRIG")
