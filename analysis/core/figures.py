"""One look for every figure, without pyplot's global state."""

import io
from typing import Any

from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


class _Figure(Figure):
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
