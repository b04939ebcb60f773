"""What the equations say of a BVP cell: its phase plane, and where a sine locks it."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from analysis.bvp.plots import plot_locking_map
from circuits.bvp import plots, unforced
from circuits.bvp.cell import BvpCell
from circuits.bvp.locking import locking_map, locking_range
from circuits.numerics.threads import map_on_cores
from hwloop.results.page import Picture
from hwloop.results.study import Study

_RANGES_LISTED = 6


def phase_plane(cell: BvpCell) -> Study:
    """Results are in the equations' units, and in the table also in the circuit's."""
    bvp, volts, amperes = cell.equations, cell.parts["V0"], cell.unit_current
    (x, y), window = bvp.equilibrium, unforced.bistable_window(bvp)
    stable = bool(bvp.eigenvalues.real.max() < 0)
    firing, parting = unforced.stable_cycle(bvp), unforced.unstable_cycle(bvp)
    threshold = unforced.threshold(bvp)
    windows = [sorted(window), sorted(map(bvp.mirrored, window))] if window else []
    data: dict[str, Any] = {
        "a": bvp.a,
        "b": bvp.b,
        "c": bvp.c,
        "z0": bvp.z0,
        "unit_time_s": cell.unit_time,
        "equilibrium": [x, y],
        "stable": stable,
        "eigenvalues": [[each.real, each.imag] for each in bvp.eigenvalues],
        "threshold_x": threshold,
        "period": firing and firing.period,
        "period_s": firing and firing.period * cell.unit_time,
        "unstable_period": parting and parting.period,
        "hopf_points": [point._asdict() for point in bvp.hopf_points],
        "bistable_windows": windows,
    }
    potential, current, time = (-volts, "V"), (-1e3 * amperes, "mA"), (1e3 * cell.unit_time, "ms")
    lines = [
        ("stimulus, z0", bvp.z0, current),
        (f"{'stable' if stable else 'unstable'} equilibrium, x", x, potential),
        ("its y", y, (1e3 * amperes, "mA")),
        ("threshold at that y, x", threshold, potential),
        ("period of firing", data["period"], time),
        ("period of the unstable cycle", data["unstable_period"], time),
        *(
            (f"{'sub' if point.subcritical else 'super'}critical Hopf point, z", point.z, current)
            for point in bvp.hopf_points
        ),
        ("rest and firing coexist from the first to z", window and window[1], current),
        ("and from the second to z", window and bvp.mirrored(window[1]), current),
    ]
    shown = [(name, value, *unit) for name, value, unit in lines if value is not None]
    table = {
        "quantity": [name for name, *_ in shown],
        "in the equations": [f"{value:z.6g}" for _, value, *_ in shown],
        "in the circuit": [f"{value * scale:z.5g} {unit}" for _, value, scale, unit in shown],
    }

    def pictures() -> list[Picture]:
        extremes = "The equilibrium, and the extremes of each cycle, against the stimulus."
        return [
            Picture(plots.plot_phase_plane(bvp), f"The phase plane at z0 = {bvp.z0:z.5g}."),
            Picture(plots.plot_bifurcations(bvp, window), extremes),
        ]

    title = f"Phase plane of {cell.name}: a = {bvp.a:.4g}, b = {bvp.b:.4g}, c = {bvp.c:.4g}"
    return Study(title, data, table, pictures)


def locking(
    cell: BvpCell, amplitudes: Sequence[float], frequencies: Sequence[float], cycles: int = 300
) -> Study:
    """`amplitudes` and `frequencies` are the equations' z1 and f."""
    bvp = cell.equations
    found = locking_map(bvp, amplitudes, frequencies, cycles)
    listed = list(amplitudes[:: -(-len(amplitudes) // _RANGES_LISTED)]) if bvp.b < 1 else []
    ranges = map_on_cores(lambda z1: locking_range(bvp, z1), listed, "1:1 ranges")
    counts = Counter(found.names.ravel().tolist())
    data = {
        "z1": found.amplitudes,
        "f": found.frequencies,
        "response": found.names,
        "spikes_per_cycle": found.spikes_per_cycle,
        "lyapunov": found.lyapunov,
        "one_to_one": [{"z1": z1, "f": span} for z1, span in zip(listed, ranges, strict=True)],
    }
    rows = [
        (f"{name}, share of the map", f"{100 * count / found.names.size:.1f} %", "")
        for name, count in counts.most_common(10)
    ] + [
        (
            f"1:1 at z1 = {z1:.3g} ({1e3 * z1 * cell.unit_current:.3g} mA)",
            "f = {:.4f} to {:.4f}".format(*span),
            "{:.4g} to {:.4g} Hz".format(*(f / cell.unit_time for f in span)),
        )
        for z1, span in zip(listed, ranges, strict=True)
        if span
    ]
    headings = ("response (spikes:cycles)", "extent", "in the circuit")
    caption = (
        "Above, the ratio of spikes to cycles where the response locks. Below, the Lyapunov "
        f"exponent, red in chaos. In the circuit z1 = 1 is {1e3 * cell.unit_current:.4g} mA, and "
        f"f = 1 is {1e-3 / cell.unit_time:.4g} kHz."
    )
    return Study(
        f"Locking regions of {cell.name} at z0 = {bvp.z0:z.5g}",
        data,
        dict(zip(headings, zip(*rows, strict=True), strict=True)),
        lambda: [Picture(plot_locking_map(found), caption)],
    )
