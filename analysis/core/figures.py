"""One look for every figure, whatever the user's Matplotlib settings, and without pyplot."""

import contextlib
import io
import threading
from collections.abc import Iterator
from typing import Any

import matplotlib
from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DEFAULTS: Any = {
    key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"
}
# The settings are global, so two threads must not swap them at once.
_SETTINGS_LOCK = threading.RLock()


@contextlib.contextmanager
def own_style() -> Iterator[None]:
    """Set the user's Matplotlib settings aside for a while.

    Each line and label reads them as it is made, so `@own_style()` goes on every function that
    calls `new_figure`. What draws on a user's own axes goes without it, and follows their style.
    """
    with _SETTINGS_LOCK, matplotlib.rc_context(_DEFAULTS):
        yield


class _Figure(Figure):
    """Ticks are made, and fonts and file options are read, as late as drawing and saving."""

    @own_style()
    def draw(self, renderer: Any) -> None:
        super().draw(renderer)

    @own_style()
    def savefig(self, *args: Any, **options: Any) -> None:
        super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        """Shows the figure in a notebook, where pyplot has not been imported."""
        return to_png(self)


def new_figure(
    rows: int = 1, columns: int = 1, *, height: float = 3.4, **subplots: Any
) -> tuple[Figure, list[Any]]:
    """Return a page-wide figure, `height` inches a row, and its axes in reading order."""
    figure = _Figure(figsize=(9.0, height * rows), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **subplots).flat)
    for axes in grid:
        axes.set_prop_cycle(color=COLOURS)
        axes.grid(alpha=0.25, linewidth=0.6)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, grid


def legend_above(figure: Figure, axes: Any) -> None:
    """One legend for the whole figure, from the labels in `axes`."""
    handles, labels = axes.get_legend_handles_labels()
    columns = 4 if max(map(len, labels), default=0) > 12 else 7
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, frameon=False)


def plain(text: str) -> str:
    """Keep a user's text from being read as mathematics in a label."""
    return text.replace("$", r"\$")


def to_png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130, metadata={"Software": None})
    return buffer.getvalue()
