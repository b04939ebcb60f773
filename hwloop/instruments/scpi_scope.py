"""The commands that Rigol's and Keysight's scopes have in common."""

from typing import NamedTuple

from hwloop.instruments.scope import Scope, Setup, View


class _Preamble(NamedTuple):
    dt: float
    t0: float
    step: float
    y_origin: float
    y_reference: float


class ScpiScope(Scope):
    # What the offset is multiplied by to give the voltage in the middle of the screen.
    _offset_sign: int

    def _send_channels(self, setup: Setup) -> None:
        for n in self.channels:
            self.link.write(f":CHAN{n}:DISP {int(n in setup.views)}")
        for n, (scale, centre) in setup.views.items():
            offset = self._offset_sign * centre + 0.0
            settings = f"PROB {setup.probes[n]:g}", "COUP DC", "INV 0", f"SCAL {scale:g}"
            self.link.write(*(f":CHAN{n}:{each}" for each in (*settings, f"OFFS {offset:g}")))
        channel, level, rising = setup.trigger
        self.link.write(":TRIG:MODE EDGE", f":TRIG:EDGE:SOUR CHAN{channel}")
        self.link.write(
            f":TRIG:EDGE:SLOP {'POS' if rising else 'NEG'}", f":TRIG:EDGE:LEV {level:g}"
        )

    def _timebase(self) -> float:
        return self.link.number(":TIM:SCAL?")

    def _probe(self, channel: int) -> float:
        return self.link.number(f":CHAN{channel}:PROB?")

    def _view(self, channel: int) -> View:
        scale, offset = (self.link.number(f":CHAN{channel}:{q}?") for q in ("SCAL", "OFFS"))
        return View(scale, self._offset_sign * offset)

    def _preamble(self) -> _Preamble:
        # Keysight's older firmware answers the first one after a record with a bare zero.
        if (reply := self.link.query(":WAV:PRE?")) == "+0":
            reply = self.link.query(":WAV:PRE?")
        fields = reply.split(",")
        if len(fields) != 10:
            raise self.link.confused(reply, ":WAV:PRE?")
        _, _, _, _, dt, origin, first, *y = (self.link.parse(f, ":WAV:PRE?") for f in fields)
        return _Preamble(dt, origin - first * dt, *y)
