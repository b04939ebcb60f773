"""Trying all that the drivers rely on, with one cable from the generator to the scope.

Stored transcripts answer these very signals under these names. Add checks; do not change them.
"""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib.metadata import version
from typing import Any, NamedTuple, cast

import numpy as np

from analysis.core.errors import InputError, NagumoError, RigError
from analysis.core.files import PathLike, check_table, read_toml
from analysis.core.progress import Progress
from analysis.core.quantities import format_quantity
from analysis.core.records import Floats, Waveform
from analysis.timing.edges import find_edges
from hwloop.instruments.generator import Generator, OutputStuckError
from hwloop.instruments.scope import Setup, Trigger, View
from hwloop.instruments.transcript import InstantClock, Replay, Transcript, anonymous_address
from hwloop.rigs.bench.analog_drive import SYNC_LEVEL, SYNC_VIEW
from hwloop.rigs.bench.played import CLOCK_SLACK
from hwloop.rigs.bench.settings import (
    FORMAT,
    KEYS,
    SYNC,
    BenchSettings,
    GeneratorSettings,
    read_settings,
)
from hwloop.rigs.bench.station import Station, extremes

# The spacing that a line's pulses need, and pulses that are many samples wide.
_DT, _WIDTH, _PERIOD = 50e-6, 1e-3, 12.5e-3
# Before the trigger: no round number, which a scope's few digits would hold by luck.
_BEFORE = 0.0237
_BURST, _LONGEST_UPLOAD, _LONGEST_RECORD = 40, 10.0, 30.0
# Just past a step of every make's time base, so that the record is far longer than was asked.
_AWKWARD_SECONDS = 4.1
_STEPS, _STEP_SECONDS = np.array([1, 0.5, -1, -0.25, 0.75, 0.25, -0.5]), 0.01
# The errors of gain and of offset that two instruments have between them.
_GAIN_SLACK, _DIVISION_SLACK = 0.04, 0.15
_SECONDS_OF_RECORD = {"time zero": 7.0, "upload": _LONGEST_UPLOAD, "deep memory": _LONGEST_RECORD}
_SECONDS_TO_SET_UP = 3.0
_NONSENSE = "NOSUCH:COMMAND 1"
_CONNECTIONS, _CABLE = "connections", "cable"


class Check(NamedTuple):
    """`ok` is None for one that passed only at a second try, or was not tried."""

    check: str
    ok: bool | None
    detail: str


class Trial(NamedTuple):
    checks: list[Check]
    transcript: Transcript
    simulated: bool


def try_loopback(bench: PathLike) -> Trial:
    table = check_table(str(bench), read_toml(bench, FORMAT), KEYS)
    if "board" in table:
        raise InputError(f"A loopback tries a generator and a scope, and {bench} has a [board].")
    settings = read_settings(bench, table)
    return _try(settings, Transcript({"nagumo": version("nagumo"), "bench": _shareable(settings)}))


def replay_loopback(path: PathLike) -> Trial:
    """Run today's drivers and checks against the replies that a transcript holds."""
    stored = Transcript.read(path)
    settings = read_settings(path, check_table(str(path), stored.heading.get("bench"), KEYS))
    return _try(settings, Replay(stored))


def _try(settings: BenchSettings, transcript: Transcript) -> Trial:
    given = cast(GeneratorSettings, settings.generator)
    height = min(given.pulse, given.limit, Generator.most_volts)
    settings = replace(settings, generator=replace(given, pulse=height))
    checks, transcript.step = [], _CONNECTIONS
    simulated = bool(transcript.heading.get("simulated"))
    try:
        with contextlib.closing(Station(settings, None, None, transcript.link)) as station:
            if isinstance(transcript, Replay):
                station.clock = InstantClock()
            simulated |= station.source.simulated or station.scope.simulated
            both = f"{station.source.identity} and {station.scope.identity}"
            checks.append(Check(_CONNECTIONS, True, transcript.without_serials(both)))
            checks += _run(_Loop(station, settings, height), transcript)
            transcript.step = "closing"
    except RigError as error:
        checks.append(Check(transcript.step, False, transcript.anonymous(str(error))))
    transcript.heading |= {"simulated": simulated, "checks": [each._asdict() for each in checks]}
    return Trial(checks, transcript, simulated)


