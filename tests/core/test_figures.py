import ast
from pathlib import Path

import matplotlib

from analysis.core.figures import new_figure, own_style, to_png

ROOT = Path(__file__).parents[2]


def test_every_function_that_makes_a_figure_sets_the_users_style_aside():
    bare = [
        f"{path.relative_to(ROOT)}: {function.name} needs @own_style()"
        for package in ("analysis", "circuits", "hwloop")
        for path in (ROOT / package).rglob("*.py")
        if "= new_figure(" in (source := path.read_text("utf-8"))
        for function in ast.walk(ast.parse(source))
        if isinstance(function, ast.FunctionDef)
        and "= new_figure(" in (text := ast.unparse(function))
        and "own_style()" not in text
    ]
    assert bare == []


def test_the_users_settings_are_ignored_and_left_as_they_were():
    @own_style()
    def plot():
        figure, [axes] = new_figure(height=1)
        axes.plot([1, 2], label="a_b")
        axes.legend()
        return figure

    plain = to_png(plot())
    theirs = {"text.usetex": True, "lines.linewidth": 9.0, "savefig.bbox": "tight"}
    with matplotlib.rc_context(theirs):
        assert to_png(plot()) == plain
        assert {key: matplotlib.rcParams[key] for key in theirs} == theirs
