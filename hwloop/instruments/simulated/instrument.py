"""What all simulated instruments share: matching command headers, and the error queue."""

import functools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np

from hwloop.instruments.simulated import scpi_values as values
from hwloop.instruments.simulated.breadboard import Breadboard
from hwloop.instruments.simulated.scpi_values import Kind, Refusal

_QUEUE_LENGTH, _HEADERS_REMEMBERED = 20, 1000
_NODE = re.compile(r"(\[?):?([\w*|]+)(#?)\]?")
_BETWEEN_COMMANDS = re.compile(r';(?=(?:[^"]*"[^"]*")*[^"]*$)')


@dataclass(frozen=True)
class Request:
    """One command: the number in its header (1 if none), its arguments, and any binary block."""

    index: int
    text: str
    data: bytes | None


Handler = Callable[[Request], Any]
Item = TypeVar("Item")


class SimulatedInstrument:
    """An instrument. Subclasses name its commands as the manual prints them."""

    # The answer to *IDN?, with places for {model} and {serial}.
    identity: str
    # Each model's own figures. The first model is the family's default.
    models: ClassVar[Mapping[str, Any]]
    number_format = ".6E"
    # Whether a keyword may be cut anywhere between its short and its long form.
    any_abbreviation = False
    reports_clamping = False
    # How long it takes over each line that it is sent.
    seconds_per_message = 0.002

    def __init__(self, model: str, breadboard: Breadboard) -> None:
        self.model, self.breadboard, self.faults = model, breadboard, breadboard.faults
        self.clock = breadboard.clock
        self.errors: list[Refusal] = []
        self._commands: list[tuple[re.Pattern[str], Handler]] = []
        self._find = functools.lru_cache(_HEADERS_REMEMBERED)(self._search)
        self.reset()
        self.on("*IDN?", lambda _: self.identity.format(model=model, serial=breadboard.serial))
        self.on("*RST", lambda _: self.reset())
        self.on("*CLS", lambda _: self.errors.clear())
        self.on("*OPC", lambda _: None)
        self.on("*WAI", lambda _: None)
        self.on("*OPC?", lambda _: "1")
        self.on("*ESR?", lambda _: "32" if self.errors else "0")
        self.declare()

    def reset(self) -> None:
        """Go to the state after `*RST`."""

    def leave_used(self, rng: np.random.Generator) -> None:
        """Go from the state after `*RST` to one in which the last person might have left it."""

    def connected(self, protocol: str) -> float:
        """The seconds for which a client that has just connected gets no answer. May be `inf`."""
        return 0.0

    def disconnected(self) -> None:
        """A client has gone."""

    def declare(self) -> None:
        """Name the commands, with `on` and `setting`."""

    def on(self, pattern: str, handler: Handler) -> None:
        """Handle a header such as `[SOURce#]:FUNCtion?`. A later one replaces an earlier."""
        nodes = ""
        for optional, names, numbered in _NODE.findall(pattern):
            spellings = "|".join(map(self._spellings, names.split("|")))
            nodes += (
                f"(?::(?:{spellings}){'([0-9]?)' if numbered else ''}){'?' if optional else ''}"
            )
        self._commands.insert(0, (re.compile(nodes + r"\?" * pattern.endswith("?")), handler))
        self._find.cache_clear()

    def setting(
        self, pattern: str, name: str, kind: Kind, owner: Callable[[int], Any] | None = None
    ) -> None:
        """A command and its query, for the attribute `name` of this or of a numbered `owner`."""
        holder = owner or (lambda _: self)
        self.on(pattern, lambda r: setattr(holder(r.index), name, kind.parse(r.text)))
        self.on(f"{pattern}?", lambda r: kind.show(getattr(holder(r.index), name)))

    def between(self, low: float, high: float) -> Kind:
        """A number that is clamped to a range."""

        def parse(text: str) -> float:
            ends = {"MIN": low, "MAX": high}
            value = ends.get(text.strip().upper()[:3])
            return self.clamp(values.number(text), low, high) if value is None else value

        return Kind(parse, self.show)

    def count(self, low: int, high: int) -> Kind:
        return Kind(lambda text: round(self.between(low, high).parse(text)), str)

    def clamp(self, value: float, low: float, high: float) -> float:
        if self.reports_clamping and not low <= value <= high:
            self.errors.append(values.out_of_range())
        return min(max(value, low), high)

    def show(self, value: float) -> str:
        return format(value, self.number_format)

    def next_error(self, _: Request) -> str:
        code, text = self.errors.pop(0).args if self.errors else (0, "No error")
        return f'{code:+d},"{text}"' if "+" in self.number_format else f'{code},"{text}"'

    def execute(self, message: str, data: bytes | None) -> bytes | None:
        """Carry out one line. A refused query gets no reply, so the client times out."""
        self.clock.sleep(self.seconds_per_message)
        replies, path = [], ""
        for command in filter(str.strip, _BETWEEN_COMMANDS.split(message)):
            header, text = [*command.split(maxsplit=1), ""][:2]
            try:
                header, index, handler = self._find(header.upper(), path)
                path = path if "*" in header else header.rpartition(":")[0]
                reply = handler(Request(index, text.strip(), data))
            except Refusal as refusal:
                self.errors = [*self.errors, refusal][:_QUEUE_LENGTH]
                continue
            if not header.endswith("?"):
                self.breadboard.changes += 1
            elif isinstance(reply, bytes):
                replies.append(reply)
            else:
                reply = reply if isinstance(reply, str) else self.show(reply)
                replies.append(self.headed(header, reply).encode("latin-1"))
        return b";".join(replies) + b"\n" if replies else None

    def headed(self, header: str, reply: str) -> str:
        """The reply as it is sent. Some makes repeat the header."""
        return reply

    def _search(self, header: str, path: str) -> tuple[str, int, Handler]:
        for full in [header] if header.startswith(":") else [f"{path}:{header}", f":{header}"]:
            for pattern, handler in self._commands:
                if found := pattern.fullmatch(full):
                    return full, int(next(filter(None, found.groups()), 1)), handler
        raise Refusal(-113, "Undefined header")

    def _spellings(self, keyword: str) -> str:
        shortest, whole = values.short(keyword), keyword.upper()
        if self.any_abbreviation:
            return "|".join(re.escape(whole[:n]) for n in range(len(shortest), len(whole) + 1))
        return f"{re.escape(whole)}|{re.escape(shortest)}"


def numbered(items: Mapping[int, Item], index: int) -> Item:
    if index not in items:
        raise Refusal(-114, "Header suffix out of range")
    return items[index]
