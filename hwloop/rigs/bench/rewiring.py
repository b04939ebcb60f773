"""Getting a build's links and stimulus lead changed, and watching what it then does."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analysis.core.errors import InputError, NothingCarried, RigError
from analysis.core.progress import Progress, log
from analysis.core.quantities import format_quantity
from analysis.core.records import Floats, Recording, Tap, Waveform
from analysis.timing.edges import find_edges
from circuits.lines.layout import OPEN_OHMS, Link
from circuits.lines.staged import StagedLine
from circuits.parameters.circuit import PULSE_VOLTS
from hwloop.instruments.scope import Setup, Trigger, View
from hwloop.rigs.bench.probes import Probes
from hwloop.rigs.bench.station import Station, extremes
from hwloop.rigs.rewiring import Rewiring

_SAMPLES_PER_RISE = 10
# A share of a pulse's height.
_HYSTERESIS = 0.05
# The record begins this many rise times before its trigger.
_LEAD = 20


class Wiring(NamedTuple):
    """What hands can change. A `launch` is its pulse times, and then when the ring is closed."""

    closed: bool
    inputs: tuple[int, ...]
    opened: frozenset[Link]
    launch: tuple[float, ...] = ()

    @classmethod
    def of(cls, line: StagedLine, stimulus: Sequence[float] = ()) -> "Wiring":
        layout = line.layout
        opened = frozenset(link for link, ohms in layout.ohms.items() if ohms >= OPEN_OHMS)
        launch = (*stimulus, layout.closes_at) if layout.closes_at else ()
        return cls(layout.closed, layout.inputs, opened, launch)


class BenchRewiring(Rewiring):
    """A person does it, or a simulated bench's hands. The build starts as `line` describes it."""

    resizable = False

    def __init__(self, line: StagedLine, station: Station, probes: Probes) -> None:
        self._line, self._station, self._probes = line, station, probes
        self._described = self._wiring = Wiring.of(line)
        self.by_hand = station.hands is None

    def watch(
        self,
        wired: StagedLine,
        stimulus: Floats,
        taps: Sequence[Tap],
        duration: float,
        dt: float | None = None,
    ) -> Recording:
        """A ring that is launched, or given no stimulus, is recorded as it runs freely."""
        if wired.layout.shock:
            raise InputError("A bench has one stimulus, and this takes two. Use a simulator.")
        if len(stimulus):
            self._arrange(Wiring.of(wired, stimulus.tolist()))
        played = stimulus[:0] if wired.layout.closes_at else stimulus
        first, *others = taps
        size = max(len(self._probes.groups(taps)[0]) - 1, 1)
        groups = [(first, *others[k : k + size]) for k in range(0, len(others) or 1, size)]
        progress = Progress("bench", len(groups))
        pulses: dict[Tap, Floats] = {}
        waves: dict[Tap, Waveform] = {}
        for group in groups:
            seen = self._record(wired, played, group, duration)
            edges = {tap: self._edges(wired, tap, wave) for tap, wave in seen.items()}
            # A trigger is less exact than an edge, so the first tap's edge joins the clocks.
            shift = float(np.sum(pulses.setdefault(first, edges[first])[:1] - edges[first][:1]))
            pulses |= {tap: times + shift for tap, times in edges.items()}
            waves |= {tap: _thinned(wave, dt).shifted(shift) for tap, wave in seen.items() if dt}
            progress.advance()
        notes, self._station.notes = tuple(self._station.notes), []
        return Recording(pulses, stimulus, waves, notes)

    def put_back(self, *, wait: bool) -> None:
        """Make the circuit file true again. Unless told to `wait`, a person is only reminded."""
        if wait or not self.by_hand:
            self._arrange(self._described)
        elif steps := self._steps(self._described):
            log.warning("To make the build as its circuit file says: %s", steps)
            self._wiring = self._described

    def _record(
        self, wired: StagedLine, stimulus: Floats, taps: Sequence[Tap], duration: float
    ) -> dict[Tap, Waveform]:
        """Time zero is the record's start: `_LEAD` rises before the first tap's first pulse."""
        plan, channels = wired.plan, self._probes.place(taps)
        low, high = self._swing
        setup = Setup(
            dict.fromkeys(channels.values(), View.holding(low, high)),
            {channel: self._probes.ratio(channel) for channel in channels.values()},
            Trigger(channels[taps[0]], wired.threshold(taps[0]) or (low + high) / 2, rising=True),
            before=_LEAD * plan.rise,
            after=duration,
            dt=plan.rise / _SAMPLES_PER_RISE,
        )

        def load() -> None:
            self._station.source.load_train(stimulus - stimulus[0], plan.width)

        waves = self._station.capture(setup, load if len(stimulus) else None, plan.memory)
        if waves is None:
            raise NothingCarried(
                f"No pulse reaches stage {taps[0]}, or the probe of channel {channels[taps[0]]} "
                "is off. Check the probe and its ratio, the stimulus lead and the supplies."
            )
        return {
            tap: replace(waves[channel], name=f"v{tap}")
            .window(-setup.before, duration)
            .shifted(setup.before)
            for tap, channel in channels.items()
        }

    def _edges(self, wired: StagedLine, tap: Tap, wave: Waveform) -> Floats:
        margin = _HYSTERESIS * float(np.ptp(self._swing))
        level = wired.threshold(tap)
        return find_edges(wave, threshold=level, hysteresis=margin, polarity="positive")

    @cached_property
    def _swing(self) -> tuple[float, float]:
        """The equations give only the first guess of the range."""
        lone = self._line.uniform({"stages": 1})
        return extremes(lone.simulate(np.zeros(1), [1], keep=lone.plan.memory).waveforms[1])

    def _arrange(self, wanted: Wiring) -> None:
        if wanted == self._wiring:
            return
        if (hands := self._station.hands) is not None:
            asked = json.dumps(wanted._asdict() | {"opened": sorted(wanted.opened)})
            if hands.query(f"WIR? {asked}") != "1":
                raise RigError("The simulated build has no such links. Serve the same circuit.")
        else:
            steps, ring = self._steps(wanted), wanted.closed or self._wiring.closed
            log.warning("The output is off. %s Then press Enter.", steps)
            try:
                input()
            except (EOFError, OSError):
                raise InputError(
                    f"Nobody is there to do this: {steps} Run this in a terminal."
                    + " To time a ring that you have started, use --launch running." * ring
                ) from None
            self._station.source.turn_off()
        self._wiring = wanted

    def _steps(self, wanted: Wiring) -> str:
        """What a person must do to go from the present wiring to `wanted`."""
        now, ring = self._wiring, f"the link from stage {self._line.stages} to stage 1"
        steps = []
        if now.closed and (now.launch or wanted.launch or not wanted.closed):
            steps.append(f"Open {ring}.")
        if wanted.closed and not wanted.launch and (now.launch or not now.closed):
            steps.append(f"Close {ring}.")
        for verb, links in (
            ("Close", now.opened - wanted.opened),
            ("Open", wanted.opened - now.opened),
        ):
            steps += [f"{verb} the link from stage {a} to stage {b}." for a, b in sorted(links)]
        if wanted.inputs != now.inputs:
            steps.append(f"Move the stimulus to stage {', '.join(map(str, wanted.inputs))}.")
        if wanted.launch:
            period, width = wanted.launch[-2] - wanted.launch[-3], self._line.plan.width
            ohms = format_quantity(self._line.values("r")[-1], "ohm", 3)
            steps.append(
                f"Launch the pulse: on the generator's own panel, play continuous pulses from 0 to "
                f"{PULSE_VOLTS:g} V, {format_quantity(width, 's')} wide and "
                f"{format_quantity(1.5 * period, 's', 3)} apart, and turn the period down to "
                f"{format_quantity(period, 's', 3)}. One pulse is now on the line at all times. "
                f"Close {ring} ({ohms}), and turn the generator's output off."
            )
        return " ".join(steps)


def _thinned(wave: Waveform, dt: float) -> Waveform:
    every = max(int(dt / (wave.dt or dt)), 1)
    return replace(wave, samples=wave.samples[::every].copy(), dt=(wave.dt or dt) * every)