def _run(loop: "_Loop", transcript: Transcript) -> Iterator[Check]:
    steps, obstacle = loop.steps(), ""
    lengths = {name: _SECONDS_OF_RECORD.get(name, 0) + _SECONDS_TO_SET_UP for name in steps}
    progress = Progress("loopback", sum(lengths.values()))
    for name, step in steps.items():
        if obstacle:
            yield Check(name, None, f"Not tried, as '{obstacle}' failed.")
            continue
        transcript.step, loop.station.notes = name, []
        try:
            detail, ok = step(), None if loop.station.notes else True
            detail = " ".join([detail, *map(transcript.anonymous, loop.station.notes[:1])])
        # Whatever a driver lets through is a finding, and must not cost the transcript.
        except Exception as error:
            cause = str(error) if isinstance(error, NagumoError) else repr(error)
            detail, ok = transcript.anonymous(cause), False
            obstacle = name if name == _CABLE or isinstance(error, OutputStuckError) else ""
        yield Check(name, ok, detail)
        progress.advance(lengths[name])


def _shareable(settings: BenchSettings) -> dict[str, Any]:
    """The keys of a bench file that the checks go by."""
    given, scope = cast(GeneratorSettings, settings.generator), settings.scope
    levels = {"output": given.output, "limit": given.limit, "pulse": given.pulse}
    channels = {str(n): {"stage": at, "probe": scope.probes[n]} for n, at in scope.wiring.items()}
    return {
        role: {"address": anonymous_address(each.address), "driver": each.driver, **more}
        for role, each, more in (
            ("generator", given, levels),
            ("scope", scope, {"channels": channels}),
        )
    }


