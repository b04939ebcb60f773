"""A simulated Rigol DS1000Z scope."""

from typing import ClassVar

import numpy as np

from hwloop.instruments.simulated import scpi_values as values
from hwloop.instruments.simulated.acquisition import Record
from hwloop.instruments.simulated.instrument import Request
from hwloop.instruments.simulated.scpi_scope import SimulatedScpiScope
from hwloop.instruments.simulated.scpi_values import BIT, Kind, words

_STATES = {"armed": "WAIT", "triggered": "TD", "auto": "AUTO", "stopped": "STOP"}


class SimulatedRigolDS1000Z(SimulatedScpiScope):
    identity = "RIGOL TECHNOLOGIES,{model},{serial},00.04.04.SP4"
    models: ClassVar[dict[str, int]] = {"DS1054Z": 4, "DS1202Z-E": 2}
    number_format = ".6e"
    divisions = 12
    edge_node, width_trigger = ":EDGe", "PULSe"
    screen_points = 1200
    # The most bytes in one read.
    longest_read = 250_000

    def reset(self) -> None:
        super().reset()
        # A place in `depths`, which shrink as channels are turned on; None is AUTO.
        self._depth: int | None = None
        self.first, self.last = 1, self.screen_points
        self._says_stopped = False

    def leave_used(self, rng: np.random.Generator) -> None:
        super().leave_used(rng)
        self.zoomed, self._depth = bool(rng.random() < 0.5), int(rng.integers(2))
        self.first, self.last = sorted(map(int, rng.integers(1, 1000, 2)))

    def declare(self) -> None:
        super().declare()
        self.on("SINGle", self._single)
        self.on("TFORce", lambda _: self.force())
        self.on("TRIGger:STATus?", self._status)
        self.setting("TIMebase[:MAIN]:SCALe", "timebase", self.timebases(50))
        self.setting("TIMebase[:MAIN]:OFFSet", "delay", self.between(-500, 500))
        self.setting("TIMebase:DELay:ENABle", "zoomed", BIT)
        self.setting("TRIGger:COUPling", "trigger_coupling", words("DC", "AC", "LFReject"))
        self.on("ACQuire:MDEPth", self._set_depth)
        self.on("ACQuire:MDEPth?", lambda _: "AUTO" if self._depth is None else self.show_depth())
        modes = words("NORMal", "MAXimum", "RAW")
        self.setting("WAVeform:MODE", "wave_mode", Kind(self._take_mode, modes.show))
        self.setting("WAVeform:STARt", "first", self.count(1, 50_000_000))
        self.setting("WAVeform:STOP", "last", self.count(1, 50_000_000))
        self.on("WAVeform:DATA?", self._data)

    def depths(self) -> list[int]:
        shared = (1, 1, 2, 4, 4)[sum(channel.on for channel in self.channels.values())]
        return [depth // shared for depth in (12_000, 120_000, 1_200_000, 12_000_000)]

    def depth(self) -> int:
        depths = self.depths()
        chosen = depths[min(self._depth or 0, len(depths) - 1)]
        return max(min(chosen, round(1e9 * self.span)), 12)

    def show_depth(self) -> str:
        return str(self.depth())

    def window_points(self, available: int) -> int:
        """What the preamble gives as the number of points: stuck at the screen's."""
        return self.screen_points

    def preamble(self) -> list[str]:
        record = self.latest(self.wave_source)
        head = [str(int(self.wave_format == "WORD")), str(2 * self._deep)]
        if record is None:
            return [*head, "0", "1", *["0"] * 6]
        channel, every = record.channels[self.wave_source], self._every(record)
        step = channel.scale / self.codes_per_division / self._stretch
        x = [self.show(record.dt * every), self.show(record.t0), "0"]
        y = [self.show(step), str(round(channel.offset / step)), str(self._middle_code)]
        return [*head, str(self.window_points(record.points // every)), "1", *x, *y]

    @property
    def _deep(self) -> bool:
        return not (self.wave_mode == "NORM" or self.running or self._screen_only or self.zoomed)

    @property
    def _stretch(self) -> float:
        """Codes sent, for each code of the converter."""
        return 1.0

    @property
    def _middle_code(self) -> int:
        return 127

    def _every(self, record: Record) -> int:
        return 1 if self._deep else max(record.points // self.screen_points, 1)

    def _single(self, _: Request) -> None:
        self._says_stopped = not self.running
        self.start(single=True)

    def _status(self, _: Request) -> str:
        late, self._says_stopped = self._says_stopped, False
        return "STOP" if late else _STATES.get(self.state(), "RUN")

    def _set_depth(self, request: Request) -> None:
        if not self.running:
            raise values.conflict()
        if request.text.upper() == "AUTO":
            self._depth = None
            return
        spellings = {str(depth): place for place, depth in enumerate(self.depths())}
        text = request.text.upper().replace("K", "000").replace("M", "000000")
        if text not in spellings:
            raise values.illegal()
        self._depth = spellings[text]

    def _data(self, _: Request) -> bytes:
        record, width = self.latest(self.wave_source), 1 + (self.wave_format == "WORD")
        if record is None:
            return values.block(b"", 9)
        first, last = self.first - 1, self.last
        if not self._deep:
            first = 0 if first >= self.screen_points else first
            last = min(last, self.screen_points)
        if (last - first) * width > self.longest_read:
            self.errors.append(values.out_of_range())
            return values.block(b"", 9)
        codes = self.samples(record, self.wave_source, first, last, self._every(record))
        top = 2 * self._middle_code + 1 if self._middle_code % 2 else 2 * self._middle_code - 1
        sent = np.clip(np.floor(codes * self._stretch) + self._middle_code, 0, top)
        return values.block(sent.astype(f"<u{width}").tobytes(), 9)
