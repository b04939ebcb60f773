"""The stand-in for the person at a simulated bench, who moves probes and links, and keeps time."""

import json
import time

from analysis.core.errors import InputError
from hwloop.instruments.simulated import scpi_values as values
from hwloop.instruments.simulated.breadboard import SYNC
from hwloop.instruments.simulated.instrument import Request, SimulatedInstrument

_SECONDS_TO_SETTLE = 2.0


class ProbeMover(SimulatedInstrument):
    """Has a port of its own, so that the instruments know no command that real ones lack."""

    identity = "nagumo,hands,{serial},1"
    seconds_per_message = 0.0

    def declare(self) -> None:
        self.on("SYSTem:ERRor?", self.next_error)
        self.on("PROBe#", self._move)
        self.on("PROBe#?", lambda r: str(self.breadboard.probes.get(r.index, "none")))
        self.on("WIRing?", self._rewire)
        self.on("ALONe?", self._take_out)
        self.setting("CLOCk:HOLD", "held", values.BIT, lambda _: self.clock)
        self.on("CLOCk:SKIP?", self._skip)

    def disconnected(self) -> None:
        self.clock.held = False

    def _skip(self, request: Request) -> float:
        # Commands that were sent before the wait must be carried out before it.
        deadline = time.monotonic() + _SECONDS_TO_SETTLE
        while not self.breadboard.settled() and time.monotonic() < deadline:
            self.clock.let_others_work(1e-4)
        self.clock.sleep(values.number(request.text))
        return self.clock.now()

    def _rewire(self, request: Request) -> str:
        try:
            self.breadboard.rewire(json.loads(request.text))
        except (ValueError, TypeError):
            return "0"
        self.breadboard.changes += 1
        return "1"

    def _take_out(self, request: Request) -> str:
        """Answers with the stage's coupling, or with why it cannot be done."""
        self.breadboard.changes += 1
        try:
            return json.dumps(self.breadboard.take_out(json.loads(request.text)))
        except (ValueError, TypeError) as error:
            return json.dumps(str(error))

    def _move(self, request: Request) -> None:
        try:
            self.breadboard.probes[request.index] = (
                SYNC
                if request.text.lower() == SYNC
                else self.breadboard.check_tap(values.number(request.text))
            )
        except InputError:
            raise values.illegal() from None
