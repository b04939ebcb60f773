"""Where a live session stands."""

from dataclasses import dataclass, field

from circuits.parameters.circuit import Circuit
from hwloop.lines.live.curve import Curve
from hwloop.lines.live.readings import Reading
from hwloop.rigs.rig import Source


@dataclass(frozen=True, eq=False)
class Shot:
    """A reading, with the sliders' settings, the circuit and the rig that gave it."""

    reading: Reading
    parts: dict[str, float]
    circuit: Circuit
    source: Source
    # On the monotonic clock, and how long it took.
    taken: float
    seconds: float


@dataclass(frozen=True, eq=False)
class State:
    """All that changes. It is replaced whole, so any thread may read it."""

    period: float
    # The sliders that are away from their usual values.
    parts: dict[str, float] = field(default_factory=dict)
    # Periods that are still to be swept.
    sweep: tuple[float, ...] = ()
    running: bool = False
    # Whether a train is under way. Only then can an output be on, unless it is `stuck`.
    playing: bool = False
    stuck: str = ""
    trouble: str = ""
    why_stopped: str = ""
    shot: Shot | None = None
    # Whether the measuring has been stopped, or has failed, since `shot`.
    interrupted: bool = False
    curve: Curve = field(default_factory=Curve)

    @property
    def answered(self) -> bool:
        """Whether `shot` was taken with the present settings."""
        shot = self.shot
        return shot is not None and (shot.parts, shot.reading.period) == (self.parts, self.period)
