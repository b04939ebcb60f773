"""A neuron's equations, ready to evaluate and to integrate. Times in ms, potentials in mV."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from analysis.core.errors import RigError, check_choice
from analysis.core.progress import Progress
from analysis.core.quantities import format_quantity
from analysis.core.records import Floats, Recording, Tap, Waveform
from analysis.timing.edges import find_edges
from circuits.neurons import kernel
from circuits.neurons.neuron import Neuron
from circuits.neurons.rates import SHAPES
from circuits.numerics.drives import held_levels
from circuits.numerics.work import check_samples, check_work

MAX_KEPT_VALUES = 100_000_000
_WORK_PER_SAMPLE = 100
# No membrane needs samples closer than this many ms.
_SHORTEST_USUAL_STEP = 1e-4
# A variable that runs from 0 to 1 counts as much as a potential that swings this far.
_MV_PER_UNIT = 100.0
_NUDGE = 1e-4
_STEPS_PER_CALL = 100_000
# Equations that need steps this much shorter than their samples are too stiff to be meant.
_MOST_STEPS_PER_SAMPLE = 1000


class Model:
    """The vector field, with the variable `held` as a parameter. Use one model in each thread.

    `accuracy` is the error allowed in one step, in mV.
    """

    def __init__(self, neuron: Neuron, *, held: str | None = None, accuracy: float = 1e-5) -> None:
        names = list(neuron.variables)
        if held is not None:
            check_choice(f"slow variable of {neuron.name}:", held, names[1:])
        self.neuron, self.held = neuron, None if held is None else names.index(held)
        self.moving = np.array([k for k, name in enumerate(names) if name != held])
        # What one mV is worth in each variable.
        self.scales = np.array([1 if neuron.is_potential(n) else 1 / _MV_PER_UNIT for n in names])
        self._allowed = accuracy * self.scales
        self._arrays = _pack(neuron, held)

    def slopes(self, states: ArrayLike, current: ArrayLike) -> Floats:
        """d(state)/dt, for states along the last axis."""
        return self._evaluate(states, current)[..., :-1]

    def balance(self, states: ArrayLike) -> Floats:
        """The injected current at which V stands still in each state."""
        return self._evaluate(states, 0.0)[..., -1] + self.neuron.parameters["I_p"]

    def jacobian(self, states: Floats, current: ArrayLike) -> Floats:
        """Of the moving variables, in 1/ms, with each variable counted in mV or their worth."""
        nudges = _NUDGE * np.diag(self.scales)[self.moving]
        at, currents = states[..., None, :], np.asarray(current)[..., None]
        change = self.slopes(at + nudges, currents) - self.slopes(at - nudges, currents)
        return np.swapaxes((change / self.scales)[..., self.moving], -1, -2) / (2 * _NUDGE)

    def holding(self, states: Floats, potential: ArrayLike) -> Floats:
        """`states` with the held variable at the value that it settles to at `potential`."""
        changed = states.copy()
        changed[..., self.held] = self.neuron.clamped(potential)[..., self.held]
        return changed

    def effects(self, state: Floats) -> dict[str, float]:
        """How the outward current changes with each gate's own variable."""
        self._evaluate(state, 0.0)
        return dict(zip(self.neuron.gates, self._arrays[1]["effect"].tolist(), strict=True))

    def advance(self, state: Floats, current: float, duration: float) -> Floats:
        """The state `duration` later."""
        return self._run(state, np.array([duration]), np.array([current]), 0, None)[0]

    def trace(self, state: Floats, current: float, duration: float) -> Floats:
        """The states on the way, `neuron.sample_step` apart."""
        return self.play(state, np.array([duration]), np.array([current]), self.neuron.sample_step)

    def play(self, state: Floats, ends: Floats, currents: Floats, dt: float) -> Floats:
        """The states `dt` apart, with `currents[k]` injected until `ends[k]`."""
        count, doubt = ends[-1] / dt + 1, _doubt(self.neuron)
        run = f"{ends[-1] / 1e3:g} s of {self.neuron.name}"
        check_samples(run, count * len(state), MAX_KEPT_VALUES, doubt)
        check_work(run, count, _WORK_PER_SAMPLE, MAX_KEPT_VALUES * _WORK_PER_SAMPLE, doubt)
        count = int(count) - ((int(count) - 1) * dt > ends[-1])
        return self._run(state, ends, currents, count, dt)[1]

    def _evaluate(self, states: ArrayLike, current: ArrayLike) -> Floats:
        given = np.asarray(states, dtype=np.float64)
        rows = np.array(given.reshape(-1, len(self.scales)), order="C")
        out = np.empty((len(rows), rows.shape[1] + 1))
        net = np.broadcast_to(current, given.shape[:-1]).ravel() - self.neuron.parameters["I_p"]
        kernel.slopes(*self._arrays, rows, net, out, 0, len(rows))
        return out.reshape(*given.shape[:-1], -1)

    def _run(
        self, start: Floats, ends: Floats, currents: Floats, count: int, dt: float | None
    ) -> tuple[Floats, Floats]:
        state, samples = np.array(start, dtype=np.float64), np.empty((count, len(start)))
        ends, net = ends.astype(np.float64), currents - self.neuron.parameters["I_p"]
        step, now, progress = self.neuron.sample_step, 0.0, Progress("model", ends[-1])
        while now < ends[-1]:
            piece = np.searchsorted(ends, now, side="right")
            reached = kernel.integrate(
                *self._arrays, state, now, ends[piece:], net[piece:], self._allowed, samples,
                dt or step, _STEPS_PER_CALL,
            )  # fmt: skip
            if reached < min(ends[-1], now + step * _STEPS_PER_CALL / _MOST_STEPS_PER_SAMPLE):
                raise RigError(
                    f"The equations of {self.neuron.name} became too stiff or undefined after "
                    f"{reached:.4g} ms, at {state[0]:.4g} mV. Check the current, which is in "
                    f"{self.neuron.current_unit}, and the parameters."
                )
            progress.advance(reached - now)
            now = reached
        return state, samples


