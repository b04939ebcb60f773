"""Each device and function of the stage compiler, against ngspice."""

import numpy as np
import pytest

from circuits.numerics.compiler.simulation import Simulation
from circuits.numerics.compiler.wiring import Wiring
from circuits.parameters.flat_stage import Unsupported
from circuits.spice.flattening import flatten

pytestmark = pytest.mark.needs("ngspice")

# The capacitances are huge, so that a wrong one shows within milliseconds.
BIPOLAR = "Rb v b 10k\nRc vcc o 1k\nQ1 o b 0 q\n.model q npn"
CHANNEL = "Rg v g 10k\nRd vcc o 2k\nRs s 0 300\n"
DEVICES = {
    "RLC": "L1 v o 50m\nR1 o 0 600 m=2\nC1 o 0 47n m=2\nR2 v o 5k tc1=0.01",
    "inductor to ground": "L1 v 0 0.2\nR1 v o 1k\nL2 o 0 0.1",
    "transformer": "R1 v a 100\nL1 a 0 0.1\nL2 o 0 0.4\nK1 L1 L2 0.9\nR2 o 0 2k",
    "V and I": "V1 a v dc 0.7 ac 1\nR1 a o 1k\nI1 vcc o 1m\nR2 o 0 2k",
    "E and G": "E1 a 0 v o 3\nR1 a o 1k\nG1 o 0 v 0 0.2m\nC1 o 0 100n",
    "F and H": "Vs v a 0\nR1 a 0 2k\nF1 0 o Vs 2\nH1 b 0 Vs 500\nR2 b o 1k\nC1 o 0 47n",
    "ideal amplifier": "R1 v n 1k\nR2 n o 2k\nC1 n o 47n\nE1 o 0 0 n 1e6",
    "clipped amplifier": "R1 v n 1k\nR2 n o 3k\nB1 o 0 V=max(min(-1e5*v(n),4),-4)",
    "tanh amplifier": "R1 v n 1k\nR2 n o 3k\nB1 o 0 V=4*tanh(-1e4*v(n))",
    "POLY": "R1 v a 1k\nC1 a 0 100n\nE1 o 0 poly(2) v 0 a 0 0.1 1 -0.5 0.2 0.1 0 0.03 0.02",
    "POLY of currents": "Vs v a 0\nR1 a 0 1k\nF1 0 o poly(1) Vs 1m 1 300\nR2 o 0 1k",
    "TABLE": "G1 0 o table {v(v)*2} = (-1,-4m) (0,0) (2,3m) (3,1m)\nR1 o 0 1k",
    "VALUE": "E1 o 0 value={v(v)*v(vcc)/4}",
    "varying R and C": "R1 v o r={1k*(2+v(v)/3)}\nC1 o 0 c={100n*(2+v(o)/4)}",
    "S": "R1 vcc o 2k\nC1 o 0 200n\nS1 o 0 v 0 s\n.model s sw(vt=0.5 vh=0.7 ron=2k roff=1meg)",
    "W": "Vs v a 0\nR0 a 0 5k\nR1 vcc o 2k\nC1 o 0 500n\nW1 o 0 Vs w\n"
    ".model w csw(it=0.1m ih=0.15m ron=2k roff=1meg)",
    "diode": "D1 v o d\nR1 o 0 1k\n.model d d",
    "diode in full": "D1 v o d area=2\nR1 o 0 1k\n"
    ".model d d(is=1n n=1.7 rs=50 cjo=20n vj=0.7 m=0.4 fc=0.6 tt=30u xti=3 eg=1.11)",
    "diode at high and low current": "D1 v o d\nR1 o 0 1k\n"
    ".model d d(is=1p n=1.1 ikf=0.1m isr=50n nr=2)",
    "Zener": "R1 v o 500\nD1 o 0 d\n.model d d(bv=1.8 ibv=0.2m rs=10 n=1.3)",
    "NPN": BIPOLAR,
    "NPN's currents": BIPOLAR + "(is=1e-14 bf=20 br=2 nf=1.1 nr=1.05 vaf=20 var=10 ikf=3m ikr=1m "
    "ise=1p ne=1.6 isc=2p nc=1.7 rb=2k rbm=500 re=20 rc=50)",
    "NPN's crowded base": BIPOLAR + "(bf=10 rb=5k rbm=500 irb=50u)",
    "NPN's charges": BIPOLAR + "(bf=20 rb=3k cje=5n vje=0.7 mje=0.4 cjc=3n vjc=0.6 mjc=0.5 "
    "xcjc=0.6 cjs=20n mjs=0.3 tf=1u xtf=2 vtf=4 itf=2m tr=10u)",
    "PNP": "Rb v b 20k\nRc o 0 1k\nQ1 o b vcc q area=2\n"
    ".model q pnp(bf=15 vaf=30 rb=100 cje=2n cjc=1n tf=1u ikf=5m nk=0.6)",
    "N JFET": CHANNEL + "J1 o g s j\n.model j njf(vto=-1.5 beta=0.5m lambda=0.05 rd=40 rs=30 "
    "cgs=3n cgd=1n pb=0.8 is=1p)",
    "P JFET": "Rg v g 10k\nRd o 0 2k\nJ1 o g s j area=0.2\nVs s 0 2\n.model j pjf(vto=-2 beta=1m)",
    "NMOS": CHANNEL + "M1 o g s 0 n w=20u l=2u\n.model n nmos(level=1 vto=0.7 kp=0.1m "
    "lambda=0.04 gamma=0.6 phi=0.7 rd=50 rs=20 ld=0.1u)",
    "NMOS both ways": "M1 v vcc o b n\nVb b 0 -1\nR1 o 0 3k\n"
    ".model n nmos(vto=1 kp=0.3m gamma=0.4 lambda=0.02)",
    "PMOS's charges": "Rg v g 10k\nRd o 0 3k\nM1 o g vcc vcc p w=1m l=0.1m ad=1u pd=1m\n"
    ".model p pmos(vto=-2 kp=20u cgso=2u cgdo=1u cgbo=10u cj=20m cjsw=5u mjsw=0.3)",
    "MOS oxide": CHANNEL + "M1 o g s 0 n w=5m l=1m\n.model n nmos(vto=0.8 tox=20n cgdo=0.2u)",
    "diodes in parallel": "D1 v o d m=3\nR1 o 0 1k\n.model d d(rs=900 cjo=20n m=0.3)",
    "a model stated twice": "D1 v o d\nR1 o 0 1k\n.model d d(n=1)\n.model d d(n=2)",
    # Measured far from 27 °C, so that a wrong rule shows.
    "cold diode": "D1 v o d\nR1 o 0 1k\n"
    ".model d d(is=1p n=1.5 isr=1n nr=2.2 cjo=50n vj=0.8 m=0.4 xti=2 eg=0.9 tnom=0)",
    "hot NPN": BIPOLAR + "(is=1p bf=8 br=2 xtb=1.5 ise=1n isc=2n cje=9n cjc=5n cjs=20n mjs=0.3 "
    "tnom=85)",
    "cold JFET": CHANNEL + "J1 o g s j\n.model j njf(vto=-1.5 beta=0.5m cgs=9n cgd=5n m=0.36 b=1 "
    "vtotc=-2.5m betatce=-0.5 xti=3 nlev=2 tnom=-30)",
    "hot NMOS": CHANNEL + "M1 o g s 0 n\n.model n nmos(vto=0.7 kp=1m gamma=0.6 cbd=50n tnom=85)",
    "cold PMOS": "Rg v g 10k\nRd o 0 3k\nM1 o g vcc vcc p\n.model p pmos(vto=-2 kp=0.2m tnom=-20)",
    "CMOS inverter": "M1 o v 0 0 n\nM2 o v vcc vcc p\nC1 o 0 10n\n"
    ".model n nmos(vto=1 kp=1m lambda=0.02)\n.model p pmos(vto=-1 kp=0.5m lambda=0.02)",
}
FORMULAS = [
    ["v(v)^3/20", "pwr(v(v),3)/20", "pow(v(v),1.5)", "2**v(v)", "-v(v)^2+2^3^2/64", "(v(v)+5)^-1"],
    ["abs(v(v))", "uramp(v(v)-1)", "u2(v(v))", "min(v(v),1)+max(v(v),-1)", "pwl(v(v),0,0,1,2,2,1)"],
    ["exp(v(v)/2)", "ln(v(v)+4)", "log10(v(v)+4)", "sqrt(v(v)+4)", "v(v)/(4+v(v))", "tanh(v(v))"],
    ["sin(v(v))+cos(2*v(v))", "tan(v(v)/4)", "atan(v(v))", "sinh(v(v)/2)+cosh(v(v)/3)"],
    ["asinh(v(v))", "v(v)>1 ? v(v) : 1", "v(v)*(v(v)>=0 && v(vcc)>1 || !(time<=1))"],
    ["v(v)*u(v(v))+v(v)*sgn(v(v))", "sin(2*pi*time*1k)*v(v,vcc)", "time>0 ? v(v) : 0"],
]


