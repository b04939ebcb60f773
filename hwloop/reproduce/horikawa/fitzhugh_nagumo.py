"""The FitzHugh-Nagumo cable: its dispersion, its timing noise, and a step that keeps its shape."""

import numpy as np

from analysis.core.figures import new_figure, own_style
from analysis.core.records import Floats
from analysis.lines.statistics import interval_spectrum
from analysis.lines.theory import noise
from analysis.lines.train_plots import frequency_axis
from analysis.timing import trains
from circuits.numerics.threads import map_on_cores
from circuits.parameters.catalog import preset
from hwloop.lines.dispersion import dispersion
from hwloop.lines.jitter import jitter
from hwloop.reproduce.horikawa.sizes import Sizes
from hwloop.reproduce.rows import Reproduction, Row, Within, rounding, row
from hwloop.results.page import Picture, Section
from hwloop.rigs.opening import open_rig

# By period: β, independent; β0, published and independent; σn², published.
_VALUES = {
    250: (3.0857, 9e-3, 8.7e-3, 0.45),
    300: (2.8224, 3e-3, 2.9e-3, 0.30),
    500: (2.7028, 0.0, 2e-5, 0.25),
}
_NOISE, _FLAT_VARIANCE = 0.001, 50.0
_FLAT_TAPS = (100, 400)
_SAME_GRID = Within("Both runs use one grid; 0.1 % is for how each times a pulse.", relative=1e-3)
_BY_EYE = "Fitted by eye in steps of 0.05: half a step, plus our 95 % error."
_FLAT = "We read 'flat' as within 5 %, plus four standard errors."


@own_style()
def reproduce(sizes: Sizes) -> Reproduction:
    pulses = sizes.fhn_pulses
    rows, pictures = [], []
    with open_rig("model", "fhn-cable") as rig:
        for period, (beta, published, independent, _) in _VALUES.items():
            around = dispersion(rig, [period - 1, period, period + 1], snapshot=False).estimate
            rows += [
                row(f"fhn-cable: β at T = {period}", around.delay[1], _SAME_GRID, independent=beta),
                row(
                    f"fhn-cable: β0 at T = {period}",
                    (around.delay[0] - around.delay[2]) / 2,
                    rounding(1e-3),
                    published=published,
                    independent=independent,
                ),
            ]
        pictures.append(Picture(dispersion(rig, snapshot=False).plot(), "Dispersion of fhn-cable."))
    with open_rig("model", preset("fhn-cable", noise=_NOISE)) as rig:
        runs = {T: jitter(rig, period=T, pulses=pulses, snapshot=False) for T in _VALUES}
    figure, panels = new_figure(1, 3, sharey=True, height=2.8)
    for (period, run), axes in zip(runs.items(), panels, strict=True):
        found, taps = run.estimate, run.settings["taps"]
        rows.append(
            row(
                f"fhn-cable: σn² at T = {period}",
                found.intensity,
                Within(_BY_EYE, 0.025 + found.intensity_error),
                published=_VALUES[period][3],
            )
        )
        for tap in taps[0], taps[-1]:
            omega, power = interval_spectrum(np.diff(run.recordings[0].pulses[tap][50:]))
            [dots] = axes.plot(omega, power, ".", label=f"x = {tap}")
            theory = noise.spectrum(omega, found.beta0, tap, found.intensity)
            axes.plot(omega, theory, lw=1, color=dots.get_color())
        frequency_axis(axes, "interval spectrum" * (axes is panels[0]))
        axes.set_title(f"T = {period}", fontsize=10)
    panels[0].legend(frameon=False)
    pictures.append(Picture(figure, "Noise added to a periodic train (dots), and the theory."))
    for more, picture in (_flat_spectrum(pulses), _step()):
        rows += more
        pictures.append(picture)
    return Reproduction(rows, [Section("The FitzHugh-Nagumo cable", pictures)])


@own_style()
def _flat_spectrum(pulses: int) -> tuple[list[Row], Picture]:
    cable = preset("fhn-cable", noise=_NOISE, length=420)

    def spectra(seed: int) -> Floats:
        train = trains.gaussian(250, np.sqrt(_FLAT_VARIANCE), pulses // 2, seed)
        seen = cable.simulate(train, _FLAT_TAPS, seed=seed).pulses
        return np.array([interval_spectrum(np.diff(seen[tap][50:])) for tap in _FLAT_TAPS])

    figure, [axes] = new_figure(height=2.8)
    rows, averaged = [], np.mean(map_on_cores(spectra, [0, 1], "fhn-cable"), axis=0)
    for tap, (omega, power) in zip(_FLAT_TAPS, averaged, strict=True):
        axes.plot(omega, power, ".-", label=f"x = {tap}")
        low, high = power[omega < 1].mean(), power[omega > 2].mean()
        rows.append(
            row(
                f"fhn-cable: tilt of a white spectrum at x = {tap}",
                high / low,
                Within(_FLAT, 4 * np.sqrt(3 / pulses) + 0.05),
                published="flat",
                derived=1.0,
                note=f"Published as flat, at 50. It is {low:.0f} below ω = 1 and {high:.0f} "
                "above 2.",
            )
        )
    axes.axhline(_FLAT_VARIANCE, color="0.3", lw=0.8, label="sent")
    frequency_axis(axes, "interval spectrum")
    axes.set_ylim(0, 2 * _FLAT_VARIANCE)
    axes.legend(frameon=False, ncols=3)
    return rows, Picture(figure, "White intervals of variance σn²/β0 stay white, at T = 250.")


@own_style()
def _step() -> tuple[list[Row], Picture]:
    """A step up settles into a front of fixed width; a step down, for contrast, spreads."""
    cable, taps = preset("fhn-cable", length=3020), (1000, 2000, 3000)
    figure, panels = new_figure(1, 2, sharey=True, height=2.8)
    widths = []
    for axes, (before, after) in zip(panels, ((250, 300), (300, 250)), strict=True):
        seen = cable.simulate(trains.step(before, after - before, 161), taps).pulses
        shares = [(np.diff(seen[tap])[75:] - before) / (after - before) for tap in taps]
        widths.append([float(np.sum(share * (1 - share))) for share in shares])
        for tap in taps:
            axes.plot(np.arange(-5, 50), np.diff(seen[tap])[75:130], ".-", label=f"x = {tap}")
        axes.set(xlabel="pulses after the step was sent", ylabel="interval" * (before == 250))
    panels[0].legend(frameon=False)
    up, down = (each[-1] / each[-2] for each in widths)
    kept = row(
        "fhn-cable: a step from 250 to 300",
        "keeps its shape" if abs(up - 1) < 0.1 else "changes shape",
        Within("We count a width that changes by under 10 % as kept."),
        published="keeps its shape",
        note=f"From x = 2,000 to 3,000 its width grows by a factor of {up:.2f}, and that of the "
        f"opposite step by {down:.2f}.",
    )
    return [kept], Picture(figure, "A step up in the interval, and a step down.")
