"""What the netlist of any line has: its links, its stimulus, and a deck that times a pulse.

`inlet` and `outlet` are the names of a stage's nodes, less its number.
"""

from typing import Any

from circuits.lines.staged import StagedLine
from circuits.parameters.circuit import PULSE_VOLTS
from circuits.spice import decks

_DECK_PULSES = 5


def add_links(netlist: Any, line: StagedLine, outlet: str, inlet: str) -> None:
    """The link from stage 7 to stage 8 is Rc_7, and one to stage 12 is Rc_7_12."""
    ohms = line.network.ohms(line.values("r")).tolist()
    for (a, b), resistance in zip(line.network.links.tolist(), ohms, strict=True):
        name = f"c_{a}" if b == a + 1 else f"c_{a}_{b}"
        netlist.R(name, f"{outlet}{a}", f"{inlet}{b}", resistance)


def add_stimulus(netlist: Any, line: StagedLine, inlet: str) -> None:
    """Drive each input from node `in`, in proportion to its voltage."""
    level, ohms, diode, _ = line.injection
    if diode:
        netlist.model("stim_diode", "D", IS=diode[0], N=diode[1])
    for n in line.layout.inputs:
        name, node = "stim" if n == 1 else f"stim_{n}", f"{inlet}{n}"
        if ohms is None:
            netlist.VCCS(name, 0, node, "in", 0, level / PULSE_VOLTS)
            continue
        netlist.VCVS(name, name, 0, "in", 0, level / PULSE_VOLTS)
        netlist.R(name, name, f"{name}_anode" if diode else node, ohms)
        if diode:
            netlist.D(name, f"{name}_anode", node, model="stim_diode")


def delay_deck(line: StagedLine, netlist: Any) -> str:
    """A few periodic pulses; ngspice prints the last one's delay per stage."""
    plan = line.plan
    first, last = map(int, plan.taps)
    cards = [decks.periodic_source(plan.mean, plan.width, _DECK_PULSES)] + [
        f".meas tran arrival_{tap} when v({line.tap_node(tap)})={line.threshold(tap):g} rise=last"
        for tap in dict.fromkeys(plan.taps)
    ]
    if links := line.network.distance(first, last):
        cards.append(f".meas tran delay_per_stage param='(arrival_{last}-arrival_{first})/{links}'")
    nodes = [line.tap_node(n) for n in range(1, line.stages + 1)]
    stop = (_DECK_PULSES - 1) * plan.mean + plan.transit
    return decks.render(netlist, cards, stop, line.spice_step, nodes)
