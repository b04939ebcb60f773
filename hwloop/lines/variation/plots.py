"""Pictures of a tolerance study and of a sweep."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, NullFormatter

from analysis.core.figures import COLOURS, new_figure, own_style, plain
from analysis.core.records import Floats, Units
from circuits.lines.staged import StagedLine
from circuits.lines.trials import Behaviour
from hwloop.lines.variation.axes import Axis
from hwloop.lines.variation.builds import has_bias
from hwloop.lines.variation.effects import BiasWindow, PartEffect

# From light to dark they are rest, block, propagation and oscillation, so grey tells them apart.
_FILLS = ("#EEF0F3", COLOURS[2], "#F0B840", "#5B2A63")
_KEY = [(each.name.lower(), _FILLS[each]) for each in Behaviour]


@own_style()
def plot_spread(
    line: StagedLine,
    *,
    bias: BiasWindow | None,
    parts: Sequence[PartEffect],
    share_working: float,
    curve: Mapping[str, Floats],
    delays: Floats,
    usual_delays: Floats,
    c0: Floats,
    nominal_c0: float,
) -> Figure:
    """`curve` sums up the `delays`, which are by period and build."""
    figure, panels = new_figure(2, 2)
    if has_bias(line):
        _bias(panels[0], bias, line.parts["Vs"])
    else:
        _delays(panels[0], usual_delays, line.units)
    _parts(panels[1], parts, share_working)
    _dispersion(panels[2], curve, delays, line.units)
    _c0(panels[3], c0, nominal_c0)
    return figure


def _delays(axes: Any, delays: Floats, units: Units) -> None:
    axes.set(title="Delay of working builds", ylabel="builds")
    axes.set_xlabel(f"delay per stage, {units.time_label}")
    if len(working := delays[np.isfinite(delays)]):
        axes.hist(working * units.time_scale, bins=20, alpha=0.6)
        axes.locator_params(axis="x", nbins=5)
    else:
        _say(axes, "No working build")


def _c0(axes: Any, c0: Floats, nominal: float) -> None:
    axes.set(title="c0 of working builds", xlabel="c0", ylabel="builds")
    if not len(terms := c0[np.isfinite(c0)]):
        _say(axes, "No working build")
        return
    axes.hist(terms, bins=20, alpha=0.6)
    if np.isfinite(nominal):
        axes.axvline(nominal, color="black", label="nominal")
        axes.legend(fontsize="small")
    axes.locator_params(axis="x", nbins=5)


def _bias(axes: Any, bias: BiasWindow | None, present: float) -> None:
    axes.set(title="Yield against the bias", xlabel="Vs, V", ylabel="builds, %", ylim=(0, 100))
    if bias is None:
        _say(axes, "No bias works")
        return
    order = [Behaviour.PROPAGATION, Behaviour.BLOCK, Behaviour.REST, Behaviour.OSCILLATION]
    shares = [100 * (bias.behaviour == each).mean(axis=1) for each in order]
    labels, colours = zip(*(_KEY[each] for each in order), strict=True)
    axes.stackplot(bias.biases, shares, labels=labels, colors=colours)
    axes.axvline(present, color="black", linestyle=":", label="present")
    if bias.best is not None:
        axes.axvline(bias.best, color="black", label="best")
    axes.margins(x=0)
    axes.legend(fontsize="small", ncols=3, frameon=False, loc="upper center",
                bbox_to_anchor=(0.5, -0.2))  # fmt: skip


def _parts(axes: Any, parts: Sequence[PartEffect], share_working: float) -> None:
    axes.set(title="Which parts matter", xlabel="%")
    if not parts:
        _say(axes, "All parts are exact")
        return
    names, lost, gained, scatter = zip(*parts, strict=True)
    bars = {"s.d. of the delay when only it varies": scatter}
    if share_working < 0.95:
        bars = {"builds that fail when only it varies": lost, "yield gained if it is exact": gained}
    places, height = np.arange(len(names)), 0.8 / len(bars)
    for k, (label, shares) in enumerate(bars.items()):
        axes.barh(places - 0.4 + (k + 0.5) * height, 100 * np.array(shares), height, label=label)
    axes.set_yticks(places, names)
    axes.invert_yaxis()
    axes.legend(fontsize="small", frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.2))


def _dispersion(axes: Any, table: Mapping[str, Floats], delays: Floats, units: Units) -> None:
    scale, time = units.time_scale, units.time_label
    axes.set(title="Dispersion of working builds", xlabel=f"period, {time}")
    axes.set_ylabel(f"delay per stage, {time}")
    if not np.isfinite(delays).any():
        _say(axes, "No working build")
        return
    periods = table["period_s"] * scale
    axes.plot(periods, delays * scale, color=COLOURS[0], alpha=0.12, linewidth=0.7)
    ends = table["p5_s"] * scale, table["p95_s"] * scale
    axes.vlines(periods, *ends, color=COLOURS[1], linewidth=2.5, label="90 % of builds")
    axes.plot(periods, table["nominal_s"] * scale, "k.-", linewidth=1, label="nominal")
    axes.legend(fontsize="small")


def _say(axes: Any, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


@own_style()
def plot_map(
    title: str,
    swept: Sequence[Axis],
    codes: np.ndarray,
    delay: Floats,
    here: Sequence[float],
    units: Units,
) -> Figure:
    """`here` is the design's own value of each swept parameter."""
    x = swept[0]
    delay, label = delay * units.time_scale, f"delay per stage, {units.time_label}"
    fills = {"cmap": ListedColormap(_FILLS), "vmin": -0.5, "vmax": len(_FILLS) - 0.5}
    key: list[Any] = [Patch(color=colour, label=name) for name, colour in _KEY]
    if len(swept) == 1:
        figure, [axes] = new_figure(height=4)
        across = axes.get_xaxis_transform()
        axes.pcolormesh(_cell_edges(x), [0, 1], [codes], transform=across, **fills)
        axes.plot(x.values, delay, "k.-", markersize=3)
        axes.set(ylabel=label, ylim=(0, 1.1 * np.nan_to_num(delay).max() or 1))
        panels = [axes]
    else:
        figure, panels = new_figure(1, 2, height=4.4, sharey=True)
        edges = [_cell_edges(axis) for axis in swept]
        panels[0].pcolormesh(*edges, codes.T, **fills)
        if np.isfinite(delay).any():
            figure.colorbar(panels[1].pcolormesh(*edges, delay.T), label=label)
        else:
            panels[1].text(0.5, 0.5, "No propagation", ha="center", transform=panels[1].transAxes)
        _scale(panels[0], "y", swept[1])
    for axes in panels:
        _scale(axes, "x", x)
        axes.grid(False)
        if len(here) == 1:
            mark = axes.axvline(here[0], color="black", linestyle=":")
        else:
            [mark] = axes.plot(*here, "o", color="black", markerfacecolor="white")
    if all(a.values[0] <= at <= a.values[-1] for a, at in zip(swept, here, strict=True)):
        mark.set_label("as designed")
        key.append(mark)
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), frameon=False)
    figure.suptitle(plain(title))
    return figure


def _cell_edges(axis: Axis) -> Floats:
    values = np.log(axis.values) if axis.logarithmic else axis.values
    padded = np.pad(values, 1, mode="reflect", reflect_type="odd")
    edges = (padded[1:] + padded[:-1]) / 2
    return np.asarray(np.exp(edges) if axis.logarithmic else edges)


def _scale(axes: Any, which: str, axis: Axis) -> None:
    unit = {"ohm": "Ω"}.get(axis.unit, axis.unit)
    axes.set(**{f"{which}scale": "log" if axis.logarithmic else "linear"})
    axes.set(**{f"{which}lim": _cell_edges(axis)[[0, -1]]})
    ruler = getattr(axes, f"{which}axis")
    ruler.set_label_text(f"{axis.name}, {unit}" if unit else axis.name)
    ruler.set_major_formatter(EngFormatter(sep=""))
    if axis.logarithmic:
        narrow = axis.values[-1] < 200 * axis.values[0]
        ruler.get_minor_locator().set_params(subs=(2, 5) if narrow else "auto")
        ruler.set_minor_formatter(EngFormatter(sep="") if narrow else NullFormatter())
