"""Pictures of the BVP equations at a constant stimulus."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from analysis.core.figures import COLOURS, new_figure, own_style
from circuits.bvp import unforced
from circuits.bvp.equations import Bvp

_BLUE, _RED, _GREEN, _PINK = COLOURS[:4]
_OFF_THRESHOLD = 0.05


@own_style()
def plot_phase_plane(bvp: Bvp) -> Figure:
    """The nullclines, the equilibrium, any cycles, and a start on each side of the threshold."""
    figure, [axes] = new_figure(height=4.6)
    x, rest = np.linspace(-2.4, 2.4, 300), bvp.equilibrium
    axes.plot(x, x**3 / 3 - x - bvp.z0, color="0.35", lw=1, label="dx/dt = 0")
    axes.plot(x, (bvp.a - x) / bvp.b, "--", color="0.35", lw=1, label="dy/dt = 0")
    firing = unforced.stable_cycle(bvp)
    if firing:
        axes.plot(*firing.path.T, color=_BLUE, lw=2, label="stable cycle")
        if parting := unforced.unstable_cycle(bvp):
            axes.plot(*parting.path.T, "--", color=_RED, label="unstable cycle: the threshold")
    elif (edge := unforced.threshold(bvp)) is not None:
        axes.plot(*unforced.threshold_curve(bvp).T, "--", color=_RED, label="threshold")
        for offset, colour, name in ((-1, _BLUE, "past"), (1, _GREEN, "short of")):
            path = unforced.excursion(bvp, (edge + offset * _OFF_THRESHOLD, rest[1]))
            axes.plot(*path.T, ".-", markevery=[0], color=colour, label=f"a start {name} it")
    stable = bvp.eigenvalues.real.max() < 0
    name = f"{'stable' if stable else 'unstable'} equilibrium"
    axes.plot(*rest, "o", color="black", mfc="black" if stable else "white", label=name)
    middle = -bvp.z0
    axes.set(xlim=(x[0], x[-1]), ylim=(min(middle - 1.4, rest[1] - 0.3), middle + 1.6))
    axes.set(xlabel="membrane, x (a spike goes left)", ylabel="recovery, y")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return figure


@own_style()
def plot_bifurcations(bvp: Bvp, window: tuple[float, float] | None) -> Figure:
    """x against the stimulus, and the bistable `window`, if there is one, enlarged."""
    figure, grid = new_figure(1, 2 if window else 1, sharey=True)
    centre = bvp.mirrored(0) / 2
    reach = 1.4 * max((abs(point.z - centre) for point in bvp.hopf_points), default=1.0)
    spans = [(centre - reach, centre + reach)]
    if window:
        width = window[1] - window[0]
        spans.append((window[0] - width, window[1] + width))
    for axes, span in zip(grid, spans, strict=True):
        z = np.linspace(*span, 81)
        cells = [replace(bvp, z0=each) for each in z.tolist()]
        x = np.array([cell.equilibrium[0] for cell in cells])
        stable = np.array([cell.eigenvalues.real.max() < 0 for cell in cells])
        axes.plot(z, x, ":", color="black", lw=1)
        axes.plot(z, np.where(stable, x, np.nan), color="black", label="rest")
        for find, colour, name in (
            (unforced.stable_cycle, _BLUE, "stable cycle"),
            (unforced.unstable_cycle, _RED, "unstable cycle"),
        ):
            cycles = [cycle.path[:, 0] if (cycle := find(cell)) else [np.nan] for cell in cells]
            axes.plot(z, [np.min(each) for each in cycles], ".", ms=3, color=colour, label=name)
            axes.plot(z, [np.max(each) for each in cycles], ".", ms=3, color=colour)
        hopf = np.reshape([(point.z, point.x) for point in bvp.hopf_points], (-1, 2))
        axes.plot(*hopf.T, "o", color=_PINK, label="Hopf point")
        if window:
            axes.axvspan(*window, color="0.88", zorder=0, label="both rest and firing")
        axes.set(xlim=span, xlabel="stimulus, z0")
        axes.locator_params("x", nbins=5)
    grid[0].set_ylabel("x")
    figure.legend(
        *grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False
    )
    return figure
