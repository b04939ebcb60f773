"""From a line to the circuit that one would solder."""

from collections.abc import Callable

from analysis.core.errors import InputError
from circuits.lines.converter_stage import converter_line
from circuits.lines.line import Line
from circuits.lines.opamp_line import OpampLine
from circuits.lines.subcircuit_line import SubcircuitLine
from circuits.lines.topologies import Active
from circuits.lines.usb_stage import usb_line
from circuits.parameters.circuit import Circuit

_STAGES: dict[Active, Callable[[Line], OpampLine]] = {
    Active.CONVERTER: converter_line,
    Active.USB_CONVERTER: usb_line,
}


def opamp_level(circuit: Circuit) -> SubcircuitLine:
    """The line of subcircuits that `circuit` stands for. A user's line is that already."""
    if isinstance(circuit, SubcircuitLine):
        return circuit
    if not isinstance(circuit, Line) or circuit.design.active not in _STAGES:
        raise InputError(
            f"{circuit.name} has no op-amps. Use the ideal level (--on model, spice or virtual)."
        )
    return _STAGES[circuit.design.active](circuit)
