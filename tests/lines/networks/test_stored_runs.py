"""Run folders of format 1 open, with the numbers that they were saved with."""

import json
from pathlib import Path

import pytest

import hwloop

SAMPLES = Path(__file__).parents[2] / "samples/networks"


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("reentry", ["period_s", "predicted_period_s"]),
        ("junction", ["added_delay_forward_s", "added_delay_backward_s"]),
        ("activation", ["delay_per_stage_s", "last_activation_s"]),
    ],
)
def test_a_stored_run_opens(name, keys):
    saved = json.loads((SAMPLES / name / "results.json").read_text())
    found = hwloop.load_run(SAMPLES / name).results()
    assert [found[key] for key in keys] == pytest.approx([saved[key] for key in keys])
