import json
import math

import pytest

from hwloop.reproduce.rows import Reproduction, Within, rounding, row
from hwloop.reproduce.scorecard import Scorecard

TENTH = Within("A tenth.", relative=0.1)


@pytest.mark.parametrize(
    ("references", "origin", "agrees"),
    [
        ({"published": 1.0}, "published", True),
        ({"published": 2.0, "independent": 1.05}, "published", False),
        ({"published": "nearly equal", "derived": 1.0}, "published", True),
        ({"derived": 2.0, "independent": 1.05}, "derived", False),
        ({"independent": 1.0}, "derived", True),
        ({}, "none", None),
    ],
)
def test_only_what_a_paper_prints_counts_as_published(references, origin, agrees):
    judged = row("x", 1.05, TENTH, **references)
    assert (judged.origin, judged.agrees) == (origin, agrees)


def test_nothing_is_allowed_without_a_reason():
    assert not row("x", 1 + 1e-12, published=1.0).agrees
    assert not row("x", math.nan, TENTH, published=1.0).agrees


def test_scores_stand_apart_and_reasons_are_shown_in_text_json_and_page(tmp_path):
    rows = [
        row("hit", 1.04, rounding(0.1), published=1.0, calibrated=True),
        row("miss", 1.06, rounding(0.1), published=1.0),
        *[row("ours", 1.0, TENTH, independent=1.0)] * 3,
        row("alone", 1.0),
    ]
    card = Scorecard({"paper": Reproduction(rows, citation="A paper")})
    card.save(tmp_path / "out")
    numbers = json.loads((tmp_path / "out/results.json").read_text())
    assert numbers["scores"]["published"] == {"agree": 1, "of": 2, "calibrated": 1}
    assert numbers["scores"]["derived"] == {"agree": 3, "of": 3, "calibrated": 0}
    assert numbers["rows"][2]["tolerance_reason"] == "A tenth."
    for shown in str(card), (tmp_path / "out/report.html").read_text("utf-8"):
        assert "(published): 1 of 2 agree, 1 of them calibrated." in shown
        assert "(derived): 3 of 3 agree." in shown
        assert "10 % [2]" in shown and "[2] A tenth." in shown
