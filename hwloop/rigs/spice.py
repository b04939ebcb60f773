"""The rig that runs a circuit's netlist in ngspice."""

from collections.abc import Sequence
from contextlib import AbstractContextManager

import numpy as np

from analysis.core.errors import InputError, RigError
from analysis.core.records import Floats, Recording, Tap, Waveform
from analysis.timing.edges import find_edges
from circuits.numerics.threads import map_on_cores
from circuits.parameters.circuit import PULSE_VOLTS, Circuit
from circuits.spice import decks, ngspice
from hwloop.rigs.rig import Rig, RigOptions, Source

MAX_STEPS = 200_000_000
# About a hundred times what a step takes, so only a stuck run is stopped.
_SECONDS_PER_ELEMENT_STEP = 1e-4


class SpiceRig(Rig):
    """`netlist` is the PySpice circuit that is run; parts added to it take effect."""

    name, level = "spice", "ideal"

    def __init__(self, circuit: Circuit, options: RigOptions) -> None:
        super().__init__(circuit, options)
        self.netlist = circuit.netlist(self.level)
        self._source = Source(self.name, simulated=True, details={"simulator": ngspice.version()})

    @property
    def source(self) -> Source:
        return self._source

    def drive(self, signal: Waveform, taps: Sequence[Tap]) -> Recording:
        taps = self.circuit.check_taps(taps)
        cards, files = decks.signal_source(signal, self.circuit.spice_step)
        stop = signal.end - signal.t0
        with self._run(cards, files, stop, taps) as vectors:
            if np.ptp(vectors["in"].samples) < 0.5 * np.ptp(signal.values()[:-1]):
                raise RigError(f"The drive never reached the circuit. ngspice: {vectors.reason}")
            waves = {tap: vectors[f"v{tap}"].window(0, np.inf).shifted(signal.t0) for tap in taps}
        return Recording({tap: self._edges(waves[tap], tap) for tap in taps}, waveforms=waves)

    def _play(self, stimulus: Floats, taps: tuple[Tap, ...], keep: float) -> Recording:
        plan = self.medium.plan
        # The operating point is found at time zero, when the stimulus must still be off.
        lead = plan.width
        cards, files = decks.train_source(stimulus + lead, plan.width)
        with self._run(cards, files, lead + stimulus[-1] + plan.transit, taps) as vectors:
            played = find_edges(
                vectors["in"], threshold=PULSE_VOLTS / 2, hysteresis=1.0, polarity="positive"
            )
            if len(played) != len(stimulus):
                raise RigError(
                    f"Only {len(played)} of {len(stimulus)} stimulus pulses reached the circuit. "
                    f"ngspice said: {vectors.reason}"
                )
            waves = {tap: vectors[f"v{tap}"] for tap in taps}
            return Recording(
                {tap: self._edges(wave, tap) - lead for tap, wave in waves.items()},
                stimulus,
                {
                    tap: _evenly(wave, f"v{tap}", lead, keep, plan.rise / 20)
                    for tap, wave in waves.items()
                    if keep
                },
            )

    def _play_each(self, trains: list[Floats], taps: tuple[Tap, ...]) -> list[Recording]:
        return map_on_cores(lambda train: self._play(train, taps, 0.0), trains, self.source.name)

    def _run(
        self, cards: list[str], files: dict[str, str], stop: float, taps: Sequence[Tap]
    ) -> AbstractContextManager[ngspice.Vectors]:
        step = self.circuit.spice_step
        if stop / step > MAX_STEPS:
            raise InputError(
                f"{stop:g} s takes ngspice {stop / step:.2g} steps, past the limit of "
                f"{MAX_STEPS:.0g}. Shorten the run, check the units, or use --on model."
            )
        deck = decks.render(self.netlist, cards, stop, step, ["in", *(f"v{tap}" for tap in taps)])
        timeout = 120 + _SECONDS_PER_ELEMENT_STEP * deck.count("\n") * stop / step
        return ngspice.transient(deck, stop, files=files, timeout=timeout)

    def _edges(self, wave: Waveform, tap: Tap) -> Floats:
        return find_edges(wave, threshold=self.circuit.threshold(tap), polarity="positive")


class OpampSpiceRig(SpiceRig):
    name, level = "spice-opamp", "opamp"


def _evenly(wave: Waveform, name: str, start: float, duration: float, dt: float) -> Waveform:
    part = wave.window(0, start + duration)
    samples = np.interp(np.arange(start, part.end, dt), part.time_at(), part.values())
    return Waveform(name, samples.astype(np.float32), dt=dt)
