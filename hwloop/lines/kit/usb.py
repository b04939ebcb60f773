"""The kit for a line on one 5 V supply."""

from collections import defaultdict
from collections.abc import Iterator

from analysis.core.quantities import format_quantity
from circuits.lines import usb
from circuits.lines.schematics.usb_schematic import draw_schematic
from firmware_io.protocol import PINS
from hwloop.lines.kit import lists
from hwloop.lines.kit.recipe import Recipe
from hwloop.lines.kit.trial import Trial
from hwloop.results.tables import Table

_TEST_POINTS = {
    "vdd": "filtered supply",
    "ref": "reference",
    "v{n}": "stage node",
    "out{n}": "converter output, for the Uno",
    "gn{n}": "converter − input",
    "wn{n}": "recovery integrator − input",
    "wo{n}": "recovery integrator output",
    "zn{n}": "slow integrator − input",
    "zo{n}": "slow integrator output",
    "z{n}": "top of C4",
    "v1": "stage 1 node",
    "in": "Uno D9",
}
_PACKAGES = {
    "ohm": "1 %, axial or 0805",
    "F": "5 %, film or C0G",
    "Cdec": "ceramic, at each chip",
    "Cref": "ceramic",
    "Cdd": "electrolytic, 10 V or more",
    "Rdd": "axial or 1206, 0.25 W",
}
# An integrator in its linear range holds its inputs far closer than this.
_CLIPPING_VOLTS = 0.01
_UNO_VOLTS = (4.5, 5.5)


def _parts(trial: Trial) -> Table:
    line, boards = trial.line, usb.boards(trial.line.stages)
    stages: dict[tuple[str, float], list[int]] = defaultdict(list)
    for n in range(1, line.stages + 1):
        values = {**line.parts, **line.overrides.get(n, {})}
        for part, value in usb.fitted(usb.STAGE, values).items():
            stages[part.name, value].append(n)
    rows = [
        _row(name, value, len(own), "all" if len(own) == line.stages else " ".join(map(str, own)))
        for (name, value), own in stages.items()
    ]
    rows.append(("U", line.opamp.name, line.stages, "quad, DIP-14 or SOIC-14", "all"))
    values = {**line.parts, "Rstim": usb.stimulus_ohms(line.pulse_current)}
    for table, count, place in (
        (usb.SUPPLY, boards, "supply"),
        (usb.STIMULUS, 1, "stimulus"),
        (usb.TAP, len(PINS), "Uno inputs"),
    ):
        rows += [
            _row(p.name, value, count, place) for p, value in usb.fitted(table, values).items()
        ]
    rows.append(("Dstim", "1N4148", 1, "DO-35 or SOD-123", "stimulus"))
    return lists.table(lists.PART_HEADINGS, rows)


def _row(name: str, value: float, quantity: int, stages: str) -> tuple[str, str, int, str, str]:
    unit = usb.unit(name)
    return (
        name,
        format_quantity(value, unit),
        quantity,
        _PACKAGES.get(name, _PACKAGES[unit]),
        stages,
    )


def _supplies(trial: Trial) -> Table:
    ohms = trial.netlist["Rdd_1"].resistance / usb.boards(trial.line.stages)
    current = (trial.volts["usb"] - trial.volts["vdd"]) / ohms
    return lists.supplies(trial, {"usb": ("Uno 5V", current)})


def _steps(trial: Trial, stage: int) -> list[str]:
    vdd, ref, v, out = (trial.volts[node][0] for node in ("vdd", "ref", f"v{stage}", f"out{stage}"))
    return [
        f"Join the Uno's 5V and GND to the supply, and wait a second. vdd should read about "
        f"{vdd:.2f} V, and ref {ref / vdd:.3f} of that ({ref:.2f} V).",
        f"Every stage's v should rest at {v / vdd:.3f} of vdd ({v:.2f} V), and its out at about "
        f"{out:.2f} V. Nothing needs trimming.",
        "Wire D9 to the stimulus, and D2 and D8, each through its Rtap, to the out of two stages. "
        "Never wire a pin to v. Then run nagumo doctor.",
    ]


def _warnings(trial: Trial) -> Iterator[str]:
    if clipped := trial.clipped(_CLIPPING_VOLTS):
        yield (
            f"An integrator's op-amp clips in stage {clipped.stages}, where the equations do not. "
            "Lower its feedback and output resistors in proportion, and raise its capacitor."
        )
    if outside := trial.outside_input_range():
        yield (
            f"An op-amp's input goes up to {outside.volts:.2g} V outside its common-mode range in "
            f"stage {outside.stages}. Use a rail-to-rail op-amp, such as the MCP6004."
        )
    if not _UNO_VOLTS[0] <= trial.line.parts["Vdd"] <= _UNO_VOLTS[1]:
        yield "Do not wire this line to an Uno: its supply is not 5 V."


RECIPE = Recipe(
    netlist=lambda line: line.netlist("opamp"),
    schematic=draw_schematic,
    parts=_parts,
    supplies=_supplies,
    test_points=_TEST_POINTS,
    steps=_steps,
    warnings=_warnings,
)
