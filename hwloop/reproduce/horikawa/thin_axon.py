"""The stochastic Hodgkin-Huxley axon: the jitter of a lone pulse, and of a periodic train."""

from collections.abc import Sequence

import numpy as np

from analysis.core.figures import new_figure, own_style
from analysis.core.records import Floats
from analysis.lines.jitter import Jitter
from analysis.lines.theory import noise
from circuits.numerics.threads import map_on_cores
from circuits.parameters.catalog import preset
from hwloop.lines.dispersion import dispersion
from hwloop.lines.jitter import jitter
from hwloop.reproduce.horikawa.sizes import Sizes
from hwloop.reproduce.rows import Reproduction, Row, Within, rounding, row
from hwloop.results.page import Picture, Section
from hwloop.rigs.opening import open_rig

# λ in mm by radius in µm, and the s.d. of arrival at 10 λ in µs for those radii.
_LENGTH_CONSTANTS = {0.1: 0.14, 0.2: 0.20, 0.4: 0.28}
_JITTER = {"white": (79, 45, 26), "channel": (66, 39, 23)}
_PUBLISHED_TRIALS = 1000
# The s.d. of the intervals in µs, by distance in λ.
_SATURATION = {1: 15, 10: 32, 100: 35}
_TAPS = tuple(range(1, 11))
_OUR_SAMPLE = "The 95 % sampling error of our trials."
_REMARK = (
    "The axon's white noise is 3e-21 A² s/cm², ten times the printed value, so those rows are "
    "marked calibrated. Its distances are multiples of the published λ, which is 2 to 3 % shorter "
    "than the one computed here."
)


