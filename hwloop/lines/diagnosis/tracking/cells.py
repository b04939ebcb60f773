"""One probed stage, predicted from the nearest probes on either side of it.

A cell needs no stimulus, and nothing outside it matters, so a pulse that dies elsewhere does no
harm. Its *knobs* are the small departures from the circuit file that a healthy build may have.
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from analysis.core.records import Floats
from circuits.lines import equations, tracking
from circuits.lines.line import Line
from circuits.lines.parts import PARTS
from circuits.spice.opamps import BUILT_IN, Macromodel
from hwloop.lines.diagnosis.faults import Fault, bias_unit
from hwloop.lines.diagnosis.tracking.traces import WINDOW, Traces, window_means

# Stages further downstream than this leave no mark on a probe.
REACH = 3
MOST_HIDDEN = 40
_PULL = 100.0
# In knees per step, and in steps.
_QUIET, _AROUND_MOTION = 1.5e-3, 81
_OPEN_OHMS = 1e15
# The stimulus may be on from so many windows before a quick rise of stage 1, to so many after.
_STIMULUS_BEFORE, _STIMULUS_AFTER = 2, 5
_CLIPPED = 0.73


@dataclass(frozen=True, eq=False)
class Knobs:
    """What may vary in a healthy build of `line`, and by how much.

    `tolerance` is one s.d. of a part. A part's knob is as a `Fault`'s amount; `hidden C1` is that
    of the stages without a probe. With `opamps`, they start as the circuit file's; without, as the
    equations' ideal ones. With `clipping`, the followers' upper limit starts below a pulse's peak.
    """

    line: Line
    tolerance: float
    opamps: bool
    clipping: bool = False

    @cached_property
    def knee(self) -> float:
        return equations.knee_volts(self.line)

    @cached_property
    def parts(self) -> tuple[str, ...]:
        return self.line.design.parts

    @cached_property
    def values(self) -> dict[str, Floats]:
        return {part: self.line.values(part) for part in self.parts}

    @cached_property
    def bias_unit(self) -> float:
        return bias_unit(self.line)

    @cached_property
    def shared(self) -> dict[str, float]:
        """One s.d. of what all stages have in common. Voltages are in knees."""
        parts = {part: max(self.tolerance, 0.02) for part in self.parts}
        amplifiers = {"Ro": 0.3, "swing": 0.1 if self.clipping else 0.05}
        # The supplies are set with a meter. If they were not, a scope's gain could hide the rails.
        supplies = {part: 0.005 for part in ("Vs", "Vc") if part in parts}
        return parts | supplies | amplifiers | {"scale": 0.012, "offset": 0.05}

    def own(self, hidden: int) -> dict[str, float]:
        """One s.d. of what is a cell's own, given its number of hidden stages."""
        parts = {p: 0.005 if PARTS[p].unit == "V" else self.tolerance for p in self.parts}
        # Only the ratio of R6a to R6b matters.
        parts.pop("R6b", None)
        design = self.line.design
        slow = 0.02 if "z" in design.gyrators else 0.2
        others = {"r before": self.tolerance, "scale": 0.015, "offset": 0.015}
        others |= {"w0": 0.5, "z0": slow, "lead": 0.2, "Ro": 0.05, "swing": 0.01}
        if hidden:
            # The other parts matter less, and follow the probed stage's. That halves the work.
            minor = design.redundant + (astuple(design.slow) if design.slow else ())
            quick = (part for part in parts if part not in minor)
            others |= {f"hidden {part}": parts[part] / hidden**0.5 for part in quick}
            others |= {"hidden w0": 0.02, "hidden z0": 0.05 * slow}
        return parts | others

    def amplifier(self, knob: dict[str, Floats]) -> tuple[Floats, Floats, float]:
        """The op-amps' output resistance, a factor on the followers' swing, and bias current."""
        swing = np.exp(knob["swing"].clip(-3, 3)) * (_CLIPPED if self.clipping else 1)
        if not self.opamps:
            return 0 * swing, swing if self.clipping else 1e5 * swing, 0.0
        opamp = self.line.opamp
        typical = opamp if isinstance(opamp, Macromodel) else BUILT_IN["RC4558"]
        ohms = typical.output_resistance * np.exp(knob["Ro"].clip(-9, 3))
        return ohms, swing, typical.bias_current


