"""SPICE's diode, Gummel-Poon transistor, JFET and level-1 MOSFET, at 27 °C."""

import math

from circuits.numerics.compiler.equations import After, Equations
from circuits.numerics.compiler.graph import (
    Term,
    Value,
    apply,
    curve,
    exp,
    frozen,
    log,
    magnitude,
    maximum,
    minimum,
    power,
    select,
    sqrt,
)
from circuits.numerics.compiler.part import Part
from circuits.numerics.compiler.temperature import THERMAL_VOLTS, Warming
from circuits.parameters.flat_stage import GROUND

# SPICE puts this conductance across every junction.
GMIN = 1e-12
_OXIDE_PERMITTIVITY = 3.9 * 8.854214871e-12


def diode(part: Part) -> None:
    p = part.parameters(
        IS_or_js=1e-14, n=1, rs=0, area=1, tt=0, cjo_or_cj0_or_cj=0, vj_or_pb=1, mj=0.5,
        fc=0.5, bv=0, ibv=1e-3, ikf_or_ik=0, isr=0, nr=2, eg=1.11, xti=3,
    )  # fmt: skip
    warm = Warming(part)
    p.IS *= warm.saturation(p.eg, p.xti, p.n)
    p.isr *= warm.saturation(p.eg, p.xti, p.nr)
    p.cjo, p.vj = warm.junction(p.cjo, p.vj, p.mj)
    e, cathode = part.equations, part.nodes[1]
    anode = part.behind(part.nodes[0], p.rs / p.area, "anode")
    across, saturation = part.volts(anode, cathode), p.IS * p.area
    v = e.junction(across, p.n * THERMAL_VOLTS, saturation + p.isr * p.area)
    current = _ideal(v, saturation, p.n)
    if p.isr:
        widening = power((1 - v / p.vj) * (1 - v / p.vj) + 0.005, p.mj / 2)
        recombining = _ideal(v, p.isr * p.area, p.nr) * widening
        current += select(v > -3 * p.n * THERMAL_VOLTS, recombining, 0)
    if p.ikf:
        current /= 1 + sqrt(maximum(current, 1e-30) * _inverse(p.ikf * p.area))
    thermal = part.parameters(nbv=p.n).nbv * THERMAL_VOLTS
    if p.bv:
        beyond = -across - _breakdown_knee(p.bv, p.ibv, saturation, thermal)
        current -= saturation * exp(e.junction(beyond, thermal, saturation) / thermal)
    charge = p.tt * current + _depletion(v, p.cjo * p.area, p.vj, p.mj, p.fc)
    part.flow(anode, cathode, current + GMIN * across, charge)


