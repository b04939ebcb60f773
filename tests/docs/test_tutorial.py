"""The tutorial is run as written, and must print what it shows and what its text quotes."""

import re
import shlex
from pathlib import Path

import pytest

from hwloop.cli import main

TUTORIAL = (Path(__file__).parents[2] / "docs/tutorial.md").read_text("utf-8")
SECTIONS = [text for text in TUTORIAL.split("\n## ") if "```" in text]
NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?(?:e-?\d+)?")


def numbers(text):
    return [float(number) for number in NUMBER.findall(text)]


def same_line(shown, printed):
    """The same words, and the same numbers but for the last digits, which vary by processor."""
    same_words = NUMBER.sub("#", shown).split() == NUMBER.sub("#", printed).split()
    return same_words and numbers(printed) == pytest.approx(numbers(shown), rel=0.01, abs=0.001)


def matches(shown, printed):
    """Whether two lists of lines agree, where a shown `...` stands for any lines."""
    if not shown:
        return not printed
    if shown[0] == "...":
        return any(matches(shown[1:], printed[skip:]) for skip in range(len(printed) + 1))
    return bool(printed) and same_line(shown[0], printed[0]) and matches(shown[1:], printed[1:])


def steps(section):
    """Yield each program or command, the output that is shown, and its exit code."""
    for program, shown in re.findall(r"```python\n(.*?)```\s+```text\n(.*?)```", section, re.S):
        yield program, shown, None
    for session in re.findall(r"```console\n(.*?)```", section, re.S):
        for step in re.split(r"^\$ nagumo ", session, flags=re.M)[1:]:
            command, _, rest = step.partition("\n")
            shown, _, exit_code = rest.partition("$ echo $?\n")
            yield command, shown, int(exit_code or 0)


@pytest.mark.parametrize("section", SECTIONS, ids=lambda text: text.partition("\n")[0])
def test_a_section_prints_what_it_shows_and_quotes(section, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    figures = []
    for source, shown, exit_code in steps(section):
        if exit_code is None:
            exec(source, {})
        else:
            assert main(shlex.split(source)) == exit_code, source
        printed = capsys.readouterr().out
        assert matches(shown.splitlines(), printed.splitlines()), f"{source} printed\n{printed}"
        figures += [*numbers(shown), exit_code]
    assert figures, "The section has a code block that was not run."
    for quoted in re.findall(r"\*\*(-?[\d.]+)\*\*", section):
        decimals = len(quoted.partition(".")[2])
        assert float(quoted) in [round(f, decimals) for f in figures if f is not None]


@pytest.mark.parametrize("printed", ["delay 1.10 ms", "delay 1.07 us", "delay -1.07 ms", ""])
def test_a_wrong_output_is_noticed(printed):
    shown = ["...", "delay 1.07 ms"]
    assert matches(shown, ["title", "delay  1.071 ms"])
    assert not matches(shown, ["title", printed])
