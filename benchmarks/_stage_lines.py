"""Lines of SPICE stages for the stage compiler's benchmarks, and how to run one in each solver."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

import circuits
from analysis.core.records import Floats
from analysis.timing.edges import find_edges
from circuits.lines.opamp_level import opamp_level
from circuits.numerics.compiler.simulation import Simulation
from circuits.numerics.compiler.wiring import Probe, Wiring, chain
from circuits.spice import ngspice
from circuits.spice.flattening import flatten

_OURS = opamp_level(circuits.preset("nagumo"))
_OUR_STAGE = ".subckt cell" + _OURS.stage.subcircuit.text.rpartition("nagumo_stage")[2]
_OUR_SUPPLIES = {pin: _OURS.parts[pin] for pin in _OURS.stage.supplies}
# Boyle's topology, with values worked out for 3 MHz, 1.7 V/µs and a gain of 300,000.
_BOYLE = """
.subckt RC4558 inp inn vp vn out
Q1 c1 inn e1 qin
Q2 c2 inp e2 qin
Rc1 vp c1 1768
Rc2 vp c2 1768
C1 c1 c2 8p
Re1 e1 tail 750
Re2 e2 tail 750
Iee tail vn 51.3u
Ree tail mid 3.9meg
Emid mid 0 poly(2) vp 0 vn 0 0 0.5 0.5
Ga a 0 c1 c2 565.6u
Gcm 0 a tail mid 17.9n
R2 a sense 100k
Vb sense 0 0
C2 a b 30p
Fb b mid poly(5) Vb Vc Ve Vlp Vln 0 4.24meg -4meg 4meg 4meg -4meg
Ro2 b mid 125
Vlim b o 0
Ro1 o out 125
Hlim lim 0 Vlim 1k
Dlp lim lp dx
Vlp lp 0 25
Dln ln lim dx
Vln 0 ln 25
Dc out hi dx
Vc vp hi 1.8
De lo out dx
Ve lo vn 1.8
Dp vn vp dx
Rp vp vn 24k
.model dx d(is=8e-16)
.model qin npn(is=8e-16 bf=170)
.ends
"""
_BIPOLAR = """
.subckt cell v vcc
C1 v 0 100n
RL v 0 33k
RB vcc v 470k
R1 v b1 47k
R2 b1 0 47k
Q1 c1 b1 0 qn
R3 c1 b2 47k
R4 b2 vcc 47k
Q2 c2 b2 vcc qp
R5 c2 v 2.2k
R6 v k 47k
C2 k 0 220n
R7 k 0 150k
Q3 c3 k 0 qn
R8 v c3 100
.ends cell
.model qn NPN(IS=2e-14 BF=220 BR=3 VAF=90 RB=20 CJE=12p CJC=5p TF=0.5n)
.model qp PNP(IS=2e-14 BF=180 BR=3 VAF=70 RB=20 CJE=12p CJC=6p TF=0.7n)
"""
_COMPARATOR = """
.subckt cell v vcc
C1 v 0 47n
R1 v 0 15k
R2 vcc v 220k
X1 v w vcc 0 o amp
D1 o a dsw
R3 a v 3.3k
D2 o b dsw
R4 b w 4.7k
C2 w 0 220n
R5 vcc w 100k
R6 w 0 22k
.ends
.subckt amp inp inn vp vn out
Rin inp inn 10Meg
Bg vn x I=50u*tanh(8*V(inp,inn))
Rx x vn 50Meg
Cx x vn 100p
Dh x hi dclamp
Vh vp hi 1.9
Dl lo x dclamp
Vl lo vn 0.65
Eo y vn x vn 1
Ro y out 75
.model dclamp D(IS=1e-14)
.ends amp
.model dsw D(IS=3n N=1.8 RS=1 CJO=3p)
"""
_MOS = """
.subckt cell v vcc
C1 v 0 100n
RL v 0 33k
M1 g v 0 0 n
R1 vcc g 47k
M2 d g vcc vcc p
R2 d v 2.2k
R3 d k 47k
C2 k 0 100n
M3 e k 0 0 n
R4 v e 100
R5 k 0 470k
.ends
.model n nmos(vto=1.2 kp=20m lambda=0.02 cgso=0.1u cgdo=0.05u)
.model p pmos(vto=-1.2 kp=10m lambda=0.02 cgso=0.1u cgdo=0.05u)
"""
_CUBIC = """
.subckt cell v
C1 v 0 1n
B1 v 0 I=6m*(v(v)+0.3)*(v(v)+0.05)*(v(v)-1.7)
L1 v w 1.2m
R1 w e 150
V1 e 0 -0.3
.ends
"""


class Case(NamedTuple):
    """`text` defines the subcircuit `cell`, whose pins are v and then the supplies."""

    text: str
    supplies: Mapping[str, float]
    ohms: float
    amperes: float
    width: float
    period: float
    stage_delay: float
    threshold: float
    swing: float
    tight_reltol: float = 2e-5

    def values(self, stages: int, seed: int) -> dict[str, Floats]:
        """A build: the stage's own resistors and capacitors, scattered by 1 %."""
        random, flat = np.random.default_rng(seed), flatten(self.text, "cell")
        names = [each.name for each in flat.elements if each.kind in "rc" and "." not in each.name]
        return {name: flat.values[name] * random.uniform(0.99, 1.01, stages) for name in names}

    def start(
        self, stages: int, tolerance: float, seed: int = 0, near: Simulation | None = None
    ) -> Simulation:
        wiring = Wiring(stages, "v", "v", chain(stages), self.ohms, self.supplies)
        rearm = self.threshold - 0.1 * self.swing
        return Simulation(
            flatten(self.text, "cell"),
            wiring,
            [Probe(tap, "v", self.threshold, rearm) for tap in _taps(stages)],
            values=self.values(stages, seed),
            tolerance=tolerance,
            swing=self.swing,
            near=near,
        )

    def changes(self, pulses: int) -> Floats:
        return ((self.period * np.arange(pulses) + self.width)[:, None] + [0, self.width]).ravel()

    def stop(self, stages: int, pulses: int) -> float:
        return (pulses - 1) * self.period + (stages + 4) * self.stage_delay

    def compiled(self, at_rest: Simulation, pulses: int) -> list[Floats]:
        stop = self.stop(at_rest.wiring.stages, pulses)
        return at_rest.copy().advance(
            stop, self.changes(pulses), np.tile([self.amperes, 0], pulses)
        )

    def in_ngspice(
        self, at_rest: Simulation, pulses: int, step: float, options: str, stop: float = 0
    ) -> list[Floats]:
        """The same build, which is spared the search for its rest."""
        stages, flat = at_rest.wiring.stages, flatten(self.text, "cell")
        values, stop = self.values(stages, 0), stop or self.stop(stages, pulses)
        before, _, rest = self.text.partition(".subckt cell")
        body, _, after = rest.partition(".ends")
        cards = ["line", before, after.partition("\n")[2]]
        for n in range(stages):
            header, *lines = body.splitlines()
            cards.append(f".subckt cell{n} {header}")
            for name, *words in map(str.split, lines):
                own = (
                    [*words[:2], str(values[name.lower()][n])] if name.lower() in values else words
                )
                cards.append(" ".join([name, *own]))
            cards += [".ends", f"X{n} v{n} {' '.join(self.supplies)} cell{n}"]
            cards += [f"R{n} v{n - 1} v{n} {self.ohms}"] * (n > 0)
            for node in set(flat.nodes) - {"0", *self.supplies}:
                name = f"v{n}" if node == "v" else f"x{n}.{node}"
                cards.append(f".ic v({name})={at_rest.voltages(node)[n]}")
        cards += [
            f"V{pin} {pin} 0 {volts}\n.ic v({pin})={volts}" for pin, volts in self.supplies.items()
        ]
        edge, nodes = self.width / 100, [f"v{tap}" for tap in _taps(stages)]
        corners = (self.changes(pulses)[:, None] + [-edge / 2, edge / 2]).ravel()
        levels = np.tile([0, self.amperes, self.amperes, 0], pulses)
        cards += [
            f"Istim 0 v0 pwl(0 0 {' '.join(map(str, np.column_stack([corners, levels]).flat))})",
            ".save " + " ".join(f"v({node})" for node in nodes),
            f".options num_threads=1 noinit {options}",
            f".tran {step:g} {stop} 0 {step:g} uic",
            ".end\n",
        ]
        with ngspice.transient("\n".join(cards), stop) as saved:
            rule = {"threshold": self.threshold, "hysteresis": 0.1 * self.swing}
            return [find_edges(saved[node], polarity="positive", **rule) for node in nodes]