def bipolar(part: Part) -> None:
    p = part.parameters(
        IS=1e-16, area=1, bf=100, br=1, nf=1, nr=1, ise=0, isc=0, ne=1.5, nc=2,
        vaf_or_va=0, var_or_vb=0, ikf_or_ik=0, ikr=0, nkf_or_nk=0.5, rb=0, irb=0, re=0, rc=0,
        cje=0, vje_or_pe=0.75, mje_or_me=0.33, cjc=0, vjc_or_pc=0.75, mjc_or_mc=0.33, xcjc=1,
        cjs_or_ccs=0, vjs_or_ps=0.75, mjs_or_ms=0, fc=0.5, tf=0, xtf=0, vtf=0, itf=0, tr=0,
        eg=1.11, xti=3, xtb=0,
    )  # fmt: skip
    warm = Warming(part)
    gain = warm.to_the(p.xtb)
    p.IS, p.bf, p.br = p.IS * warm.saturation(p.eg, p.xti), p.bf * gain, p.br * gain
    p.ise *= warm.saturation(p.eg, p.xti, p.ne) / gain
    p.isc *= warm.saturation(p.eg, p.xti, p.nc) / gain
    p.cje, p.vje = warm.junction(p.cje, p.vje, p.mje)
    p.cjc, p.vjc = warm.junction(p.cjc, p.vjc, p.mjc)
    p.cjs, p.vjs = warm.junction(p.cjs, p.vjs, p.mjs)
    e, sign = part.equations, 1 if part.element.variant == "npn" else -1
    outer_base, substrate = part.nodes[1], (*part.nodes, GROUND)[3]
    collector = part.behind(part.nodes[0], p.rc / p.area, "collector")
    emitter = part.behind(part.nodes[2], p.re / p.area, "emitter")
    base = part.inner_node("base") if p.rb else outer_base
    saturation = p.IS * p.area
    vbe = e.junction(sign * part.volts(base, emitter), p.nf * THERMAL_VOLTS, saturation)
    vbc = e.junction(sign * part.volts(base, collector), p.nr * THERMAL_VOLTS, saturation)
    forward, reverse = _ideal(vbe, saturation, p.nf), _ideal(vbc, saturation, p.nr)
    # One over the charge in the base, which the Early effect and high currents change.
    thinning = 1 - vbc * _inverse(p.vaf) - vbe * _inverse(p.var)
    if injection := (forward * _inverse(p.ikf) + reverse * _inverse(p.ikr)) / p.area:
        thinning *= 2 / (1 + power(maximum(1 + 4 * injection, 1e-9), p.nkf))
    part.flow(collector, emitter, sign * (forward - reverse) * thinning)

    transit = p.tf
    if p.xtf:
        share = maximum(forward, 0) / (maximum(forward, 1e-30) + p.itf * p.area)
        transit *= 1 + p.xtf * share * share * exp(vbc * _inverse(1.44 * p.vtf))
    stored = transit * forward * thinning + _depletion(vbe, p.cje * p.area, p.vje, p.mje, p.fc)
    current = forward / p.bf + _ideal(vbe, p.ise * p.area, p.ne) + GMIN * vbe
    part.flow(base, emitter, sign * current, sign * stored)
    cjc, junction = p.cjc * p.area, (p.vjc, p.mjc, p.fc)
    stored = p.tr * reverse + _depletion(vbc, cjc * p.xcjc, *junction)
    current = reverse / p.br + _ideal(vbc, p.isc * p.area, p.nc) + GMIN * vbc
    part.flow(base, collector, sign * current, sign * stored)
    stored = _depletion(sign * part.volts(outer_base, collector), cjc * (1 - p.xcjc), *junction)
    part.flow(outer_base, collector, charge=sign * stored)
    # ngspice takes an NPN to be vertical and a PNP lateral.
    well = collector if sign > 0 else base
    stored = _depletion(part.volts(substrate, well), p.cjs * p.area, p.vjs, p.mjs, 0)
    part.flow(substrate, well, charge=stored)

    least = part.parameters(rbm=p.rb).rbm
    if p.rb:
        into_base = forward / p.bf + reverse / p.br + _ideal(vbe, p.ise * p.area, p.ne)
        share = _crowding(into_base * _inverse(p.irb * p.area)) if p.irb else thinning
        ohms = maximum(frozen(least + (p.rb - least) * share) / p.area, 1e-4)
        part.flow(outer_base, base, part.volts(outer_base, base) / ohms)


def jfet(part: Part) -> None:
    p = part.parameters(
        vto_or_vt0=-2, beta=1e-4, LAMBDA=0, rd=0, rs=0, IS=1e-14, cgs=0, cgd=0, pb=1, fc=0.5,
        area=1, eg=1.11, xti=0, vtotc=0, betatce=0,
    )  # fmt: skip
    warm = Warming(part)
    p.IS *= warm.saturation(p.eg, p.xti)
    p.vto, p.beta = p.vto + p.vtotc * warm.degrees, p.beta * warm.compounded(p.betatce)
    sign, gate = 1 if part.element.variant == "njf" else -1, part.nodes[1]
    drain = part.behind(part.nodes[0], p.rd / p.area, "drain")
    source = part.behind(part.nodes[2], p.rs / p.area, "source")
    vgs, vgd = sign * part.volts(gate, source), sign * part.volts(gate, drain)
    channel = _square_law(part.equations, vgs - p.vto, vgd - p.vto, p.LAMBDA)
    part.flow(drain, source, sign * p.beta * p.area * channel)
    for end, across, farads in ((source, vgs, p.cgs), (drain, vgd, p.cgd)):
        stored = _depletion(across, *warm.junction(farads * p.area, p.pb, 0.5), 0.5, p.fc)
        part.flow(gate, end, sign * _leak(part.equations, across, p.IS * p.area), sign * stored)


