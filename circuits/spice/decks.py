"""From a PySpice netlist to a deck: the stimulus, the analysis and the options."""

import logging
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from PySpice.Spice.Netlist import Circuit as Netlist

from analysis.core.errors import InputError
from analysis.core.records import Floats, Waveform
from circuits.parameters.circuit import PULSE_VOLTS, Circuit

# ngspice lower-cases the names of such files.
STIMULUS_FILE = "stimulus.txt"
_EDGE_SHARE = 0.01
_LONGEST_TABLE = 200

# PySpice warns that node "in" cannot be reached as an attribute, which nothing here does.
logging.getLogger("PySpice.Spice.Netlist.Node").addFilter(
    lambda record: "'in' is a Python keyword" not in record.getMessage()
)


def new_netlist(title: str) -> Any:
    """An empty PySpice circuit. The title is cut down to one harmless line."""
    return Netlist(re.sub(r"[^A-Za-z0-9 _,.:()+-]", "_", title)[:200])


def ideal_netlist(circuit: Circuit, level: str, about: str) -> Any:
    """An empty PySpice circuit, for a kind that has no level but the ideal one."""
    if level != "ideal":
        raise InputError(
            f"{circuit.name} ({about}) has a netlist of ideal parts only. Use that (--on spice)."
        )
    return new_netlist(f"nagumo: {circuit.name}, {about}")


def add_guesses(netlist: Any, volts: Mapping[str, float]) -> None:
    """Without first guesses, ngspice finds the operating point slowly, or finds another one."""
    netlist.raw_spice += ".nodeset\n"
    netlist.raw_spice += "".join(f"+ v({node})={guess:.9g}\n" for node, guess in volts.items())


def render(
    netlist: Any,
    cards: Sequence[str],
    stop: float,
    step: float,
    save: Sequence[str] = (),
    *,
    empty: bool = False,
) -> str:
    """The netlist, further `cards`, and a transient to `stop` in steps of at most `step`.

    With `empty` it starts from no charge at all, and not from the operating point.
    """
    saved = [".save " + " ".join(f"v({node})" for node in save)] if save else []
    transient = f".tran {step:.6g} {stop:.12g} 0 {step:.6g}{' uic' * empty}"
    analysis = [".options num_threads=1 noinit", transient]
    return "\n".join([*str(netlist).splitlines(), *cards, *saved, *analysis, ".end", ""])


def periodic_source(period: float, width: float, pulses: int) -> str:
    return pulse_source(period * np.arange(pulses, dtype=np.float64) + 5 * width, width)


def pulse_source(times: Floats, width: float, edge_share: float = _EDGE_SHARE) -> str:
    """A train that needs no file beside the deck."""
    edge = edge_share * width
    rows = [
        f"+ {t:.12g} 0 {t + edge:.12g} {PULSE_VOLTS:g} "
        f"{t + width:.12g} {PULSE_VOLTS:g} {t + width + edge:.12g} 0"
        for t in times
    ]
    return "\n".join(["Vin in 0 PWL(0 0", *rows, "+ )"])


def train_source(times: Floats, width: float) -> tuple[list[str], dict[str, str]]:
    """Cards and files that play a pulse at each time, all of which must be above zero.

    An event-driven source costs the same for every pulse; a PWL table is searched from its start
    at every step, so its cost grows with the square of the count.
    """
    edge = _EDGE_SHARE * width
    rows = "".join(f"{time!r} 1s\n{time + width!r} 0s\n" for time in times.tolist())
    return [
        "Atrain [train] train_file",
        f'.model train_file d_source(input_file="{STIMULUS_FILE}")',
        "Ain [train] [in] train_levels",
        f".model train_levels dac_bridge(out_low=0 out_high={PULSE_VOLTS:g} out_undef=0 "
        f"t_rise={edge:g} t_fall={edge:g})",
    ], {STIMULUS_FILE: "0 0s\n" + rows}


def signal_source(signal: Waveform, step: float) -> tuple[list[str], dict[str, str]]:
    """Cards and files that hold each sample of `signal` until the next, starting at time zero.

    The operating point is found at 0 V, so the circuit starts from rest.
    """
    volts = signal.values()
    places = np.flatnonzero(np.diff(volts, prepend=np.nan))
    times, levels = signal.time_at(places) - signal.t0, volts[places]
    edge = _EDGE_SHARE * np.diff(times).min(initial=step)
    if len(places) <= _LONGEST_TABLE:
        corners = np.column_stack([times, [0, *levels[:-1]], times + edge, levels])
        return [
            "Vin in 0 PWL(",
            *("+ " + " ".join(map(repr, row)) for row in corners.tolist()),
            "+ )",
        ], {}
    # This source reads its file in order, but places no time points of its own.
    rows = [(0.0, 0.0), *zip(np.maximum(times, edge).tolist(), levels.tolist(), strict=True)]
    rows.append((2 * (signal.end - signal.t0), rows[-1][1]))
    return [
        "Ain %v([in]) signal_file",
        f'.model signal_file filesource(file="{STIMULUS_FILE}" amploffset=[0] amplscale=[1] '
        "amplstep=true)",
    ], {STIMULUS_FILE: "".join(f"{time!r} {level!r}\n" for time, level in rows)}
