"""From a line to the circuit that one would solder."""

from collections.abc import Callable, Mapping

from analysis.core.errors import InputError
from circuits.lines.converter_stage import converter_line
from circuits.lines.line import Line
from circuits.lines.opamp_line import OpampLine
from circuits.lines.subcircuit_line import SubcircuitLine
from circuits.lines.topologies import Active
from circuits.lines.usb_stage import usb_line
from circuits.parameters import repeated
from circuits.parameters.circuit import Circuit

_STAGES: dict[Active, Callable[[Line], OpampLine]] = {
    Active.CONVERTER: converter_line,
    Active.USB_CONVERTER: usb_line,
}


def opamp_level(circuit: Circuit, changes: Mapping[str, object] | None = None) -> SubcircuitLine:
    """The line of subcircuits that `circuit` stands for. A user's line is that already.

    `changes` may name the parts of either level: `C1` and `Vc`, or `vp` and `7.Xg.offset`.
    """
    changes = changes or {}
    if isinstance(circuit, SubcircuitLine):
        return circuit.changed(changes) if changes else circuit
    if not isinstance(circuit, Line) or circuit.design.active not in _STAGES:
        raise InputError(
            f"{circuit.name} has no op-amps. Use the ideal level (--on model, spice or virtual)."
        )
    build = _STAGES[circuit.design.active]
    if not changes:
        return build(circuit)
    own = build(circuit).parts.keys() - circuit.parts.keys()
    later = {key: changes[key] for key in changes if repeated.split_key(key, own)[2] in own}
    first = {key: changes[key] for key in changes if key not in later}
    return build(circuit.changed(first)).changed(later)
