"""What a kit holds: the line rounded to parts that can be bought, its trial, lists and files."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from analysis.core.errors import InputError, check_count
from analysis.core.figures import new_figure, own_style
from analysis.core.quantities import format_quantity
from circuits.lines import joining
from circuits.lines.line import Line
from circuits.lines.parts import PARTS
from circuits.lines.topologies import Active
from circuits.numerics.threads import map_on_cores
from circuits.parameters import eseries
from circuits.parameters.circuit import Circuit
from circuits.spice.opamps import Macromodel
from hwloop.lines.kit import horikawa, lists, usb
from hwloop.lines.kit.recipe import Recipe
from hwloop.lines.kit.trial import PULSES, Trial, run_trial
from hwloop.results.page import Banner, Drawing, Picture, Section
from hwloop.results.result import Figures, Result
from hwloop.results.tables import Table, rows

MAX_STAGES = 200
_NOTICEABLE_CHANGE = 0.05
_USUAL_MOST_VOLTS = 36
_ONE_STAGE = (
    "Build one stage first, with the supplies and the stimulus but without r, and set it up as in "
    "the next steps. If you have a generator and a scope, put one probe on its v, as 1 = 1 in the "
    "bench file. Run nagumo excitability circuit.toml --set stages=1 --on bench.toml --out "
    "stage-1, and then nagumo compare stage-1. Check each stage so before you join it."
)
_RECIPES = {Active.CONVERTER: horikawa.RECIPE, Active.USB_CONVERTER: usb.RECIPE}


@dataclass(frozen=True, repr=False)
class Kit(Result):
    """`trial` is of the rounded line, and `exact` of the line as it was given."""

    trial: Trial
    exact: Trial
    stage: int

    simulation = (
        "All values are simulated, with nominal parts; nothing was built. Before buying, run "
        "nagumo tolerance on this kit's circuit.toml to see how close the parts must be."
    )

    @property
    def recipe(self) -> Recipe:
        return _RECIPES[self.trial.line.design.active]

    def findings(self) -> list[str]:
        return [*self._rounded(), *(f"Step {n}. {s}" for n, s in enumerate(self._steps(), start=1))]

    def _steps(self) -> list[str]:
        return (
            [] if self.trial.failure else [_ONE_STAGE, *self.recipe.steps(self.trial, self.stage)]
        )

    def _rounded(self) -> list[str]:
        """The values that rounding changed."""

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
    def notes(self) -> list[str]:
        trial, exact, found = self.trial, self.exact, []
        if trial.failure:
            bias = trial.line.design.bias_part
            advice = f"It fails before rounding too: look at the bias, {bias}, with nagumo sweep."
            if not exact.failure:
                advice = f"It works before rounding: choose a finer series, or adjust {bias}."
            found.append(f"The line does not work with these parts; {trial.failure}. {advice}")
        elif trial.delay and exact.delay:
            change = trial.delay / exact.delay - 1
            if abs(change) > _NOTICEABLE_CHANGE:
                found.append(f"Rounding changes the delay per stage by {100 * change:+.0f} %.")
        span = max(trial.volts[n["v+"]][0] - trial.volts[n["v-"]][0] for n in trial.opamps.values())
        opamp = trial.line.opamp
        most = opamp.most_supply_volts if isinstance(opamp, Macromodel) else _USUAL_MOST_VOLTS
        if span > most:
            found.append(f"The rails span {span:.3g} V; such an op-amp stands {most:g} V.")
        return [*found, *self.recipe.warnings(trial)]

    @property
    def conclusion(self) -> Banner:
        if self.trial.failure:
            return Banner("In ngspice, the rounded circuit does not carry pulses 1:1.", good=False)
        period = format_quantity(self.trial.line.plan.mean, "s")
        delay = f", at {format_quantity(self.trial.delay, 's')} a stage" if self.trial.delay else ""
        found = f"In ngspice, the rounded circuit carries {PULSES} pulses {period} apart{delay}."
        return Banner(found, good=True)

    def tables(self) -> dict[str, Table]:
        return {
            "parts": self.recipe.parts(self.trial),
            "supplies": self.recipe.supplies(self.trial),
            "test-points": lists.probe_points(self.trial, self.recipe.test_points, self.stage),
        }

    def short_tables(self) -> list[Table]:
        return list(self.tables().values())

    def results(self) -> dict[str, Any]:
        return {
            "works": not self.trial.failure,
            "delay_per_stage_s": self.trial.delay,
            "rounded": self._rounded(),
            "steps": self._steps(),
            "warnings": self.notes,
        } | {
            name.replace("-", "_"): [dict(zip(table, row, strict=True)) for row in rows(table)]
            for name, table in self.tables().items()
        }

    def circuits(self) -> dict[str, Circuit]:
        return {"circuit": self.trial.line}

    def files(self) -> Iterator[tuple[str, str | bytes]]:
        yield "schematic.svg", self._schematic
        yield "line.cir", joining.delay_deck(self.trial.line, self.trial.netlist)

    @own_style()
    def figures(self) -> Figures:
        figure, [axes] = new_figure()
        trial = self.trial
        shown = trial.times < 2 * trial.line.plan.mean
        for node in lists.probe_points(trial, self.recipe.test_points, self.stage)["node"]:
            if node.rstrip("0123456789") + str(self.stage) == node:
                axes.plot(1e3 * trial.times[shown], trial.volts[node][shown], lw=1.1, label=node)
        axes.set(xlabel="time, ms", ylabel="volts")
        figure.legend(loc="outside right upper", frameon=False)
        return {"test-points": figure}

    def sections(self) -> list[Section]:
        tables = self.tables()
        schematic = Drawing(self._schematic, "One stage, and what the line has once.")
        caption = f"What a scope should show in stage {self.stage} (simulated)."
        return [
            Section("", self._opening()),
            Section("Schematic", [schematic]),
            Section("Parts", [tables["parts"]]),
            Section("Supplies", [tables["supplies"]]),
            Section("Test points", [tables["test-points"], Picture(self.plot(), caption)]),
        ]

    def __repr__(self) -> str:
        return f"Kit for {self.trial.line.name}"

    @cached_property
    def _schematic(self) -> str:
        return self.recipe.schematic(self.trial.line, self.stage)


def make_kit(line: Circuit, resistors: str, capacitors: str, stage: int | None = None) -> Kit:
    if not isinstance(line, Line) or not line.design.has_opamps:
        raise InputError(f"A kit is for an op-amp line, which {line.name} is not. Try usb.")
    line.check_chain("A kit")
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
    lines, recipe = [bought] if bought == line else [bought, line], _RECIPES[line.design.active]
    trials = map_on_cores(lambda each: run_trial(each, recipe.netlist(each)), lines, "ngspice")
    return Kit(trials[0], trials[-1], stage)
