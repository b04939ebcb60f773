"""The commands that Rigol's and Keysight's scopes have in common."""

import numpy as np

from hwloop.instruments.simulated import scpi_values as values
from hwloop.instruments.simulated.scope import SimulatedScope
from hwloop.instruments.simulated.scpi_values import BIT, Kind, choice, words


class SimulatedScpiScope(SimulatedScope):
    edge_node, width_trigger = "[:EDGE]", "GLITch"

    def reset(self) -> None:
        super().reset()
        self.wave_source, self.wave_format, self.wave_mode = 1, "BYTE", "NORM"

    def leave_used(self, rng: np.random.Generator) -> None:
        super().leave_used(rng)
        self.timebase_mode = str(rng.choice(["MAIN", "XY", "ROLL"]))
        self.wave_format = str(rng.choice(["BYTE", "WORD"]))

    def declare(self) -> None:
        channel = self.channel
        self.on("SYSTem:ERRor[:NEXT]?", self.next_error)
        self.on("RUN", lambda _: self.start(single=False))
        self.on("SINGle", lambda _: self.start(single=True))
        self.on("STOP", lambda _: self.stop())
        self.setting("CHANnel#:DISPlay", "on", BIT, channel)
        self.setting("CHANnel#:INVert", "inverted", BIT, channel)
        self.setting("CHANnel#:COUPling", "coupling", words("DC", "AC", "GND"), channel)
        self.setting("CHANnel#:OFFSet", "offset", self.between(-1000, 1000), channel)
        ratios = self.between(0.01, 1000)
        self.on("CHANnel#:PROBe", lambda r: self.set_probe(r.index, ratios.parse(r.text)))
        self.on("CHANnel#:PROBe?", lambda r: channel(r.index).probe)
        self.on("CHANnel#:SCALe", lambda r: self.set_scale(r.index, values.number(r.text)))
        self.on("CHANnel#:SCALe?", lambda r: channel(r.index).scale)
        self.setting("TIMebase:MODE", "timebase_mode", words("MAIN", "XY", "ROLL"))
        self.setting(
            "TRIGger:MODE", "trigger_kind", choice({"EDGE": "EDGE", self.width_trigger: "WIDTH"})
        )
        self.setting("TRIGger:HOLDoff", "hold_off", self.between(4e-8, 10))
        self.accept("TRIGger:NREJect", BIT)
        self.setting(f"TRIGger{self.edge_node}:SOURce", "trigger_source", self.sources())
        self.setting(f"TRIGger{self.edge_node}:LEVel", "trigger_level", self.between(-1000, 1000))
        slopes = choice({"POSitive": True, "NEGative": False})
        self.setting(f"TRIGger{self.edge_node}:SLOPe", "rising", slopes)
        self.setting("TRIGger:SWEep", "auto", choice({"AUTO": True, "NORMal": False}))
        self.setting(
            "ACQuire:TYPE", "acquire_type", words("NORMal", "PEAK", "AVERage", "HRESolution")
        )
        self.on("ACQuire:SRATe?", lambda _: self.depth() / self.span)
        self.setting("WAVeform:SOURce", "wave_source", self.sources())
        self.setting("WAVeform:FORMat", "wave_format", words("BYTE", "WORD"))
        self.on("WAVeform:PREamble?", lambda _: ",".join(self.preamble()))
        names = "XINCrement", "XORigin", "XREFerence", "YINCrement", "YORigin", "YREFerence"
        for place, name in enumerate(names, start=4):
            self._declare_field(name, place)

    def preamble(self) -> list[str]:
        """Format, type, points, count, then increment, origin and reference for x and for y."""
        raise NotImplementedError

    def sources(self) -> Kind:
        return choice({f"CHANnel{n}": n for n in self.channels})

    def _take_mode(self, text: str) -> str:
        self._screen_only = self.faults.strike("screen-points")
        return str(words("NORMal", "MAXimum", "RAW").parse(text))

    def _declare_field(self, name: str, place: int) -> None:
        self.on(f"WAVeform:{name}?", lambda _: self.preamble()[place])
