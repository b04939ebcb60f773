"""One stage of a build, watched by one probe, which also triggers the scope."""

import contextlib
import json

import numpy as np

from analysis.core.errors import InputError, RigError
from analysis.core.progress import log
from analysis.core.quantities import format_quantity
from analysis.core.records import Waveform
from analysis.lines.stage_pulses import Shot
from circuits.lines.line import Line
from circuits.lines.lone_stage import alone, amperes_at, volts_for
from circuits.lines.opamp_level import opamp_level
from circuits.lines.staged import Injection, StagedLine
from circuits.parameters.circuit import PULSE_VOLTS
from hwloop.instruments.generator import Generator
from hwloop.instruments.scope import Setup, Trigger, View
from hwloop.rigs.bench.probes import Probes
from hwloop.rigs.bench.station import Station, extremes
from hwloop.rigs.lone_stage import LoneStage

# No generator makes a smaller pulse well.
_LEAST_VOLTS = 0.025
# The resting level is read again in a view that is this share of a pulse's.
_CLOSE_VIEW = 0.1
# A record that does not come this near to its trigger's level was started by noise, and is retaken.
_NEAR, _TRIES = 0.5, 3


class BenchStage(LoneStage):
    """With no `feed`, the generator reaches the stage through the line's own stimulus coupling."""

    def __init__(
        self, line: StagedLine, stage: int, feed: Injection | None, station: Station, probes: Probes
    ) -> None:
        if not isinstance(generator := station.source, Generator):
            raise InputError(
                "Finding a threshold takes pulses of many heights, and the board has only one. "
                "Use a bench file with a [generator]."
            )
        self._line, self._stage, self._station, self._generator = line, stage, station, generator
        self.notes, self._rest = [], 0.0
        # The equations give only the first guess of the range.
        lone = alone(line, stage).simulate(np.zeros(1), [1], keep=line.plan.memory).waveforms[1]
        self._swing = extremes(lone)
        self._view = View.holding(*self._swing)
        self._channel = probes.place([stage])[stage]
        self._ratios = {self._channel: probes.ratio(self._channel)}
        self.feed = self._take_out(feed)
        # The bench file's `pulse` is the level that gives a user's Istim or Vstim.
        scaled = feed is None and not (self.feed.onset or self.feed.diode)
        self._scale = generator.pulse_volts / PULSE_VOLTS if scaled else 1.0

    @property
    def currents(self) -> tuple[float, float]:
        most = min(self._generator.limit, self._generator.most_volts)
        low, high = (
            amperes_at(self.feed, volts / self._scale, self._rest) for volts in (_LEAST_VOLTS, most)
        )
        return low, high

    def at_rest(self, duration: float, dt: float) -> Waveform:
        wave = self._quiet(self._view, duration, dt)
        reach = _CLOSE_VIEW * float(np.ptp(self._swing)) / 2
        if np.ptp(wave.values()) < 2 * reach:
            middle = float(wave.values().mean())
            wave = self._quiet(View.holding(middle - reach, middle + reach), duration, dt)
        self._rest = float(wave.values().mean())
        return wave

    def shoot(self, shot: Shot, duration: float, dt: float, level: float) -> Waveform | None:
        plan, channel = self._line.plan, self._channel
        volts = self._scale * volts_for(self.feed, shot.amperes, self._rest)
        trigger = Trigger(channel, (self._rest + level) / 2, rising=True)
        # Near its threshold a stage fires late, so the stimulus may lie well before the trigger.
        before = plan.mean / 2 + 2 * min(shot.width, plan.mean)
        views = {channel: self._view}
        setup = Setup(views, self._ratios, trigger, before, duration, dt, on_an_edge=False)

        def load() -> None:
            self._generator.load_train(shot.onsets, shot.width, volts)

        for _ in range(_TRIES):
            if (waves := self._station.capture(setup, load, plan.memory)) is None:
                return None
            self._view = setup.views[channel]
            wave = self._tidied(waves[channel].window(-before, duration), dt)
            if wave.values().max() - self._rest > _NEAR * (trigger.level - self._rest):
                return wave.shifted(-_onset(wave, trigger.level))
        self.notes.append(
            "The scope triggered on something other than the stage, so a shot may have been "
            "missed. Check the probe's ground."
        )
        return None

    def close(self) -> None:
        if (hands := self._station.hands) is not None:
            with contextlib.suppress(RigError):
                hands.query("ALON? null")
        elif self._line.stages > 1:
            log.warning("Join stage %d to its line again, and the stimulus too.", self._stage)

    def _quiet(self, view: View, duration: float, dt: float) -> Waveform:
        channel = self._channel
        trigger = Trigger(channel, view.centre + 3.5 * view.scale, rising=True)
        setup = Setup({channel: view}, self._ratios, trigger, duration / 10, duration, dt)
        wave = (self._station.capture(setup, None, 0.0) or {})[channel]
        return self._tidied(wave.shifted(-wave.t0).window(0, duration), dt)

    def _tidied(self, wave: Waveform, dt: float) -> Waveform:
        """Averaged down to about `dt`, which also lessens the noise."""
        self.notes += self._station.notes
        self._station.notes = []
        step = wave.dt or dt
        every = max(int(dt / step), 1)
        volts = wave.values()[: len(wave) // every * every].reshape(-1, every).mean(axis=1)
        start = wave.t0 + (every - 1) * step / 2
        return Waveform("v1", volts.astype(np.float32), t0=start, dt=every * step)

    def _take_out(self, feed: Injection | None) -> Injection:
        """Returns the coupling that the stage then has."""
        line, stage = self._line, self._stage
        if (hands := self._station.hands) is not None:
            reply = json.loads(hands.query(f"ALON? {json.dumps({'stage': stage, 'feed': feed})}"))
            if isinstance(reply, str):
                raise InputError(reply)
            return Injection(*reply)
        on_usb = isinstance(line, Line) and line.design.on_usb
        built = opamp_level(line).injection if on_usb else line.injection
        steps = [f"Take out every r that joins stage {stage} to another."] * (line.stages > 1)
        if feed and feed.ohms and feed != built:
            ohms = format_quantity(feed.ohms, "ohm")
            steps.append(f"Join the generator to stage {stage} through {ohms}, and nothing else.")
        elif line.layout.inputs != (stage,):
            steps.append(f"Move the stimulus to stage {stage}.")
        if line.stages > 1:
            log.warning("The output is off. %s Then press Enter.", " ".join(steps))
            try:
                input()
            except (EOFError, OSError):
                raise InputError(
                    f"Nobody is there to do this: {' '.join(steps)} Run this in a terminal; or, if "
                    "the stage is alone already, add --set stages=1 and probe stage 1 only."
                ) from None
        elif steps:
            log.warning("This takes for granted: %s", " ".join(steps))
        return feed or built


def _onset(wave: Waveform, trigger: float) -> float:
    """When the stimulus began: the foot of the rise that led to the trigger at time zero."""
    early = wave.window(wave.t0, 0.75 * wave.t0).values()
    rest, lead = early.mean(), wave.window(wave.t0, 0.0)
    clear = max(4 * early.std(), 0.08 * (trigger - rest))
    lifted, times = lead.values() - rest, lead.time_at()
    low, high = (times[lifted < height].max(initial=wave.t0) for height in (clear, 2 * clear))
    # A stimulus begins as a ramp. One that then lingers under twice that height is no guide.
    return float(max(low - min(high - low, 5 * (wave.dt or 0.0)), wave.t0 / 2))
