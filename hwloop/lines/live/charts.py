"""The page's three charts, made by Bokeh. They start empty, and the page fills them by name."""

from typing import Any

from bokeh.embed import json_item
from bokeh.models import ColumnDataSource
from bokeh.plotting import figure
from bokeh.themes import Theme
from bokeh.transform import linear_cmap

from hwloop.lines.live.readings import MOST_TIMED_TAPS
from hwloop.lines.live.session import Session
from hwloop.lines.live.view import ridge_height

# As on a scope's channels. The page's legend has the same ones.
TAP_COLOURS = ("#ffd84d", "#4dd8ff", "#ff8ad8", "#8dffa6")
_PANEL, _GRID, _FAINT, _BRIGHT, _BAD = "#141a22", "#242e3b", "#93a1b3", "#eef3f8", "#ff7a6b"
_MOST_TICKS = 8
_THEME = {
    "Plot": {
        "background_fill_color": _PANEL,
        "border_fill_color": _PANEL,
        "outline_line_color": None,
    },
    "Grid": {"grid_line_color": _GRID},
    "Axis": {
        "axis_line_color": _GRID,
        "major_tick_line_color": _GRID,
        "minor_tick_line_color": None,
        "major_label_text_color": _FAINT,
        "major_label_text_font_size": "12px",
        "axis_label_text_color": _FAINT,
        "axis_label_text_font_style": "normal",
    },
}


def make_charts(session: Session) -> dict[str, Any]:
    """Each chart as Bokeh's JSON, by the id of its place in the page."""
    theme = Theme(json={"attrs": _THEME})
    charts = {"waveforms": _waveforms, "travel": _travel, "dispersion": _dispersion}
    return {name: json_item(make(session), theme=theme) for name, make in charts.items()}


def _waveforms(session: Session) -> Any:
    chart = _timed_chart(session, y_axis_label="V")
    for tap, colour in zip(session.watch.timed, TAP_COLOURS, strict=False):
        band = _source(f"band{tap}", "x", "y", "low", "high")
        chart.varea("x", "low", "high", source=band, color=colour, alpha=0.3)
        chart.line("x", "y", source=band, color=colour, alpha=0.6, line_dash=[4, 4])
    for tap, colour in zip(session.watch.timed, TAP_COLOURS, strict=False):
        chart.line("x", "y", source=_source(f"trace{tap}", "x", "y"), color=colour, line_width=2)
        # For a rig that gives times and no waveforms.
        chart.vspan("x", source=_source(f"timed{tap}", "x"), color=colour, line_width=2)
    return chart


def _travel(session: Session) -> Any:
    taps = session.watch.taps
    low, high, ridge = min(taps), max(taps), ridge_height(taps)
    stages = (low - 0.7 * ridge, high + 1.1 * ridge)
    chart = _timed_chart(session, y_axis_label="stage", y_range=stages)
    chart.yaxis.ticker = chart.ygrid.ticker = list(taps[:: -(-len(taps) // _MOST_TICKS)])
    shades = [f"#{255 - 7 * k:02x}{216:02x}{77 + 7 * k:02x}" for k in range(26)]
    colours = linear_cmap("tap", shades, low, high)
    ridges = _source("ridges", "xs", "ys", "tap")
    chart.multi_line("xs", "ys", source=ridges, color=colours, line_width=1.3, alpha=0.9)
    chart.line("x", "y", source=_source("front", "x", "y"), color=_BRIGHT, alpha=0.5)
    due, edges = _source("due", "x", "y"), _source("edges", "x", "y")
    size = 4 if len(taps) > MOST_TIMED_TAPS else 8
    chart.scatter("x", "y", source=due, size=size + 4, fill_color=None, line_color=_FAINT)
    chart.scatter("x", "y", source=edges, size=size, color=_BRIGHT)
    return chart


def _dispersion(session: Session) -> Any:
    units, knob = session.line.units, session.period_knob
    low, high = knob.low * units.time_scale, knob.high * units.time_scale
    chart = _chart(
        x_axis_label=f"period, {units.time_label}",
        y_axis_label=f"delay per stage, {units.time_label}",
        x_range=(0.9 * low, 1.03 * high),
    )
    chart.y_range.range_padding = 0.25
    whiskers = _source("whiskers", "x", "low", "high")
    chart.segment("x", "low", "x", "high", source=whiskers, color=_FAINT, alpha=0.45, line_width=9)
    chart.line("x", "y", source=_source("design", "x", "y"), color=_FAINT, line_dash=[4, 4])
    chart.vspan("x", source=_source("blocked", "x"), color=_BAD, alpha=0.5, line_width=2)
    chart.scatter("x", "y", source=_source("earlier", "x", "y"), marker="x", size=7, color=_FAINT)
    points = _source("points", "x", "y")
    chart.line("x", "y", source=points, color=TAP_COLOURS[0], line_width=2)
    chart.scatter("x", "y", source=points, size=7, color=TAP_COLOURS[0])
    now = _source("now", "x", "y")
    chart.scatter("x", "y", source=now, size=16, fill_color=None, line_color=_BRIGHT, line_width=2)
    return chart


def _timed_chart(session: Session, **settings: Any) -> Any:
    units, watch = session.line.units, session.watch
    return _chart(
        x_axis_label=f"{units.time_label} after the first pulse at stage {watch.timed[0]}",
        x_range=(-watch.before * units.time_scale, watch.after * units.time_scale),
        **settings,
    )


def _chart(**settings: Any) -> Any:
    # With no tools, a finger on a chart scrolls the page. A fixed border keeps the frame still.
    return figure(
        tools="", toolbar_location=None, sizing_mode="stretch_both", min_border_left=60, **settings
    )


def _source(name: str, *columns: str) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in columns}, name=name)
