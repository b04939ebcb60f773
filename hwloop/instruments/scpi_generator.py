"""The commands that Keysight's and Rigol's generators have in common."""

from typing import Any, ClassVar

from analysis.core.errors import RigError
from hwloop.instruments.generator import EDGE, Generator
from hwloop.instruments.link import Link

_SHAPES = {"PULS": "pulse", "PULSE": "pulse", "ARB": "arbitrary", "USER": "arbitrary"}


class ScpiGenerator(Generator):
    # By name, the header and the neutral value of what the last person may have left set.
    neutral: ClassVar[dict[str, tuple[str, str]]]

    def __init__(self, link: Link, output: int, limit: float, pulse_volts: float) -> None:
        super().__init__(link, output, limit, pulse_volts)
        # Those that this model has, once they have been set.
        self._neutral: dict[str, tuple[str, str]] | None = None

    def _source(self, *commands: str) -> None:
        self._write(*(f":SOUR{self.output}:{command}" for command in commands))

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
            self._write(f":OUTP{self.output}:LOAD INF")
        self._write(f":OUTP{self.output}:POL NORM")
        self._source("BURS:STAT OFF")

    def _reset_edges(self) -> None:
        self._source(f"FUNC:PULS:TRAN {EDGE:g}")

    def _reset_leftovers(self) -> None:
        if self._neutral is None:
            table = {name: (h.format(self.output), v) for name, (h, v) in self.neutral.items()}
            self._neutral = {name: t for name, t in table.items() if self._knows(" ".join(t))}

    def _check_leftovers(self, width: float | None) -> None:
        try:
            super()._check_leftovers(width)
        except RigError:
            # Somebody has been at the knobs. The next try sets them again.
            self._neutral = None
            raise

    def _leftovers(self, *, pulses: bool) -> dict[str, float]:
        found = {}
        for name, (header, value) in (self._neutral or {}).items():
            if value == "0":
                found[name] = abs(self.link.number(f"{header}?"))
            else:
                found[name] = not self.link.query(f"{header}?").upper().startswith((value, "0"))
        if pulses:
            found["edge time"] = max(self._value(f"FUNC:PULS:TRAN:{e}") for e in ("LEAD", "TRA"))
        return found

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
