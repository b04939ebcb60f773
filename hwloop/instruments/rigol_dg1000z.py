"""The driver for Rigol DG1000Z generators."""

from typing import Any, ClassVar

import numpy as np

from analysis.core.errors import RigError
from hwloop.instruments.generator import COUNTING_RATE
from hwloop.instruments.scpi_generator import ScpiGenerator

# The guide allows 16,384 points, but some take that for bytes.
_PACKET_POINTS = 8192


class RigolDG1000Z(ScpiGenerator):
    family = "rigol-dg1000z"
    pattern = r"Rigol[^,]*,DG10\d\dZ"
    neutral: ClassVar = {
        "trigger delay": (":SOUR{}:BURS:TDEL", "0"),
        "start phase": (":SOUR{}:BURS:PHAS", "0"),
        "added signal": (":SOUR{}:SUM:STAT", "OFF"),
        "gating": (":OUTP{}:MODE", "NORM"),
    }
    _can_count = True

    @property
    def memory(self) -> int:
        return 2_000_000 if self.model == "DG1022Z" else 8_000_000

    def _send_pulses(self, period: float, width: float) -> None:
        self._source("FUNC PULS")
        self._reset_edges()
        # The duty cycle is held, so the width comes after the period.
        self._source(f"FUNC:PULS:PER {period:.12g}", f"FUNC:PULS:WIDT {width:.12g}")

    def _send_samples(self, shape: np.ndarray) -> None:
        self._source("FUNC:ARB:MODE SRAT")
        codes = np.rint((shape + 1) / 2 * 0x3FFF).astype("<u2")
        # Even packets, since the last one too must have at least 8 points.
        packets = np.array_split(codes, -(-len(codes) // _PACKET_POINTS))
        for packet in packets:
            flag = "END" if packet is packets[-1] else "CON"
            command = f":SOUR{self.output}:TRAC:DATA:DAC16 VOLATILE,{flag},"
            self.link.write_data(command, packet.tobytes())
            self._wait_until_done()

    def _stored_points(self) -> list[float]:
        # It is not known that the count goes beyond one packet, nor that the frequency follows it.
        self._source("FUNC:ARB:MODE SRAT", f"FUNC:ARB:SRAT {COUNTING_RATE:.0f}")
        counts = [self._counted_points()]
        if self._ask("FUNC") == "USER" and (frequency := self._value("FREQ")) > 0:
            counts.append(COUNTING_RATE / frequency)
        return counts

    def _counted_points(self) -> float:
        try:
            if self._can_count:
                return self.link.number(f":SOUR{self.output}:DATA:POIN? VOLATILE")
        except RigError:
            if not any(error.startswith("-113,") for error in self.errors()):
                raise
            self._can_count = False
        return 0

    def _send_rate(self, rate: float) -> None:
        self._source(f"FUNC:ARB:SRAT {rate:.12g}")

    def _send_sync(self) -> None:
        self._write(f":OUTP{self.output}:SYNC ON")
        self._knows(f":OUTP{self.output}:SYNC:POL POS")

    def _send_burst(self, count: int, *, pulses: bool) -> None:
        self._source("BURS:MODE TRIG", f"BURS:NCYC {count}", "BURS:TRIG:SOUR MAN")
        self._source(f"BURS:IDLE {'BOTTOM' if pulses else 'FPT'}", "BURS:STAT ON")
        self._reset_leftovers()

    def _read_back(self, *, pulses: bool) -> dict[str, Any]:
        found = super()._read_back(pulses=pulses)
        if not pulses and not self._ask("FUNC:ARB:MODE").startswith("SRAT"):
            found["shape"] = "a resampled table"
        return found

    def _waits_for_command(self) -> bool:
        return self._ask("BURS:TRIG:SOUR") == "MAN"

    def _trigger(self) -> None:
        self.link.write(f":SOUR{self.output}:BURS:TRIG")
