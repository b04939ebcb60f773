"""A one-compartment neuron: the one description behind its model, reductions and netlist."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from analysis.core.errors import InputError, check_choice, check_count
from analysis.core.files import check_table
from analysis.core.quantities import parse_positive
from analysis.core.records import Floats, Tap
from circuits.neurons import parts
from circuits.neurons.parts import Channel, Gate, Group, Value
from circuits.parameters.circuit import Circuit, check_numbered

MAX_PARTS = 32
_DEFAULTS = {"I": 0.0, "I_p": 0.0, "phi": 1.0, "input_gain": 1.0, "output_gain": 1.0}
_BUILT_IN = ("C", *_DEFAULTS, "start", "threshold")
# Of each system of units: capacitance and conductance.
_UNITS = {"µA/cm²": ("µF/cm²", "mS/cm²"), "nA": ("nF", "µS"), "pA": ("pF", "nS")}


@dataclass(frozen=True)
class Neuron(Circuit):
    """C dV/dt = I − I_p − the channels' currents, in mV, ms and `current_unit`.

    Start from `circuits.preset` or `circuits.load`, and use `changed` and `reduced`. At a rig,
    times are seconds, a generator volt injects `input_gain` units of current, and tap 1 carries
    the membrane potential in volts, times `output_gain`. Tap k is the k-th of `variables`.
    """

    kind = "neuron"

    name: str
    current_unit: str
    parameters: Mapping[str, float]
    channels: Mapping[str, Channel]
    gates: Mapping[str, Gate]
    groups: Mapping[str, Group] = field(default_factory=dict)
    # Seconds that show the neuron's lasting behaviour; None derives it from the slowest gate.
    duration: float | None = None

    def __post_init__(self) -> None:
        check_count("The number of channels", len(self.channels), 1, MAX_PARTS)
        check_count("The number of gates", len(self.gates), 0, MAX_PARTS)
        self._check_names()
        self._check_values()

    def value(self, given: Value) -> float:
        """A parameter by name, or the number itself."""
        return self.parameters[given] if isinstance(given, str) else given

    @cached_property
    def variables(self) -> dict[str, Group]:
        """The state: V, the groups, then each other gate that moves."""
        grouped = {gate for group in self.groups.values() for gate in group.gates}
        lone = [name for name in self._moving if name not in grouped]
        membrane = {"V": Group((), "leader")}
        return membrane | dict(self.groups) | {name: Group((name,), "line") for name in lone}

    def is_potential(self, variable: str) -> bool:
        """Whether a variable is in mV. The others run from 0 to 1."""
        return self.variables[variable].method != "line"

    def line(self, variable: str) -> tuple[Floats, Floats]:
        """Offsets and slopes that give a variable's gates, where it is not a potential."""
        group = self.variables[variable]
        if len(group.gates) == 1:
            return np.zeros(1), np.ones(1)
        first, second = (self.steady(gate, group.at) for gate in group.gates)
        return np.array([1.0, 0.0]), np.array([-1.0, second / (1 - first)])

    def steady(self, gate: str, potential: ArrayLike) -> Floats:
        """The value at which a gate settles."""
        g = self.gates[gate]
        v = np.asarray(potential) + self.value(g.shift)
        if g.frozen is not None:
            return np.full(v.shape, g.frozen)
        if g.alpha and g.beta:
            return g.alpha(v) / (g.alpha(v) + g.beta(v))
        assert g.steady
        return g.steady(v)

    def time_constant(self, gate: str, potential: ArrayLike) -> Floats:
        """In ms, with the gate's slowing and the rate factor `phi`."""
        g = self.gates[gate]
        v = np.asarray(potential) + self.value(g.shift)
        tau = g.tau(v) if g.tau else 1 / sum(rate(v) for rate in (g.alpha, g.beta) if rate)
        return np.asarray(tau * self.value(g.slowing) / self.parameters["phi"])

    def clamped(self, potential: ArrayLike) -> Floats:
        """The state after V has been held at `potential`. Variables run along the last axis."""
        v = np.asarray(potential, dtype=np.float64)
        columns = []
        for name, group in self.variables.items():
            if self.is_potential(name):
                columns.append(v)
            else:
                offsets, slopes = self.line(name)
                steady = np.stack([self.steady(gate, v) for gate in group.gates], axis=-1)
                columns.append((steady - offsets) @ slopes / (slopes @ slopes))
        return np.stack(columns, axis=-1)

    @cached_property
    def span(self) -> tuple[float, float]:
        """The lowest and the highest reversal potential, at least 20 mV apart."""
        reversals = [self.value(channel.reversal) for channel in self.channels.values()]
        return min(reversals), max(*reversals, min(reversals) + 20)

    @cached_property
    def start(self) -> float:
        """Runs begin clamped at this potential: by default the lowest where no current flows."""
        if "start" in self.parameters:
            return self.parameters["start"]
        v = np.linspace(self.span[0] - 50, self.span[1] + 50, 20_001)
        current = np.full_like(v, self.parameters["I_p"])
        for channel in self.channels.values():
            opened = np.prod([self.steady(g, v) ** p for g, p in channel.gates.items()], axis=0)
            current += self.value(channel.conductance) * opened * (v - self.value(channel.reversal))
        return float(v[np.argmax(current >= 0)])

    @property
    def spike_threshold(self) -> float:
        """A spike is a maximum above this many mV."""
        return self.parameters.get("threshold", sum(self.span) / 2)

    @property
    def volts_per_mv(self) -> float:
        return 1e-3 * self.parameters["output_gain"]

    @cached_property
    def sample_step(self) -> float:
        """The spacing, in ms, of samples that resolve a spike."""
        total = sum(self.value(channel.conductance) for channel in self.channels.values())
        fastest = self._time_constants[:, 100:].min(initial=np.inf)  # the depolarised half
        return float(f"{min(fastest / 5, 3 * self.parameters['C'] / total):.1g}")

    @property
    def default_duration(self) -> float:
        slowest = max(self._time_constants.max(initial=0), 100 * self.sample_step)
        return self.duration or float(f"{0.05 * slowest:.1g}")

    def changed(self, changes: Mapping[str, object]) -> Self:
        """A copy with other parameters, such as `{"g_Na": 50}`, in the model's own units."""
        parameters, units = dict(self.parameters), self._parameter_units()
        for name, given in changes.items():
            check_choice(f"parameter of {self.name}:", name, units)
            parameters[name] = parts.read_number(given, name, units[name])
        return replace(self, parameters=parameters)

    def built(self, tolerance: float, rng: np.random.Generator) -> Self:
        """One build: `C` and each conductance drawn evenly within `tolerance`."""

        def drawn(value: float) -> float:
            return value * rng.uniform(1 - tolerance, 1 + tolerance)

        parameters = dict(self.parameters) | {"C": drawn(self.parameters["C"])}
        channels = dict(self.channels)
        for name, channel in self.channels.items():
            conductance = drawn(self.value(channel.conductance))
            if isinstance(channel.conductance, str):
                parameters[channel.conductance] = conductance
            else:
                channels[name] = replace(channel, conductance=conductance)
        return replace(self, parameters=parameters, channels=channels)

    def reduced(
        self,
        groups: Mapping[str, Sequence[str]],
        *,
        freeze: Mapping[str, float] | None = None,
        at: float | None = None,
    ) -> Self:
        """Kepler's reduction: `{"V": ["m"], "U": ["h", "n"]}` leaves the variables V and U.

        `freeze` holds gates at fixed values. With `at`, a potential in mV, each group follows
        the one gate that weighs most there, so gates of opposite effect may share a variable.
        """
        return cast(Self, self._job("reduction.reduce")(self, groups, freeze or {}, at))

    @classmethod
    def from_table(cls, table: Mapping[str, Any], folder: Path) -> Self:
        keys = ("name", "current_unit", "duration", "parameters", "channels", "gates", "groups")
        check_table("a neuron's file", table, keys)
        unit = str(table.get("current_unit", "µA/cm²")).replace("uA/cm2", "µA/cm²")
        check_choice("current_unit", unit, _UNITS)

        def each(what: str, read: Any) -> dict[str, Any]:
            named = parts.read_names(what, table.get(what, {}))
            return {name: read(name, given) for name, given in named.items()}

        duration = table.get("duration")
        return cls(
            table["name"],
            unit,
            _DEFAULTS | each("parameters", lambda name, given: parts.read_number(given, name)),
            each("channels", parts.read_channel),
            each("gates", parts.read_gate),
            each("groups", parts.read_group),
            None if duration is None else parse_positive(duration, "s", name="duration"),
        )

    def to_table(self) -> dict[str, Any]:
        table = {"name": self.name, "current_unit": self.current_unit, "duration": self.duration}
        described = {
            what: {name: parts.as_table(part) for name, part in getattr(self, what).items()}
            for what in ("channels", "gates", "groups")
        }
        whole = table | {"parameters": dict(self.parameters)} | described
        return {key: value for key, value in whole.items() if value}

    def check_taps(self, taps: Sequence[Tap]) -> tuple[int, ...]:
        choices = ", ".join(f"{k} ({name})" for k, name in enumerate(self.variables, 1))
        return check_numbered(taps, len(self.variables), f"a variable of {self.name}", choices)

    def tap_gain(self, tap: Tap) -> float:
        """Volts at a tap for each unit of its variable."""
        return self.volts_per_mv if self.is_potential(list(self.variables)[int(tap) - 1]) else 1.0

    def threshold(self, tap: Tap) -> float | None:
        return self.spike_threshold * self.volts_per_mv if tap == 1 else None

    @property
    def spice_step(self) -> float:
        return 1e-3 * self.sample_step

    @property
    def _moving(self) -> list[str]:
        return [name for name, gate in self.gates.items() if gate.frozen is None]

    @cached_property
    def _time_constants(self) -> Floats:
        v = np.linspace(*self.span, 200)
        return np.array([self.time_constant(gate, v) for gate in self._moving]).reshape(-1, 200)

    def _parameter_units(self) -> dict[str, str]:
        """The parameters that have an effect, with their units."""
        capacitance, conductance = _UNITS[self.current_unit]
        units: dict[Value, str] = dict.fromkeys(_BUILT_IN, "")
        units |= {"C": capacitance, "I": self.current_unit, "I_p": self.current_unit}
        units |= {"start": "mV", "threshold": "mV"}
        for channel in self.channels.values():
            if all(self.gates[gate].frozen != 0 for gate in channel.gates):
                units |= {channel.conductance: conductance, channel.reversal: "mV"}
        for variable, group in self.variables.items():
            timed = group.gates if group.method != "leader" else group.gates[: variable != "V"]
            units |= {self.gates[gate].slowing: "" for gate in timed}
            units |= {self.gates[gate].shift: "mV" for gate in group.gates}
        return {name: unit for name, unit in units.items() if isinstance(name, str)}

    def _check_names(self) -> None:
        values = [v for c in self.channels.values() for v in (c.conductance, c.reversal)]
        values += [v for g in self.gates.values() for v in (g.shift, g.slowing)]
        named = list(dict.fromkeys(v for v in ["C", *values] if isinstance(v, str)))
        for name in self.parameters:
            check_choice("parameter", name, dict.fromkeys([*named, *_BUILT_IN]))
        if missing := [name for name in named if name not in self.parameters]:
            raise InputError(f"[parameters] needs a value for {', '.join(missing)}.")
        used = [gate for channel in self.channels.values() for gate in channel.gates]
        for gate in used:
            check_choice("gate", gate, self.gates)
        if unused := [gate for gate in self.gates if gate not in used]:
            raise InputError(f"No channel has the gate {unused[0]}. Add it to one, or remove it.")
        grouped = [gate for group in self.groups.values() for gate in group.gates]
        for gate in grouped:
            check_choice("moving gate", gate, self._moving)
            if grouped.count(gate) > 1:
                raise InputError(f"The gate {gate} is grouped twice. Keep it in one group.")
        names = [name.lower() for name in (*{"V", *self.groups}, *self.gates)]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"{twice[0]!r} names two of V, the groups and the gates. Rename one.")

    def _check_values(self) -> None:
        slowings = [gate.slowing for gate in self.gates.values()]
        for given in ["C", "phi", "input_gain", "output_gain", *slowings]:
            if self.value(given) < 1e-9:
                name = given if isinstance(given, str) else "A gate's slowing"
                raise InputError(f"{name} must be above zero, not {self.value(given):g}.")
        conductances = [self.value(channel.conductance) for channel in self.channels.values()]
        if min(conductances) < 0 or max(conductances) == 0:
            raise InputError("No conductance may be below zero, and one must be above it.")
        if max(map(abs, [*self.span, self.parameters.get("start", 0)])) > 500:
            raise InputError("Reversal potentials and start must be within ±500 mV.")
        v = np.linspace(*self.span, 200)
        for gate in self._moving:
            with np.errstate(all="ignore"):
                steady, tau = self.steady(gate, v), self.time_constant(gate, v)
            if not ((steady >= 0) & (steady <= 1) & (tau > 0) & (tau < np.inf)).all():
                raise InputError(
                    f"From {v[0]:g} to {v[-1]:g} mV the gate {gate} must settle between 0 and 1, "
                    "with a time constant above zero. Check the signs in its curves."
                )
