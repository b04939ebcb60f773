"""Pictures of pulses in rings, through junctions and over sheets.

Where several runs are given, the first is the measurement and the rest are its references.
"""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from PIL import Image

from analysis.core.figures import COLOURS, legend_above, new_figure, own_style, plain
from analysis.core.records import Floats, Units
from analysis.lines.activation import Activation, Shape
from analysis.lines.circulation import Circulation

_FEWEST_FRAMES, _MOST_FRAMES, _FRAMES_PER_GLOW = 40, 110, 9
_FRAME_MILLISECONDS = 70
_MOST_NUMBERED_STAGES = 60


@own_style()
def plot_laps(
    rings: Sequence[tuple[str, Circulation]],
    open_laps: Sequence[Mapping[float, float]],
    units: Units,
) -> Figure:
    figure, (left, right) = new_figure(1, 2)
    scale, time = units.time_scale, units.time_label
    for (label, found), curve, colour in zip(rings, open_laps, COLOURS, strict=False):
        laps = np.arange(1, len(found.laps) + 1), found.laps * scale
        left.plot(*laps, ".-", lw=1, color=colour, label=plain(label))
        points = np.array(sorted(curve.items())).reshape(-1, 2) * scale
        right.plot(*points.T, "o-", ms=4, lw=1, color=colour)
        blocked = points[np.isnan(points[:, 1]), 0]
        right.plot(blocked, blocked, "x", color="0.35")
        if found.period:
            right.plot(*2 * [found.period * scale], "*", ms=12, mfc="none", color=colour)
    if not any(len(found.laps) for _, found in rings):
        left.text(0.5, 0.5, "no whole lap", ha="center", transform=left.transAxes)
    ends = np.array([*right.get_xlim(), *right.get_ylim()])
    ends = ends.mean() + max(np.ptp(ends) / 2, 0.01 * ends.mean()) * np.array([-1, 1])
    right.plot(ends, ends, ":", color="0.5", label="one period")
    right.plot([], [], "*", mfc="none", ms=10, color="0.35", label="the ring")
    right.plot([], [], "x", color="0.35", label="not 1:1")
    right.legend(frameon=False, fontsize="small")
    left.xaxis.set_major_locator(MaxNLocator(integer=True))
    left.set(xlabel="lap", ylabel=f"time of the lap, {time}")
    right.set(xlabel=f"period of the train, {time}", ylabel=f"time along the open line, {time}")
    for axes in (left, right):
        axes.ticklabel_format(useOffset=False)
    legend_above(figure, left)
    return figure


@own_style()
def plot_passages(
    runs: Sequence[tuple[str, Mapping[str, Sequence[Any]]]], shape: Shape, units: Units
) -> Figure:
    """The network, and what its junction adds to and from the trunk, by each run's table."""
    figure, (left, right) = new_figure(1, 2, width_ratios=(3, 2))
    _draw(left, shape, np.full(len(shape.places), np.nan))
    for k, (label, table) in enumerate(runs):
        ways = list(zip(table["from_stage"], table["to_stage"], strict=True))
        added = np.array(table["added_delay_s"], float) * units.time_scale
        blocked = ~np.array(table["passes"])
        shown = np.array([ways[0][0] in way for way in ways])
        names = [f"{a} to {b}" for (a, b), show in zip(ways, shown, strict=True) if show]
        style = {"color": COLOURS[k % len(COLOURS)], "mfc": "none" if k else None}
        right.plot(added[shown], names, "o", label=plain(label), **style)
        right.plot(np.where(blocked, 0, np.nan)[shown], names, "x", **style)
    right.axvline(0, color="0.3", lw=0.6)
    right.invert_yaxis()
    right.set(xlabel=f"added delay, {units.time_label}")
    legend_above(figure, right)
    return figure


@own_style()
def plot_activation(maps: Sequence[tuple[str, Activation]], shape: Shape, units: Units) -> Figure:
    figure, panels = new_figure(1, len(maps), height=4.4)
    latest = max(found.last for _, found in maps) * units.time_scale
    for axes, (label, found) in zip(panels, maps, strict=True):
        times = found.first * units.time_scale
        drawn = _draw(axes, shape, times, "viridis", latest)
        if shape.sheet and min(shape.sheet) > 2 and found.last:
            rows, columns = (np.arange(1, side + 1) for side in shape.sheet)
            axes.contour(columns, rows, times.reshape(shape.sheet), colors="w", linewidths=0.6)
        axes.set_title(plain(label), fontsize="medium")
    if shape.sheet and len(maps) == 1:
        figure.set_figwidth(np.clip(1.7 + 3.8 * shape.sheet[1] / shape.sheet[0], 4, 9))
    figure.colorbar(drawn, ax=panels, label=f"first fired after, {units.time_label}", pad=0.02)
    return figure


