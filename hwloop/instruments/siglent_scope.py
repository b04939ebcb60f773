"""What Siglent's two command sets share: the states, the descriptor, and a delay of either sign."""

import math
import struct
from typing import NamedTuple

from analysis.core.errors import RigError
from analysis.core.records import Waveform
from hwloop.instruments.link import Link
from hwloop.instruments.scope import Held, Scope, Setup, State, has_edge_at_zero

_DESCRIPTOR_BYTES = 346
_STATES: dict[str, State] = {
    **dict.fromkeys(("Arm", "Trig'd", "Auto", "Roll"), "busy"),
    **dict.fromkeys(("Stop", "FStop"), "stopped"),
    "Ready": "armed",
}


class Layout(NamedTuple):
    points: int
    codes_per_division: float
    bits: int
    dt: float
    t0: float


class SiglentScope(Scope):
    """Bad values are clamped without a word, so settings are read back."""

    spare = 0.02
    # What the delay is multiplied by. Sources disagree, so the first record that can settles it.
    _delay_sign: int
    _status_query: str

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        link.gap = 0.03
        self._delay, self._sign_is_settled = 0.0, False

    def _place(self, delay: float) -> str:
        """The delay as it is to be sent, in the three digits that a reply has."""
        self._delay = float(f"{delay:.2E}")
        return f"{self._delay_sign * self._delay:.2E}"

    def _held_delay(self, query: str) -> Held:
        return Held(query, self._delay_sign * self._delay, self.spare / 4 * self._span)

    @staticmethod
    def _size(depth: int) -> str:
        return f"{depth / 1e6:g}M" if depth >= 1e6 else f"{depth // 1000}K"

    def _state(self) -> State:
        if (reply := self.link.query(self._status_query)) not in _STATES:
            raise self.link.confused(reply, self._status_query)
        return _STATES[reply]

    def _describe(self, query: str) -> Layout:
        block = self.link.read_block(query)
        if len(block) < _DESCRIPTOR_BYTES or not block.startswith(b"WAVEDESC"):
            raise self.link.confused(block.decode("latin-1"), query)
        (points,) = struct.unpack_from("<i", block, 116)
        (codes_per_division,) = struct.unpack_from("<f", block, 164)
        bits, dt, delay = struct.unpack_from("<h2xfd", block, 172)
        t0 = math.copysign(delay, self._delay) - self._span / 2
        return Layout(points, codes_per_division, bits, float(f"{dt:.6g}"), t0)

    def _check_time_zero(self, wave: Waveform, setup: Setup) -> None:
        if not self._sign_is_settled and abs(self._delay) > 20 * setup.dt:
            if has_edge_at_zero(wave, setup):
                self._sign_is_settled = True
            elif has_edge_at_zero(wave.shifted(-2 * self._delay), setup):
                self._delay_sign, self._sign_is_settled = -self._delay_sign, True
                raise RigError(
                    f"This {self.model} counts its delay the other way, which is allowed for "
                    "from now on."
                )
        super()._check_time_zero(wave, setup)
