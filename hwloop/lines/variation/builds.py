"""Random builds of a line, and the trials that a worker runs on a batch of them."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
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
from circuits.lines.parts import PARTS
from circuits.lines.trials import Trial, try_train
from circuits.parameters.catalog import as_circuit

MAX_SHARE = 0.5
_FAMILIES = {"resistors": "ohm", "capacitors": "F", "inductors": "H"}
# As many as keep their state in the processor's first-level cache.
_STAGES_PER_BATCH = 320
TRANSFER_PULSES = 300


def as_line(circuit: Any) -> Line:
    """A line, from itself, a preset's name or a file."""
    circuit = as_circuit(circuit)
    if not isinstance(circuit, Line):
        raise InputError(f"{circuit.name} is not a line of stages. Choose one, such as nagumo.")
    return circuit


def parse_shares(given: float | str, line: Line) -> dict[str, float]:
    """Each varied part's tolerance, from text such as `1%,capacitors=5%,Vc=2%`.

    A bare share is for every resistor, capacitor and inductor. The most specific entry wins.
    """
    names, stated = line.design.parts, {}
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
    shares = {name: stated.get(name, by_unit.get(PARTS[name].unit, 0)) for name in names}
    return {name: share for name, share in shares.items() if share}


@dataclass(frozen=True)
class Batch:
    """Builds by number. A build's errors depend on the seed and its number, and on nothing else.

    `shift` is added to the bias: one value, or one for each build.
    """

    line: Line
    shares: Mapping[str, float]
    seed: int
    numbers: Sequence[int]
    period: float
    shift: Any = 0.0

    def values(self) -> dict[str, Floats]:
        """Each part's values, by stage and build; and a network's `LINKS`."""
        names = self.line.design.parts
        errors = np.stack(
            [
                np.random.default_rng([self.seed, n]).uniform(-1, 1, (len(names), self.line.stages))
                for n in self.numbers
            ],
            axis=-1,
        )
        for name in self.line.design.shared:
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
        return values | {"Vs": values["Vs"] + self.shift} if "Vs" in values else values

    def lines(self) -> list[Line]:
        values = self.values()
        varied = values.keys() & {*self.shares, "Vs", LINKS}
        return [
            self.line.with_values({name: values[name][:, k] for name in varied})
            for k in range(len(self.numbers))
        ]

    def split(self) -> list["Batch"]:
        """Pieces of the size that runs fastest, which is the same on every executor."""
        size = max(1, _STAGES_PER_BATCH // self.line.stages)
        shifts = np.broadcast_to(self.shift, len(self.numbers))
        fixed = self.line, self.shares, self.seed
        return [
            Batch(*fixed, self.numbers[at : at + size], self.period, shifts[at : at + size].copy())
            for at in range(0, len(self.numbers), size)
        ]


def trial(batch: Batch) -> Trial:
    return try_train(batch.line, batch.period, batch.values())


def first_cepstral_terms(batch: Batch) -> Floats:
    """c0 of each build about the batch's period; NaN where too few pulses arrive."""
    line, plan = batch.line, batch.line.plan
    train = probing_train(batch.period, batch.period * plan.sd / plan.mean, TRANSFER_PULSES, 0)
    edges = integrator_for(line, plan.taps, values=batch.values()).advance(
        train[-1] + plan.transit, *pulse_currents(line, train)
    )
    terms = np.full(len(batch.numbers), np.nan)
    for k in range(len(terms)):
        with contextlib.suppress(InputError):
            terms[k] = estimate_transfer(edges[2 * k], edges[2 * k + 1]).cepstrum[0]
    return terms
