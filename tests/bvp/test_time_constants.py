from dataclasses import replace

import pytest

import circuits
import hwloop
from analysis.bvp.time_constants import time_constants

CELL = circuits.preset("bvp", z0=0)


def chaotic(cell):
    with hwloop.open_rig("model", cell) as rig:
        return hwloop.forced(rig, "0.2mA", 0.19 / CELL.unit_time, cycles=120, settle=20)


def test_they_are_the_parts_own_whatever_the_probes():
    run = chaotic(CELL)
    waves, found, p = run.recordings[0].waveforms, run.estimate, CELL.parts
    membrane, recovery = replace(waves[1], gain=1.1, offset=0.3), replace(waves[2], gain=0.5)
    when = found.start, found.period, 3 * CELL.unit_time
    both = [each.value for each in time_constants(membrane, recovery, *when)]
    assert both == pytest.approx([p["R0"] * p["C"], p["L"] / p["R"]], rel=0.01)
    alone, none = time_constants(membrane, p["L"] / p["R"], *when)
    assert none is None and alone.value == pytest.approx(p["R0"] * p["C"], rel=0.01)


@pytest.mark.parametrize(("fault", "parts"), [({"C": "11n"}, "R0 C"), ({"R": 720}, "L/R")])
def test_a_wrong_part_fails_the_verdict_by_name(fault, parts):
    verdict = hwloop.compare(chaotic(CELL.changed(fault)), chaotic(CELL))
    assert parts in verdict.reasons[0] and not verdict
    assert "measure its two parts" in verdict.next_steps[0]
