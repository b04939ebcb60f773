"""Random builds of a line, and the trials that a worker runs on a batch of them."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analysis.core.errors import InputError, check_choice
from analysis.core.quantities import parse_quantity
from analysis.core.records import Floats
from analysis.lines.probing import probing_train
from analysis.lines.transfer import estimate_transfer
from circuits.lines.line import Line
from circuits.lines.model import pulse_currents
from circuits.lines.network import LINKS
from circuits.lines.network_integrator import integrator_for
from circuits.lines.opamp_level import opamp_level
from circuits.lines.staged import StagedLine
from circuits.lines.subcircuit_builds import play_builds
from circuits.lines.trials import Trial, try_builds, try_train
from circuits.parameters.catalog import as_circuit

MAX_SHARE = 0.5
_FAMILIES = {"resistors": "ohm", "capacitors": "F", "inductors": "H"}
# As many as keep their state in the processor's first-level cache.
_STAGES_PER_BATCH = 320
TRANSFER_PULSES = 300


def as_line(circuit: Any) -> StagedLine:
    """A line, from itself, a preset's name or a file."""
    circuit = as_circuit(circuit)
    if not isinstance(circuit, StagedLine):
        raise InputError(f"{circuit.name} is not a line of stages. Choose one, such as nagumo.")
    return circuit


def as_opamps(on: str, line: StagedLine) -> bool:
    """Whether a study `on` that rig runs a line of subcircuits, as a user's line always is."""
    check_choice("rig for a study", on, ("model", "model-opamp"))
    return on == "model-opamp" or not isinstance(line, Line)


def parse_shares(given: float | str, line: StagedLine) -> dict[str, float]:
    """Each varied part's tolerance, from text such as `1%,capacitors=5%,Vc=2%`.

    A bare share is for every resistor, capacitor and inductor. The most specific entry wins.
    """
    names, stated = tuple(line.ranges), {}
    for entry in given.split(",") if isinstance(given, str) else [given]:
        name, _, text = entry.rpartition("=") if isinstance(entry, str) else ("", "", entry)
        if name := name.strip():
            check_choice("part", name, (*names, *_FAMILIES))
        if name in stated:
            raise InputError(f"{given!r} gives one tolerance twice. Write it like 0.5%,C1=5%.")
        stated[name] = parse_quantity(text, name="A part tolerance")
        if not 0 <= stated[name] <= MAX_SHARE:
            raise InputError(f"A part tolerance must be from 0 to 50%, such as 5%, not {text!r}.")
    by_unit = {unit: stated.get(family, stated.get("", 0)) for family, unit in _FAMILIES.items()}
    shares = {name: stated.get(name, by_unit.get(line.ranges[name].unit, 0)) for name in names}
    return {name: share for name, share in shares.items() if share}


def has_bias(line: StagedLine) -> bool:
    """Whether it is one of Horikawa's, which are trimmed by Vs."""
    return isinstance(line, Line) and "Vs" in line.parts


@dataclass(frozen=True)
class Batch:
    """Builds by number. A build's errors depend on the seed and its number, and on nothing else.

    `shift` is added to the bias: one value, or one for each build. With `opamps`, the builds are
    run as lines of subcircuits.
    """

    line: StagedLine
    shares: Mapping[str, float]
    seed: int
    numbers: Sequence[int]
    period: float
    shift: Any = 0.0
    opamps: bool = False

    def values(self) -> dict[str, Floats]:
        """Each part's values, by stage and build; and a network's `LINKS`."""
        names = tuple(self.line.ranges)
        errors = np.stack(
            [
                np.random.default_rng([self.seed, n]).uniform(-1, 1, (len(names), self.line.stages))
                for n in self.numbers
            ],
            axis=-1,
        )
        for name in self.line.shared_parts:
            errors[names.index(name)] = errors[names.index(name), 0]
        values = {
            name: self.line.values(name)[:, None] * (1 + self.shares.get(name, 0) * error)
            for name, error in zip(names, errors, strict=True)
        }
        if not self.line.layout.is_chain:
            network, r, share = self.line.network, self.line.values("r"), self.shares.get("r", 0)
            values[LINKS] = np.column_stack(
                [
                    network.built_ohms(r, built, share, np.random.default_rng([self.seed, n, 1]))
                    for n, built in zip(self.numbers, values["r"].T, strict=True)
                ]
            )
        return values | {"Vs": values["Vs"] + self.shift} if has_bias(self.line) else values

    def lines(self) -> list[StagedLine]:
        values = self.values()
        varied = values.keys() & {*self.shares, LINKS, *["Vs"] * has_bias(self.line)}
        return [
            self.line.drawn({name: values[name][:, k] for name in varied})
            for k in range(len(self.numbers))
        ]

    def split(self) -> list["Batch"]:
        """Pieces of the size that runs fastest, which is the same on every executor."""
        size = max(1, _STAGES_PER_BATCH // self.line.stages)
        shifts = np.broadcast_to(self.shift, len(self.numbers))
        return [
            replace(self, numbers=self.numbers[at : at + size], shift=shifts[at : at + size].copy())
            for at in range(0, len(self.numbers), size)
        ]


def trial(batch: Batch) -> Trial:
    if isinstance(batch.line, Line) and not batch.opamps:
        return try_train(batch.line, batch.period, batch.values())
    return try_builds(opamp_level(batch.line), list(map(opamp_level, batch.lines())), batch.period)


def first_cepstral_terms(batch: Batch) -> Floats:
    """c0 of each build about the batch's period; NaN where too few pulses arrive."""
    line, plan = batch.line, batch.line.plan
    train = probing_train(batch.period, batch.period * plan.sd / plan.mean, TRANSFER_PULSES, 0)
    if isinstance(line, Line) and not batch.opamps:
        edges = integrator_for(line, plan.taps, values=batch.values()).advance(
            train[-1] + plan.transit, *pulse_currents(line, train)
        )
    else:
        builds = list(map(opamp_level, batch.lines()))
        played = play_builds(opamp_level(line), builds, train, plan.taps)
        edges = [times for each in played for times in each or [np.empty(0)] * 2]
    terms = np.full(len(batch.numbers), np.nan)
    for k in range(len(terms)):
        with contextlib.suppress(InputError):
            terms[k] = estimate_transfer(edges[2 * k], edges[2 * k + 1]).cepstrum[0]
    return terms
