"""The driver for Siglent SDG generators. They report no errors, so all rests on reading back."""

from typing import Any

import numpy as np

from hwloop.instruments.generator import Generator

_SHAPES = {"PULSE": "pulse", "ARB": "arbitrary"}


class SiglentSDG(Generator):
    family = "siglent-sdg"
    pattern = r"Siglent[^,]*,SDG[126]\d+X"

    @property
    def memory(self) -> int:
        return 16_384 if self.model.startswith("SDG1") else 8_000_000

    def errors(self) -> list[str]:
        return []

    def _send(self, *commands: str) -> None:
        self.link.write(*(f"C{self.output}:{command}" for command in commands))

    def _words(self, header: str) -> list[str]:
        query = f"C{self.output}:{header}?"
        echo, _, rest = (reply := self.link.query(query)).partition(" ")
        if echo != query[:-1]:
            raise self.link.confused(reply, query)
        return rest.partition(",CARR")[0].split(",")

    def _pairs(self, header: str, skip: int = 0) -> dict[str, str]:
        words = self._words(header)[skip:]
        return dict(zip(words[::2], words[1::2], strict=False))

    def _value(self, pairs: dict[str, str], key: str) -> float | None:
        return self.link.parse(pairs[key], key) if key in pairs else None

    def _switching(self, state: str) -> str:
        return f"C{self.output}:OUTP {state}"

    def _is_on(self) -> bool:
        return self._words("OUTP")[0] != "OFF"

    def _send_load(self) -> None:
        self._send("OUTP LOAD,HZ", "OUTP PLRT,NOR", "BTWV STATE,OFF")

    def _send_pulses(self, period: float, width: float) -> None:
        self._send(f"BSWV WVTP,PULSE,PERI,{period:.12g},WIDTH,{width:.12g},DLY,0")

    def _send_samples(self, shape: np.ndarray, rate: float) -> None:
        codes = np.rint(shape * 32767).astype("<i2")
        # The upload has no length, so on a raw socket a line feed in it would end it.
        if self.link.address.upper().endswith("SOCKET"):
            codes[codes >> 8 == 10] = np.where(codes[codes >> 8 == 10] < 0x0A80, 0x09FF, 0x0B00)
            codes[codes & 0xFF == 10] += 1
        command = f"C{self.output}:WVDT WVNM,nagumo,WAVEDATA,"
        self.link.write_data(command, codes.tobytes(), header=False)
        # Nothing may follow until the upload is over, or it may be stored as samples.
        self.link.pause(0.5 + len(codes) / 2e6)
        self._send("ARWV NAME,nagumo", f"SRATE MODE,TARB,VALUE,{rate:.12g}", "SYNC ON")

    def _high_level(self) -> float:
        return self._value(self._pairs("BSWV"), "HLEV") or 0.0

    def _send_level(self, name: str, volts: float) -> None:
        self._send(f"BSWV {'HLEV' if name == 'high' else 'LLEV'},{volts:.7g}")

    def _send_burst(self, count: int, *, pulses: bool) -> None:
        # The other keys are dropped while the burst is off.
        self._send("BTWV STATE,ON", "BTWV GATE_NCYC,NCYC", "BTWV TRSR,MAN", f"BTWV TIME,{count}")

    def _read_back(self, *, pulses: bool) -> dict[str, Any]:
        output, wave, burst = self._pairs("OUTP", 1), self._pairs("BSWV"), self._pairs("BTWV")
        found = {
            "load": "high-Z" if output.get("LOAD") == "HZ" else output.get("LOAD"),
            "polarity": "normal" if output.get("PLRT") == "NOR" else output.get("PLRT"),
            "shape": _SHAPES.get(wave.get("WVTP", ""), wave.get("WVTP")),
            "low level": self._value(wave, "LLEV"),
            "high level": self._value(wave, "HLEV"),
            "burst mode": (burst.get("STATE"), burst.get("GATE_NCYC")) == ("ON", "NCYC"),
            "count": self._value(burst, "TIME"),
            "manual trigger": burst.get("TRSR") == "MAN",
        }
        if pulses:
            return found | {
                "period": self._value(wave, "PERI"),
                "width": self._value(wave, "WIDTH"),
            }
        if self._pairs("ARWV").get("NAME", "").removesuffix(".bin") != "nagumo":
            found["shape"] = "another waveform"
        return found | {"sample rate": self._value(self._pairs("SRATE"), "VALUE")}

    def _trigger(self) -> None:
        self._send("BTWV MTRIG")
