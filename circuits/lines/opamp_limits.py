"""Warnings for a line that takes its op-amps where their models cannot be trusted."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from analysis.core.records import Floats
from circuits.lines import subcircuit_netlist
from circuits.lines.layout import CHAIN
from circuits.lines.line import Line
from circuits.lines.opamp_level import opamp_level
from circuits.lines.subcircuit_netlist import CHECK_SECONDS
from circuits.parameters.circuit import Circuit
from circuits.spice import decks, ngspice
from circuits.spice.memo import remembered
from circuits.spice.opamps import PINS

_STAGES = 4
# Less than this is within what the models can tell.
_NOTICED_VOLTS = 0.05


def opamp_warnings(circuit: Circuit) -> tuple[str, ...]:
    """From two pulses on a short line. Only a preset says which pins are an op-amp's inputs."""
    if not isinstance(circuit, Line):
        return ()
    short = replace(circuit, name="", stages=_STAGES, overrides={}, layout=CHAIN)
    content = short.to_table(), ngspice.time_limit(CHECK_SECONDS)
    return tuple(remembered("limits", content, lambda: list(_warnings(short))))


def _warnings(line: Line) -> Iterator[str]:
    try:
        yield from _input_warnings(line)
    except ngspice.TimedOut as error:
        yield f"The op-amps' inputs could not be checked against their range. {error}"
    yield from line.opamp.warnings()


def _input_warnings(line: Line) -> Iterator[str]:
    opamp, built = line.opamp, opamp_level(line)
    rails = [built.parts[name] for name in built.stage.supplies]
    low, high = opamp.input_range(min(0.0, *rails), max(rails))
    past, outside = {}, {}
    for name, volts in _pin_voltages(line).items():
        inputs = np.array([volts["in+"], volts["in-"]])
        over, under = (inputs - volts["v+"]).max(), (volts["v-"] - inputs).max()
        past[name], outside[name] = max(over, under), max(over + high, under + low)
    for excess, what in ((past, "past a rail"), (outside, "outside its common-mode range")):
        worst = max(excess, key=lambda name: excess[name])
        if min(excess[worst], outside[worst]) > _NOTICED_VOLTS:
            yield (
                f"An input of the op-amp {worst.partition('_')[0]} goes {excess[worst]:.2g} V "
                f"{what}. A real {opamp.name} may then clamp or reverse its output, whatever its "
                "model does. nagumo kit says what to do about it."
            )
            break


def _pin_voltages(line: Line) -> dict[str, dict[str, Floats]]:
    built, plan = opamp_level(line), line.plan
    netlist = subcircuit_netlist.build(built)
    source = decks.pulse_source(plan.width + np.array([0, plan.mean]), plan.width)
    stop, step = plan.mean + plan.transit, built.spice_step
    with subcircuit_netlist.transient(
        built, netlist, [source], stop, step, timeout=CHECK_SECONDS
    ) as vectors:
        volts = {node: wave.values() for node, wave in vectors.items()}
    volts["0"] = np.zeros_like(volts["in"])
    return {
        part.name: {
            pin: volts[node.lower()]
            for pin, node in zip(line.opamp.pins, part.node_names, strict=True)
        }
        for part in netlist.elements
        if part.PREFIX == "X" and len(part.node_names) == len(PINS)
    }