class Cell:
    """`stages` runs from one end to the other. An end is measured, or else left open.

    The first probe has no measurement before it. Its own waveform, a little earlier, stands in.
    """

    def __init__(self, knobs: Knobs, traces: Traces, stage: int) -> None:
        self.knobs, self.traces, self.stage = knobs, traces, stage
        line, own = knobs.line, traces.volts[stage]
        before = max((n for n in traces.volts if stage - MOST_HIDDEN <= n < stage), default=None)
        after = min((n for n in traces.volts if stage < n <= stage + REACH + 1), default=None)
        self.guessed = before is None and stage > 1
        first, last = before or stage - 1, after or min(stage + REACH, line.stages) + 1
        self.stages = np.arange(first, last + 1)
        self._row, self._probes = stage - first, {before, stage, after}
        self._open = [row for row, is_open in ((0, stage == 1), (-2, after is None)) if is_open]
        self.spreads = knobs.own(len(self.stages) - 3)
        self.names = list(self.spreads)
        self.measured = traces.means[stage]
        # While the unknown stimulus may be on, stage 1 is made to follow its measurement.
        pull = np.repeat(self._stimulated() & (stage == 1), WINDOW) * _PULL / line.parts["R1"]
        ends = traces.volts[before or stage], traces.volts[after or stage]
        # Where the stage is quiet the model must be so by itself, or it would just follow noise.
        moving = maximum_filter1d(np.abs(np.gradient(own)) > _QUIET * knobs.knee, _AROUND_MOTION)
        # A simulator may begin balanced on an unstable rest, which no model could hold.
        moving[: (np.abs(own - own[0]) > 0.2 * knobs.knee).argmax()] = True
        self._signals = np.array([ends[0], own, ends[1], pull, moving])
        self._delay = 0.5 * line.parts["r"] * line.parts["C1"] / traces.step
        self.weights = 1 / self._errors(before)
        self.count = max(int(np.count_nonzero(self.weights)), 1)

    def feels(self, fault: Fault) -> bool:
        if fault.stage is None or fault.kind == "probe":
            return fault.stage is None or fault.stage in self._probes
        lowest = self.stages[0] + (fault.part != "r")
        return bool(lowest <= fault.stage < self.stages[-1])

    def misfits(self, knobs: Floats, faults: Sequence[Sequence[Fault]]) -> Floats:
        """The misfit in standard deviations: a row for each row of knobs, with its own faults."""
        scaled = (self.predict(knobs, faults) - self.measured) * self.weights
        return np.nan_to_num(scaled, nan=1e4).clip(-1e4, 1e4)

    def predict(self, knobs: Floats, faults: Sequence[Sequence[Fault]]) -> Floats:
        model, line = self.knobs, self.knobs.line
        knob = dict(zip(self.names, knobs.T, strict=True))
        zero = np.zeros((len(self.stages), len(knobs)))

        def per_stage(name: str) -> Floats:
            amounts = zero + knob.get(f"hidden {name}", knob.get(name, 0.0))
            amounts[self._row] = knob.get(name, 0.0)
            return amounts

        amounts = {part: per_stage(part) for part in model.parts}
        amounts["r"][self._row - 1] = knob["r before"]
        amounts |= {"probe": zero - knob["scale"], "shunt": zero - np.inf}
        stuck = {output: np.full_like(zero, np.nan) for output in line.design.outputs}
        for lane, own in enumerate(faults):
            for fault in filter(self.feels, own):
                row = slice(None) if fault.stage is None else fault.stage - self.stages[0]
                if fault.kind == "stuck":
                    stuck[fault.part][row, lane] = fault.amount
                elif fault.kind == "shunt":
                    amounts["shunt"][row, lane] = fault.amount
                else:
                    amounts[fault.part][row, lane] += fault.amount
        places = (self.stages - 1).clip(0, line.stages - 1)
        nominal = {part: values[places, None] for part, values in model.values.items()}
        p = {part: nominal[part] * np.exp(amounts[part].clip(-20, 20)) for part in model.parts}
        if "Vs" in p:
            p["Vs"] = nominal["Vs"] + model.bias_unit * amounts["Vs"]
        p["r"][self._open] = _OPEN_OHMS
        p["shunt"] = np.exp(amounts["shunt"]) / nominal["R1"]
        p["scale"] = np.exp(-amounts["probe"].clip(-20, 20))
        if self.guessed:
            p["scale"][0] = p["scale"][self._row]
        p["offset"] = zero + model.knee * knob["offset"]
        p["w0"], p["z0"] = model.knee * per_stage("w0"), model.knee * per_stage("z0")
        p["lead"] = zero + self.guessed * self._delay * (1 + knob["lead"])
        if stuck:
            self._add_amplifiers(p, knob, stuck)
        return tracking.track(line.topology, p, self._signals, self._row, self.traces.step, WINDOW)

    def _add_amplifiers(
        self, p: dict[str, Floats], knob: dict[str, Floats], stuck: dict[str, Floats]
    ) -> None:
        line = self.knobs.line
        ohms, swing, current = self.knobs.amplifier(knob)
        limit = line.design.converter(p).limit
        zero = np.zeros_like(limit)
        p["Ro"], p["Ib"] = zero + ohms, zero + current
        # Vc is the converter's output under the load that it has at the knee.
        load = np.maximum(limit - limit / line.design.converter(self.knobs.values).gain[0], 0)
        reach = limit if line.design.on_usb else limit + ohms * load / line.parts["R1"]
        (upper, lower), drop = line.follower_rails, line.opamp.headroom(0)
        for output, level in stuck.items():
            if output == "g":
                low, high, held = -reach, reach, level * reach
            elif line.design.on_usb:
                low, high, held = zero, p["Vdd"], p["Vdd"] * (1 + level) / 2
            else:
                low, high = (
                    zero + np.maximum(swing, 1) * (lower + drop),
                    zero + swing * (upper - drop),
                )
                held = (upper + lower + level * (upper - lower)) / 2
            p[f"{output}_low"] = np.where(np.isnan(level), low, held)
            p[f"{output}_high"] = np.where(np.isnan(level), high, held)

    def _errors(self, before: int | None) -> Floats:
        """One s.d. of each window's misfit; infinite where the cell cannot know what happened."""
        traces, own = self.traces, self.traces.volts[self.stage]
        errors = traces.errors[self.stage].copy()
        errors[: traces.lead_in // WINDOW + 2] = np.inf
        if self.stage == 1:
            errors[self._stimulated()] = np.inf
        elif self.guessed:
            early = round(self._delay / WINDOW)
            c = equations.coefficients(self.knobs.line)
            share = c.left[self.stage - 1] / c.active[self.stage - 1]
            slope = maximum_filter1d(np.abs(np.gradient(window_means(own))), 2 * early + 1)
            errors = np.hypot(errors, 0.3 * early * share * np.roll(slope, -early))
            errors[-2 * early :] = np.inf
        elif before is not None and before < self.stage - 1 and not traces.lead_in:
            # A pulse that was already between the probes cannot be foreseen.
            sent, arrived = traces.edges[before], traces.edges[self.stage]
            if len(sent) and len(arrived) and arrived[0] < sent[0]:
                errors[: int(sent[0]) // WINDOW] = np.inf
        return errors

    def _stimulated(self) -> NDArray[np.bool_]:
        """The windows in which stage 1 rises quickly, as it does under the unknown stimulus."""
        rise = np.diff(self.measured, prepend=self.measured[0])
        noise = float(np.median(self.traces.errors[self.stage][self.traces.lead_in // WINDOW :]))
        quick = rise > max(0.15 * rise.max(), 6 * noise)
        quick[0] = True
        spread = np.convolve(quick, np.ones(_STIMULUS_BEFORE + 1 + _STIMULUS_AFTER))
        return spread[_STIMULUS_BEFORE:-_STIMULUS_AFTER] > 0
