"""The kinds of circuit, and the modules that simulate each.

A circuit is plain data and imports none of its simulators. They are named here and imported on
first use, so numba and PySpice load only when needed, and a worker process needs no setting up.
"""

import importlib
from collections.abc import Callable
from typing import Any, NamedTuple


class Kind(NamedTuple):
    """Names under `circuits`: a class, then modules whose functions take the circuit first.

    `model` has `simulate`, `respond` or both, and perhaps `solver`.
    `netlist` has `build`, `standalone_deck` and, unless
    the circuit states its own `spice_step`, `longest_step`. `reduction` has `reduce`. `survey` has
    `character` and `plan`, for a circuit whose scales only a simulation can tell. `schematic`
    has `draw`.
    """

    description: str
    model: str | None = None
    netlist: str | None = None
    reduction: str | None = None
    survey: str | None = None
    schematic: str | None = None


KINDS = {
    "line": Kind(
        "lines.line.Line", "lines.model", "lines.netlist", schematic="lines.schematics.choice"
    ),
    "subcircuit-line": Kind(
        "lines.subcircuit_line.SubcircuitLine",
        model="lines.subcircuit_model",
        netlist="lines.subcircuit_netlist",
        survey="lines.survey",
        schematic="lines.schematics.choice",
    ),
    "kinematic": Kind("cables.kinematic.KinematicMedium"),
    "fhn-cable": Kind("cables.fitzhugh_nagumo.FitzHughNagumoCable", "cables.model"),
    "hh-cable": Kind("cables.hodgkin_huxley.HodgkinHuxleyCable", "cables.model"),
    "bvp": Kind("bvp.cell.BvpCell", "bvp.model", "bvp.netlist", schematic="bvp.schematic"),
    "ring": Kind("rings.ring.Ring", "rings.model", "rings.netlist"),
    "neuron": Kind(
        "neurons.neuron.Neuron", "neurons.model", "neurons.netlist", "neurons.reduction"
    ),
}


def description(kind: str) -> Any:
    """The class of that kind of circuit."""
    module, _, name = KINDS[kind].description.rpartition(".")
    return getattr(importlib.import_module(f"circuits.{module}"), name)


def find(kind: str, job: str) -> Callable[..., Any] | None:
    """The function that does a job such as `"netlist.build"`, if this kind has one."""
    role, _, name = job.partition(".")
    module = getattr(KINDS[kind], role) if kind in KINDS else None
    return getattr(importlib.import_module(f"circuits.{module}"), name, None) if module else None
