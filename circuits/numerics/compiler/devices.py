"""What each kind of element adds to the equations. A new device is a function and a table row."""

from collections.abc import Callable, Mapping, Sequence

from circuits.numerics.compiler import functions, semiconductors
from circuits.numerics.compiler.equations import Equations
from circuits.numerics.compiler.graph import Level, magnitude, select, sqrt
from circuits.numerics.compiler.part import Part
from circuits.numerics.compiler.semiconductors import GMIN
from circuits.parameters.flat_stage import Element, Unsupported

_OHMS_OF_A_SHORT = 1e-3
# An inductor is solved as a conductance, which must stay finite at rest.
_WINDING_OHMS = 1e-4


def resistor(part: Part) -> None:
    a, b = part.nodes
    ohms = select(magnitude(part.value) > 0, part.value, _OHMS_OF_A_SHORT)
    part.flow(a, b, part.volts(a, b) / ohms)


def capacitor(part: Part) -> None:
    a, b = part.nodes
    part.flow(a, b, charge=part.value * part.volts(a, b))
    part.equations.capacitances.append(part.value)


def inductor(part: Part) -> None:
    current = part.equations.current(part.element.name)
    part.hold(_WINDING_OHMS * current, flux=part.value * current)
    part.equations.inductances[current] = part.value


def mutual_inductance(part: Part) -> None:
    e = part.equations
    first, second = (e.graph.row(f"value {name}", Level.PART) for name in part.element.senses)
    mutual = part.value * sqrt(first * second)
    for own, other in ((0, 1), (1, 0)):
        e.equations[part.sensed(own)].charges.append(-mutual * part.sensed(other))


def source(part: Part) -> None:
    """V and I, which rise with the supplies; E and G, set by a voltage; F and H, by a current."""
    kind, (a, b, *control) = part.element.kind, part.nodes
    by = (
        part.volts(*control) if control else part.sensed() if kind in "fh" else part.equations.power
    )
    if kind in "veh":
        part.hold(part.value * by)
    else:
        part.flow(a, b, part.value * by)


def behavioural_source(part: Part) -> None:
    a, b = part.nodes
    result = functions.translate(part.element.formula, part.equations)
    if part.element.variant == "v":
        part.hold(result)
    else:
        part.flow(a, b, result)


def switch(part: Part) -> None:
    """S and W: on above the threshold plus the hysteresis, and off under it less the hysteresis."""
    a, b, *control = part.nodes
    e, name = part.equations, part.element.name
    p = part.parameters(vt_or_it=0, vh_or_ih=0, ron=1, roff=1 / GMIN)
    threshold = p.vt + select(e.recall(name) > 0.5, -p.vh, p.vh)
    on = e.corner((part.volts(*control) if control else part.sensed()) - threshold) > 0
    e.memories[name] = select(on, 1, 0)
    part.flow(a, b, select(on, 1 / p.ron, 1 / p.roff) * part.volts(a, b))


# By the element's letter and its model's type.
DEVICES: dict[tuple[str, str], Callable[[Part], None]] = {
    **{("r", model): resistor for model in ("", "r", "res")},
    **{("c", model): capacitor for model in ("", "c", "cap")},
    **{("l", model): inductor for model in ("", "l", "ind")},
    ("k", ""): mutual_inductance,
    **{(letter, ""): source for letter in "viefgh"},
    **{("b", output): behavioural_source for output in "vi"},
    ("s", "sw"): switch,
    ("w", "csw"): switch,
    ("d", "d"): semiconductors.diode,
    **{("q", model): semiconductors.bipolar for model in ("npn", "pnp")},
    **{("j", model): semiconductors.jfet for model in ("njf", "pjf")},
    **{("m", model): semiconductors.mosfet for model in ("nmos", "pmos")},
}


def write_equations(
    elements: Sequence[Element], given: Mapping[str, bool], equations: Equations
) -> None:
    """`given` holds the names of the parameters, as in "q1.bf", and whether each is not zero."""
    own: dict[str, dict[str, bool]] = {element.name: {} for element in elements}
    for path, used in given.items():
        name, _, parameter = path.rpartition(".")
        own.get(name, {})[parameter] = used
    for element in elements:
        try:
            if (element.kind, element.variant) not in DEVICES:
                raise Unsupported(f"it lacks {element.variant.upper()} models")
            part = Part(element, own[element.name], equations)
            DEVICES[element.kind, element.variant](part)
            part.check_all_read()
        except Unsupported as error:
            raise Unsupported(f"The compiler cannot run {element.name.upper()}: {error}.") from None