def mosfet(part: Part) -> None:
    p = part.parameters(
        w=1e-4, l=1e-4, ld=0, vto_or_vt0=0, gamma=0, phi=0.6, LAMBDA=0, tox=0, uo_or_u0=600,
        rsh=0, nrd=1, nrs=1, IS=1e-14, js=0, ad=0, AS=0, pd=0, ps=0, cj=0, mj=0.5, cjsw=0,
        mjsw=0.5, pb=0.8, fc=0.5, cgso=0, cgdo=0, cgbo=0,
    )  # fmt: skip
    oxide, length = _OXIDE_PERMITTIVITY * _inverse(p.tox), p.l - 2 * p.ld
    q = part.parameters(
        kp=1e-4 * p.uo * oxide if p.tox else 2e-5,
        rd=p.rsh * p.nrd, rs=p.rsh * p.nrs, cbd=p.cj * p.ad, cbs=p.cj * p.AS,
    )  # fmt: skip
    e, sign = part.equations, 1 if part.element.variant == "nmos" else -1
    warm = Warming(part)
    if warm.degrees:
        phi = warm.potential(p.phi)
        p.vto += 0.5 * warm.gap_narrowing + sign * 0.5 * (phi - p.phi)
        p.vto += sign * p.gamma * (sqrt(phi) - sqrt(p.phi))
        p.phi, q.kp = phi, q.kp * warm.to_the(-1.5)
    gate, bulk = part.nodes[1], part.nodes[3]
    drain = part.behind(part.nodes[0], q.rd, "drain")
    source = part.behind(part.nodes[2], q.rs, "source")
    vbs, vbd = sign * part.volts(bulk, source), sign * part.volts(bulk, drain)
    threshold = sign * p.vto
    if p.gamma:
        bias, root = maximum(vbs, vbd), sqrt(p.phi)
        e.bend(bias, p.phi + magnitude(bias))
        depth = sqrt(p.phi - minimum(bias, 0)) - maximum(bias, 0) / (2 * root)
        threshold += p.gamma * (maximum(depth, 0) - root)
    over = [sign * part.volts(gate, end) - threshold for end in (source, drain)]
    channel = _square_law(e, over[0], over[1], p.LAMBDA)
    part.flow(drain, source, sign * 0.5 * q.kp * p.w / length * channel)
    for end, across, bottom, area, edge, overlap in (
        (source, vbs, q.cbs, p.AS, p.ps, p.cgso),
        (drain, vbd, q.cbd, p.ad, p.pd, p.cgdo),
    ):
        stored = _depletion(across, *warm.junction(bottom, p.pb, p.mj), p.mj, p.fc)
        stored += _depletion(across, *warm.junction(p.cjsw * edge, p.pb, p.mjsw), p.mjsw, p.fc)
        saturation = p.js * area if p.js and p.ad and p.AS else p.IS
        saturation *= warm.silicon_saturation()
        part.flow(bulk, end, sign * _leak(e, across, saturation), sign * stored)
        part.flow(gate, end, charge=overlap * p.w * part.volts(gate, end))
    part.flow(gate, bulk, charge=p.cgbo * length * part.volts(gate, bulk))
    if oxide:
        shares = _meyer_shares(over[0], over[1], p.phi)
        for label, end, share in zip("sdb", (source, drain, bulk), shares, strict=True):
            _varying_capacitor(part, label, gate, end, share * oxide * p.w * length)


def _inverse(value: Term) -> Term:
    """SPICE writes zero for a parameter that is infinite."""
    return select(magnitude(value) > 0, 1 / value, 0)


def _ideal(volts: Term, saturation: Term, emission: Value) -> Term:
    return saturation * exp(volts / (emission * THERMAL_VOLTS)) - saturation