def assert_alike(ours, theirs, within=0.001):
    swings = np.ptp(theirs, axis=1)
    assert (swings > 0.1).all()
    # In either simulator, a sample or two may fall within a step that spans a corner.
    apart = np.sort(np.abs(ours - theirs)) / swings[:, None]
    assert apart[:, -3].max() < within
    assert apart.max() < 10 * within


@pytest.mark.parametrize("name", DEVICES)
def test_a_device_does_what_it_does_in_ngspice(name, beside_ngspice):
    step = "0.2u" if name in ("S", "W") else "1u"  # ngspice throws a switch up to a step late
    assert_alike(*beside_ngspice(DEVICES[name], ("v", "o"), step=step))


@pytest.mark.parametrize("formulas", FORMULAS, ids=lambda formulas: formulas[0])
def test_a_formula_means_what_it_means_in_ngspice(formulas, beside_ngspice):
    cards = "\n".join(f"B{k} o{k} 0 V={formula}" for k, formula in enumerate(formulas))
    assert_alike(*beside_ngspice(cards, [f"o{k}" for k in range(len(formulas))]))


@pytest.mark.parametrize(
    ("cards", "named"),
    [
        ("Q1 v v 0 q\n.model q npn(ptf=20)", "Q1.*PTF"),
        ("M1 v v 0 0 n\n.model n nmos(level=3)", "M1.*LEVEL=1"),
        ("M1 v v 0 0 n\n.model n nmos(nsub=1e15)", "M1.*NSUB"),
        ("M1 v v 0 n\n.model n vdmos(vto=1)", "M1"),
        ("D1 v 0 d temp=80\n.model d d", "D1.*TEMP=27"),
        ("D1 v 0 d\n.model d d(rs=1 trs=0.01 tnom=25)", "D1.*TRS"),
        ("R2 v 0 1k r\n.model r r(tc1=0.01 tnom=25)", "R2.*TC1"),
        ("T1 v 0 a 0 z0=50 td=1n\nR2 a 0 50", "T1.*T elements"),
        ("V1 a 0 pulse(0 1 1m)\nR2 a v 1k", "V1.*PULSE"),
        ("B1 v 0 I=acos(v(v))", r"B1.*acos\(\)"),
        (".temp 50", "27 °C"),
        (".options gmin=1e-6", "gmin"),
        ("V1 v 0 1\nV2 v 0 2", "loop of voltage sources"),
    ],
)
def test_what_the_compiler_lacks_is_named(cards, named):
    stage = flatten(f".subckt cell v\nR1 v 0 1k\n{cards}\n.ends", "cell")
    with pytest.raises(Unsupported, match=named):
        Simulation(stage, Wiring(1, "v", "v"))
