"""Pictures of a tolerance study and of a sweep."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, NullFormatter

from analysis.core.figures import COLOURS, new_figure, own_style, plain
from analysis.core.records import Floats
from circuits.lines.trials import Behaviour
from hwloop.lines.variation.axes import Axis

if TYPE_CHECKING:
    from hwloop.lines.variation.behaviour_map import BehaviourMap
    from hwloop.lines.variation.spread import Spread

_FILLS = ("#D9DDE3", COLOURS[2], COLOURS[4], COLOURS[3])
_KEY = [(each.name.lower(), _FILLS[each]) for each in Behaviour]


@own_style()
def plot_spread(spread: "Spread") -> Figure:
    figure, (bias, parts, dispersion, c0) = new_figure(2, 2)
    _bias(bias, spread)
    _parts(parts, spread)
    _dispersion(dispersion, spread)
    c0.set(title="c0 of working builds", xlabel="c0", ylabel="builds")
    if len(terms := spread.c0[np.isfinite(spread.c0)]):
        c0.hist(terms, bins=20, alpha=0.6)
        if np.isfinite(spread.nominal_c0):
            c0.axvline(spread.nominal_c0, color="black", label="nominal")
            c0.legend(fontsize="small")
        c0.locator_params(axis="x", nbins=5)
    else:
        _say(c0, "No working build")
    return figure


def _bias(axes: Any, spread: "Spread") -> None:
    axes.set(title="Yield against the bias", xlabel="Vs, V", ylabel="builds, %", ylim=(0, 100))
    if (bias := spread.bias) is None:
        _say(axes, "No bias works")
        return
    order = [Behaviour.PROPAGATION, Behaviour.BLOCK, Behaviour.REST, Behaviour.OSCILLATION]
    shares = [100 * (bias.behaviour == each).mean(axis=1) for each in order]
    labels, colours = zip(*(_KEY[each] for each in order), strict=True)
    axes.stackplot(bias.biases, shares, labels=labels, colors=colours)
    axes.axvline(spread.line.parts["Vs"], color="black", linestyle=":", label="present")
    if bias.best is not None:
        axes.axvline(bias.best, color="black", label="best")
    axes.margins(x=0)
    axes.legend(fontsize="small", ncols=3, frameon=False, loc="upper center",
                bbox_to_anchor=(0.5, -0.2))  # fmt: skip


def _parts(axes: Any, spread: "Spread") -> None:
    axes.set(title="Which parts matter", xlabel="%")
    if not spread.parts:
        _say(axes, "All parts are exact")
        return
    names, lost, gained, scatter = zip(*spread.parts, strict=True)
    bars = {"s.d. of the delay when only it varies": scatter}
    if spread.share_working < 0.95:
        bars = {"builds that fail when only it varies": lost, "yield gained if it is exact": gained}
    places, height = np.arange(len(names)), 0.8 / len(bars)
    for k, (label, shares) in enumerate(bars.items()):
        axes.barh(places - 0.4 + (k + 0.5) * height, 100 * np.array(shares), height, label=label)
    axes.set_yticks(places, names)
    axes.invert_yaxis()
    axes.legend(fontsize="small", frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.2))


def _dispersion(axes: Any, spread: "Spread") -> None:
    scale, time = spread.line.units.time_scale, spread.line.units.time_label
    axes.set(title="Dispersion of working builds", xlabel=f"period, {time}")
    axes.set_ylabel(f"delay per stage, {time}")
    if not np.isfinite(spread.dispersion).any():
        _say(axes, "No working build")
        return
    table, periods = spread.dispersion_table(), spread.periods * scale
    axes.plot(periods, spread.dispersion * scale, color=COLOURS[0], alpha=0.12, linewidth=0.7)
    ends = table["p5_s"] * scale, table["p95_s"] * scale
    axes.vlines(periods, *ends, color=COLOURS[1], linewidth=2.5, label="90 % of builds")
    axes.plot(periods, spread.nominal_dispersion * scale, "k.-", linewidth=1, label="nominal")
    axes.legend(fontsize="small")


def _say(axes: Any, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


@own_style()
def plot_map(found: "BehaviourMap") -> Figure:
    units, x = found.line.units, found.axes[0]
    delay, label = found.delay * units.time_scale, f"delay per stage, {units.time_label}"
    fills = {"cmap": ListedColormap(_FILLS), "vmin": -0.5, "vmax": len(_FILLS) - 0.5}
    key: list[Any] = [Patch(color=colour, label=name) for name, colour in _KEY]
    if len(found.axes) == 1:
        figure, [axes] = new_figure(height=4)
        across = axes.get_xaxis_transform()
        axes.pcolormesh(_cell_edges(x), [0, 1], [found.codes], transform=across, **fills)
        axes.plot(x.values, delay, "k.-", markersize=3)
        axes.set(ylabel=label, ylim=(0, 1.1 * np.nan_to_num(delay).max() or 1))
        panels = [axes]
    else:
        figure, panels = new_figure(1, 2, height=4.4, sharey=True)
        edges = [_cell_edges(axis) for axis in found.axes]
        panels[0].pcolormesh(*edges, found.codes.T, **fills)
        if np.isfinite(delay).any():
            figure.colorbar(panels[1].pcolormesh(*edges, delay.T), label=label)
        else:
            panels[1].text(0.5, 0.5, "No propagation", ha="center", transform=panels[1].transAxes)
        _scale(panels[0], "y", found.axes[1])
    here = [_present(found, axis) for axis in found.axes]
    for axes in panels:
        _scale(axes, "x", x)
        axes.grid(False)
        if len(here) == 1:
            mark = axes.axvline(here[0], color="black", linestyle=":")
        else:
            [mark] = axes.plot(*here, "o", color="black", markerfacecolor="white")
    if all(a.values[0] <= at <= a.values[-1] for a, at in zip(found.axes, here, strict=True)):
        mark.set_label("as designed")
        key.append(mark)
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), frameon=False)
    figure.suptitle(plain(found.title))
    return figure


def _present(found: "BehaviourMap", axis: Axis) -> float:
    line, (stage, _, part) = found.line, axis.name.rpartition(".")
    if stage:
        return float(line.values(part)[int(stage) - 1])
    settings = {"period": found.period, "Istim": line.pulse_current, "Tstim": line.plan.width}
    return {**line.parts, **settings, "stages": line.stages}[part]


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
