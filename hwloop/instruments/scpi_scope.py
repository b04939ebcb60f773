"""Drivers for Rigol's DS1000Z and DHO scopes, and Keysight's InfiniiVision."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from analysis.core.records import Waveform
from hwloop.instruments.scope import Scope, Setup, State, View, polls


class _Preamble(NamedTuple):
    dt: float
    t0: float
    step: float
    y_origin: float
    y_reference: float


class _ScpiScope(Scope):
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
        fields = (reply := self.link.query(":WAV:PRE?")).split(",")
        if len(fields) != 10:
            raise self.link.confused(reply, ":WAV:PRE?")
        _, _, _, _, dt, origin, first, *y = (self.link.parse(f, ":WAV:PRE?") for f in fields)
        return _Preamble(dt, origin - first * dt, *y)


class RigolDS1000Z(_ScpiScope):
    family = "rigol-ds1000z"
    pattern = r"Rigol[^,]*,(DS|MSO)1\d\d\dZ"
    divisions = 12
    _offset_sign = -1
    _format, _form, _points_per_read = "BYTE", "u1", 250_000

    def force(self) -> None:
        self.link.write(":TFOR")

    def _depths(self, channels: Collection[int]) -> Sequence[int]:
        shared = {1: 1, 2: 2}.get(len(channels), 4)
        return [12_000 * 10**power // shared for power in range(4)]

    def _send(self, setup: Setup, timebase: float, depth: int, delay: float) -> None:
        # The depth and the time base are taken only while it runs.
        self.link.write(":TRIG:SWE NORM", ":TIM:MODE MAIN", ":ACQ:TYPE NORM", ":RUN")
        any(self._state() != "stopped" for _ in polls(2.0))
        self._send_channels(setup)
        self.link.write(f":ACQ:MDEP {depth}", f":TIM:SCAL {timebase:g}", f":TIM:OFFS {delay:.9g}")

    def _start(self) -> None:
        # From a stop, so that "WAIT" cannot be about the run before.
        self.link.write(":STOP")
        any(self._state() == "stopped" for _ in polls(2.0))
        self.link.write(":SING")

    def _state(self) -> State:
        reply = self.link.query(":TRIG:STAT?")
        if reply not in ("RUN", "WAIT", "TD", "AUTO", "STOP"):
            raise self.link.confused(reply, ":TRIG:STAT?")
        return "armed" if reply == "WAIT" else "stopped" if reply == "STOP" else "busy"

    def _read(self, channel: int, setup: Setup) -> Waveform:
        link, size = self.link, int(self._form[-1])
        link.write(f":WAV:SOUR CHAN{channel}", ":WAV:MODE RAW", f":WAV:FORM {self._format}")
        link.write(":WAV:STAR 1")
        # The preamble's count of points is the screen's, or the last window's.
        scaling, depth, parts = self._preamble(), round(link.number(":ACQ:MDEP?")), []
        self._check_spacing(scaling.dt, setup)
        needed = min(depth, int((setup.after - scaling.t0) / scaling.dt) + 3)
        for first in range(0, needed, self._points_per_read):
            last = min(first + self._points_per_read, needed)
            link.write(f":WAV:STAR {first + 1}", f":WAV:STOP {last}")
            parts.append(link.read_block(":WAV:DATA?"))
            if len(parts[-1]) != size * (last - first):
                raise self._too_few(sum(map(len, parts)) // size)
        offset = -(scaling.y_origin + scaling.y_reference) * scaling.step
        return self._waveform(
            channel, b"".join(parts), self._form,
            t0=scaling.t0, dt=scaling.dt, gain=scaling.step, offset=offset,
        )  # fmt: skip


class RigolDHO(RigolDS1000Z):
    family = "rigol-dho"
    pattern = r"Rigol[^,]*,DHO\d+"
    divisions = 10
    _format, _form, _points_per_read = "WORD", "<u2", 1_000_000

    def _depths(self, channels: Collection[int]) -> Sequence[int]:
        depths = [1_000, 10_000, 100_000, 1_000_000, 10_000_000]
        return depths if len(channels) <= 2 else depths[:-1]


class InfiniiVision(_ScpiScope):
    family = "keysight-infiniivision"
    pattern = r"(Agilent|Keysight)[^,]*,(DSO|MSO|EDU)[- ]?X ?[1-4]\d\d\d"
    _offset_sign = 1
    _has_armed = False

    def force(self) -> None:
        self.link.write(":TRIG:FORC")

    def _depths(self, channels: Collection[int]) -> Sequence[int]:
        # The depth cannot be chosen. This is the least that a model is taken to have.
        return [500_000]

    def _send(self, setup: Setup, timebase: float, depth: int, delay: float) -> None:
        self.link.write(":STOP", ":TRIG:SWE NORM", ":TIM:MODE MAIN", ":ACQ:TYPE NORM")
        self._send_channels(setup)
        self.link.write(":TIM:REF CENT", f":TIM:RANG {10 * timebase:g}", f":TIM:POS {delay:.9g}")

    def _start(self) -> None:
        self.link.write(":STOP;*CLS")
        self.link.query(":AER?")
        self.link.write(":SING")
        self._has_armed = False

    def _state(self) -> State:
        self._has_armed = self._has_armed or self.link.number(":AER?") == 1
        if not int(self.link.number(":OPER:COND?")) & 8:
            return "stopped"
        return "armed" if self._has_armed else "busy"

    def _read(self, channel: int, setup: Setup) -> Waveform:
        self.link.write(f":WAV:SOUR CHAN{channel}", ":WAV:FORM WORD", ":WAV:BYT LSBF", ":WAV:UNS 1")
        self.link.write(":WAV:POIN:MODE RAW", ":WAV:POIN MAX")
        scaling = self._preamble()
        self._check_spacing(scaling.dt, setup)
        offset = scaling.y_origin - scaling.y_reference * scaling.step
        return self._waveform(
            channel, self.link.read_block(":WAV:DATA?"), "<u2",
            t0=scaling.t0, dt=scaling.dt, gain=scaling.step, offset=offset,
        )  # fmt: skip
