"""The rig in which a generator plays and a scope records."""

import contextlib
from collections.abc import Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import cast

from analysis.core.errors import InputError, RigError
from analysis.core.files import check_table, read_toml
from analysis.core.progress import Progress
from analysis.core.records import Floats, Recording, Tap, Waveform
from circuits.lines.staged import Injection, StagedLine
from circuits.parameters.circuit import Circuit
from hwloop.instruments.generator import Generator
from hwloop.rigs.bench import blocks
from hwloop.rigs.bench.analog_drive import measure_drive
from hwloop.rigs.bench.block_store import BlockStore
from hwloop.rigs.bench.lone_stage import BenchStage
from hwloop.rigs.bench.probes import Probes
from hwloop.rigs.bench.pulse_meter import PulseMeter
from hwloop.rigs.bench.rewiring import BenchRewiring
from hwloop.rigs.bench.settings import FORMAT, KEYS, BenchSettings, read_settings
from hwloop.rigs.bench.station import Station
from hwloop.rigs.board import settings as board_settings
from hwloop.rigs.board.rig import open_board_bench
from hwloop.rigs.lone_stage import LoneStage
from hwloop.rigs.probes import merge
from hwloop.rigs.rewiring import Rewiring
from hwloop.rigs.rig import Rig, RigOptions, Source

# Short enough that little is lost with a block, long enough that the lead-in costs little.
_BLOCK_SECONDS, _BLOCK_MEMORIES = 30.0, 50


def open_bench(path: Path, circuit: Circuit, options: RigOptions) -> Rig:
    table = check_table(str(path), read_toml(path, FORMAT), KEYS)
    if set(table) == {"board"}:
        return open_board_bench(path, table, circuit, options)
    options.refuse_build()
    board = board_settings.read_settings(path, table["board"]) if "board" in table else None
    return BenchRig(circuit, options, read_settings(path, table), board)


class BenchRig(Rig):
    name = "bench"

    def __init__(
        self,
        circuit: Circuit,
        options: RigOptions,
        settings: BenchSettings,
        board: board_settings.BoardSettings | None = None,
    ) -> None:
        super().__init__(circuit, options)
        wiring = settings.scope.wiring
        try:
            self._wired = circuit.check_taps(
                sorted(tap for tap in wiring.values() if not isinstance(tap, str))
            )
        except InputError as error:
            raise InputError(f"The bench file does not suit {circuit.name}. {error}") from None
        self._longest_block = settings.scope.longest_block
        self._station = station = Station(settings, board, options.folder)
        self._probes = Probes(settings.scope, station.scope.channels, station.hands)
        self._links = (
            BenchRewiring(circuit, station, self._probes)
            if isinstance(circuit, StagedLine)
            else None
        )
        self._details = {
            "generator" if board is None else "board": station.source.identity,
            "scope": station.scope.identity,
            "channels": ", ".join(f"{channel} on {place}" for channel, place in wiring.items()),
        }
        about = [circuit.to_table(), self._details]
        self._store = BlockStore(options.folder, about, resume=options.resume)

    @property
    def source(self) -> Source:
        simulated = self._station.source.simulated or self._station.scope.simulated
        return Source(self.name, simulated, self._details)

    @property
    def default_taps(self) -> tuple[Tap, ...]:
        return self._wired

    @property
    def picture_taps(self) -> tuple[Tap, ...]:
        return self._probes.taps

    @property
    def most_volts(self) -> float:
        source = self._station.source
        if isinstance(source, Generator):
            return min(source.limit, source.most_volts)
        return super().most_volts

    @property
    def rewiring(self) -> Rewiring:
        return self._links or super().rewiring

    def lone_stage(self, stage: int, feed: Injection | None = None) -> LoneStage:
        self._restore_links(wait=True)
        return BenchStage(cast(StagedLine, self.circuit), stage, feed, self._station, self._probes)

    def tap_groups(self, taps: Sequence[Tap]) -> list[tuple[Tap, ...]]:
        return self._probes.groups(taps)

    def drive(self, signal: Waveform, taps: Sequence[Tap]) -> Recording:
        checked = self.circuit.check_taps(taps)
        self._restore_links(wait=True)
        return measure_drive(self.circuit, self._station, self._probes, signal, checked)

    def halt(self) -> None:
        self._station.halt()

    def close(self) -> None:
        try:
            with contextlib.suppress(RigError):
                self._probes.put_back()
                self._restore_links(wait=False)
        finally:
            self._station.close()

    def _restore_links(self, *, wait: bool) -> None:
        if self._links:
            self._links.put_back(wait=wait)

    @cached_property
    def _meter(self) -> PulseMeter:
        return PulseMeter(self.medium, self._station, self._probes)

    def _play(self, stimulus: Floats, taps: tuple[Tap, ...], keep: float) -> Recording:
        return self._play_each([stimulus], taps, keep)[0]

    def _play_each(
        self, trains: list[Floats], taps: tuple[Tap, ...], keep: float = 0.0
    ) -> list[Recording]:
        self._restore_links(wait=True)
        groups = self._probes.groups(taps)
        cuts = [self._cut(train, len(groups[0])) for train in trains]
        progress = Progress(self.name, len(groups) * sum(map(len, cuts)))
        playings: list[list[Recording]] = [[] for _ in trains]
        # Every train is played before a probe is moved.
        for group in groups:
            for train, cut, so_far in zip(trains, cuts, playings, strict=True):
                parts = []
                for block in cut:
                    times = train[block.start : block.stop] - train[block.start]
                    kept = 0.0 if block.own or not keep else max(keep - train[0], self._meter.dt)
                    measure = partial(self._meter.measure, times, group, kept)
                    parts.append(self._store.recall_or(measure, times, group, kept))
                    progress.advance()
                so_far.append(blocks.join(train, cut, parts))
        return [merge(parts, taps) for parts in playings]

    def _cut(self, train: Floats, channels: int) -> list[blocks.Block]:
        plan, station = self.medium.plan, self._station
        # A record takes as long as its time base says, so a block had better fill it.
        wanted = self._longest_block or max(_BLOCK_SECONDS, _BLOCK_MEMORIES * plan.memory)
        record = station.scope.longest_record(self._meter.dt, range(1, channels + 1), wanted)
        longest = min(
            0.999 * record - 2 * plan.transit, station.source.longest_train(train, plan.width)
        )
        return blocks.cut(train, longest, plan.memory)
