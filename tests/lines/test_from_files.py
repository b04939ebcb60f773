"""`nagumo analyse`, on simulated captures whose delays are known."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import circuits
import hwloop
from analysis import InputError
from analysis.lines.captured_trains import is_periodic

SLOPE = -0.3
DT = 2e-4


def irregular(count, seed=0):
    return 0.05 + np.cumsum(np.random.default_rng(seed).normal(0.02, 0.001, count))


def arrivals(sent, delay=0.01):
    """A line with H(z) = 1 + SLOPE (1 - 1/z), whose c0 is log(1 + SLOPE)."""
    return sent + delay + SLOPE * (np.diff(sent, prepend=sent[0] - 0.02) - 0.02)


def save(path, start=0.0, stop=None, **pulses):
    stop = stop or max(times.max(initial=0) for times in pulses.values()) + 0.05
    at, noise = np.arange(start, stop, DT), np.random.default_rng(1)
    columns = {"time": at}
    for name, times in pulses.items():
        corners = np.add.outer(times, [-4e-4, 4e-4, 3e-3, 4e-3]).ravel()
        shape = np.interp(at, [-1, *corners], [0, *np.tile([0, 8.4, 8.4, 0], len(times))])
        columns[name] = shape + noise.normal(0, 0.02, len(at))
    if path.endswith(".npz"):
        np.savez(path, **columns)
    else:
        table = np.column_stack(list(columns.values()))
        np.savetxt(path, table, "%.6f", ",", header=",".join(columns), comments="")
    return path


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("delay", [0.01, 0.047])
@pytest.mark.parametrize("window", [(0, None), (0.511, 3.705)])
def test_the_transfer_function_of_a_known_line(nagumo, delay, window):
    sent = irregular(200)
    found = nagumo("analyse", save("a.npz", *window, CH1=sent, CH2=arrivals(sent, delay)))
    omega = np.array(found["omega"])
    response = 1 + SLOPE * (1 - np.exp(-1j * omega))
    assert found["gain"] == pytest.approx(np.abs(response), abs=0.01)
    assert found["phase"] == pytest.approx(np.angle(response), abs=0.01)
    assert found["cepstrum"][0] == pytest.approx(np.log(1 + SLOPE), rel=0.01)
    assert found["delay_s"] == pytest.approx(delay, rel=0.01)
    assert min(found["coherence"]) > 0.99
    assert (found["lost_pulses"], found["extra_pulses"]) == (0, 0)


def test_every_arrangement_of_files_gives_the_same(nagumo):
    sent = irregular(80)
    out, idle, stop = arrivals(sent), np.empty(0), sent[-1] + 0.05
    np.savetxt("in.txt", sent), np.savetxt("out.txt", out * 1e3, header="time (ms)")
    arrangements = [
        [save("both.csv", CH1=sent, CH2=out)],
        [save("1.npz", stop=stop, CH1=sent), save("2.npz", stop=stop, CH2=out)],
        [save("x.npz", stop=stop, Volt=sent), save("y.npz", stop=stop, Volt=out)],
        [save("four.npz", CH1=sent, CH2=sent + 0.004, CH3=out, CH4=idle)],
        [save("named.npz", v15=out, v5=sent)],
        [save("back.npz", CH1=out, CH2=sent), "--channels", "2,1"],
        ["back.npz", "--channels", "CH1=15,CH2=5"],
        ["back.npz", "--taps", "15,5"],
        ["in.txt", "out.txt"],
    ]
    for words in arrangements:
        found = nagumo("analyse", *words)
        assert found["cepstrum"][0] == pytest.approx(np.log(1 + SLOPE), rel=0.01), words
        assert found["pulses"] == 80


def test_short_captures_are_joined_and_lost_pulses_counted(nagumo):
    trains = [irregular(40, seed) for seed in range(4)]
    paths = [
        save(f"{n}.npz", 0.1, sent[-2] + 0.005, CH1=sent, CH2=np.delete(arrivals(sent), [20][:n]))
        for n, sent in enumerate(trains)
    ]
    found = nagumo("analyse", *paths)
    assert found["cepstrum"][0] == pytest.approx(np.log(1 + SLOPE), rel=0.01)
    assert found["sd_interval_s"] == pytest.approx(0.001, rel=0.2)
    assert (found["passes"], found["lost_pulses"], found["extra_pulses"]) == (1, 3, 0)


@pytest.mark.parametrize("layout", ["files", "pauses", "steps"])
def test_dispersion_from_periodic_trains(nagumo, layout):
    delays = {0.03: 0.009, 0.02: 0.011, 0.015: 0.013, 0.012: None}
    pairs, start = [], 0.1
    for period, delay in delays.items():
        sent = start + period * np.arange(1, 15)
        pairs.append((sent, sent + delay if delay else sent[::2] + 0.0135))
        start = {"files": 0.1, "pauses": sent[-1] + 0.3, "steps": sent[-1]}[layout]
    pairs = pairs if layout == "files" else [map(np.concatenate, zip(*pairs, strict=True))]
    paths = [save(f"{n}.npz", CH1=sent, CH2=out) for n, (sent, out) in enumerate(pairs)]
    found = nagumo("analyse", *paths, "--taps", "5,15")
    assert found["period_s"] == pytest.approx(sorted(delays), rel=1e-3)
    assert found["delay_per_stage_s"][0] is None
    assert found["delay_per_stage_s"][1:] == pytest.approx([13e-4, 11e-4, 9e-4], rel=1e-3)


def test_a_period_that_the_first_tap_halves_is_not_carried(nagumo):
    sent = 0.1 + 0.024 * np.arange(12)
    found = nagumo("analyse", save("a.npz", v5=sent, v15=sent + 0.01), "--periods", "12ms")
    assert (found["period_s"], found["delay_per_stage_s"]) == ([0.012], [None])


@given(st.integers(0, 2**32 - 1), st.floats(0.005, 0.3), st.floats(0, 0.01))
def test_timing_noise_is_not_taken_for_a_stimulus(seed, sd, noise):
    random = np.random.default_rng(seed)
    assert is_periodic(np.arange(200) + random.normal(0, noise, 200))
    assert not is_periodic(np.cumsum(random.normal(1, sd, 200).clip(0.2)))


@pytest.mark.parametrize(
    ("channels", "words", "message"),
    [
        ({"CH1": "out", "CH2": "in"}, [], "seem swapped"),
        ({"CH1": "in"}, [], "takes two channels"),
        ({"CH1": "in", "CH2": "idle"}, [], "CH2 of a.npz shows no pulses"),
        ({"CH1": "idle", "CH2": "out"}, [], "CH1 of a.npz shows no pulses"),
        ({"CH1": "in", "CH2": "out"}, ["--channels", "CH1,CH7"], "Choose from: CH1, CH2"),
        ({"CH1": "in", "CH2": "out"}, ["--channels", "CH1,CH1"], "are the same"),
        ({"CH1": "in", "CH2": "out"}, ["--taps", "1,2,3"], "3 taps for 2 channels"),
        ({"CH1": "in", "CH2": "out"}, ["--taps", "5,25", "--circuit", "nagumo"], "25"),
        ({"CH1": "in", "CH2": "out"}, ["--periods", "1,2"], "2 periods for 1 trains"),
        ({"CH1": "in", "CH2": "out"}, ["--threshold", "20V"], "never crosses"),
        ({"CH1": "few", "CH2": "out"}, ["--experiment", "transfer"], "Too few pulses"),
    ],
)
def test_what_cannot_be_analysed_is_named_and_leaves_no_folder(nagumo, channels, words, message):
    sent = irregular(60)
    trains = {"in": sent, "out": arrivals(sent), "idle": np.empty(0), "few": sent[:10]}
    path = save("a.npz", **{name: trains[which] for name, which in channels.items()})
    assert message in nagumo("analyse", path, *words, "--out", "run", exit_code=2)["error"]
    assert not Path("run").exists()


def test_the_run_is_accepted_by_compare(nagumo):
    line = circuits.preset("nagumo")
    with hwloop.open_rig("model", line) as rig:
        played = hwloop.transfer(rig, pulses=150, snapshot=False)
    pulses = played.recordings[0].pulses
    path = save("a.npz", -0.05, CH1=pulses[5], CH2=pulses[15])
    nagumo("analyse", path, "--out", "run")
    assert nagumo("compare", "run", "--circuit", "nagumo")["agree"]
    assert hwloop.compare(hwloop.load_run("run"), played)
    assert hwloop.compare(played, hwloop.load_run("run"))
    assert not hwloop.compare(hwloop.analyse(path, taps=(5, 12), circuit=line))
    again = hwloop.analyse("run/pulses.csv")
    assert again.results()["cepstrum"] == pytest.approx(played.estimate.cepstrum, abs=0.003)


def test_a_delay_of_over_a_period_in_the_middle_of_a_train():
    line = circuits.preset("nagumo")
    with hwloop.open_rig("model", line) as rig:
        played = hwloop.dispersion(rig, ["17ms"], taps=(2, 19), snapshot=False)
    pulses = played.recordings[0].pulses
    path = save("a.npz", 0.3, 0.6, v2=pulses[2], v19=pulses[19])
    assert "under one period" in hwloop.analyse(path).notes[0]
    found = hwloop.analyse(path, circuit=line)
    assert found.estimate.delay == pytest.approx(played.estimate.delay, rel=0.002)
    assert hwloop.compare(found)


def test_a_recording_from_files_that_share_a_probe():
    sent = irregular(5)
    paths = save("a.npz", v1=sent, v2=sent + 0.001), save("b.npz", v1=sent + 1, v3=sent + 1.002)
    assert hwloop.read_recording(paths).pulses[3] == pytest.approx(sent + 0.002, abs=2e-5)
    with pytest.raises(InputError, match="which stage each channel watched"):
        hwloop.read_recording(save("c.npz", CH1=sent, CH2=sent))


@pytest.mark.parametrize(
    "words", [("dispersion", "--periods", "15ms,17ms"), ("transfer", "--pulses=50", "--passes=2")]
)
def test_a_runs_own_pulse_list_gives_the_run_again(nagumo, words):
    made = nagumo(words[0], "nagumo", *words[1:], "--out", "run")
    again = nagumo("analyse", "run/pulses.csv")
    for key in ("period_s", "delay_per_stage_s", "cepstrum", "passes", "lost_pulses"):
        assert again.get(key) == made.get(key)
