"""What rigs, circuit files and run folders ask of anything that can be simulated."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Self

from analysis.core.errors import InputError
from analysis.core.records import Floats, Recording, Tap, Units, Waveform

# The generator pulse that fires a line, from a resting level of 0 V.
PULSE_VOLTS = 5.0


class Circuit(ABC):
    """An immutable description of a circuit or model, with an input and taps to watch."""

    kind: ClassVar[str]
    name: str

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

    def respond(self, drive: Waveform, taps: Sequence[Tap], dt: float | None = None) -> Recording:
        """Integrate the equations from rest while the generator plays `drive`, in volts.

        Each sample of `drive` is held until the next. The recording has whole waveforms, about
        `dt` apart, from `drive.t0` to `drive.end`.
        """
        raise InputError(f"{self.name} has no analog input. It takes pulse trains only.")

    def netlist(self, level: str = "ideal") -> Any:
        """A PySpice `Circuit` with no stimulus: input at node `in`, tap n at node `v<n>`."""
        raise InputError(f"{self.name} has no netlist. Run it with --on model.")

    @property
    def spice_step(self) -> float:
        """The longest time step that keeps ngspice accurate."""
        raise InputError(f"{self.name} has no netlist. Run it with --on model.")

    def deck(self, level: str = "ideal") -> str:
        """The netlist with a stimulus and an analysis, for `ngspice -b` to run as it stands."""
        raise InputError(f"{self.name} has no netlist. Run it with --on model.")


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

    @property
    @abstractmethod
    def plan(self) -> Plan: ...

    @property
    @abstractmethod
    def all_taps(self) -> tuple[Tap, ...]:
        """Evenly spread taps from end to end, for a space-time picture."""

    @abstractmethod
    def simulate(
        self, stimulus: Floats, taps: Sequence[Tap], *, keep: float = 0.0, seed: int = 0
    ) -> Recording:
        """Integrate the equations from rest, with a stimulus pulse at each of the given times.

        Waveforms are kept from time zero to `keep`. `seed` matters to noisy media alone.
        """
