"""What the nerve cables share: their settings, their grid and its stability."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from analysis.core.errors import InputError, check_choice
from analysis.core.files import check_table
from analysis.core.quantities import rounded
from analysis.core.records import Floats, Tap
from circuits.cables.distances import check_distances, spread_taps
from circuits.parameters.circuit import Medium
from circuits.parameters.ranges import Range, parse_within

MAX_NODES = 100_000


@dataclass(frozen=True)
class Cable(Medium):
    """A uniform cable with sealed ends, stimulated at x = 0 and integrated by Euler's method.

    `values` holds a number for each of `SETTINGS` and a word for each of `CHOICES`.
    """

    SETTINGS: ClassVar[Mapping[str, Range]]
    # The first word of each is the default.
    CHOICES: ClassVar[Mapping[str, tuple[str, ...]]] = {}

    name: str
    values: Mapping[str, Any]

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path) -> Self:
        given = check_table("a cable's file", table, ("name", *cls.SETTINGS, *cls.CHOICES))
        defaults: dict[str, Any] = {key: each.usual for key, each in cls.SETTINGS.items()}
        defaults |= {key: words[0] for key, words in cls.CHOICES.items()}
        return cls(given.pop("name"), defaults).changed(given)

    def to_table(self) -> dict[str, Any]:
        return {"name": self.name, **self.values}

    def changed(self, changes: Mapping[str, object]) -> Self:
        values = dict(self.values)
        for key, given in changes.items():
            check_choice(f"setting of {self.name}:", key, values)
            if key in self.CHOICES:
                check_choice(key, given, self.CHOICES[key])
                values[key] = given
            else:
                values[key] = parse_within(self._bare(key, given), self.SETTINGS[key], key)
        return replace(self, values=values)

    def _bare(self, key: str, given: object) -> object:
        """`given` less a unit that takes no prefix, as in 10cm or 18.5°C."""
        if isinstance(given, str) and key in ("length", "dx", "stimulus_length"):
            return given.strip().removesuffix(self.units.length)
        return given.rstrip("°C ") if isinstance(given, str) and key == "temperature" else given

    def check_taps(self, taps: Sequence[Tap]) -> tuple[Tap, ...]:
        return check_distances(taps, self.values["length"], self.units.length)

    @property
    def all_taps(self) -> tuple[Tap, ...]:
        return spread_taps(self.values["length"])

    def threshold(self, tap: Tap) -> float:
        return float(self.values["threshold"])

    @property
    def nodes(self) -> int:
        return int(np.ceil(self.values["length"] / self.values["dx"] - 1e-9)) + 1

    @property
    def stimulated(self) -> Floats:
        """The share of the stimulus that each node gets."""
        covered = self.values["stimulus_length"] / self.values["dx"]
        return np.clip(covered - np.arange(self.nodes), 0.0, 1.0)

    @property
    def settling(self) -> float:
        """How long the noise acts before time zero."""
        return float(self.values["settle"]) if self.noisy else 0.0

    @property
    @abstractmethod
    def noisy(self) -> bool: ...

    @property
    @abstractmethod
    def longest_step(self) -> float:
        """The time step past which Euler's method is unstable on this grid."""

    def stepper(self, rng: np.random.Generator) -> Any:
        """The cable at rest, ready to be integrated."""
        return self._job("model.at_rest")(self, rng)

    def check_grid(self) -> None:
        """Refuse a grid that cannot be integrated. It waits for the last of the changes."""
        if not 5 <= self.nodes <= MAX_NODES:
            raise InputError(
                f"length and dx give {self.nodes:,} nodes. Choose them for 5 to {MAX_NODES:,}."
            )
        if self.values["dt"] > self.longest_step:
            show = self.units.format_time
            safe = show(rounded(0.9 * self.longest_step)).replace(" ", "").replace("µ", "u")
            raise InputError(
                f"The grid is unstable: with dx = {self.values['dx']:g}, dt must be under "
                f"{show(self.longest_step)}, and it is {show(self.values['dt'])}. "
                f"Use --set dt={safe}."
            )