class _Loop:
    """Each check says what it found, or raises `RigError`. All shoot as a measurement does."""

    def __init__(self, station: Station, settings: BenchSettings, height: float) -> None:
        # How the last record was set up.
        self._last: Setup
        self.station, self._scope, self._height = station, station.scope, height
        self._generator = cast(Generator, station.source)
        wiring, self._ratios = settings.scope.wiring, dict(settings.scope.probes)
        self._sync = next((n for n, place in wiring.items() if place == SYNC), None)
        self._channel = min(n for n in wiring if n != self._sync)
        self._other = min(n for n in wiring if n != self._channel)

    def steps(self) -> dict[str, Callable[[], str]]:
        return {
            "refusals": self._refusals,
            "forced record": self._forced_record,
            _CABLE: self._cable,
            "burst": self._burst,
            "levels": self._levels,
            "time zero": self._time_zero,
            "upload": self._upload,
            "deep memory": self._deep_memory,
            **({"sync": self._sync_lead} if self._sync else {}),
            "second try": self._second_try,
            "turning off": self._turning_off,
        }

    def _refusals(self) -> str:
        noticed = []
        for instrument in self._generator, self._scope:
            instrument.errors()
            instrument.link.write(_NONSENSE)
            if instrument.errors():
                noticed.append(instrument.link.role)
        # Some generators report nothing, but what one does report must be seen.
        reported = not self._generator.link.query("SYST:ERR?").lstrip("+").startswith("0")
        if reported or (self._scope.reports_errors and "scope" not in noticed):
            role = "generator" if reported else "scope"
            raise RigError(f"The {role} was sent an unknown command, and its driver saw no error.")
        return f"An unknown command is reported by {' and '.join(noticed) or 'neither'}."

    def _forced_record(self) -> str:
        return f"With the output off, channel {self._channel} rests at {self._rest():.2f} V."

    def _cable(self) -> str:
        """A plain cable, or else the probe that the bench file names."""
        for ratio in dict.fromkeys([1.0, self._ratios[self._channel]]):
            self._ratios[self._channel] = ratio
            if (waves := self._shoot(self._train(np.zeros(1)), _BEFORE)) is not None:
                break
        else:
            raise RigError(
                f"The scope saw no pulse. Join output {self._generator.output} of the generator "
                f"to channel {self._channel}, with no circuit and no 50 Ω terminator."
            )
        wave = waves[self._channel]
        self._check_pulses(wave, np.zeros(1))
        self._check_level(wave, 0.25 * _WIDTH, 0.75 * _WIDTH, self._height)
        return f"A pulse of {self._height:g} V reaches channel {self._channel}, at {ratio:g}×."

    def _burst(self) -> str:
        wave = self._play(_PERIOD * np.arange(_BURST, dtype=np.float64))
        volts, dt = wave.values(), wave.dt or _DT
        width = np.sum(volts > self._height / 2) * dt / _BURST
        sloping = np.sum(np.abs(volts / self._height - 0.5) < 0.3) * dt / _BURST / 2
        if abs(width - _WIDTH) > 1.5 * dt or sloping > dt:
            raise RigError(
                f"Square pulses of {_seconds(_WIDTH)} came out {_seconds(width)} wide, with edges "
                f"of {_seconds(sloping)}."
            )
        return f"{_BURST} pulses of {_seconds(_WIDTH)}, {_seconds(_PERIOD)} apart, and no more."

    def _levels(self) -> str:
        levels = self._height * _STEPS
        wave = self._record(self._staircase, (len(levels) + 2) * _STEP_SECONDS, -self._height)
        # It must rest at 0 V before and after.
        for step, level in enumerate([0.0, *levels, 0.0], start=-1):
            start = (step + 0.2) * _STEP_SECONDS
            self._check_level(wave, start, start + 0.6 * _STEP_SECONDS, level)
        return f"{len(levels)} levels from {-self._height:g} to {self._height:g} V, then 0 V."

    def _time_zero(self) -> str:
        after = min(_AWKWARD_SECONDS, self._longest([self._channel]))
        wave = self._record(self._train(np.zeros(1)), after)
        edge = self._check_pulses(wave, np.zeros(1))[0]
        if abs(edge) > 2 * (wave.dt or _DT):
            raise RigError(f"The edge that triggered is at {_seconds(edge)}, not at time zero.")
        return f"In a record of {_seconds(wave.end - wave.t0)}, the trigger's edge is at zero."

    def _upload(self) -> str:
        # Steps of the golden ratio never repeat, and are the same in every release.
        intervals = _PERIOD * (0.6 + np.arange(2000) ** 2 * (5**0.5 - 1) / 2 % 1)
        times = np.cumsum(intervals) - intervals[0]
        longest = self._generator.longest_train(times, _WIDTH)
        times = times[times < min(_LONGEST_UPLOAD, longest, self._longest([self._channel]) - 0.1)]
        self._play(times)
        return f"{len(times)} irregular pulses in {_seconds(times[-1])}, each on time."

    def _deep_memory(self) -> str:
        seconds = self._longest([self._channel, self._other]) - 0.1
        wave = self._play(
            np.arange(0, seconds, _PERIOD, dtype=np.float64), {self._other: View(2.0, 0.0)}
        )
        return (
            f"{len(wave):,} points, {_seconds(wave.dt or _DT)} apart, with two channels on: "
            f"every pulse of {_seconds(seconds)}."
        )

    def _sync_lead(self) -> str:
        sync = cast(int, self._sync)
        setup = self._setup(2 * _STEP_SECONDS, -self._height, {sync: SYNC_VIEW})
        setup = replace(setup, trigger=Trigger(sync, SYNC_LEVEL, True))
        if (waves := self.station.capture(setup, self._staircase, 0.0)) is None:
            raise RigError(
                f"No Sync of output {self._generator.output} reaches channel {sync}, where the "
                "bench file has it. Check that lead and its ratio. If this generator gives none in "
                "a burst, leave it out of the file and probe the drive instead."
            )
        edges = self._edges(waves[self._channel])
        if len(edges) == 0 or abs(edges[0]) > _STEP_SECONDS / 25:
            raise RigError("Sync does not rise as the signal begins.")
        return f"It rises on channel {sync} as the signal begins."

    def _second_try(self) -> str:
        failures = [RigError("This first try fails on purpose.")]

        def load() -> None:
            if failures:
                raise failures.pop()
            self._generator.load_train(np.zeros(1), _WIDTH)

        self._check_pulses(self._record(load, _BEFORE), np.zeros(1))
        del self.station.notes[0]
        return "A record that was given up is taken again."

    def _turning_off(self) -> str:
        """The record is over, and so the output goes off, long before the burst would end."""
        self._generator.link.start_afresh()
        self._record(self._train(np.arange(0, 120, _PERIOD)), _BEFORE)
        self._rest()
        return "On a new connection, and in the middle of a burst, the output goes off."

    def _train(self, times: Floats) -> Callable[[], Floats]:
        return lambda: self._generator.load_train(times, _WIDTH)

    def _staircase(self) -> None:
        self._generator.load_samples(np.repeat(self._height * _STEPS, 100), 100 / _STEP_SECONDS)

    def _longest(self, channels: list[int]) -> float:
        return 0.999 * self._scope.longest_record(_DT, channels, _LONGEST_RECORD) - _BEFORE

    def _setup(self, after: float, low: float = 0.0, more: dict[int, View] | None = None) -> Setup:
        views = {self._channel: View.holding(low, self._height), **(more or {})}
        trigger = Trigger(self._channel, self._height / 2, True)
        return Setup(views, {n: self._ratios[n] for n in views}, trigger, _BEFORE, after, _DT)

    def _shoot(
        self,
        load: Callable[[], object] | None,
        after: float,
        low: float = 0.0,
        more: dict[int, View] | None = None,
    ) -> dict[int, Waveform] | None:
        self._last = self._setup(after, low, more)
        return self.station.capture(self._last, load, 0.0)

    def _record(
        self,
        load: Callable[[], object] | None,
        after: float,
        low: float = 0.0,
        more: dict[int, View] | None = None,
    ) -> Waveform:
        if (waves := self._shoot(load, after, low, more)) is None:
            raise RigError(f"The scope did not finish a record of {_seconds(after)} in time.")
        return waves[self._channel]

    def _play(self, times: Floats, more: dict[int, View] | None = None) -> Waveform:
        """Play a train, and see that each of its pulses came, and no other."""
        played: list[Floats] = []
        load = self._train(times)
        wave = self._record(lambda: played.append(load()), times[-1] + 4 * _PERIOD, more=more)
        self._check_pulses(wave, played[-1])
        return wave

    def _rest(self) -> float:
        wave = self._record(None, 4 * _PERIOD)
        low, high = extremes(wave)
        if max(-low, high) > self._last.views[self._channel].scale:
            raise RigError(
                f"With the output off, channel {self._channel} swings from {low:.3g} to "
                f"{high:.3g} V. Either it is still on, or something else is connected."
            )
        return float(wave.values().mean())

    def _edges(self, wave: Waveform) -> Floats:
        half = self._height / 2
        return find_edges(wave, threshold=half, hysteresis=half / 4, polarity="positive")

    def _check_pulses(self, wave: Waveform, times: Floats) -> Floats:
        if len(edges := self._edges(wave)) != len(times):
            raise RigError(f"Pulses sent: {len(times)}. Seen by the scope: {len(edges)}.")
        misses = np.abs(edges - edges[0] - times)
        if (late := np.flatnonzero(misses > 2 * (wave.dt or _DT) + CLOCK_SLACK * times)).size:
            raise RigError(f"Pulse {late[0] + 1} is {_seconds(misses[late[0]])} out of place.")
        return edges

    def _check_level(self, wave: Waveform, start: float, stop: float, level: float) -> None:
        found = float(wave.window(start, stop).values().mean())
        scale = self._last.views[self._channel].scale
        if not abs(found - level) <= _GAIN_SLACK * abs(level) + _DIVISION_SLACK * scale:
            raise RigError(
                f"The generator was to give {level:.3g} V at {_seconds(start)}, and the scope saw "
                f"{found:.3g} V."
            )


def _seconds(value: float) -> str:
    return format_quantity(value, "s", digits=3)
