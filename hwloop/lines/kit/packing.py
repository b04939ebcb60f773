"""Rounding a line to parts that can be bought, trying it, and writing the kit's files."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from analysis.core.errors import InputError, check_count
from analysis.core.figures import new_figure, own_style
from analysis.core.files import write_atomically
from analysis.core.quantities import format_quantity
from circuits.lines.line import Line
from circuits.lines.parts import PARTS
from circuits.numerics.threads import map_on_cores
from circuits.parameters import catalog, eseries
from circuits.parameters.circuit import Circuit
from circuits.spice.opamps import VendorModel
from hwloop.lines.kit import lists
from hwloop.lines.kit.schematic import draw_schematic
from hwloop.lines.kit.trial import PULSES, Trial, run_trial
from hwloop.results.page import Banner, Block, Drawing, Picture, Section, write_page
from hwloop.results.tables import Table, to_csv

MAX_STAGES = 200
_NOTICEABLE_CHANGE = 0.05
_MOST_OPAMP_VOLTS = 36


@dataclass(frozen=True)
class Kit:
    """`trial` is of the rounded line, and `exact` of the line as it was given."""

    trial: Trial
    exact: Trial
    stage: int

    @property
    def rounded(self) -> list[str]:
        def show(part: str, value: float) -> str:
            return format_quantity(value, PARTS[part].unit)

        given, bought = self.exact.line, self.trial.line
        changes = (
            f"{part}: {show(part, old)} becomes {show(part, new)}"
            for part in given.parts
            for old, new in zip(given.values(part), bought.values(part), strict=True)
            if abs(new - old) > 1e-9 * abs(old)
        )
        return list(dict.fromkeys(changes))

    @property
    def warnings(self) -> list[str]:
        trial, exact, found = self.trial, self.exact, []
        if trial.failure:
            advice = "It fails before rounding too: look at the bias with nagumo sweep."
            if not exact.failure:
                advice = "It works before rounding: choose a finer series, or adjust Vs."
            found.append(f"The line does not work with these parts; {trial.failure}. {advice}")
        elif trial.delay and exact.delay:
            change = trial.delay / exact.delay - 1
            if abs(change) > _NOTICEABLE_CHANGE:
                found.append(f"Rounding changes the delay per stage by {100 * change:+.0f} %.")
        span = max(trial.volts[n["v+"]][0] - trial.volts[n["v-"]][0] for n in trial.opamps.values())
        if span > _MOST_OPAMP_VOLTS:
            found.append(f"The rails span {span:.3g} V; most op-amps stand {_MOST_OPAMP_VOLTS} V.")
        if isinstance(trial.line.opamp, VendorModel):
            found.append("The supply currents leave out the op-amps' own: add the data sheet's.")
        return [*found, *trial.clipping()]

    @property
    def summary(self) -> str:
        if self.trial.failure:
            return "In ngspice, the rounded circuit does not carry pulses 1:1."
        period = format_quantity(self.trial.line.plan.mean, "s")
        delay = f", at {format_quantity(self.trial.delay, 's')} a stage" if self.trial.delay else ""
        return f"In ngspice, the rounded circuit carries {PULSES} pulses {period} apart{delay}."

    def tables(self) -> dict[str, Table]:
        return {
            "parts": lists.parts_list(self.trial),
            "supplies": lists.supplies(self.trial),
            "test-points": lists.probe_points(self.trial, self.stage),
        }


def make_kit(line: Circuit, resistors: str, capacitors: str, stage: int | None = None) -> Kit:
    if not isinstance(line, Line) or line.topology == "tunnel-diode":
        raise InputError(f"A kit is for an op-amp line, which {line.name} is not. Try nagumo.")
    check_count("The number of stages in a kit", line.stages, 1, MAX_STAGES)
    stage = check_count(
        "The stage", -(-line.stages // 2) if stage is None else stage, 1, line.stages
    )
    series = {"ohm": resistors, "F": capacitors}

    def rounded(values: Mapping[str, float]) -> dict[str, float]:
        return {
            part: eseries.nearest(value, series[unit])
            if (unit := PARTS[part].unit) in series
            else value
            for part, value in values.items()
        }

    overrides = {number: rounded(values) for number, values in line.overrides.items()}
    bought = replace(line, parts=rounded(line.parts), overrides=overrides)
    trials = map_on_cores(run_trial, [bought] if bought == line else [bought, line], "ngspice")
    return Kit(trials[0], trials[-1], stage)


def write_kit(kit: Kit, folder: Path) -> None:
    line, tables = kit.trial.line, kit.tables()
    schematic = draw_schematic(line, kit.stage)
    write_atomically(folder / "schematic.svg", schematic)
    write_atomically(folder / "line.cir", line.deck("opamp"))
    catalog.save(line, folder / "circuit.toml")
    for name, table in tables.items():
        write_atomically(folder / f"{name}.csv", to_csv(table))
    opening: list[Block] = [Banner(kit.summary, not kit.trial.failure), *map(Banner, kit.warnings)]
    opening.append(
        "All values are simulated, with nominal parts; nothing was built. Before buying, run "
        "nagumo tolerance on this kit's circuit.toml to see how close the parts must be."
    )
    supply_advice = (
        "The converters' rails set Vc, and with it the threshold. Trim them until a resting "
        "converter's output reads as in the table of test points. The bias must both source and "
        "sink its current, so take it from a potentiometer through a follower."
    )
    write_page(
        folder / "report.html",
        f"Kit for {line.name}",
        [
            Section("", opening),
            Section("Schematic", [Drawing(schematic, "One stage and the stimulus coupling.")]),
            Section("Parts", [tables["parts"], kit.rounded]),
            Section("Supplies", [tables["supplies"], supply_advice]),
            Section("Test points", [tables["test-points"], _waveforms(kit, tables["test-points"])]),
        ],
    )


@own_style()
def _waveforms(kit: Kit, points: Table) -> Picture:
    figure, [axes] = new_figure()
    trial = kit.trial
    shown = trial.times < 2 * trial.line.plan.mean
    for node in points["node"]:
        if node.rstrip("0123456789") + str(kit.stage) == node:
            axes.plot(1e3 * trial.times[shown], trial.volts[node][shown], lw=1.1, label=node)
    axes.set(xlabel="time, ms", ylabel="volts")
    figure.legend(loc="outside right upper", frameon=False)
    return Picture(figure, f"What a scope should show in stage {kit.stage} (simulated).")