@own_style()
def reproduce(sizes: Sizes) -> Reproduction:
    rows = [
        row(
            f"hh-axon: λ at {radius} µm, mm",
            10 * preset("hh-axon", radius=radius * 1e-6).length_constant,
            rounding(0.01),
            published=published,
            note="From the resting conductance, 0.677 mS/cm²; the published values suit 0.7.",
        )
        for radius, published in _LENGTH_CONSTANTS.items()
    ]
    figure, panels = new_figure(1, 2, sharey=True)
    for kind, axes in zip(_JITTER, panels, strict=True):
        trials = sizes.white_trials if kind == "white" else sizes.channel_trials
        variances = np.array(
            [
                _variances(radius, trials, seed, noise=kind)
                for seed, radius in enumerate(_LENGTH_CONSTANTS)
            ]
        )
        rows += _jitter_rows(kind, variances, trials)
        along = np.linspace(0, 10, 100)
        for radius, measured, sd in zip(_LENGTH_CONSTANTS, variances, _JITTER[kind], strict=True):
            [dots] = axes.plot(_TAPS, measured, "o", ms=4, label=f"{radius} µm")
            published = sd**2 * noise.cable_variance(along) / noise.cable_variance(10)
            axes.plot(along, published, lw=1, color=dots.get_color())
        axes.set_title(f"{kind} noise, {trials:,} trials", fontsize=10)
        axes.set_xlabel("distance, λ")
    panels[0].set_ylabel("variance of arrival, µs²")
    panels[0].legend(frameon=False)
    caption = "Lone pulses (dots), and the published law through the published value at 10 λ."
    more, picture = _saturation(sizes)
    rows += [_printed_noise(sizes.white_trials // 5), _unprovoked(), *more]
    section = Section("The thin, noisy axon", [Picture(figure, caption), picture])
    return Reproduction(rows, [section], [_REMARK])


def _published_taps(radius: float, multiples: Sequence[float]) -> list[float]:
    ours = 10 * preset("hh-axon", radius=radius * 1e-6).length_constant
    return [round(k * _LENGTH_CONSTANTS[radius] / ours, 3) for k in multiples]


def _variances(radius: float, trials: int, seed: int, **changes: object) -> Floats:
    """Of the arrival at each tap, in µs², timed from the stimulus as the thesis does."""
    with open_rig("model", preset("hh-axon", radius=radius * 1e-6, **changes), seed=seed) as rig:
        recordings = rig.play_each([np.zeros(1)] * trials, _published_taps(radius, _TAPS))
    single = [r for r in recordings if all(len(times) == 1 for times in r.pulses.values())]
    arrivals = [np.concatenate(list(r.pulses.values())) for r in single]
    return np.asarray(1e12 * np.var(arrivals, axis=0, ddof=1))


def _sampling(trials: int) -> Within:
    reason = "The 95 % sampling error of both s.d., plus half of the last published digit."
    return Within(reason, 0.5, 1.96 * np.sqrt(1 / (2 * trials) + 1 / (2 * _PUBLISHED_TRIALS)))


def _jitter_rows(kind: str, variances: Floats, trials: int) -> list[Row]:
    rows = [
        row(
            f"hh-axon: s.d. at 10 λ, {kind} noise, {radius} µm, µs",
            float(np.sqrt(measured[-1])),
            _sampling(trials),
            published=published,
            calibrated=kind == "white",
            note=f"{trials:,} trials.",
        )
        for radius, measured, published in zip(
            _LENGTH_CONSTANTS, variances, _JITTER[kind], strict=True
        )
    ]
    return [
        *rows,
        row(
            f"hh-axon: variance's power of radius, {kind} noise",
            np.polyfit(np.log(list(_LENGTH_CONSTANTS)), np.log(variances[:, -1]), 1)[0],
            Within(_OUR_SAMPLE, 1.96 * np.sqrt(4 / trials) / np.log(4)),
            published=-1.5,
        ),
        row(
            f"hh-axon: variance at 3 λ / at 10 λ, {kind} noise",
            float(np.mean(variances[:, 2] / variances[:, -1])),
            Within(_OUR_SAMPLE, relative=1.96 * np.sqrt(4 / (3 * trials))),
            derived=float(noise.cable_variance(3) / noise.cable_variance(10)),
            note="From the law x/λ + exp(-x/λ) - 1. Growth in proportion to x would give 0.3.",
        ),
    ]


def _printed_noise(trials: int) -> Row:
    return row(
        "hh-axon: s.d. with the printed noise, 0.4 µm, µs",
        float(np.sqrt(_variances(0.4, trials, 3, noise_intensity=3e-22)[-1])),
        _sampling(trials),
        published=26,
        independent=8.8,
        note="The printed 3e-22 is probably a misprint for 3e-21, which the other rows use.",
    )


def _unprovoked() -> Row:
    counts = {}
    for radius in 0.05, 0.1:
        axon = preset("hh-axon", radius=radius * 1e-6, stimulus=0)
        counts[radius] = len(axon.simulate(np.ones(1), [5]).pulses[5])
    return row(
        "hh-axon: with no stimulus, at 0.05 µm",
        "fires" if counts[0.05] else "is silent",
        published="fires",
        calibrated=True,
        note=f"{counts[0.05]} pulses in a second, against {counts[0.1]} at 0.1 µm.",
    )


def _periodic(taps: Sequence[float], pulses: int) -> Jitter:
    with open_rig("model", preset("hh-axon", length=taps[-1] + 2)) as rig:
        places = _published_taps(0.1, taps)
        return jitter(rig, period=8e-3, pulses=pulses, taps=places, snapshot=False).estimate


@own_style()
def _saturation(sizes: Sizes) -> tuple[list[Row], Picture]:
    quiet = preset("hh-axon", noise="none", length=20)
    with open_rig("model", quiet) as rig:
        delay = dispersion(rig, [7.9e-3, 8.1e-3], taps=(5, 15), snapshot=False).estimate.delay
    beta0 = (delay[0] - delay[1]) / 0.2e-3
    # A short axon gives the near taps a larger sample for the same work.
    reaches = {(0, 0.8, 1, 2, 5, 10): sizes.near_pulses, (0, 20, 50, 100): sizes.far_pulses}
    near, far = map_on_cores(lambda job: _periodic(*job), list(reaches.items()), "hh-axon")
    taps = [tap for reach in reaches for tap in reach[1:]]
    sd = 1e6 * np.append(near.interval_sd[1:], far.interval_sd[1:])
    error = 1e6 * np.append(near.interval_sd_error[1:], far.interval_sd_error[1:])
    used = {tap: near.used if tap <= 10 else far.used for tap in taps}
    steep = (
        f" One grid step nearer the stimulus it is {sd[0]:.1f}, so this row turns on where "
        "distance is counted from; here, from the stimulated node."
    )
    rows = [
        row(
            "hh-axon: β0 at 8 ms, per mm",
            beta0 / (10 * quiet.length_constant),
            rounding(0.1),
            published=1.4,
            note=f"It is {beta0:.3f} per λ, which over the published λ of 0.14 mm is "
            f"{beta0 / 0.14:.2f}.",
        )
    ]
    rows += [
        row(
            f"hh-axon: s.d. of intervals at {tap} λ, period 8 ms, µs",
            sd[taps.index(tap)],
            _sampling(used[tap]),
            published=published,
            calibrated=True,
            note=f"{used[tap]:,} intervals; the published sample is taken to be 1,000."
            + steep * (tap == 1),
        )
        for tap, published in _SATURATION.items()
    ]
    figure, [axes] = new_figure()
    along = np.geomspace(0.5, 100, 100)
    axes.errorbar(taps, sd, error, fmt="o", ms=4, label="cable")
    axes.plot(list(_SATURATION), list(_SATURATION.values()), "x", ms=8, label="published")
    for slope, dashes, label in ((beta0, "-", "linear theory"), (0.0, ":", "if β0 were zero")):
        variance = [noise.interval_variance(slope, x, near.intensity) for x in along]
        axes.plot(along, 1e6 * np.sqrt(variance), dashes, lw=1, color="0.3", label=label)
    axes.set(xscale="log", xlabel="distance, λ", ylabel="s.d. of intervals, µs", ylim=(0, 60))
    axes.legend(frameon=False)
    caption = (
        "A train of period 8 ms: refractoriness smooths what noise adds. The linear theory takes "
        "the noise as white along the axon, so it runs high over the first few λ."
    )
    return rows, Picture(figure, caption)
