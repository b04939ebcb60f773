"""Placing subcircuit stages in a netlist. Stage 7 has the node `v7`, or `in7` and `out7`."""

from typing import Any

from circuits.lines import joining
from circuits.lines.opamp_line import OpampLine
from circuits.lines.subcircuit_line import SubcircuitLine
from circuits.spice import decks
from circuits.spice.library import words


def add_stages(netlist: Any, line: SubcircuitLine) -> dict[str, float]:
    """Add the stages, their links and their supplies. Returns each supply node's voltage."""
    stage, rails = line.stage, _supply_nodes(line)
    for n in range(1, line.stages + 1):
        values = {**line.parts, **line.overrides.get(n, {})}
        shared = {"gnd": "0"} | {name: rails[name, values[name]] for name in stage.supplies}
        nodes = [
            shared.get(role, f"open{place}_{n}" if role == "open" else f"{role}{n}")
            for place, role in enumerate(stage.roles, start=1)
        ]
        if isinstance(line, OpampLine):
            _write_out(netlist, line, n, nodes, values)
        else:
            differing = [part for part in stage.values if values[part] != line.parts[part]]
            own = {stage.values[part].parameter: values[part] for part in differing}
            netlist.X(f"s{n}", stage.subcircuit.spice_name, *nodes, **own)
    joining.add_links(netlist, line, stage.outlet, stage.inlet)
    volts = {node: round(level, 9) for (_, level), node in rails.items()}
    for node, level in volts.items():
        netlist.V(node, node, 0, level)
    if isinstance(line, OpampLine):
        netlist.raw_spice += line.ideal.opamp.definitions + "\n"
    else:
        defaults = {name: line.parts[part] for part, name in stage.inner_names.items()}
        netlist.raw_spice += stage.subcircuit.adjustable(defaults) + "\n"
    if isinstance(line, OpampLine) and line.knows_rest:
        guesses = {
            f"{node}{n}": guess
            for node, each in line.guesses.items()
            for n, guess in enumerate(each.tolist(), start=1)
        }
        decks.add_guesses(netlist, guesses | volts)
    return volts


def _supply_nodes(line: SubcircuitLine) -> dict[tuple[str, float], str]:
    """Stages share a supply's node unless they have a voltage of their own."""
    nodes: dict[tuple[str, float], str] = {}
    for name in line.stage.supplies:
        for n, level in enumerate(line.values(name).tolist(), start=1):
            nodes.setdefault((name, level), name if n == 1 else f"{name}_{n}")
    return nodes


def _write_out(
    netlist: Any, line: OpampLine, n: int, pins: list[str], values: dict[str, float]
) -> None:
    """Our own stage part by part, for the kit to read: R2 of stage 7 becomes R2_7."""
    subcircuit = line.stage.subcircuit
    outer = dict(zip(subcircuit.pins, pins, strict=True)) | {"0": "0"}
    for card in subcircuit.definition.body:
        name, *inner, last = words(card)
        nodes = [outer.get(node, f"{node}{n}") for node in inner]
        add = getattr(netlist, card.kind.upper())
        if card.kind != "x":
            add(f"{name[1:]}_{n}", *nodes, values[name])
            continue
        usual = subcircuit.library.subcircuits[last.lower()].numeric_defaults
        own = {key: values[f"{name}.{key}"] for key in usual}
        own = {key: value for key, value in own.items() if value != usual[key]}
        add(f"{name[1:]}_{n}", last, *nodes, **own)
