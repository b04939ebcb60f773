"""A whole simulated bench: a build, a generator and a scope, served on loopback."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
import tomli_w

from analysis.core.errors import InputError, check_choice, check_count
from analysis.core.files import PathLike, write_atomically
from analysis.core.quantities import parse_share
from analysis.core.records import Tap
from analysis.timing.trains import seeded
from circuits.bvp.cell import TAPS, BvpCell
from circuits.lines.staged import StagedLine
from circuits.neurons.neuron import Neuron
from circuits.parameters.catalog import as_circuit
from circuits.parameters.circuit import PULSE_VOLTS, Circuit
from circuits.rings.ring import Ring
from firmware_io.simulated.board import SimulatedBoard
from hwloop.instruments.simulated.breadboard import CABLE, SYNC, Breadboard
from hwloop.instruments.simulated.families import GENERATORS, SCOPES
from hwloop.instruments.simulated.instrument import SimulatedInstrument
from hwloop.instruments.simulated.output import Signal
from hwloop.instruments.simulated.probe_mover import ProbeMover
from hwloop.instruments.simulated.scope import SimulatedScope
from hwloop.instruments.simulated.server import PROTOCOLS, Server

BOARD = "board"
HEADING = "# A simulated bench, valid while it is being served."


class SimulatedBench:
    """Simulated instruments on loopback, wired to one build of `circuit`. Use it in a `with` block.

    `generator` and `scope` are families or model numbers; the generator may be `board`. Channels
    1, 2 and so on have 10× probes on `taps`. `seed` draws the parts within `part_tolerance`, and
    the noise. `ports` are the generator's and the scope's; 0 takes a free one. Connect to
    `generator_address` and `scope_address`, or open the file that `write` makes.

    With `used`, the instruments start as the last person left them, in a state drawn from `seed`.
    With `real_time`, they keep the true time, and a five-minute record takes five minutes.
    `protocol` is `socket`, `vxi11` or `hislip`. `output` is the generator's output that is wired.
    With `loopback` the build is left out: a cable joins the generator to channel 1, and channel 2
    has its Sync.
    """

    def __init__(
        self,
        circuit: Circuit | PathLike = "nagumo",
        *,
        generator: str = "keysight-33500",
        scope: str = "rigol-ds1000z",
        taps: Sequence[Tap] | None = None,
        seed: int = 0,
        part_tolerance: float | str = 0.01,
        ports: tuple[int, int] = (0, 0),
        used: bool = False,
        real_time: bool = False,
        protocol: str = "socket",
        output: int = 1,
        loopback: bool = False,
    ) -> None:
        check_choice("protocol", protocol, PROTOCOLS)
        meant = as_circuit(circuit)
        if not isinstance(meant, StagedLine | BvpCell | Ring | Neuron):
            raise InputError(f"{meant.name} cannot be built on a bench. Use --on model.")
        source = None if generator == BOARD else _choose("generator", generator, GENERATORS)
        scope_kind, scope_model = _choose("scope", scope, SCOPES)
        self._probes = _probes(meant, taps, scope_kind.models[scope_model])
        if loopback:
            if source is None or taps:
                raise InputError(
                    "A loopback has a generator and no circuit. Drop the board and taps."
                )
            self._probes = {1: CABLE, 2: SYNC}
        self._build = meant.built(parse_share(part_tolerance, "The part tolerance"), seeded(seed))
        self._breadboard = Breadboard(self._build, self._probes, seed, real_time=real_time)
        self._breadboard.wired_output = check_count("The output", output, 1, 2)
        self._limit = 6.0 if isinstance(meant, StagedLine) else 10.0
        servers: dict[str, Server] = {}
        with contextlib.ExitStack() as stack:

            def serve(instrument: SimulatedInstrument, role: str, port: int) -> str:
                if used:
                    with self._breadboard.lock:
                        instrument.leave_used(np.random.default_rng([seed, 2, *role.encode()]))
                port = check_count("A port", port, 0, 65535)
                server = Server(instrument, role, port, "socket" if role == "hands" else protocol)
                servers[role] = server
                stack.callback(server.close)
                return server.address

            if source is None:
                self.generator_address = self._serve_board(stack)
            else:
                instrument = source[0](source[1], self._breadboard)
                self.generator_address = serve(instrument, "generator", ports[0])
            self.scope_address = serve(scope_kind(scope_model, self._breadboard), "scope", ports[1])
            instruments = list(servers.values())
            self._breadboard.settled = lambda: all(server.settled for server in instruments)
            self._hands_address = serve(ProbeMover("hands", self._breadboard), "hands", 0)
            self._stack, self._has_board = stack.pop_all(), source is None

    @property
    def solver(self) -> str:
        """What simulates the build: "compiled" or "ngspice"."""
        return self._build.solver

    @property
    def output_on(self) -> bool:
        """Whether the generator's output is on."""
        with self._breadboard.lock:
            return self._breadboard.output.on

    @property
    def peak_volts(self) -> float:
        """The largest level, of either sign, with which the output has been on."""
        return self._breadboard.peak_volts

    @property
    def faults_struck(self) -> list[str]:
        """The injected faults that have happened, in order."""
        return list(self._breadboard.faults.struck)

    def inject(self, fault: str, *, times: int | None = None, after: int = 0) -> None:
        """Make a fault happen: always, or so many `times`, once `after` chances have passed."""
        with self._breadboard.lock:
            self._breadboard.faults.inject(fault, times, after)

    def move_probe(self, channel: int, tap: Tap) -> None:
        """Put a channel's probe on another stage."""
        with self._breadboard.lock:
            self._breadboard.probes[channel] = self._breadboard.check_tap(tap)

    def table(self) -> dict[str, Any]:
        """The keys of a bench file for this bench."""
        wired = {"limit": self._limit, "output": self._breadboard.wired_output}
        generator = {"generator": {"address": self.generator_address, **wired}}
        board = {BOARD: {"port": self.generator_address, "timeout": 120}}
        return {
            "timeout": 30,
            **(board if self._has_board else generator),
            "scope": {
                "address": self.scope_address,
                "probe": SimulatedScope.true_probe,
                "channels": {
                    str(channel): {"stage": 1, "probe": 1} if place == CABLE else place
                    for channel, place in self._probes.items()
                },
            },
            "simulation": {
                "hands": self._hands_address,
                "fast_clock": not self._breadboard.clock.real,
            },
        }

    def write(self, path: PathLike) -> Path:
        """Write a bench file for `--on` or `open_rig`. It works until the bench is closed."""
        text = tomli_w.dumps({"format": 1} | self.table())
        write_atomically(path, f"{HEADING}\n{text}")
        return Path(path)

    def close(self) -> None:
        """Stop serving."""
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _serve_board(self, stack: contextlib.ExitStack) -> str:
        board = SimulatedBoard()

        def catch_up() -> None:
            """The scope is next polled once the train is over, and hears it all at once."""
            if count := len(board.falls):
                edges = np.column_stack([board.rises[:count], board.falls[:count]]).ravel()
                del board.rises[:count], board.falls[:count]
                times, volts = edges - edges[0], np.tile([PULSE_VOLTS, 0.0], count)
                self._breadboard.play(Signal(0.0, times, volts, math.nextafter(times[-1], 1e9), 1))

        self._breadboard.catch_up = catch_up
        return stack.enter_context(board.serve())


