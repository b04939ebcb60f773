"""The firing experiment: a step of current into a neuron, one for each current."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from analysis.core.errors import InputError, check_count
from analysis.core.files import PathLike
from analysis.core.progress import Progress
from analysis.core.quantities import parse_positive, parse_quantity
from analysis.core.records import Recording, Waveform
from analysis.neurons.bursts import JITTER, Firing, describe_firing
from analysis.timing.overview import overview_of
from circuits.neurons.equilibria import equilibria
from circuits.neurons.neuron import Neuron
from circuits.neurons.parts import read_number
from circuits.parameters.circuit import Circuit
from hwloop.neurons import firing_words
from hwloop.neurons.firing_checks import check_firing
from hwloop.results.checks import Check, Tolerance
from hwloop.results.result import Figures
from hwloop.results.run import Run
from hwloop.results.tables import Table
from hwloop.rigs.rig import Rig
from hwloop.rigs.saved_cells import cell_waveforms
from hwloop.rigs.saved_files import SavedFiles
from hwloop.rigs.saved_pulses import Detector

MAX_CURRENTS = 1000
MAX_SAMPLES = 200_000_000
_TAP = 1
_SINE_SAMPLES = 200
_MOST_PANELS = 5
# No membrane gets this far from zero.
_MOST_VOLTS = 0.5
_SAME_START_MV = 0.5


class FiringRun(Run):
    """Settings: `currents` (one for each recording; None if unknown), `sine` (amplitude and
    period, or None), `duration`, `settle`, `threshold` (None: the circuit's), `jitter`, and
    `from_start`, which is false for a capture, and on a bench unless the neuron rests at its
    start. A capture may also have `prominence`.

    Potentials are the membrane's: the tap's volts over the neuron's `output_gain`.
    """

    experiment = "firing"
    title = "Firing"
    captions: ClassVar = {
        "firing-against-current": "Settled peaks, intervals and mean rate at each current.",
        "membrane-potential": "The potential, aligned on the spike after the longest pause.",
        "return-maps": "Each peak and interval against the one before.",
    }

    @cached_property
    def waveforms(self) -> list[Waveform]:
        gain = as_neuron(self.circuit).parameters["output_gain"] if self.circuit else 1.0
        waves = [recording.waveforms[_TAP] for recording in self.recordings]
        return [replace(wave, gain=wave.gain / gain, offset=wave.offset / gain) for wave in waves]

    @cached_property
    def firings(self) -> list[Firing]:
        """The pattern and statistics at each current, in seconds and volts."""
        threshold, settle, jitter = (self.settings[k] for k in ("threshold", "settle", "jitter"))
        prominence = self.settings.get("prominence")
        if threshold is None and prominence is None and self.circuit:
            threshold = 1e-3 * as_neuron(self.circuit).spike_threshold
        return [
            describe_firing(
                wave, threshold=threshold, prominence=prominence, settle=settle, jitter=jitter
            )
            for wave in self.waveforms
        ]

    @property
    def notes(self) -> list[str]:
        notes = super().notes
        notes += firing_words.doubts(self.current_names, self.firings, self.settings["jitter"])
        if self.circuit and any(max(abs(f.level), f.swing) > _MOST_VOLTS for f in self.firings):
            notes.append(
                "The signal is too large for a membrane potential. "
                "If the circuit amplifies it, say so with --set output_gain=FACTOR."
            )
        return notes

    def spikes_per_cycle(self) -> list[list[int]]:
        """At each current, the count of spikes in each whole cycle of the sine."""
        period = self.settings["sine"][1]
        cycles = np.arange(math.floor(self.settings["duration"] / period + 1e-9) + 1)
        return [
            np.diff(np.searchsorted(firing.spikes.times, wave.t0 + period * cycles)).tolist()
            for wave, firing in zip(self.waveforms, self.firings, strict=True)
        ]

    def results(self) -> dict[str, Any]:
        heights, intervals = zip(*(firing.cycle for firing in self.firings), strict=True)
        driven = {"spikes_per_cycle": self.spikes_per_cycle()} if self.settings["sine"] else {}
        cycles = {"peaks_V": heights, "intervals_s": intervals}
        return {"current_unit": self.current_unit, **self._summary(), **cycles, **driven}

    def tables(self) -> dict[str, Table]:
        spikes = [firing.spikes for firing in self.firings]
        each = {
            "recording": np.repeat(np.arange(len(spikes)), [len(found) for found in spikes]),
            "time_s": np.concatenate([found.times for found in spikes]),
            "peak_V": np.concatenate([found.heights for found in spikes]),
        }
        return {"firing": self._summary(), "spikes": each}

    def short_table(self) -> Table:
        firings, unit = self.firings, self.current_unit
        return {
            f"current, {unit}" if unit else "current": self.settings["currents"],
            "pattern": [firing.label for firing in firings],
            "spikes": [firing.count for firing in firings],
            "period, ms": [1e3 * firing.period for firing in firings],
            "rate, 1/s": [firing.rate for firing in firings],
            "spikes/burst": [round(firing.spikes_per_burst, 2) for firing in firings],
            "top peak, mV": [round(1e3 * firing.top, 2) for firing in firings],
            "mean V, mV": [round(1e3 * firing.level, 2) for firing in firings],
        }

    def findings(self) -> list[str]:
        per_cycle = self.spikes_per_cycle() if self.settings["sine"] else []
        return firing_words.findings(self.current_names, self.firings, per_cycle)

    def figures(self, references: Sequence[Self] = ()) -> Figures:
        from analysis.neurons.plots import Trace, plot_return_maps, plot_sweep, plot_traces

        runs, names = [self, *references], self.current_names
        circuits = [each.circuit.name if each.circuit else "" for each in runs]
        labels = [
            f"{name} on {each.source.label}"
            if len(set(circuits)) > 1 and name
            else each.source.label
            for name, each in zip(circuits, runs, strict=True)
        ]

        def traces(k: int) -> list[Trace]:
            return [
                Trace(label, each.waveforms[j], each.firings[j])
                for label, each in zip(labels, runs, strict=True)
                if (j := self.place_in(each, k)) is not None
            ]

        count, drawn = len(names), {}
        if count > 2 and all(None not in each.settings["currents"] for each in runs):
            sweeps = [dict(zip(r.settings["currents"], r.firings, strict=True)) for r in runs]
            drawn["firing-against-current"] = plot_sweep(
                list(zip(labels, sweeps, strict=True)), self.current_unit
            )
        shown = np.linspace(0, count - 1, min(count, _MOST_PANELS)).round().astype(int)
        drawn["membrane-potential"] = plot_traces({names[k]: traces(k) for k in shown})
        richest = max(range(count), key=lambda k: _richness(self.firings[k]))
        if _richness(self.firings[richest]) > 1:
            named = [(f"{t.label}, {names[richest]}", t.firing) for t in traces(richest)]
            drawn["return-maps"] = plot_return_maps(named)
        return drawn

    def repeat(self, rig: Rig) -> "FiringRun":
        if None in self.settings["currents"]:
            raise InputError(
                "This capture does not say what current was injected. "
                "Analyse it again with --current."
            )
        settings = self.settings | {"from_start": True}
        if not self.settings["from_start"]:
            # The captured cell may have run for long; the reference must settle too.
            lead = as_neuron(rig.circuit).default_duration / 2
            settings |= {key: settings[key] + lead for key in ("duration", "settle")}
        return _measure(rig, settings)

    def checks(self, reference: Self, tolerance: Tolerance) -> list[Check]:
        if self.settings["sine"] != reference.settings["sine"]:
            raise InputError("The two runs had different sine drives. Repeat one to match.")
        circuit = reference.circuit or self.circuit
        span = 1e-3 * float(np.ptp(as_neuron(circuit).span)) if circuit else None
        from_start = self.settings["from_start"] and reference.settings["from_start"]
        checks = [
            check
            for k, mine in enumerate(self.firings)
            if (j := self.place_in(reference, k)) is not None
            for check in check_firing(
                self.current_names[k], mine, reference.firings[j], tolerance, span, from_start
            )
        ]
        if not checks:
            raise InputError("The two runs have no current in common. Repeat one with --current.")
        return checks

    def place_in(self, other: "FiringRun", k: int) -> int | None:
        """The place in `other` of recording k's current."""
        mine, theirs = self.settings["currents"], other.settings["currents"]
        if mine == theirs:
            return k
        return theirs.index(mine[k]) if mine[k] is not None and mine[k] in theirs else None

    @cached_property
    def current_names(self) -> list[str]:
        return [
            f"capture {k}" if current is None else f"{current:g} {self.current_unit}".strip()
            for k, current in enumerate(self.settings["currents"], start=1)
        ]

    @property
    def current_unit(self) -> str:
        return as_neuron(self.circuit).current_unit if self.circuit else ""

    def _summary(self) -> Table:
        columns = {
            "pattern": "pattern",
            "spikes_per_period": "spikes_per_period",
            "period_s": "period",
            "rate_per_s": "rate",
            "interval_cv": "variation",
            "spikes_per_burst": "spikes_per_burst",
            "burst_duration_s": "burst_duration",
            "burst_interval_s": "burst_interval",
            "mean_V": "level",
        }
        return {
            "current": self.settings["currents"],
            "spikes": [firing.count for firing in self.firings],
            **{key: [getattr(f, name) for f in self.firings] for key, name in columns.items()},
        }


def firing(
    rig: Rig,
    currents: Sequence[float | str] | None = None,
    *,
    duration: float | str | None = None,
    settle: float | str | None = None,
    sine: tuple[float | str, float | str] | None = None,
    threshold: float | str | None = None,
    jitter: float | str = JITTER,
) -> FiringRun:
    """Step to each current, by default the neuron's `I`, and describe how it ends up firing.

    Currents are in the neuron's own unit. Each step lasts `duration`, of which `settle`, by
    default half, is left out of the statistics. `sine` adds (amplitude, period) to the step.
    Spikes cross `threshold`, in volts, and intervals within `jitter` count as the same.
    """
    neuron = as_neuron(rig.circuit)
    seconds = parse_positive(
        neuron.default_duration if duration is None else duration, "s", name="The duration"
    )
    asked = [neuron.parameters["I"]] if currents is None else currents
    settings = _settings(neuron, asked, seconds, seconds / 2, settle, sine, threshold, jitter)
    return _measure(rig, settings | {"from_start": True})


def read_firing(
    paths: PathLike | Sequence[PathLike],
    circuit: Circuit | None = None,
    currents: Sequence[float | str] | None = None,
    *,
    membrane: str | None = None,
    dt: float | str | None = None,
    settle: float | str | None = None,
    sine: tuple[float | str, float | str] | None = None,
    threshold: float | str | None = None,
    prominence: float | str | None = None,
    jitter: float | str = JITTER,
) -> FiringRun:
    """As `firing`, for saved captures of a membrane potential: one file for each current.

    `membrane` names its channel, unless that is `v1` or alone. By default nothing is left out.
    With no `threshold` and no `circuit`, or with `prominence`, spikes are found by `find_pulses`.
    """
    neuron, files = as_neuron(circuit) if circuit else None, SavedFiles.read(paths, dt)
    waves = [cell_waveforms(probes, {_TAP: membrane})[_TAP] for probes in files.segments()]
    asked = [None] * len(waves) if currents is None else currents
    seconds = min(wave.end - wave.t0 for wave in waves)
    settings = _settings(neuron, asked, seconds, 0.0, settle, sine, threshold, jitter)
    if len(asked) != len(waves):
        raise InputError(f"Give as many currents as there are captures, {len(waves)}.")
    recordings = [Recording({}, waveforms={_TAP: w}, notes=tuple(files.notes)) for w in waves]
    if prominence is not None:
        settings["prominence"] = Detector.of(threshold, prominence, "auto").prominence
    run = FiringRun(neuron, files.source, settings | {"from_start": False}, recordings)
    named = zip(run.waveforms, run.current_names, strict=True)
    found = Recording(
        {k: each.edges for k, each in enumerate(run.firings)},
        waveforms={k: replace(wave, name=name) for k, (wave, name) in enumerate(named)},
    )
    return replace(run, overview=overview_of(found))


def as_neuron(circuit: Circuit | None) -> Neuron:
    if not isinstance(circuit, Neuron):
        name = circuit.name if circuit else "This"
        raise InputError(f"{name} is not a neuron. Choose one, such as hh or onchidium-3.")
    return circuit


def _richness(firing: Firing) -> float:
    """How many different points the return maps have."""
    return len(firing.steady) if firing.pattern == "irregular" else firing.spikes_per_period or 0


def _settings(
    neuron: Neuron | None,
    currents: Sequence[Any],
    duration: float,
    default_settle: float,
    settle: float | str | None,
    sine: tuple[float | str, float | str] | None,
    threshold: float | str | None,
    jitter: float | str,
) -> dict[str, Any]:
    if isinstance(currents, str | int | float):
        raise InputError(f"currents must be a list, such as [{currents!r}].")
    check_count("The number of currents", len(currents), 1, MAX_CURRENTS)
    unit = neuron.current_unit if neuron else ""
    wait = default_settle if settle is None else parse_quantity(settle, "s", name="The settling")
    if not 0 <= wait < duration:
        raise InputError(f"The settling time must be from 0 to under the {duration:g} s recorded.")
    if not 0 < (share := parse_quantity(jitter, name="The jitter")) < 1:
        raise InputError(f"The jitter must be a share such as 2%, not {jitter!r}.")
    level = None if threshold is None else parse_quantity(threshold, "V", name="The threshold")
    if neuron and level and abs(level) > _MOST_VOLTS:
        raise InputError(f"A threshold of {level:g} V is past any membrane's. Write it like -25mV.")
    return {
        "currents": [None if c is None else read_number(c, "A current", unit) for c in currents],
        "sine": None if sine is None else [
            read_number(sine[0], "The sine's amplitude", unit),
            parse_positive(sine[1], "s", name="The sine's period"),
        ],
        "duration": duration,
        "settle": wait,
        "threshold": level,
        "jitter": share,
    }  # fmt: skip


def _measure(rig: Rig, settings: dict[str, Any]) -> FiringRun:
    neuron, currents, duration = as_neuron(rig.circuit), settings["currents"], settings["duration"]
    amplitude, period = settings["sine"] or (0.0, math.inf)
    samples = duration * max(len(currents) / neuron.spice_step, _SINE_SAMPLES / period)
    if samples > MAX_SAMPLES:
        raise InputError(
            f"This run would hold {samples:.2g} samples, past the limit of {MAX_SAMPLES:.0g}. "
            "Use fewer currents or a shorter duration, and check the units of the times."
        )
    count = max(math.ceil(_SINE_SAMPLES * duration / period), 1)
    # Each sample is held, so it takes the sine's value at the middle of its stay.
    wave = amplitude * np.sin(2 * np.pi * (np.arange(count + 1) + 0.5) * duration / count / period)
    _check_limit(rig, max(map(abs, currents)) + float(np.abs(wave).max()))
    if rig.switches_output and not _rests_at_start(neuron):
        settings = settings | {"from_start": False}
    progress, recordings = Progress("currents", len(currents)), []
    for current in currents:
        volts = (current + wave) / neuron.parameters["input_gain"]
        seen = rig.drive(Waveform("in", volts, dt=duration / count), [_TAP])
        # A rig's own edge timing passes over the small spikes on a burst's plateau.
        recordings.append(replace(seen, pulses={}))
        progress.advance()
    return FiringRun(neuron, rig.source, settings, recordings)


def _check_limit(rig: Rig, current: float) -> None:
    """Refuse the whole sweep before any of it is played."""
    neuron = as_neuron(rig.circuit)
    gain, unit = neuron.parameters["input_gain"], neuron.current_unit
    if current / gain > rig.most_volts:
        raise InputError(
            f"{current:.4g} {unit} takes {current / gain:.4g} V, above the generator's limit of "
            f"{rig.most_volts:g} V. Nothing was played. Lower the current, or build the input to "
            f"inject more than {gain:g} {unit} a volt and say so with --set input_gain=FACTOR."
        )


def _rests_at_start(neuron: Neuron) -> bool:
    """A build cannot be clamped: each step finds it doing whatever it does with no input."""
    rests = equilibria(neuron).at(0.0)
    return any(stable and abs(mv - neuron.start) < _SAME_START_MV for mv, stable in rests)
