"""The 5 V lines at the op-amp level: yield, slow variables under ripple, chatter, and ngspice.

A build has 1 % resistors, 5 % capacitors and offsets within 4.5 mV, all drawn evenly. A third of
the builds run from 4.5 V, a third from 5 V and a third from 5.25 V, less the filter's drop.
"""

from dataclasses import replace

import numpy as np
from _common import new_parser
from scipy.signal import lfilter

import circuits
from analysis.core.records import Floats, Recording
from analysis.lines.probing import probing_train
from analysis.lines.transfer import estimate_transfer
from circuits.lines import compiled_solver, solver_choice, usb
from circuits.lines.flat_values import flat_values
from circuits.lines.line import Line
from circuits.lines.opamp_level import opamp_level
from circuits.lines.subcircuit_line import SubcircuitLine
from circuits.lines.usb_stage import CDD_SERIES_OHMS
from circuits.numerics.compiler.simulation import NeverRests, Simulation
from circuits.numerics.compiler.wiring import Probe
from circuits.spice import playing

Ripple = dict[str, tuple[Floats, Floats]]
SIGNS = {"usb": 0, "usb-negative": 1, "usb-positive": -1}
SUPPLIES, DROP, OFFSET = (4.5, 5.0, 5.25), 0.12, 4.5e-3
RIPPLE, RIPPLE_HERTZ = 0.025, (100, 120, 310, 1000)
# The most that the firmware's tests allow on D2 and on D8.
UNO_ERRORS = (5e-6, 0.5e-6)
THRESHOLD, HYSTERESIS = 0.52, 0.25
FIXED = {part.name: part.value for part in usb.SUPPLY + usb.TAP}


def draw_build(line: Line, number: int) -> SubcircuitLine:
    rng = np.random.default_rng(number)
    shares = {part: 0.05 if part.startswith("C") else 0.01 for part in line.passive_parts}
    values = {
        p: line.values(p) * (1 + s * rng.uniform(-1, 1, line.stages)) for p, s in shares.items()
    }
    build = opamp_level(line.with_values(values).changed({"Vdd": SUPPLIES[number % 3] - DROP}))
    offsets = [part for part in build.parts if part.endswith(".offset")]
    return build.with_values({p: OFFSET * rng.uniform(-1, 1, line.stages) for p in offsets})


def filtered_ripple(line: Line, hertz: float) -> Ripple:
    """What a sine on the Uno's 5 V becomes on vdd and ref."""
    s, p = 2j * np.pi * hertz, line.parts
    shunt = CDD_SERIES_OHMS + 1 / (s * FIXED["Cdd"])
    lower = 1 / (1 / p["Rlo"] + s * FIXED["Cref"])
    vdd = RIPPLE * shunt / (FIXED["Rdd"] + shunt)
    times = np.linspace(0, 1 / hertz, 17)
    sizes = {"vdd": vdd, "ref": vdd * lower / (p["Rhi"] + lower)}
    return {rail: (times, (size * np.exp(s * times)).imag) for rail, size in sizes.items()}


def start(build: SubcircuitLine, probes: list[Probe], ripple: Ripple | None = None) -> Simulation:
    parts = {part: build.values(part) for part in build.parts}
    flat, numbers = flat_values(build.stage, parts)
    wiring = replace(compiled_solver.wiring(build, parts), ripple=ripple or {})
    tolerance = solver_choice.choose(build).tolerance
    return Simulation(flat, wiring, probes, values=numbers, tolerance=tolerance, swing=2.0)


def play(
    simulation: Simulation,
    build: SubcircuitLine,
    train: Floats,
    samples: Floats | None = None,
    dt: float = 1.0,
) -> list[Floats]:
    changes, volts = build.pulses(train)
    levels = compiled_solver.source_levels(build, volts)
    return simulation.advance(train[-1] + build.plan.transit, changes, levels, samples, dt)


def yields(name: str, builds: int, stages: int) -> None:
    line, delays, inputs, outputs = circuits.preset(name, stages=stages), [], [], []
    first, last = line.plan.taps
    train, dt = line.plan.mean * np.arange(1, 9), 2e-4
    integrators = [f"{each}o" for each in line.design.integrators]
    for number in range(builds):
        build = draw_build(line, number)
        vdd = build.parts["vdd"]
        probes = [Probe(n, "out", vdd / 2, vdd / 3) for n in range(stages)]
        probes += [Probe(n, node) for node in ("v", "gn", *integrators) for n in range(stages)]
        samples = np.empty((len(probes), int((train[-1] + line.plan.transit) / dt)))
        try:
            edges = play(start(build, probes), build, train, samples, dt)[:stages]
        except NeverRests:
            continue
        room = np.minimum(samples, vdd - samples).min(axis=1)
        inputs.append(room[stages : 3 * stages].min())
        outputs.append(room[3 * stages :].min())
        if all(len(times) == len(train) for times in edges) and inputs[-1] > 0:
            delays.append((edges[last - 1][-1] - edges[first - 1][-1]) / (last - first))
    print(
        f"{name}: {len(delays)} of {builds} work; delay {1e3 * np.mean(delays):.3f} ms, s.d. "
        f"{100 * np.std(delays) / np.mean(delays):.1f} %; inputs {min(inputs):.2f} V and "
        f"integrators {min(outputs):.2f} V or more inside the rails"
    )