def _choose(
    role: str, name: str, families: Mapping[str, type[SimulatedInstrument]]
) -> tuple[type[SimulatedInstrument], str]:
    known = {family: (kind, next(iter(kind.models))) for family, kind in families.items()}
    known |= {model: (kind, model) for kind in families.values() for model in kind.models}
    check_choice(role, name, known)
    return known[name]


def _probes(circuit: Circuit, taps: Sequence[Tap] | None, channels: int) -> dict[int, Tap | str]:
    places: list[Tap | str]
    usual: Sequence[Tap]
    if isinstance(circuit, StagedLine):
        places = list(circuit.check_taps(taps or sorted(set(circuit.plan.taps))))
    elif isinstance(circuit, Ring):
        # A wave shows in cells that are two apart.
        cells = (1, 3) if channels == 2 < circuit.cells else range(1, circuit.cells + 1)[:channels]
        places = list(circuit.check_taps(taps or cells))
    else:
        usual = TAPS[: channels - 1] if isinstance(circuit, BvpCell) else (1,)
        places = [*circuit.check_taps(taps or usual), SYNC]
    fewest = 1 if isinstance(circuit, StagedLine) and circuit.stages == 1 else 2
    if len(set(places)) < len(places) or not fewest <= len(places) <= channels:
        raise InputError(
            f"This scope needs from {fewest} to {channels} different taps, not {places}."
        )
    return dict(enumerate(places, start=1))