def _leak(e: Equations, across: Term, saturation: Term) -> Term:
    """The current of a junction that is meant to stay off."""
    held = e.junction(across, e.graph.term(THERMAL_VOLTS), saturation)
    return _ideal(held, saturation, 1) + GMIN * across


def _depletion(volts: Term, farads: Term, potential: Term, grading: Value, fc: Value) -> Term:
    """The charge in a junction. Past `fc` of its potential, the capacitance grows in a line."""
    if not farads:
        return farads
    edge, grading = fc * potential, minimum(volts.graph.term(grading), 0.999)
    room, past = 1 - minimum(volts, edge) / potential, maximum(volts - edge, 0)
    capacitance = farads * power(room, -grading)
    growth = farads * grading / potential * power(1 - edge / potential, -1 - grading)
    charge = (farads - room * capacitance) * (potential / (1 - grading))
    charge += past * (capacitance + 0.5 * growth * past)
    return curve(volts, charge, capacitance + growth * past)


def _breakdown_knee(volts: Term, current: Term, saturation: Term, thermal: Term) -> Term:
    """Where the reverse exponential starts, so that it reaches `current` at `volts`."""
    knee = volts
    for _ in range(3):
        knee = volts - thermal * log(maximum(current / saturation + 1 - knee / THERMAL_VOLTS, 1))
    return select(volts > 0, knee, 1e30)


def _crowding(current: Term) -> Term:
    """The share of the base resistance that is left at `current`, in units of IRB."""
    current = maximum(current, 1e-9)
    z = (sqrt(1 + 144 / math.pi**2 * current) - 1) / (24 / math.pi**2 * sqrt(current))
    tangent = apply("sin", z) / apply("cos", z)
    return 3 * (tangent - z) / (z * tangent * tangent)


def _square_law(e: Equations, at_source: Term, at_drain: Term, modulation: Term) -> Term:
    """A channel's current over its gain, from the gate's excess over the threshold at each end."""

    def rising_slowly(over: Term) -> Term:
        if not over.shape:
            return over
        return e.limited(over, lambda last: minimum(over, 3 * maximum(last, 0) + 0.2 * e.swing))

    ends = rising_slowly(at_source), rising_slowly(at_drain)
    a, b = (maximum(end, 0) for end in ends)

    def test(after: After) -> Term:
        moves = [magnitude(maximum(after(end), 0) - maximum(end, 0)) for end in ends]
        # Between the two ends, a small change matters more: it is the whole of Vds.
        return maximum(*moves) < 0.5 * e.reach * maximum(a, b) + 1e-3 * e.tolerance * e.swing

    e.tests.append(test)
    return (a * a - b * b) * (1 + modulation * magnitude(ends[0] - ends[1]))


def _meyer_shares(at_source: Term, at_drain: Term, phi: Term) -> tuple[Term, Term, Term]:
    """The shares of the gate's oxide capacitance that go to the source, the drain and the bulk."""
    over, vds = maximum(at_source, at_drain), magnitude(at_source - at_drain)
    pinch = maximum(over, 0.025)
    open_end = maximum(pinch - vds, 0)
    whole = 2 / 3 * minimum(maximum(1 + 2 * over / phi, 0), 1)
    scale = 1 / ((pinch + open_end) * (pinch + open_end))
    near, far = (whole * (1 - end * end * scale) for end in (open_end, pinch))
    forward = at_source > at_drain
    bulk = minimum(maximum(-over / phi, 0), 1)
    return select(forward, near, far), select(forward, far, near), bulk


def _varying_capacitor(part: Part, label: str, a: str, b: str, farads: Term) -> None:
    """A capacitance that is no charge's slope, so its charge is added up step by step."""
    e, volts = part.equations, part.volts(a, b)
    names = [part.inner_node(f"{label} {what}") for what in ("charge", "volts", "farads")]
    last_charge, last_volts, last_farads = map(e.recall, names)
    charge = last_charge + 0.5 * (frozen(farads) + last_farads) * (volts - last_volts)
    e.memories |= dict(zip(names, (charge, volts, frozen(farads)), strict=True))
    part.flow(a, b, charge=charge)
