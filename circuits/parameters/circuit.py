"""What rigs, circuit files and run folders ask of anything that can be simulated."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self, cast

from analysis.core.errors import InputError
from analysis.core.records import Floats, Recording, Tap, Units, Waveform
from circuits.parameters import kinds
from circuits.parameters.display import circuit_html

# The generator pulse that fires a line, from a resting level of 0 V.
PULSE_VOLTS = 5.0
_NO_NETLIST = "has no netlist. Run it with --on model."


class Circuit(ABC):
    """An immutable description of a circuit or model, with an input and taps to watch.

    It simulates nothing itself: such methods go to the modules that `kinds.KINDS` names.
    """

    kind: ClassVar[str]
    name: str

    def __init_subclass__(cls) -> None:
        # A dataclass would otherwise write a repr of its own, with every value in it.
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        size = f", {stages} stages" if (stages := getattr(self, "stages", None)) else ""
        return f"<{type(self).__name__} {self.name}{size}>"

    def _repr_html_(self) -> str:
        draw = kinds.find(self.kind, "schematic.draw")
        return circuit_html(repr(self)[1:-1], self.to_table(), draw(self) if draw else None)

    @property
    def units(self) -> Units:
        return Units()

    @classmethod
    @abstractmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path) -> Self:
        """Build from a circuit file's keys, less `kind`. Paths in it start at `folder`."""

    @abstractmethod
    def to_table(self) -> dict[str, Any]:
        """Everything `from_table` needs, leaning on no preset and no other file."""

    @abstractmethod
    def changed(self, changes: Mapping[str, object]) -> Self:
        """A copy with the values that `--set NAME=VALUE` would change."""

    @abstractmethod
    def check_taps(self, taps: Sequence[Tap]) -> tuple[Tap, ...]:
        """Return `taps` if this circuit has them all."""

    def threshold(self, tap: Tap) -> float | None:
        """The level whose rising crossing times a pulse; None finds it from the waveform."""
        return None

    def tap_node(self, tap: Tap) -> str:
        """The tap's node in the netlist."""
        return f"v{tap}"

    def respond(self, drive: Waveform, taps: Sequence[Tap], dt: float | None = None) -> Recording:
        """Integrate the equations from rest while the generator plays `drive`, in volts.

        Each sample of `drive` is held until the next. The recording has whole waveforms, about
        `dt` apart, from `drive.t0` to `drive.end`.
        """
        respond = self._job("model.respond", "has no analog input. It takes pulse trains only.")
        return cast(Recording, respond(self, drive, self.check_taps(taps), dt))

    @property
    def solver(self) -> str:
        """What runs the model: "compiled", or "ngspice" for a stage that cannot be compiled."""
        choose = kinds.find(self.kind, "model.solver")
        return str(choose(self)) if choose else "compiled"

    @property
    def read_as(self) -> dict[str, str]:
        """The `dialect` in which a user's SPICE text was read, if the circuit has any."""
        return {}

    def netlist(self, level: str = "ideal") -> Any:
        """A PySpice `Circuit` with no stimulus: input at node `in`, taps at `tap_node`."""
        return self._job("netlist.build", _NO_NETLIST)(self, level)

    @property
    def spice_step(self) -> float:
        """The longest time step that keeps ngspice accurate."""
        return float(self._job("netlist.longest_step", _NO_NETLIST)(self))

    def deck(self, level: str = "ideal") -> str:
        """The netlist with a stimulus and an analysis, for `ngspice -b` to run as it stands."""
        return str(self._job("netlist.standalone_deck", _NO_NETLIST)(self, level))

    def _job(self, job: str, lacking: str = "cannot be simulated.") -> Callable[..., Any]:
        if function := kinds.find(self.kind, job):
            return function
        raise InputError(f"{self.name} {lacking}")


@dataclass(frozen=True)
class Plan:
    """The time scales of a medium, and the experiment settings that suit them."""

    taps: tuple[Tap, Tap]
    periods: tuple[float, ...]
    mean: float
    sd: float
    # The width of a stimulus pulse.
    width: float
    # The time in which a pulse's leading edge rises; a scope needs a few samples in it.
    rise: float
    # The longest that a pulse may take from the input to the far end.
    transit: float
    # How long the medium remembers a pulse: the lead-in of a block, the rest between trains.
    memory: float

    def merges(self, interval: float) -> bool:
        """Whether stimulus pulses this far apart would run together."""
        return interval <= 1.1 * self.width


class Medium(Circuit):
    """A circuit or model along which pulses travel."""

    # ngspice's quick source for long trains glitches if steps are often taken back, as they are
    # with transistors.
    takes_event_source: ClassVar = True

    @property
    @abstractmethod
    def plan(self) -> Plan: ...

    @property
    @abstractmethod
    def all_taps(self) -> tuple[Tap, ...]:
        """Evenly spread taps from end to end, for a space-time picture."""

    def depth(self, tap: Tap) -> float:
        """How far a tap is along a pulse's way. In a chain or a cable, the tap itself says so."""
        return tap

    def distance(self, first: Tap, last: Tap) -> float:
        """The length of the shortest path from one tap to another: in a line, its links."""
        return last - first

    def on_the_way(self, near: Tap, far: Tap) -> bool:
        """Whether a pulse from the stimulus passes `near` on a shortest path to `far`."""
        return near < far

    def between(self, first: Tap, last: Tap, taps: Sequence[Tap]) -> list[Tap]:
        """Those of `taps` that a pulse passes between two others."""
        return [tap for tap in taps if first < tap < last]

    def simulate(
        self, stimulus: Floats, taps: Sequence[Tap], *, keep: float = 0.0, seed: int = 0
    ) -> Recording:
        """Integrate the equations from rest, with a stimulus pulse at each of the given times.

        Waveforms are kept from time zero to `keep`. `seed` matters to noisy media alone.
        """
        simulate = self._job("model.simulate")
        return cast(Recording, simulate(self, stimulus, self.check_taps(taps), keep, seed=seed))


def check_numbered(
    taps: Sequence[Tap], count: int, what: str, choices: str = ""
) -> tuple[int, ...]:
    """Return `taps` if each is from 1 to `count`. `what` says what a tap is, such as "a stage"."""
    if wrong := [tap for tap in taps if tap not in range(1, count + 1)]:
        raise InputError(f"Tap {wrong[0]} is not {what}. Choose from {choices or f'1 to {count}'}.")
    return tuple(map(int, taps))


def check_complete(what: str, needed: Collection[str], given: Collection[str]) -> None:
    if missing := [name for name in needed if name not in given]:
        raise InputError(f"{what} also needs {', '.join(missing)}.")
