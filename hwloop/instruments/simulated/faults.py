"""The things that go wrong on a bench, to be made to happen on purpose."""

import math
from dataclasses import dataclass

from analysis.core.errors import check_choice

FAULTS = {
    "clamped-level": "the generator silently stops at 3 V",
    "clamped-timebase": "the scope silently takes a tenth of the time base",
    "slow-to-arm": "the scope is polled a dozen times before it takes a trigger",
    "stale-record": "the scope triggers but keeps its previous record",
    "screen-points": "the scope sends its screen in place of deep memory",
    "stale-stop-index": "the scope sends only its first thousand points",
    "reversed-delay": "the scope moves the trigger the other way",
    "empty-block": "a block of samples is empty",
    "short-block": "a block of samples stops half way",
    "leftover-reply": "the scope sends a reply that belongs to an earlier query",
    "time-out": "the scope does not answer a query",
    "dropped-scope": "the scope drops the connection in place of a reply",
    "dropped-generator": "the generator drops the connection while its output is on",
    "outage": "the generator is cut off for a second while its output is on",
    "stalled-upload": "the generator stops reading in the middle of an upload",
    "cut-upload": "the generator stores the first half of an upload, or of a packet of one",
    "dropped-upload": "an upload, or a packet of one, is lost",
    "hurried-command": "a Rigol or Siglent generator loses a command that follows on another",
    "small-packets": "a Rigol generator takes at most 16,384 bytes in a packet",
    "frozen-by-long-message": "a Siglent generator falls silent after a message of over 52 bytes",
    "no-true-arb": "a Siglent generator has firmware without SRATE",
    "cr-lf": "a reply ends in CR LF",
    "nul-before-lf": "a reply has a NUL before its LF",
    "nul-after-lf": "a reply has a NUL after its LF",
    "unterminated-block": "nothing follows a block",
    "twice-terminated-block": "a block is followed by one terminator more",
    "indefinite-block": "a block begins with #0, and states no length",
    "clipped-channel": "channel 2 silently stays at 0.1 V a division",
    "flat-channel": "the probe of channel 2 has fallen off",
    "swapped-probes": "the probes of channels 1 and 2 are swapped",
}


@dataclass
class _Plan:
    chances_to_skip: int
    strikes_left: float


class Faults:
    """The faults that are waiting for their chance. `struck` lists those that had it."""

    def __init__(self) -> None:
        self._plans: dict[str, _Plan] = {}
        self.struck: list[str] = []

    def inject(self, name: str, times: int | None, after: int) -> None:
        check_choice("bench fault", name, FAULTS)
        self._plans[name] = _Plan(after, math.inf if times is None else times)

    def strike(self, name: str) -> bool:
        """Whether the fault happens at this chance."""
        plan = self._plans.get(name)
        if plan is None or plan.strikes_left <= 0:
            return False
        plan.chances_to_skip -= 1
        if plan.chances_to_skip >= 0:
            return False
        plan.strikes_left -= 1
        self.struck.append(name)
        return True
