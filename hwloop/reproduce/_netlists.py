"""The row of a reproduction that sets a circuit's netlist against its model."""

from collections.abc import Callable

from analysis.core.errors import RigError
from analysis.core.progress import log
from circuits.parameters.circuit import Circuit
from circuits.spice import ngspice
from hwloop.reproduce.rows import Row, Within, row
from hwloop.rigs.opening import open_rig
from hwloop.rigs.rig import Rig

_WITHIN = Within(
    "Our bound on ngspice's step error and the netlist's finite edges: a tenth of the 5 % that "
    "`compare` allows a build.",
    relative=0.005,
)


def netlist_rows(quantity: str, circuit: Circuit, measure: Callable[[Rig], float]) -> list[Row]:
    """`measure` on the model, judged within 0.5 % of ngspice; no row if that is not installed."""
    try:
        ngspice.executable()
    except RigError as missing:
        log.warning("The netlist is not checked: %s", missing)
        return []
    with open_rig("model", circuit) as model, open_rig("spice", circuit) as spice:
        name = f"{quantity}, against its netlist in ngspice"
        return [row(name, measure(model), _WITHIN, independent=measure(spice))]