def slow_variable(name: str, builds: int, pulses: int, mean: float = 0, sd: float = 0) -> None:
    """On one board, from stage 3 to 8, which is the harder case."""
    line, found = circuits.preset(name, stages=usb.STAGES_PER_BOARD), []
    mean, sd = mean or line.plan.mean, sd or line.plan.sd
    for number in range(builds):
        build, hertz = draw_build(line, number), RIPPLE_HERTZ[number % 4]
        rng, level = np.random.default_rng(number), THRESHOLD * (build.parts["vdd"] + DROP)
        # The pins' threshold follows the unfiltered ripple, so each edge is timed at two levels.
        levels = level, level + THRESHOLD * RIPPLE
        probes = [Probe(n, "out", at, at - HYSTERESIS) for n in (2, 7) for at in levels]
        train = probing_train(mean, sd, pulses, number) + mean
        edges = play(start(build, probes, filtered_ripple(line, hertz)), build, train)
        timed = [
            at + (higher - at) * np.sin(2 * np.pi * hertz * at) + rng.uniform(0, error, len(at))
            for at, higher, error in zip(edges[::2], edges[1::2], UNO_ERRORS, strict=True)
        ]
        found.append(estimate_transfer(*timed))
    right = sum((np.sign(each.x) if each.slow_variable else 0) == SIGNS[name] for each in found)
    c0 = [each.cepstrum[0] for each in found]
    print(
        f"{name}, {1e3 * mean:g} ± {1e3 * sd:g} ms: {right} of {builds} right, "
        f"{sum(each.slow_variable is None for each in found)} undecided; c0 {min(c0):.4f} to "
        f"{max(c0):.4f}; {sum(each.lost for each in found)} pulses lost"
    )


def chatter(name: str, pulses: int) -> None:
    """White noise up to 1 MHz on the wire, added to the slowest edges that the line makes."""
    build, dt = opamp_level(circuits.preset(name, stages=8)), 0.5e-6
    train, level = 0.024 * np.arange(1, 7), THRESHOLD * 5
    samples = np.empty((1, int((train[-1] + 0.02) / dt)))
    play(start(build, [Probe(4, "out")]), build, train, samples, dt)
    out = samples[0, int(train[-1] / dt) :]
    moving = out[(out > 0.5) & (out < 4.5)]
    pulse = np.concatenate([np.zeros(200), moving])
    rise = np.ptp(np.flatnonzero((out > 1.5) & (out < 3) & (np.gradient(out) > 0))) * dt
    rng, decay = np.random.default_rng(0), np.exp(-dt / (FIXED["Rtap"] * FIXED["Ctap"]))
    cells = []
    for rms in (0.01, 0.03, 0.1, 0.2, 0.3):
        wire = np.tile(pulse, pulses) + rms * rng.normal(size=pulses * len(pulse))
        counts = [
            count_rises(v, level) - pulses for v in (lfilter([1 - decay], [1, -decay], wire), wire)
        ]
        cells.append(f"{1e3 * rms:g} mV: {counts[0]} ({counts[1]})")
    print(f"{name}: 1.5 to 3 V in {1e6 * rise:.0f} µs; {', '.join(cells)}")


def count_rises(volts: Floats, level: float) -> int:
    states = volts[(volts > level) | (volts < level - HYSTERESIS)] > level
    return int(np.count_nonzero(states[1:] & ~states[:-1]))


def beside_ngspice(name: str, stages: int, pulses: int) -> None:
    """The compiled line has steady rails. ngspice has the filter, loaded by the line itself."""
    line = circuits.preset(name, stages=stages)
    train, taps = line.plan.mean * np.arange(pulses), line.plan.taps

    def delays(recording: Recording) -> Floats:
        return recording.pulses[taps[1]] - recording.pulses[taps[0]]

    netlist = line.netlist("opamp")
    steady = delays(playing.play(line, netlist, train, taps, 0))
    netlist["Vusb"].dc_value = f"SIN(5 {RIPPLE} 310)"
    moved = delays(playing.play(line, netlist, train, taps, 0)) - steady
    ideal, compiled = (delays(each.simulate(train, taps)) for each in (line, opamp_level(line)))
    print(
        f"{name}: compiled {100 * np.abs(compiled / steady - 1).max():.2f} %, equations "
        f"{100 * np.abs(ideal / steady - 1).max():.2f} %; ripple at 310 Hz moves it "
        f"{1e6 * np.abs(moved).max():.1f} µs"
    )


def main() -> None:
    parser = new_parser(__doc__)
    parts = ("yield", "slow", "chatter", "ngspice")
    parser.add_argument("--only", choices=parts, help="run one part")
    args = parser.parse_args()
    tiny, chosen = args.tiny, [args.only] if args.only else parts
    names = ["usb"] if tiny else list(SIGNS)
    if "yield" in chosen:
        print("Builds that rest, carry 8 pulses to every stage and keep their inputs in range")
        for name in names:
            yields(name, *((2, 4) if tiny else (500, 20)))
    if "slow" in chosen:
        print("Slow variables, with 50 mV of ripple from peak to peak and the Uno's timing")
        size = (1, 60) if tiny else (100, 1000)
        for name in names:
            slow_variable(name, *size)
        slow_variable("usb", *size, mean=0.06, sd=0.01)
    if "chatter" in chosen:
        print("Extra edges at a pin for each r.m.s. noise; in brackets, without Ctap")
        for name in names:
            chatter(name, 3 if tiny else 1000)
    if "ngspice" in chosen:
        print("The delay between the taps: its largest difference from ngspice")
        for name in names:
            beside_ngspice(name, *((3, 1) if tiny else (20, 8)))


if __name__ == "__main__":
    main()