@own_style()
def plot_waves(
    found: Activation, shape: Shape, moments: Sequence[float], glow: float, units: Units
) -> Figure:
    """A stage fades over `glow` seconds after it fires."""
    figure, panels = new_figure(1, len(moments), height=2.5, sharey=True)
    for axes, moment in zip(panels, moments, strict=True):
        drawn = _draw_moment(axes, found, shape, moment, glow, units)
        axes.label_outer()
    figure.colorbar(drawn, ax=panels, label=f"since firing, {units.time_label}", pad=0.01)
    return figure


@own_style()
def animate_waves(found: Activation, shape: Shape, glow: float, units: Units) -> bytes:
    """`plot_waves` from the first pulse to the last, as a GIF."""
    figure, [axes] = new_figure(height=4.2)
    figure.set_figwidth(5.2 if shape.sheet else 9)
    canvas = FigureCanvasAgg(figure)
    drawn = _draw_moment(axes, found, shape, found.start, glow, units)
    figure.colorbar(drawn, label=f"since firing, {units.time_label}", pad=0.02)
    # All that stands still is drawn once.
    moving = [drawn, *axes.texts, axes.title]
    for artist in moving:
        artist.set_animated(True)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    stop = min(found.end, found.end - found.since_firing(found.end).min() + glow)
    count = np.clip(_FRAMES_PER_GLOW * (stop - found.start) / glow, _FEWEST_FRAMES, _MOST_FRAMES)
    frames = []
    for moment in np.linspace(found.start, stop, int(count)):
        drawn.set_array(_arranged(shape, _faded(found, moment, glow) * units.time_scale))
        axes.title.set_text(_title(moment, units))
        canvas.restore_region(background)
        for artist in moving:
            figure.draw_artist(artist)
        frames.append(Image.fromarray(np.array(canvas.buffer_rgba())).convert("RGB"))
    palette = frames[len(frames) // 2].quantize(64)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in frames)
    buffer = io.BytesIO()
    first.save(
        buffer, "GIF", save_all=True, append_images=rest, duration=_FRAME_MILLISECONDS, loop=0
    )
    return buffer.getvalue()


def _draw_moment(
    axes: Any, found: Activation, shape: Shape, moment: float, glow: float, units: Units
) -> Any:
    scale = units.time_scale
    axes.set_title(_title(moment, units), fontsize="medium")
    return _draw(axes, shape, _faded(found, moment, glow) * scale, "magma_r", glow * scale)


def _faded(found: Activation, moment: float, glow: float) -> Floats:
    return np.minimum(found.since_firing(moment), glow)


def _title(moment: float, units: Units) -> str:
    return f"{moment * units.time_scale:.1f} {units.time_label}"


def _arranged(shape: Shape, values: Floats) -> Floats:
    return values.reshape(shape.sheet) if shape.sheet else values


def _draw(axes: Any, shape: Shape, values: Floats, colours: str = "gray", top: float = 1.0) -> Any:
    """One value for each stage: a sheet as an image, and any other network as dots and links."""
    style = {
        "cmap": matplotlib.colormaps[colours].with_extremes(bad="0.75"),
        "vmin": 0,
        "vmax": top,
    }
    axes.grid(False)
    if shape.sheet:
        rows, columns = shape.sheet
        axes.set(xlabel="column", ylabel="row")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        extent = 0.5, columns + 0.5, rows + 0.5, 0.5
        aspect = "equal" if 0.1 < rows / columns < 10 else "auto"
        return axes.imshow(_arranged(shape, values), extent=extent, aspect=aspect, **style)
    axes.set_axis_off()
    axes.add_collection(LineCollection(list(shape.places[shape.links - 1]), colors="0.6", lw=0.8))
    if len(values) <= _MOST_NUMBERED_STAGES:
        above = {"xytext": (0, 7), "textcoords": "offset points", "ha": "center", "size": 7}
        for number, place in enumerate(shape.places, start=1):
            axes.annotate(str(number), place, **above)
    size = np.clip(4000 / len(values), 2, 90)
    axes.margins(0.06, 0.12)
    return axes.scatter(*shape.places.T, size, values, plotnonfinite=True, zorder=3, **style)
