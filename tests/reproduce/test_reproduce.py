"""The whole reproduction, with samples too small for its random rows to mean much."""

import pytest

from hwloop.reproduce import horikawa
from hwloop.reproduce.horikawa.sizes import Sizes

TINY = Sizes(500, 200, 200, 100, 50, 10, 60, 40, 100)
CHANCE = ("s.d.", "variance", "σn²", "tilt", "that fail", "from the train", "c0", "c1", "c2", "U(")
KNOWN_MISSES = {
    "fhn3-negative: pulse width, ms",
    "fhn3-negative: a pulse at the printed Vs = 9.1 V",
    "fhn3-positive: fastest period, ms",
    "fhn3-positive, searched build: fastest period, ms",
    "fhn3-positive: a pulse at the printed Vs = 3.9 V",
    "hh-axon: λ at 0.4 µm, mm",
    "hh-axon: β0 at 8 ms, per mm",
}


def test_every_row_is_computed_and_the_misses_are_the_known_ones(nagumo, monkeypatch):
    monkeypatch.setattr(horikawa, "QUICK", TINY)
    # The other tests draw each kind of figure; rendering all of these takes as long as the rest.
    monkeypatch.setattr("hwloop.results.page.to_png", lambda figure: b"")
    rows = {row["quantity"]: row for row in nagumo("reproduce", "horikawa")["rows"]}
    assert len(rows) > 125
    assert all(row["computed"] is not None for row in rows.values())
    steady = [name for name in rows if not any(word in name for word in CHANCE)]
    assert {name for name in steady if not rows[name]["agrees"]} == KNOWN_MISSES
    theory = [row for name, row in rows.items() if name.startswith("theory")]
    assert {(row["origin"], row["published"], row["agrees"]) for row in theory} == {
        ("derived", None, True)
    }
    searched = [row for name, row in rows.items() if "searched build" in name]
    assert [(row["origin"], row["calibrated"]) for row in searched] == [("published", True)] * 6
    assert rows["nagumo: shortest 1:1 period, ms"]["calibrated"]
    slope = rows["hh-cable: X per 10 cm, from the slope at 5 ms"]
    assert (slope["computed"], slope["calibrated"]) == (pytest.approx(0.456, abs=0.002), False)
