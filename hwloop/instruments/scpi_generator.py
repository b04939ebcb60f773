"""Drivers for the Keysight 33500B and Rigol DG1000Z generators."""

from typing import Any

import numpy as np

from hwloop.instruments.generator import Generator

_SHAPES = {"PULS": "pulse", "PULSE": "pulse", "ARB": "arbitrary", "USER": "arbitrary"}
_RIGOL_PACKET = 16_384


class _ScpiGenerator(Generator):
    def _source(self, *commands: str) -> None:
        self.link.write(*(f":SOUR{self.output}:{command}" for command in commands))

    def _ask(self, query: str) -> str:
        return self.link.query(f":SOUR{self.output}:{query}?").strip('"').upper()

    def _value(self, query: str) -> float:
        return self.link.number(f":SOUR{self.output}:{query}?")

    def _switching(self, state: str) -> str:
        return f":OUTP{self.output} {state}"

    def _is_on(self) -> bool:
        return self.link.query(f":OUTP{self.output}?") not in ("0", "OFF")

    def _load(self) -> str:
        ohms = self.link.number(f":OUTP{self.output}:LOAD?")
        return "high-Z" if ohms > 1e30 else f"{ohms:g} ohm"

    def _send_load(self) -> None:
        # A user's own voltage limits forbid setting the load, even to what it is.
        if self._load() != "high-Z":
            self.link.write(f":OUTP{self.output}:LOAD INF")
        self.link.write(f":OUTP{self.output}:POL NORM")
        self._source("BURS:STAT OFF")

    def _high_level(self) -> float:
        return self._value("VOLT:HIGH")

    def _send_level(self, name: str, volts: float) -> None:
        self._source(f"VOLT:{name.upper()} {volts:.7g}")

    def _read_back(self, *, pulses: bool) -> dict[str, Any]:
        polarity, shape = self.link.query(f":OUTP{self.output}:POL?"), self._ask("FUNC")
        found = {
            "load": self._load(),
            "polarity": "normal" if polarity.startswith("NORM") else polarity,
            "shape": _SHAPES.get(shape, shape),
            "low level": self._value("VOLT:LOW"),
            "high level": self._high_level(),
            "burst mode": self._ask("BURS:STAT") in ("1", "ON")
            and self._ask("BURS:MODE") == "TRIG",
            "count": self._value("BURS:NCYC"),
            "manual trigger": self._waits_for_command(),
        }
        if not pulses:
            return found | {"sample rate": self._value("FUNC:ARB:SRAT")}
        timing = {"period": self._value("FUNC:PULS:PER"), "width": self._value("FUNC:PULS:WIDT")}
        return found | timing

    def _waits_for_command(self) -> bool:
        raise NotImplementedError


class Keysight33500(_ScpiGenerator):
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


class RigolDG1000Z(_ScpiGenerator):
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
