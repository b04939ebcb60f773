"""The same waits, on a simulated bench's fast clock and on the true one."""

import re
import time
from pathlib import Path

import pytest

import hwloop

TRAIN = [0.0, 0.1, 0.25]


def test_on_the_true_clock_the_result_is_the_same_and_takes_its_time(simulated_bench, bench_file):
    delays = {}
    for real_time in (False, True):
        bench = simulated_bench(generator="siglent-sdg", used=True, real_time=real_time)
        # Not even the label tells the drivers what they are talking to.
        bench._breadboard.serial = "0001"
        with hwloop.open_rig(bench_file(bench), "nagumo") as rig:
            began = time.monotonic()
            seen = rig.play(TRAIN, [5, 15])
            assert (rig.source.simulated, seen.notes, bench.output_on) == (False, (), False)
        delays[real_time] = seen.pulses[15] - seen.pulses[5]
    # The upload's pause, the output's relay, and the train.
    assert time.monotonic() - began > 0.5 + 0.26 + TRAIN[-1]
    assert delays[True] == pytest.approx(delays[False], rel=0.003)


def test_on_the_fast_clock_a_long_train_takes_its_time_there(simulated_bench, bench_file):
    bench = simulated_bench()
    with hwloop.open_rig(bench_file(bench), "nagumo") as rig:
        assert len(rig.play([0.0, 4.0, 8.0], [5, 15]).pulses[15]) == 3
        assert rig._station.clock.now() > 8


def test_no_driver_asks_whether_it_talks_to_a_simulation():
    asking = [
        f"{path.name}: {line.strip()}"
        for path in sorted((Path(hwloop.__file__).parent / "instruments").glob("*.py"))
        for line in path.read_text().splitlines()
        if re.search(r"SIMULATED|\.simulated\b", line)
    ]
    assert asking == [
        "instrument.py: return self.link.simulated",
        'link.py: return "SIMULATED" in self.identity',
    ]