def respond(neuron: Neuron, drive: Waveform, taps: Sequence[Tap], dt: float | None) -> Recording:
    volts, seconds = held_levels(drive)
    ends, currents = 1e3 * (seconds - drive.t0), volts * neuron.parameters["input_gain"]
    step = 1e3 * dt if dt else neuron.sample_step
    states = Model(neuron).play(neuron.clamped(neuron.start), ends, currents, step)
    waves: dict[Tap, Waveform] = {
        tap: Waveform(
            f"v{tap}",
            (states[:, int(tap) - 1] * neuron.tap_gain(tap)).astype(np.float32),
            t0=drive.t0,
            dt=step / 1e3,
        )
        for tap in taps
    }
    edges = {
        tap: find_edges(
            wave,
            threshold=neuron.threshold(tap),
            hysteresis=neuron.volts_per_mv if tap == 1 else None,
            polarity="positive",
        )
        for tap, wave in waves.items()
    }
    return Recording(edges, waveforms=waves)


def _doubt(neuron: Neuron) -> str:
    if neuron.sample_step >= _SHORTEST_USUAL_STEP:
        return ""
    return (
        f"It moves within {format_quantity(neuron.spice_step, 's')}, far faster than a membrane. "
        "Check the units of C, the conductances, phi and the gates' rates."
    )


def _pack(neuron: Neuron, held: str | None) -> tuple[Any, Any, Any, Any, float]:
    """The arrays that the kernel reads."""
    place = {name: k for k, name in enumerate(neuron.gates)}
    curves, gates = np.zeros((len(place), 3), kernel.CURVE), np.zeros(len(place), kernel.GATE)
    curves["shape"], gates["variable"], gates["slope"] = kernel.ABSENT, -1, 1.0
    for k, gate in enumerate(neuron.gates.values()):
        gates["value"][k] = gate.frozen or 0.0
        gates["speed"][k] = neuron.parameters["phi"] / neuron.value(gate.slowing)
        for column, curve in enumerate((gate.alpha or gate.steady, gate.beta, gate.tau)):
            if curve:
                shifted = curve._replace(midpoint=curve.midpoint - neuron.value(gate.shift))
                curves[k, column] = (list(SHAPES).index(curve.shape), *shifted[1:])
    for variable, (name, group) in enumerate(neuron.variables.items()):
        members = [place[gate] for gate in group.gates]
        gates["variable"][members] = variable
        gates["speed"][members] *= name != held
        if group.method == "line":
            gates["role"][members] = kernel.LINEAR
            gates["offset"][members], gates["slope"][members] = neuron.line(name)
        elif group.method == "kepler":
            gates["role"][members] = kernel.WEIGHED
        else:
            gates["role"][members] = kernel.CARRIED
            gates["role"][members[: variable > 0]] = kernel.LEADING
    channels = np.zeros(len(neuron.channels), kernel.CHANNEL)
    factors: list[int] = []
    for k, channel in enumerate(neuron.channels.values()):
        first = len(factors)
        factors += [place[gate] for gate, power in channel.gates.items() for _ in range(power)]
        values = neuron.value(channel.conductance), neuron.value(channel.reversal)
        channels[k] = (*values, first, len(factors))
    return curves, gates, channels, np.array(factors, np.int64), float(neuron.parameters["C"])
