"""What the netlist of any line has: its links, its stimulus, and a deck that times a pulse.

`inlet` and `outlet` are the names of a stage's nodes, less its number.
"""

from typing import Any, NamedTuple

from circuits.lines.staged import StagedLine
from circuits.parameters.circuit import PULSE_VOLTS
from circuits.spice import decks

_DECK_PULSES = 5
_EDGE_SHARE = 0.01


class Feed(NamedTuple):
    """A stage that hears the generator at node `source`. Its parts' names end in `suffix`."""

    stage: int
    source: str
    suffix: str


def add_links(netlist: Any, line: StagedLine, outlet: str, inlet: str) -> None:
    """The link from stage 7 to stage 8 is Rc_7, and one to stage 12 is Rc_7_12."""
    ohms = line.network.ohms(line.values("r")).tolist()
    for count, (a, b) in enumerate(line.network.links.tolist(), start=1):
        name, ends = f"c_{a}" if b == a + 1 else f"c_{a}_{b}", (f"{outlet}{a}", f"{inlet}{b}")
        if count == len(ohms) and (time := line.layout.closes_at):
            _add_switched(netlist, name, ends, ohms[-1], time, closes=True)
        else:
            netlist.R(name, *ends, ohms[count - 1])


def add_feeds(netlist: Any, line: StagedLine) -> list[Feed]:
    """Where stimulus couplings belong. A second stimulus gets a generator of its own."""
    feeds = [Feed(n, "in", "" if n == 1 else f"_{n}") for n in line.layout.inputs]
    if shock := line.layout.shock:
        start, end = shock.time, shock.time + line.plan.width
        edge = _EDGE_SHARE * line.plan.width
        top = f"{start + edge!r} {PULSE_VOLTS:g} {end!r} {PULSE_VOLTS:g}"
        netlist.V("shock", "shock", 0, f"PWL(0 0 {start!r} 0 {top} {end + edge!r} 0)")
        feeds += [Feed(n, "shock", f"_shock_{n}") for n in shock.stages]
    return feeds


def add_stimulus(netlist: Any, line: StagedLine, inlet: str) -> None:
    """Drive each input from node `in`, in proportion to its voltage."""
    level, ohms, diode, _ = line.injection
    if diode:
        netlist.model("stim_diode", "D", IS=diode[0], N=diode[1])
    for n, source, suffix in add_feeds(netlist, line):
        name, node = f"stim{suffix}", f"{inlet}{n}"
        if ohms is None:
            netlist.VCCS(name, 0, node, source, 0, level / PULSE_VOLTS)
            continue
        netlist.VCVS(name, name, 0, source, 0, level / PULSE_VOLTS)
        if line.layout.closes_at and not diode:
            # The generator is unplugged from a launched ring, or its resistor would load one stage.
            _add_switched(netlist, name, (name, node), ohms, line.layout.closes_at, closes=False)
            continue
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


def _add_switched(
    netlist: Any, name: str, ends: tuple[str, str], ohms: float, time: float, *, closes: bool
) -> None:
    """A resistor in series with a switch, which closes or opens at `time`."""
    was, now = int(not closes), int(closes)
    share = f"pwl(time, 0,{was}, {time!r},{was}, {1.0001 * time!r},{now}, {2 * time!r},{now})"
    netlist.B(name, *ends, current_expression=f"{share}*(v({ends[0]})-v({ends[1]}))/{ohms!r}")
