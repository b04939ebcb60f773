"""Rings behind simulated instruments."""

import pytest

import circuits
import hwloop
from analysis.core.errors import InputError
from hwloop.instruments.simulated.bench import SimulatedBench

RING = circuits.preset("ring")


def on_a_bench(bench_file, build, ring=RING, **options):
    with SimulatedBench(build, used=True, **options) as bench:
        with hwloop.open_rig(bench_file(bench), ring) as rig:
            run = hwloop.ring_mode(rig, "1s")
        assert (bench.output_on, bench.peak_volts) == (False, 0)
    return run


def test_a_sound_ring_agrees_and_a_fault_in_an_unprobed_cell_does_not(nagumo):
    for name, fault, code in (("sound", [], 0), ("faulty", ["--fault", "6.R=60k"], 1)):
        found = nagumo("ring", "run", "--on", "virtual", "--duration", "1s", *fault, "--out", name)
        assert found["labels"].endswith("---")
        assert nagumo("compare", name, exit_code=code)["agree"] == (not fault)


def test_two_channels_name_the_wave(bench_file):
    run = on_a_bench(bench_file, RING, scope="DS1202Z-E")
    assert (run.estimate.labels, run.estimate.name) == ("B-B----", "long-period +2")
    assert run.estimate.period == pytest.approx(40.251e-3, rel=0.01)


@pytest.mark.parametrize(
    ("g", "meant", "reached"),
    [(0.5, "long:2", "long:-2"), (1.05, "multi-stable", "0,1.1,0,0,1.1,0,1.1")],
)
def test_any_mode_of_the_design_is_sound_on_a_bench(bench_file, g, meant, reached):
    ring = RING.changed({"g": g, "start": meant})
    run = on_a_bench(bench_file, ring.changed({"start": reached}), ring)
    verdict = hwloop.compare(run)
    assert verdict.agree
    assert "another that this ring has" in verdict.notes[0]
    assert not hwloop.compare(run, on="model").agree
    assert any("does not travel" in note for note in run.notes) == (g > 1)


def test_jumps_that_fall_short_are_noted_and_do_not_agree(bench_file):
    run = on_a_bench(bench_file, RING.changed({"3.C": "200n"}))
    assert any(note.startswith("Cell 3 jumps") for note in run.notes)
    assert not hwloop.compare(run).agree


def test_a_whole_ring_is_compared_in_the_cells_that_the_bench_sees():
    ring = RING.changed({"g": 1.05, "start": "0,1.1,0,1.1,0,1.1,0"})
    with hwloop.open_rig("model", ring) as rig:
        whole = hwloop.ring_mode(rig, "0.5s")
    with hwloop.open_rig("virtual", ring) as rig:
        part = whole.repeat(rig)
        with pytest.raises(InputError, match="7 taps must be watched at once"):
            hwloop.ring_mode(rig, taps=range(1, 8))
    assert (whole.estimate.labels, part.estimate.labels) == ("STSTSTS", "STST---")
    assert hwloop.compare(part, whole).agree
