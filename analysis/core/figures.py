"""One look for every figure, whatever the user's Matplotlib settings, and without pyplot."""

import contextlib
import io
import threading
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.core.errors import InputError

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# Curves that differ in colour differ in one of these too, so that they survive a grey print.
DASHES: tuple[Any, ...] = ("-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 3)), (0, (1, 3)))
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
HATCHES = ("", "////", "....", "xxxx")
_DEFAULTS: Any = {
    key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"
}
# The settings are global, so two threads must not swap them at once.
_SETTINGS_LOCK = threading.RLock()


@dataclass
class _Loan:
    """A user's `axes`, to take the place of those of the figure that is made `turn`-th."""

    axes: Sequence[Any] = ()
    turn: int | None = None
    made: list[Figure] = field(default_factory=list)


_loan: ContextVar[_Loan | None] = ContextVar("loan", default=None)


@contextlib.contextmanager
def own_style() -> Iterator[None]:
    """Set the user's Matplotlib settings aside for a while.

    Each line and label reads them as it is made, so `@own_style()` goes on every function that
    calls `new_figure`. Within `draw_on` it does nothing, so a user's axes keep their style.
    """
    loan = _loan.get()
    with _SETTINGS_LOCK, matplotlib.rc_context(None if loan and loan.axes else _DEFAULTS):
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


class _Guest(_Figure):
    """Stands behind borrowed `panels`, and puts beside them what is meant for the whole figure."""

    panels: list[Any]

    def legend(self, *args: Any, **options: Any) -> Any:
        for placing in ("loc", "ncols", "frameon"):
            options.pop(placing, None)
        if not args and "handles" not in options:
            entries = [panel.get_legend_handles_labels() for panel in self.panels]
            args = tuple(
                [item for each in column for item in each] for column in zip(*entries, strict=True)
            )
        return self.panels[0].legend(*args, **options)

    def suptitle(self, t: str, **options: Any) -> Any:
        return self.panels[0].set_title(t)

    def colorbar(
        self, mappable: Any, cax: Any = None, ax: Any = None, *_: Any, **options: Any
    ) -> Any:
        host = mappable.axes.get_figure()
        return Figure.colorbar(host, mappable, cax, None if cax else mappable.axes, **options)


def draw_on(axes: Sequence[Any], draw: Callable[[], Figure]) -> None:
    """Put the first panels of the figure that `draw` returns on a user's `axes`, one on each."""
    if not axes or not all(isinstance(each, Axes) for each in axes):
        raise InputError("ax must be Matplotlib axes, or a list of them: one for each panel.")
    # `draw` may make several figures, so a rehearsal finds which one it returns.
    token = _loan.set(rehearsal := _Loan())
    try:
        wanted = draw()
        if wanted not in rehearsal.made:
            raise InputError("This picture cannot be drawn on other axes. Leave out ax.")
        _loan.set(_Loan(axes, rehearsal.made.index(wanted)))
        draw()
    finally:
        _loan.reset(token)


def new_figure(
    rows: int = 1, columns: int = 1, *, height: float = 3.4, **subplots: Any
) -> tuple[Figure, list[Any]]:
    """Return a page-wide figure, `height` inches a row, and its axes in reading order."""
    loan = _loan.get() or _Loan()
    kind = _Guest if loan.turn == len(loan.made) else _Figure
    figure = kind(figsize=(9.0, height * rows), layout="constrained")
    loan.made.append(figure)
    grid = list(figure.subplots(rows, columns, squeeze=False, **subplots).flat)
    for axes in grid:
        axes.set_prop_cycle(color=COLOURS)
        axes.grid(alpha=0.25, linewidth=0.6)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    if isinstance(figure, _Guest):
        if len(loan.axes) > len(grid):
            raise InputError(f"ax has {len(loan.axes)} axes, but this plot has {len(grid)} panels.")
        figure.panels = grid = [*loan.axes, *grid[len(loan.axes) :]]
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
