"""The stand-in for the person who moves the probes of a simulated bench."""

from analysis.core.errors import InputError
from hwloop.instruments.simulated import scpi_values as values
from hwloop.instruments.simulated.breadboard import SYNC
from hwloop.instruments.simulated.instrument import Request, SimulatedInstrument


class ProbeMover(SimulatedInstrument):
    """Has a port of its own, so that the instruments know no command that real ones lack."""

    identity = "nagumo,hands,{serial},1"

    def declare(self) -> None:
        self.on("SYSTem:ERRor?", self.next_error)
        self.on("PROBe#", self._move)
        self.on("PROBe#?", lambda r: str(self.breadboard.probes.get(r.index, "none")))

    def _move(self, request: Request) -> None:
        try:
            self.breadboard.probes[request.index] = (
                SYNC
                if request.text.lower() == SYNC
                else self.breadboard.check_tap(values.number(request.text))
            )
        except InputError:
            raise values.illegal() from None
