"""The driver for Rigol DS1000Z scopes."""

from collections.abc import Collection, Sequence

from analysis.core.records import Waveform
from hwloop.instruments.scope import Held, Setup, State
from hwloop.instruments.scpi_scope import ScpiScope


class RigolDS1000Z(ScpiScope):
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

    def _tidying(self) -> list[str]:
        return [":TIM:DEL:ENAB 0", ":TRIG:HOLD 1E-7", ":TRIG:NREJ 0"]

    def _send(self, setup: Setup, timebase: float, depth: int, delay: float) -> None:
        # The depth and the time base are taken only while it runs.
        self.link.write(":TRIG:SWE NORM", ":TIM:MODE MAIN", ":ACQ:TYPE NORM", ":RUN")
        any(self._state() != "stopped" for _ in self._polls(2.0))
        self._send_channels(setup)
        self.link.write(":TRIG:COUP DC", *self._sweep(timebase, depth), f":TIM:OFFS {delay:.9g}")

    def _sweep(self, timebase: float, depth: int) -> list[str]:
        return [f":ACQ:MDEP {depth}", f":TIM:SCAL {timebase:g}"]

    def _held(self, setup: Setup, depth: int) -> dict[str, Held]:
        return {"time base mode": Held(":TIM:MODE?", "MAIN")}

    def _start(self) -> None:
        # From a stop, so that "WAIT" cannot be about the run before.
        self.link.write(":STOP")
        any(self._state() == "stopped" for _ in self._polls(2.0))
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
