"""Kohda: the BVP equations at rest, firing, and under a sine."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from analysis.bvp import plots as forced_plots
from analysis.bvp.forced import ForcedResponse
from analysis.core.records import Waveform
from circuits.bvp import plots, unforced
from circuits.bvp.cell import MEMBRANE
from circuits.bvp.equations import Bvp
from circuits.bvp.locking import forced_response, locking_map, locking_range
from circuits.numerics.threads import map_on_cores
from circuits.parameters.catalog import preset
from hwloop.reproduce._netlists import netlist_rows
from hwloop.reproduce.rows import Reproduction, Row, Within, last_digit, rounding, row, stated_error
from hwloop.results.page import Block, Picture, Section
from hwloop.rigs.rig import Rig

CITATION = "Kohda, The BVP equation with periodic external force"
# By z0: the published natural frequency, and an independent integration's.
NATURAL = {-0.3418: (0.07765, 0.077650), -0.4: (0.089, 0.089064), -0.5: (0.096, 0.096441),
           -0.6: (0.100, 0.100657), -0.875: (None, 0.104840)}  # fmt: skip
# By z1, at z0 = -0.4: the frequencies that lock 1:1.
LOCKING = {0.01: (0.0867, 0.0911), 0.02: (0.0837, 0.0930), 0.05: (0.0747, 0.0981),
           0.1: (0.0509, 0.1056), 0.2: (0.0452, 0.1198)}  # fmt: skip
# By z0, z1 and f: the response, its spikes per cycle and its Lyapunov exponent.
EXAMPLES = {
    (-0.4, 0.1, 0.09): ("1:1", 1, -0.0815),
    (-0.4, 0.2, 0.18): ("1:2", 1 / 2, -0.385),
    (-0.4, 0.2, 0.29): ("1:3", 1 / 3, -0.211),
    (-0.4, 0.2, 0.39): ("1:4", 1 / 4, -0.383),
    (-0.4, 0.3, 0.15): ("2:3", 2 / 3, -0.033),
    (-0.4, 0.02, 0.13): ("quasi-periodic", 0.679, 0.0),
    (-0.4, 0.2, 0.34): ("chaotic", 0.27, 0.049),
    (0.0, 0.2, 0.19): ("chaotic", 0.316, 0.065),
    (0.0, 0.1, 0.09): ("0:1", 0, -0.780),
}
# By z0, z1 and f: the published detuning and modulation frequency, and the independent latter.
MODULATION = {
    (-0.4, 0.010, 0.100): (0.0109, 0.0110, 0.01079),
    (-0.4, 0.010, 0.095): (0.0059, 0.0056, 0.00559),
    (-0.4, 0.015, 0.095): (0.0059, 0.0057, 0.00514),
    (-0.5, 0.010, 0.100): (0.0036, 0.0032, 0.00325),
    (-0.5, 0.010, 0.110): (0.0136, 0.0138, 0.01349),
    (-0.6, 0.010, 0.095): (0.0057, 0.0055, 0.00551),
}
_CASE_A, _CASE_B = (-0.3, 0.14, 0.03), (-0.3418, 0.01, 0.1)
_LONG_RUN = 20_000
# The tutorial's equations, with its c = 10, are these with u = -x and time divided by √10.
_TUTORIAL = Bvp(c=math.sqrt(10))
_PULLED = "A stronger drive pulls the firing towards it, so this must be below the row above."
_NO_ERROR = "The paper states no error for its estimate, so it is held to its printed digits."
_CUT_SHORT = "One unit of the last printed digit: the paper cuts these values short."
_GATHERED = Within("The paper says only that they gather; we ask for 90 % within a quarter period.")
_REMARKS = (
    "The paper is numerical, with a = 0.7, b = 0.8 and c = 3. Its figures are lost, so most rows "
    "are judged against an independent integration. Ratios are spikes:cycles. Rows marked "
    "'tutorial' are from the unsigned Mathematics of excitable systems.",
)

Responses = dict[tuple[float, float, float], ForcedResponse]


def reproduce(full: bool) -> Reproduction:
    """`full` draws the map of locking regions four times as finely."""
    drives = [*EXAMPLES, *MODULATION, _CASE_A, _CASE_B]
    found = map_on_cores(
        lambda d: forced_response(Bvp(z0=d[0]), *d[1:], _LONG_RUN), drives, "sines"
    )
    responses = dict(zip(drives, found, strict=True))
    rows = [
        *_unforced_rows(),
        *_locking_rows(responses),
        *_modulation_rows(responses),
        *_histogram_rows(responses[_CASE_A], responses[_CASE_B]),
        *_tutorial_rows(),
        *netlist_rows("period, µs", preset("bvp"), _period),
    ]
    section = Section("The forced BVP equations", _pictures(responses, 2 if full else 1))
    return Reproduction(rows, [section], _REMARKS, CITATION)


def _period(rig: Rig) -> float:
    spikes = rig.drive(Waveform("in", np.zeros(2), dt=10e-3), [MEMBRANE]).pulses[MEMBRANE]
    return 1e6 * float(np.diff(spikes[5:]).mean())


def _natural(z0: float) -> float:
    cycle = unforced.stable_cycle(Bvp(z0=z0))
    return 1 / cycle.period if cycle else math.nan


def _label(drive: tuple[float, float, float]) -> str:
    return "z0 = {:g}, z1 = {:g}, f = {:g}".format(*drive)


def _against(values: dict[str, tuple[float, float]], within: Within) -> Iterator[Row]:
    for name, (computed, independent) in values.items():
        yield row(name, float(computed), within, independent=independent)


def _unforced_rows() -> Iterator[Row]:
    bvp = Bvp()
    (x, y), root, (first, second) = bvp.equilibrium, bvp.eigenvalues[0], bvp.hopf_points
    exact = {
        "rest, x": (x, 1.199408),
        "rest, y": (y, -0.624260),
        "first Hopf point, z": (first.z, -0.346478),
        "second Hopf point, z": (second.z, -1.403522),
        "frequency at the Hopf points": (first.frequency, 0.153392),
    }
    yield from _against(exact, last_digit(1e-6))
    kind = "subcritical" if first.subcritical else "supercritical"
    yield row("Hopf bifurcations", kind, published="subcritical")
    window = unforced.bistable_window(bvp) or (math.nan, math.nan)
    yield row("firing first exists at z", window[1], last_digit(1e-5), independent=-0.33685)
    small, large = unforced.unstable_cycle(Bvp(z0=-0.3418)), unforced.stable_cycle(Bvp(z0=-0.4))
    assert small and large
    (left, bottom), (right, top) = large.path.min(axis=0), large.path.max(axis=0)
    extents = {
        "eigenvalues at rest, real part": (root.real, -0.7912),
        "eigenvalues at rest, imaginary part": (abs(root.imag), 0.8514),
        "z0 = -0.3418: unstable cycle's period": (small.period, 7.247),
        "z0 = -0.3418: unstable cycle's lowest x": (small.path[:, 0].min(), 0.677),
        "z0 = -0.4: lowest x": (left, -1.7497),
        "z0 = -0.4: highest x": (right, 1.9658),
        "z0 = -0.4: lowest y": (bottom, -0.3385),
        "z0 = -0.4: highest y": (top, 1.3588),
    }
    yield from _against(
        extents, Within("Half a unit of the third decimal, where the coarsest end.", 5e-4)
    )
    for z0, (published, independent) in NATURAL.items():
        within = (
            Within(_CUT_SHORT, 1e-5 if z0 == -0.3418 else 1e-3) if published else last_digit(1e-6)
        )
        name = f"z0 = {z0:g}: natural frequency"
        yield row(name, _natural(z0), within, published=published, independent=independent)


def _locking_rows(responses: Responses) -> Iterator[Row]:
    ranges = map_on_cores(lambda z1: locking_range(Bvp(z0=-0.4), z1), list(LOCKING), "1:1 ranges")
    for (z1, ends), found in zip(LOCKING.items(), ranges, strict=True):
        names = (f"z0 = -0.4, z1 = {z1}: {end} f locked 1:1" for end in ("lowest", "highest"))
        pairs = zip(found or (math.nan, math.nan), ends, strict=True)
        yield from _against(dict(zip(names, pairs, strict=True)), stated_error(2e-4))
    for drive, (name, firing, lyapunov) in EXAMPLES.items():
        response, label = responses[drive], _label(drive)
        yield row(f"{label}: response", response.name, independent=name)
        values = {f"{label}: Lyapunov exponent": (response.lyapunov, lyapunov)}
        if not response.repeat:
            values[f"{label}: spikes per cycle"] = (response.spikes_per_cycle, firing)
        chaotic = Within(
            "The error stated with the chaotic runs' exponents, used for rates too.", 0.003
        )
        yield from _against(values, chaotic if name == "chaotic" else last_digit(0.001))


def _modulation_rows(responses: Responses) -> Iterator[Row]:
    for drive, (detuning, published, independent) in MODULATION.items():
        label, computed = _label(drive), abs(drive[2] - _natural(drive[0]))
        yield row(f"{label}: detuning", computed, rounding(1e-4), published=detuning)
        yield row(
            f"{label}: modulation frequency",
            responses[drive].modulation_frequency,
            rounding(1e-4),
            published=published,
            independent=independent,
            note=_PULLED if drive[1] > 0.01 else _NO_ERROR,
        )


def _histogram_rows(a: ForcedResponse, b: ForcedResponse) -> Iterator[Row]:
    for case, response, lyapunov, values in (
        ("A", a, 0.0126, (0.435, 0.656, 0.993)),
        ("B", b, 0.026, (0.54, 0.79, 0.61)),
    ):
        yield row(f"histogram {case}: response", response.name, independent="chaotic")
        within = Within("One unit of the third decimal, where the coarser of the two ends.", 0.001)
        yield row(f"histogram {case}: Lyapunov", response.lyapunov, within, independent=lyapunov)
        names = ("spikes_per_cycle", "mean_phase", "vector_strength")
        for name, value in zip(names, values, strict=True):
            title = f"histogram {case}: {name.replace('_', ' ')}"
            within = Within(
                "Rounding to two decimals, plus the 95 % sampling error of two chaotic runs.",
                round(0.005 + math.sqrt(2) * response.uncertainty(name), 3),
            )
            yield row(title, getattr(response, name), within, independent=value)
    cycles = a.spikes.intervals / a.period
    shares = {
        f"histogram A: share of intervals of {k} T": (np.mean(np.round(cycles) == k), share)
        for k, share in enumerate((0.30, 0.54, 0.045, 0.022, 0.024, 0.012), start=1)
    }
    counts = np.histogram(b.spikes.intervals, [0, 16, 23, 30.5, np.inf])[0]
    for median, share, count in zip(
        (12.3, 19.4, 26.8, 34.6), (0.49, 0.20, 0.28, 0.03), counts, strict=True
    ):
        shares[f"histogram B: share of intervals near {median}"] = (count / counts.sum(), share)
    sampled = "Rounding to two decimals, plus 0.015: the 95 % error of two runs of 9,000 intervals."
    yield from _against(shares, Within(sampled, 0.02))
    natural = b.spikes.intervals * _natural(_CASE_B[0])
    for case, multiples, of in (("A", cycles, "T"), ("B", natural, "T0")):
        near = float(np.mean(np.abs(multiples - np.round(multiples)) < 0.25))
        yield row(
            f"histogram {case}: intervals near multiples of {of}",
            "yes" if near > 0.9 else f"partly: {100 * near:.0f} %",
            _GATHERED,
            published="yes",
            note="A fifth lie near 1.5 T0." * (case == "B"),
        )


def _tutorial_rows() -> Iterator[Row]:
    weak, strong = (unforced.excursion(_TUTORIAL, (x, -0.62)) for x in (0.8, 0.2))
    for name, path, published in (("weak", weak, "returns"), ("strong", strong, "fires")):
        outcome = "fires" if path[:, 0].min() < 0 else "returns"
        yield row(f"tutorial, {name} start", outcome, published=published)
    values = {
        "tutorial, weak start: lowest u": (-weak[:, 0].max(), -1.2950),
        "tutorial, weak start: highest v": (weak[:, 1].max(), -0.5346),
        "tutorial, strong start: highest u": (-strong[:, 0].min(), 1.7463),
        "tutorial, strong start: lowest u": (-strong[:, 0].max(), -2.0172),
        "tutorial, strong start: highest v": (strong[:, 1].max(), 1.0223),
        "tutorial, threshold u": (-(unforced.threshold(_TUTORIAL, -0.62) or math.nan), -0.6106),
    }
    yield from _against(values, last_digit(1e-4))


def _pictures(responses: Responses, fineness: int) -> list[Block]:
    bvp = Bvp()
    amplitudes = np.linspace(0.01, 0.4, 20 * fineness).tolist()
    frequencies = np.linspace(0.03, 0.42, 66 * fineness).tolist()
    regions = locking_map(replace(bvp, z0=-0.4), amplitudes, frequencies)

    def named(drive: tuple[float, float, float]) -> list[tuple[str, ForcedResponse]]:
        return [(_label(drive), responses[drive])]

    return [
        Picture(plots.plot_phase_plane(bvp), "At rest, z0 = 0."),
        Picture(plots.plot_phase_plane(replace(bvp, z0=-0.3418)), "Bistable, z0 = -0.3418."),
        Picture(plots.plot_bifurcations(bvp, unforced.bistable_window(bvp)), "Rest and firing."),
        Picture(forced_plots.plot_locking_map(regions), "Locking regions at z0 = -0.4."),
        *(
            Picture(forced_plots.plot_maps(named(d), ("x", "y")), "Stroboscopic and return maps.")
            for d in ((-0.4, 0.3, 0.15), (-0.4, 0.02, 0.13), (-0.4, 0.2, 0.34), (0.0, 0.2, 0.19))
        ),
        Picture(forced_plots.plot_modulation(named((-0.4, 0.01, 0.1))), "Modulated heights."),
        Picture(forced_plots.plot_histograms(named(_CASE_A)), "Histogram A."),
        Picture(forced_plots.plot_histograms(named(_CASE_B)), "Histogram B."),
    ]
