"""A line of subcircuits as a PySpice netlist that starts from rest."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from analysis.core.errors import NagumoError, RigError, check_choice
from analysis.core.records import Waveform
from circuits.lines import joining, placing
from circuits.lines.opamp_line import OpampLine
from circuits.lines.subcircuit_line import SubcircuitLine
from circuits.spice import decks, ngspice
from circuits.spice.memo import remembered

# ngspice's own floors on charge and voltage are too coarse for picofarads and millivolts.
_OPTIONS = ".options reltol=1e-4 chgtol=1e-17 vntol=1e-7 itl4=40 trtol=2\n"
# In stimulus widths: how long the supplies take to rise, at each try.
_RAMPS = (300, 10_000, 300_000)
# Where the supplies start, at each try. With none at all, the clamps of a Boyle-type op-amp fight.
_FIRST_SHARES = (0.0, 0.5, 1.0)
_AT_REST = 1e-4
# How long a short run may take: one that the work needs, and a check that it can do without.
_NEEDED_SECONDS, CHECK_SECONDS = 180.0, 45.0


def build(line: SubcircuitLine, level: str = "opamp") -> Any:
    """A user's stage has one level, which goes by either name."""
    check_choice("level", level, ("ideal", "opamp"))
    netlist = _unstarted(line)[0]
    if not line.knows_rest:
        decks.add_guesses(netlist, guesses(line))
    return netlist


def standalone_deck(line: SubcircuitLine, level: str) -> str:
    return joining.delay_deck(line, build(line, level))


def longest_step(line: SubcircuitLine) -> float:
    return line.plan.rise / line.steps_per_rise


def guesses(line: SubcircuitLine) -> dict[str, float]:
    """Nodes' voltages long after the supplies have risen slowly, for ngspice to start from.

    A circuit may have several operating points, and ngspice's own choice is a matter of luck.
    """
    netlist, supplies = _unstarted(line)

    def settle() -> dict[str, float]:
        failures = []
        for share in _FIRST_SHARES:
            try:
                return _enough_of(line, _settled(line, netlist, supplies, share))
            except ngspice.TimedOut:
                raise
            except NagumoError as error:
                failures.append(error)
        raise failures[0]

    return dict(remembered("rest", [str(netlist), line.width], settle))


def _settled(
    line: SubcircuitLine, netlist: Any, supplies: dict[str, float], first_share: float
) -> dict[str, float]:
    for widths in _RAMPS:
        ramp = widths * line.width
        for node, volts in supplies.items():
            netlist[f"V{node}"].dc_value = f"PWL(0 {first_share * volts!r} {ramp:.6g} {volts!r})"
        cards = ["Vin in 0 0", ".options method=gear"]
        with transient(line, netlist, cards, 4 * ramp, ramp / 50, empty=True) as vectors:
            nodes = {name: wave for name, wave in vectors.items() if is_node(name)}
            late = [wave.window(3 * ramp, np.inf).values() for wave in nodes.values()]
        size = max(np.abs(volts).max() for volts in late)
        moving = [volts for volts in late if np.ptp(volts) > _AT_REST * size]
        # Waiting longer is of no use to a line that fires by itself.
        if not moving or any(np.abs(np.diff(v)).sum() > 3 * np.ptp(v) for v in moving):
            break
    return {name: float(volts[-1]) for name, volts in zip(nodes, late, strict=True)}


def _enough_of(line: SubcircuitLine, rest: dict[str, float]) -> dict[str, float]:
    """Without the nodes inside a vendor's op-amps, if ngspice finds the same rest even so.

    Its time grows with the square of the guesses, and those on voltage sources make it stumble.
    """
    if not isinstance(line, OpampLine):
        return rest
    outer = {node: volts for node, volts in rest.items() if "." not in node}
    netlist, allowed = _unstarted(line)[0], 10 * _AT_REST * max(map(abs, rest.values()))
    decks.add_guesses(netlist, outer)
    width = line.width
    with (
        suppress(NagumoError),
        transient(line, netlist, ["Vin in 0 0"], width, width, timeout=CHECK_SECONDS) as vectors,
    ):
        if all(abs(vectors[node].values()[0] - volts) < allowed for node, volts in rest.items()):
            return outer
    return rest


def is_node(vector: str) -> bool:
    """Currents, and the nodes that ngspice makes inside devices, are not."""
    return not re.search(r"^i\(|#|_int\d+$|^in$", vector)


@contextmanager
def transient(
    line: SubcircuitLine,
    netlist: Any,
    cards: Sequence[str],
    stop: float,
    step: float,
    save: Sequence[str] = (),
    *,
    empty: bool = False,
    timeout: float = _NEEDED_SECONDS,
) -> Iterator[dict[str, Waveform]]:
    """A short run. If ngspice fails, the error points to the line of the user's file."""
    deck = decks.render(netlist, cards, stop, step, save, empty=empty)
    try:
        with ngspice.transient(deck, stop, timeout=timeout) as vectors:
            yield vectors
    except RigError as error:
        raise line.stage.subcircuit.blamed(error) from None


def _unstarted(line: SubcircuitLine) -> tuple[Any, dict[str, float]]:
    stage = f"{line.stage.subcircuit.name}, read as {line.stage.subcircuit.dialect}"
    netlist = decks.new_netlist(f"Active line {line.name}: {line.stages} stages of {stage}")
    supplies = placing.add_stages(netlist, line)
    joining.add_stimulus(netlist, line, line.stage.inlet)
    netlist.raw_spice += _OPTIONS
    return netlist, supplies
