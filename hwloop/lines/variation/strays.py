"""The ways in which sound builds of a line differ: their parts, supplies and op-amps."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from analysis.core.errors import InputError
from circuits.lines.line import Line
from circuits.lines.opamp_level import opamp_level
from circuits.lines.opamp_line import OpampLine
from circuits.lines.staged import StagedLine
from circuits.spice.opamps import BUILT_IN
from hwloop.lines.variation.builds import parse_shares
from hwloop.results.nearest_build import Stray


class Limits(NamedTuple):
    """How far a data sheet lets an op-amp be from typical, in SI units."""

    offset: float
    bias: float
    headroom: float
    Ro: float


# Ro is what the least swings into 10 kΩ and 2 kΩ imply. The MCP6004's model is at its limit.
LIMITS = {
    "RC4558": Limits(6e-3, 350e-9, 2.0, 330.0),
    "TL072": Limits(10e-3, 200e-12, 1.5, 200.0),
    "MCP6004": Limits(4.5e-3, 20e-12, 25e-3, 87.0),
}
# A limit is taken as three standard deviations. The op-amps of one build are much alike in all
# but their offsets.
_SIGMAS_TO_LIMIT, _WITHIN_A_BUILD = 3, 0.15
# Shares: of a supply that was set with a meter, and of USB's.
_SET_SUPPLY, _USB_SUPPLY = 0.01, 0.05
_PART_STEP, _WRONG_PART = 0.04, 0.4
# A whole reel may be at the edge of its tolerance, and no model is exact. So a part is blamed only
# from this much further on, which is still less than a step of the E24 series.
_PAST_TOLERANCE = 0.04
_FEWEST_OHMS = 1.0


def usual_spread(design: StagedLine) -> str:
    """The lines of the papers need close parts. Any other is taken to have ordinary capacitors."""
    return "1%" if isinstance(design, Line) and not design.design.on_usb else "1%,capacitors=5%"


class SoundBuilds:
    """The builds of `design` from parts within `spread`. `nominal` is the one with no error.

    That is the op-amp circuit if there is one, unless `ideal` is set.
    """

    def __init__(
        self, design: StagedLine, spread: float | str | None = None, *, ideal: bool = False
    ) -> None:
        self.design, self.spread = design, usual_spread(design) if spread is None else spread
        shares = parse_shares(self.spread, design)
        if not shares:
            raise InputError("Exact parts have no spread. Give their tolerance, such as 1%.")
        has_opamps = isinstance(design, Line) and design.design.has_opamps
        self.nominal: StagedLine = opamp_level(design) if has_opamps and not ideal else design
        self.strays: list[Stray] = []
        # By stray, what each unit of it adds to each of `nominal`'s values.
        self._moves: dict[str, dict[str, float]] = {}
        for part in design.passive_parts:
            if part in self.nominal.parts and part not in design.shared_parts:
                self._add_part(part, shares.get(part, 0.0))
        if not isinstance(self.nominal, OpampLine):
            self._add_supplies(shares)
        elif self.nominal.ideal.design.on_usb:
            self._add_usb(self.nominal, shares)
        else:
            self._add_converter(self.nominal, shares)

    def build(self, amounts: Mapping[str, float]) -> StagedLine:
        """The line in which every stage strays by `amounts`."""
        line, changes = self.nominal, {}
        for part in line.parts:
            added = sum(self._moves.get(name, {}).get(part, 0) * by for name, by in amounts.items())
            factor = 1.0 if part in self._moves else math.exp(amounts.get(part, 0.0))
            if added or factor != 1:
                own = {f"{n}.{part}": v[part] for n, v in line.overrides.items() if part in v}
                least = _FEWEST_OHMS if added and part.endswith(".Ro") else -math.inf
                for key, value in ({part: line.parts[part]} | own).items():
                    changes[key] = max(value * factor + added, least)
        return line.nearby(changes) if changes else line

    def only_in(self, stages: Collection[int], stray: Stray) -> StagedLine:
        """The line in which those `stages` stray by one step, and no others."""
        usual, changed = self.nominal, self.build({stray.name: stray.step})
        chosen = np.isin(np.arange(1, usual.stages + 1), list(stages))
        parts = (part for part in usual.parts if changed.parts[part] != usual.parts[part])
        return usual.drawn({p: np.where(chosen, changed.values(p), usual.values(p)) for p in parts})

    def draw(self, rng: np.random.Generator) -> StagedLine:
        """One of the builds, by chance. Its converters' rails have been trimmed."""
        sds = {s.name: s.scatter / 2 if s.name in ("vp", "vn") else s.sd for s in self.strays}
        line = self.build({name: sd * np.clip(rng.normal(), -3, 3) for name, sd in sds.items()})
        parts = (stray for stray in self.strays if stray.kind == "part")
        errors = {p.name: math.sqrt(3) * p.scatter * rng.uniform(-1, 1, line.stages) for p in parts}
        return line.drawn({part: line.values(part) * (1 + error) for part, error in errors.items()})

    def _add_part(self, part: str, share: float) -> None:
        """Parts from one reel share some of their error."""
        sd = max(share, 1e-4) / _SIGMAS_TO_LIMIT
        scatter, least = share / math.sqrt(3), share + _PAST_TOLERANCE
        self.strays.append(Stray(part, "part", sd, scatter, _PART_STEP, _WRONG_PART, least))

    def _add_trim(
        self, name: str, limit: float, size: float, moves: dict[str, float], scatter: float = 0.0
    ) -> None:
        """A voltage that may be off by `limit`, in a circuit that feels a hundredth of `size`."""
        sd = limit / _SIGMAS_TO_LIMIT
        self.strays.append(
            Stray(name, "trim", sd, scatter * sd, 0.01 * size, max(size / 5, 4 * sd))
        )
        self._moves[name] = moves

    def _add_supplies(self, shares: Mapping[str, float]) -> None:
        line = self.nominal
        for name, volts in line.parts.items():
            is_supply = name in line.shared_parts or isinstance(line, Line) or name in shares
            if is_supply and volts and name not in line.passive_parts:
                limit = abs(volts) * shares.get(name, _SET_SUPPLY)
                if line.ranges[name].unit == "V":
                    self._add_trim(name, limit, abs(volts), {name: 1.0})
                else:
                    self._add_part(name, shares[name])

    def _add_converter(self, line: OpampLine, shares: Mapping[str, float]) -> None:
        p, limits = line.ideal.parts, LIMITS.get(line.ideal.opamp.name, LIMITS["RC4558"])
        bias = max(abs(p["Vs"]), p["Vc"] / 10)
        self._add_trim("bias", bias * shares.get("Vs", _SET_SUPPLY), bias, {"bias": 1.0})
        swing = math.hypot(limits.headroom, p["Vc"] * shares.get("Vc", 0.0))
        for rail in ("vp", "vn"):
            self._add_trim(rail, swing, p["Vc"], {rail: 1.0}, _WITHIN_A_BUILD)
        # The rails' strays stand for where the converters saturate, so Ro must leave that alone.
        amperes = p["Vc"] * p["R6a"] / (p["R6a"] + p["R6b"]) / p["R1"]
        self._add_amplifiers(line, limits, {"Ro": {"vp": amperes, "vn": -amperes}})

    def _add_usb(self, line: OpampLine, shares: Mapping[str, float]) -> None:
        vdd, ref = line.parts["vdd"], line.parts["ref"]
        supply = vdd * shares.get("Vdd", _USB_SUPPLY)
        self._add_trim("vdd", supply, vdd, {"vdd": 1.0, "ref": ref / vdd})
        # Two resistors, each anywhere within its tolerance; and the op-amps' common offset.
        divider = math.hypot(shares.get("Rhi", 0), shares.get("Rlo", 0)) * math.sqrt(3)
        self._add_trim("ref", math.hypot(ref * (1 - ref / vdd) * divider, 5e-3), ref, {"ref": 1.0})
        limits = LIMITS.get(line.ideal.opamp.name, LIMITS["MCP6004"])
        self._add_amplifiers(line, limits, {"headroom": {}})

    def _add_amplifiers(
        self, line: OpampLine, limits: Limits, besides: Mapping[str, dict[str, float]]
    ) -> None:
        """A vendor's model has no such values to change."""
        if line.ideal.opamp not in BUILT_IN.values():
            return
        for figure in ("offset", "bias", *besides):
            sd = getattr(limits, figure) / _SIGMAS_TO_LIMIT
            scatter = sd * (1.0 if figure == "offset" else _WITHIN_A_BUILD)
            name = f"op-amps' {figure}"
            self.strays.append(Stray(name, "amplifier", sd, scatter, sd / 2))
            own = [part for part in line.parts if part.endswith(f".{figure}")]
            self._moves[name] = dict.fromkeys(own, 1.0) | besides.get(figure, {})