def _taps(stages: int) -> tuple[int, int]:
    return stages // 4 - 1, 3 * stages // 4 - 1


def delay_error(seen: list[Floats], right: list[Floats]) -> float:
    """Of the pulse whose delay between the taps is furthest off."""
    pulses = len(right[1])
    if not pulses or len(seen[1]) < pulses or len(seen[0]) < pulses:
        return np.inf
    ours, theirs = (far[:pulses] - near[:pulses] for near, far in (seen, right))
    return float(np.abs(ours / theirs - 1).max())


_OUR_LINE = _OUR_SUPPLIES, 20e3, 5e-3, 0.2e-3, 20e-3, 1e-3, 4.2, 13.0
CASES = {
    "our op-amp line": Case(
        _OURS.stage.subcircuit.text.replace("nagumo_stage", "cell"), *_OUR_LINE
    ),
    # Any tighter, and ngspice crawls through this one.
    "Boyle-type op-amps": Case(_BOYLE + _OUR_STAGE, *_OUR_LINE, tight_reltol=5e-4),
    "three BJTs": Case(_BIPOLAR, {"vcc": 5.0}, 10e3, 1.5e-3, 0.2e-3, 5e-3, 0.45e-3, 2.0, 4.0),
    "three MOSFETs": Case(_MOS, {"vcc": 5.0}, 10e3, 1.5e-3, 0.2e-3, 12e-3, 0.5e-3, 2.0, 4.0),
    "comparator": Case(_COMPARATOR, {"vcc": 9.0}, 15e3, 2e-3, 0.1e-3, 16e-3, 0.42e-3, 3.5, 5.0),
    "cubic B source": Case(_CUBIC, {}, 1e3, 5e-3, 0.5e-6, 22e-6, 0.55e-6, 0.5, 2.0),
}
