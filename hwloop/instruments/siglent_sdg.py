"""The driver for Siglent SDG generators. They clamp in silence, so all rests on reading back.

Each command has one key: over USB, a message of more than 52 bytes can freeze them.
"""

import math
from typing import Any

import numpy as np

from analysis.core.errors import InputError
from hwloop.instruments.generator import COUNTING_RATE, EDGE, Generator

_SHAPES = {"PULSE": "pulse", "ARB": "arbitrary"}
_SECONDS_TO_STORE = 0.5


class SiglentSDG(Generator):
    family = "siglent-sdg"
    pattern = r"Siglent[^,]*,SDG[126]\d+X"
    # As it has been seen to work: the guide does not have it.
    error_query = "SYST:ERR?"
    _has_true_arb = _can_combine = True

    @property
    def memory(self) -> int:
        return 16_384 if self.model.startswith("SDG1") else 8_000_000

    def _send(self, *commands: str) -> None:
        self._write(*(f"C{self.output}:{command}" for command in commands))

    def _words(self, header: str) -> list[str]:
        query = f"C{self.output}:{header}?"
        echo, _, rest = (reply := self.link.query(query)).partition(" ")
        # Some switches come back bare.
        if reply in ("ON", "OFF"):
            return [reply]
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
        self._send("OUTP LOAD,HZ", "OUTP PLRT,NOR")
        self._leave_true_arb()
        self._send("BTWV STATE,OFF")
        self._stop_combining()

    def _leave_true_arb(self) -> None:
        """A burst cannot be set in TrueArb, which plays each point. One set before stays."""
        self._has_true_arb = self._knows(f"C{self.output}:SRATE MODE,DDS")

    def _stop_combining(self) -> None:
        self._can_combine = self._knows(f"C{self.output}:CMBN OFF")

    def _send_pulses(self, period: float, width: float) -> None:
        self._send("BSWV WVTP,PULSE")
        self._reset_edges()
        self._send(f"BSWV PERI,{period:.12g}", f"BSWV WIDTH,{width:.12g}")

    def _reset_edges(self) -> None:
        self._send(f"BSWV RISE,{EDGE:g}", f"BSWV FALL,{EDGE:g}", "BSWV DLY,0")

    def _upload(self, shape: np.ndarray) -> None:
        if self.link.over_usb:
            raise InputError(
                "An irregular train or an analog signal needs an upload, which over USB can "
                f'freeze the {self.model}. Connect it by LAN, as "TCPIP::<host>::INSTR".'
            )
        if not self._has_true_arb:
            raise InputError(
                f"This {self.model} does not know SRATE, so it cannot play a waveform point by "
                "point. Update its firmware (the SDG1000X needs 1.01.01.33R1)."
            )
        self._send("BSWV WVTP,ARB")
        # There may be none of that name yet.
        self._knows(f"C{self.output}:ARWV NAME,nagumo")
        super()._upload(shape)

    def _send_samples(self, shape: np.ndarray) -> None:
        codes = np.rint(shape * 32767).astype("<i2")
        # The upload has no length, so on a raw socket a line feed in it would end it.
        if self.link.over_socket:
            codes[codes >> 8 == 10] = np.where(codes[codes >> 8 == 10] < 0x0A80, 0x09FF, 0x0B00)
            codes[codes & 0xFF == 10] += 1
        command = f"C{self.output}:WVDT WVNM,nagumo,WAVEDATA,"
        self.link.write_data(command, codes.tobytes(), header=False)
        # Nothing may follow until the upload is over, or it may be stored as samples.
        self.link.pause(_SECONDS_TO_STORE + len(codes) / 2e6)
        self._wait_until_done()
        self._send("ARWV NAME,nagumo")

    def _stored_points(self) -> list[float]:
        if self._pairs("ARWV").get("NAME", "").removesuffix(".bin") != "nagumo":
            return [0]
        self._send("SRATE MODE,TARB", f"SRATE VALUE,{COUNTING_RATE:.0f}")
        rate = self._value(self._pairs("SRATE"), "VALUE") or 0.0
        frequency = self._value(self._pairs("BSWV"), "FRQ") or math.inf
        self._leave_true_arb()
        return [rate / frequency]

    def _send_rate(self, rate: float) -> None:
        """It is sent after the burst."""
        self._rate = rate

    def _send_sync(self) -> None:
        self._send("SYNC ON")
        self._knows(f"C{self.output}:SYNC ON,TYPE,CH{self.output}")

    def _high_level(self) -> float:
        return self._value(self._pairs("BSWV"), "HLEV") or 0.0

    def _send_level(self, name: str, volts: float) -> None:
        self._send(f"BSWV {'HLEV' if name == 'high' else 'LLEV'},{volts:.7g}")

    def _send_burst(self, count: int, *, pulses: bool) -> None:
        self._send_burst_keys(count, pulses=pulses)
        if not pulses:
            self._send("SRATE MODE,TARB", f"SRATE VALUE,{self._rate:.12g}")
            # In case some firmware wants them the other way round.
            if self._pairs("BTWV").get("STATE") != "ON":
                self._send_burst_keys(count, pulses=pulses)

    def _send_burst_keys(self, count: int, *, pulses: bool) -> None:
        # The other keys are dropped while the burst is off.
        self._send("BTWV STATE,ON", "BTWV GATE_NCYC,NCYC", "BTWV TRSR,MAN", f"BTWV TIME,{count}")
        self._reset_leftovers(pulses=pulses)
        if not pulses:
            # In a burst, the Sync socket is said to give the trigger in place of Sync.
            self._send("BTWV TRMD,RISE")

    def _reset_leftovers(self, *, pulses: bool) -> None:
        self._send("BTWV DLAY,0", *([] if pulses else ["BTWV STPS,0"]))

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
        return found | {"sample rate": self._value(self._pairs("SRATE"), "VALUE")}

    def _leftovers(self, *, pulses: bool) -> dict[str, float]:
        wave, burst = self._pairs("BSWV"), self._pairs("BTWV")

        def size(pairs: dict[str, str], *keys: str) -> float:
            return max(abs(self._value(pairs, key) or 0.0) for key in keys)

        return {
            "trigger delay": size(burst, "DLAY") + size(wave, "DLY"),
            "start phase": 0.0 if pulses else size(wave, "PHSE"),
            "edge time": size(wave, "RISE", "FALL"),
            "further bursts": size(burst, "COUNT") - 1,
            "combining of outputs": self._can_combine and self._words("CMBN") != ["OFF"],
        }

    def _trigger(self) -> None:
        self.link.write(f"C{self.output}:BTWV MTRIG")
