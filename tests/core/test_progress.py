import io
import logging

import pytest

from analysis.core import progress
from analysis.core.progress import Progress, log


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    return now


def on_a_terminal(monkeypatch):
    monkeypatch.setattr("sys.stderr", screen := Terminal())
    return screen


def test_a_terminal_gets_a_bar_with_the_time_left_which_goes_at_the_end(clock, monkeypatch):
    screen, job = on_a_terminal(monkeypatch), Progress("work", 4)
    clock[0] = 600.4
    job.advance()
    assert "work:  25 %" in screen.getvalue()
    assert "| 30:" in screen.getvalue()
    job.advance(3)
    assert screen.getvalue().split("\r")[-2].strip() == ""


def test_the_outer_job_takes_the_bar_and_keeps_it(clock, monkeypatch):
    screen, outer = on_a_terminal(monkeypatch), Progress("outer", 3)
    clock[0] = 1
    inner = Progress("inner", 10)
    clock[0] = 5
    for job in (inner, outer, inner):
        job.advance()
    assert screen.getvalue().rindex("inner") < screen.getvalue().index("outer")
    progress.remove_bars()


def test_a_quick_job_and_a_quiet_one_show_nothing(clock, monkeypatch, caplog):
    screen, job = on_a_terminal(monkeypatch), Progress("work", 4)
    job.advance()
    clock[0] = 10
    with caplog.at_level(logging.WARNING, log.name):
        job.advance()
    assert screen.getvalue() == ""


def test_a_log_gets_plain_lines(clock, caplog, capsys):
    job = Progress("work", 4)
    clock[0] = 10
    with caplog.at_level(logging.INFO, log.name):
        job.advance()
    assert caplog.messages == ["work: 25 %, about 30 s left"]
    assert "\r" not in capsys.readouterr().err
