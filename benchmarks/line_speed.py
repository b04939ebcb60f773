"""The model, ngspice and SciPy's solve_ivp on Horikawa's 5,200-pulse experiment, on one core.

Each must get the mean delay within 0.2 % of the converged one. ngspice and solve_ivp are first
given the fastest settings that do. They then run 520 and 52 pulses, and their times are scaled to
the whole train; with --whole, ngspice runs all of it. Times are CPU times, the least of several.
"""

import functools
import itertools
from collections.abc import Callable

import numpy as np
from _common import cpu_seconds, new_parser
from scipy.integrate import solve_ivp

import circuits
from analysis.core.records import Floats
from analysis.lines.probing import probing_train
from analysis.timing.edges import find_edges
from circuits.lines import equations, model
from circuits.spice import decks, ngspice

LINE, TAPS, ACCURACY = circuits.preset("nagumo"), (5, 15), 0.002
TRAIN = probing_train(20e-3, 1e-3, 5200, seed=0)
Solver = Callable[[Floats], list[Floats]]


def by_model(train: Floats, step: float | None = None) -> list[Floats]:
    return list(model.simulate(LINE, train, TAPS, 0, step=step).pulses.values())


def by_ngspice(train: Floats, step: float, options: str) -> list[Floats]:
    width, nodes = LINE.plan.width, [f"v{tap}" for tap in TAPS]
    cards, files = decks.train_source(train + width, width)
    stop = train[-1] + 0.03
    deck = decks.render(LINE.netlist(), [*cards, f".options {options}"], stop, step, nodes)
    with ngspice.transient(deck, stop, files=files) as saved:
        return [
            find_edges(saved[n], threshold=LINE.parts["Vs"], polarity="positive") for n in nodes
        ]


def by_solve_ivp(train: Floats, method: str, tolerance: float) -> list[Floats]:
    """As a careful user would: one matrix product a slope, and a restart at each stimulus edge."""
    c, n = equations.coefficients(LINE), LINE.stages
    own = np.diag(-c.left - c.right - c.active - c.leak)
    coupled = own + np.diag(c.left[1:], -1) + np.diag(c.right[:-1], 1)
    matrix = np.block([[coupled, -np.diag(c.w_load)], [np.diag(c.w_rate), -np.diag(c.w_rate)]])
    knee = c.limit[0] / c.gain[0]
    low, high, gain = c.bias[0] - knee, c.bias[0] + knee, c.active[0] * c.gain[0]
    offset = c.active[0] * c.bias[0] * (1 - c.gain[0])

    def slope(_: float, y: Floats, current: float) -> Floats:
        change = matrix @ y
        change[:n] += gain * np.minimum(np.maximum(y[:n], low), high) + offset
        change[0] += c.inject[0] * current
        return change

    def rising(tap: int) -> Callable[..., float]:
        event = functools.partial(lambda i, _, y, __: y[i] - c.bias[i], tap - 1)
        event.direction = 1
        return event

    y, edges = np.tile(equations.rest_voltages(c), 2), [[] for _ in TAPS]
    changes, currents = model.pulse_currents(LINE, train)
    spans = itertools.pairwise([*changes, train[-1] + 0.03])
    for span, current in zip(spans, currents, strict=True):
        piece = solve_ivp(
            slope, span, y, method, events=[*map(rising, TAPS)], args=(current,),
            rtol=tolerance, atol=tolerance,
        )  # fmt: skip
        y = piece.y[:, -1]
        for times, more in zip(edges, piece.t_events, strict=True):
            times.extend(more)
    return [np.array(times) for times in edges]


@functools.cache
def converged(pulses: int) -> float:
    first, last = by_model(TRAIN[:pulses], step=2e-6)
    return float(np.mean(last - first))


def measure(solver: Solver, pulses: int, repeats: int = 1) -> tuple[float, float]:
    """CPU seconds, scaled to the whole train, and the relative error of the mean delay."""
    times = []
    for _ in range(repeats):
        start = cpu_seconds()
        first, last = solver(TRAIN[:pulses])
        times.append(cpu_seconds() - start)
    whole = len(first) == len(last) == pulses
    error = np.mean(last - first) / converged(pulses) - 1 if whole else np.inf
    return min(times) * len(TRAIN) / pulses, error


def fastest(solvers: dict[str, Solver], pulses: int) -> tuple[str, Solver]:
    tried = {name: measure(solver, pulses, 2) for name, solver in solvers.items()}
    name = min((name for name in tried if abs(tried[name][1]) <= ACCURACY), key=tried.get)
    return name, solvers[name]


if __name__ == "__main__":
    parser = new_parser(__doc__)
    parser.add_argument("--whole", action="store_true", help="run all 5,200 pulses in ngspice")
    args = parser.parse_args()
    decks_tried = {
        f"ngspice, {step} µs, {options}": functools.partial(
            by_ngspice, step=step * 1e-6, options=options
        )
        for step in (50, 60, 65, 70, 80)
        for options in ("reltol=1e-3", "reltol=1e-2", "trtol=50 xtrtol=50")
    }
    methods_tried = {
        f"solve_ivp, {method}, tolerance {tolerance:g}": functools.partial(
            by_solve_ivp, method=method, tolerance=tolerance
        )
        for method in ("RK23", "RK45", "LSODA")
        for tolerance in (1e-2, 3e-3, 1e-3, 3e-4, 1e-4)
    }
    if args.tiny:
        rows = [
            ("model, as shipped", by_model, 4, 2),
            (*fastest(dict(list(decks_tried.items())[:1]), 12), 4, 1),
            (*fastest(dict(list(methods_tried.items())[-1:]), 2), 2, 1),
        ]
    else:
        rows = [
            ("model, as shipped", by_model, 5200, 30),
            (*fastest(decks_tried, 100), *((5200, 1) if args.whole else (520, 5))),
            (*fastest(methods_tried, 12), 52, 3),
        ]
    results = [(name, *measure(*how)) for name, *how in rows]
    for name, seconds, error in results:
        ratio = seconds / results[0][1]
        print(f"{name:42} {seconds:8.3f} s  error {100 * error:+.3f} %  ratio {ratio:6.0f}")
