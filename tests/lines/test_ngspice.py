import re
import subprocess

import numpy as np
import pytest

import circuits
import hwloop
from analysis import InputError, RigError, Waveform
from circuits.spice import decks, ngspice
from circuits.spice.opamps import BUILT_IN

pytestmark = pytest.mark.needs("ngspice")

VENDOR = """* pins in an order of the vendor's own
.SUBCKT MY_AMP out neg pos
+ top bottom
G1 0 x pos neg 1e-2
C1 x 0 1n
R1 x 0 1e8
B1 x 0 I=10*(uramp(v(x,top)+1)-uramp(v(bottom,x)+1))
E1 out 0 x 0 1
.ENDS
.END
\x1a"""


def delay(rig, line, taps=(3, 6)):
    with hwloop.open_rig(rig, line) as opened:
        seen = opened.play([0, line.plan.mean], taps).pulses
    assert [len(times) for times in seen.values()] == [2, 2]
    return seen[taps[1]][-1] - seen[taps[0]][-1]


@pytest.mark.parametrize(("level", "within"), [("ideal", 0.005), ("opamp", 0.15)])
def test_the_printed_deck_runs_as_it_stands(nagumo, tmp_path, level, within):
    (tmp_path / "line.cir").write_text(nagumo("netlist", "nagumo", "--level", level)["deck"])
    done = subprocess.run(["ngspice", "-b", "line.cir"], capture_output=True, text=True, check=True)
    printed = re.search(r"delay_per_stage\s*=\s*(\S+)", done.stdout)[1]
    assert float(printed) == pytest.approx(1.0754e-3, rel=within)


@pytest.mark.parametrize("opamp", BUILT_IN)
@pytest.mark.parametrize("name", ["nagumo", "fhn3-negative", "fhn3-positive"])
def test_the_opamp_circuit_carries_pulses(name, opamp):
    line = circuits.preset(name, stages=8, opamp=opamp)
    assert delay("spice-opamp", line) == pytest.approx(delay("model", line), rel=0.2)


@pytest.mark.parametrize("name", ["fhn3-negative", "fhn3-positive", "tunnel-diode"])
def test_model_and_netlist_agree_when_every_part_differs(name):
    line = circuits.preset(name, stages=8).built(0.03, np.random.default_rng(1))
    line = line.changed({"4.Vs": 0.99 * line.parts["Vs"]})
    assert delay("spice", line) == pytest.approx(delay("model", line), rel=0.005)


@pytest.mark.parametrize("model", BUILT_IN.values(), ids=BUILT_IN)
def test_a_macromodel_meets_its_data_sheet(model):
    netlist = decks.new_netlist("op-amp figures")
    netlist.raw_spice = model.text + "\n"
    rail = model.rated_volts
    cards = [
        f"Vp p 0 {rail}\nVn n 0 -{rail}\nVbig big 0 PWL(0 0 1u 0 1.001u {0.9 * rail})",
        "Vsmall small 0 PWL(0 0 1u 0 1.001u 1m)",
        f"X1 big slew p n slew {model.name}",
        f"X2 small fb p n wide {model.name}\nR1 wide fb 99k\nR2 fb 0 1k",
        f"X3 big 0 p n heavy {model.name}\nR3 heavy 0 2k",
        f"X4 big 0 p n light {model.name}\nR4 light 0 10k",
        f"X5 bias f p n f {model.name}\nR5 bias 0 1Meg",
    ]
    with ngspice.transient(decks.render(netlist, cards, 160e-6, 20e-9), 160e-6) as saved:
        t = saved["slew"].time_at()
        v = {node: saved[node].values() for node in ("slew", "wide", "heavy", "light", "bias")}

    def crossing(node, level):
        after = np.argmax(v[node] > level)
        return np.interp(level, v[node][after - 1 : after + 1], t[after - 1 : after + 1])

    slewing = crossing("slew", 0.4 * rail) - crossing("slew", 0.1 * rail)
    assert 0.3 * rail / slewing == pytest.approx(model.slew, rel=0.02)
    tau = crossing("wide", v["wide"][0] + 0.1 * (1 - np.exp(-1))) - 1e-6
    assert 100 / (2 * np.pi * tau) == pytest.approx(model.bandwidth, rel=0.02)
    assert (v["heavy"][-1], v["light"][-1]) == pytest.approx(
        (model.swing_2k, model.swing_10k), abs=0.01
    )
    assert v["bias"][-1] == pytest.approx(1e6 * model.bias_current, rel=0.01)


def vendor_line(folder, model=VENDOR):
    (folder / "amp.lib").write_text(model)
    (folder / "line.toml").write_text(
        'preset = "nagumo"\nstages = 8\n[opamp]\nfile = "amp.lib"\nheadroom = "1V"\n'
        'pins = ["out", "in-", "in+", "v+", "v-"]'
    )
    return circuits.load(folder / "line.toml")


def test_a_nearly_ideal_vendor_model_gives_the_equations(tmp_path):
    line = vendor_line(tmp_path)
    circuits.save(line, tmp_path / "saved.toml")
    (tmp_path / "amp.lib").unlink()
    saved = circuits.load(tmp_path / "saved.toml")
    assert delay("spice-opamp", saved) == pytest.approx(delay("model", line), rel=0.01)


def test_a_vendor_file_cannot_carry_commands(tmp_path):
    with pytest.raises(InputError, match="only its definitions"):
        vendor_line(tmp_path, ".control\necho hello\n.endc\n" + VENDOR)


def test_a_name_stays_in_the_title(tmp_path):
    (tmp_path / "line.toml").write_text('preset = "nagumo"\nname = "a\\n.control\\necho"')
    assert "\n.control" not in circuits.load(tmp_path / "line.toml").deck()


def test_parts_added_to_the_pyspice_circuit_take_effect():
    with hwloop.open_rig("spice", circuits.preset("nagumo", stages=8)) as rig:
        rig.netlist.R("short", "v5", 0, 10)
        seen = rig.play([0.0], (3, 7)).pulses
    assert (len(seen[3]), len(seen[7])) == (1, 0)


@pytest.mark.parametrize("samples", [2, 3000])
def test_an_analog_drive_reaches_the_line(samples):
    t = np.linspace(0, 0.03, samples)
    signal = Waveform("in", 5.0 * (t < 2e-4) + 1e-6 * t if samples > 2 else 0 * t, times=t)
    seen = []
    for name in ("spice", "model"):
        with hwloop.open_rig(name, circuits.preset("nagumo", stages=6)) as rig:
            seen.append(rig.drive(signal, [5]))
    assert len(seen[0].pulses[5]) == (samples > 2)
    assert seen[0].pulses[5] == pytest.approx(seen[1].pulses[5], rel=0.02)


@pytest.mark.parametrize(
    ("card", "complaint"),
    [
        ("X1 v1 0 missing", "unknown subckt"),
        ("Bbad bad 0 V=time < 5m ? 0 : ln(-1-time)\nRbad bad 0 1", "out of range|too small"),
    ],
)
def test_a_failed_run_quotes_ngspice(card, complaint):
    with hwloop.open_rig("spice", circuits.preset("nagumo", stages=3)) as rig:
        rig.netlist.raw_spice += card + "\n"
        with pytest.raises(RigError, match=complaint):
            rig.play([0.0], (1, 2))


@pytest.mark.parametrize(
    ("files", "complaint"),
    [({}, "cannot open"), ({decks.STIMULUS_FILE: "0 0s\n"}, "0 of 1 stimulus")],
)
def test_a_stimulus_that_never_arrived_is_an_error(monkeypatch, files, complaint):
    cards = decks.train_source(np.ones(1), 2e-4)[0]
    monkeypatch.setattr(decks, "train_source", lambda *_: (cards, files))
    with (
        hwloop.open_rig("spice", circuits.preset("nagumo", stages=3)) as rig,
        pytest.raises(RigError, match=complaint),
    ):
        rig.play([0.0], (1, 2))


def test_a_run_that_ends_early_is_an_error():
    deck = decks.render(decks.new_netlist("short"), ["V1 a 0 1", "R1 a 0 1"], 1e-3, 1e-5)
    with pytest.raises(RigError, match=r"stopped at 0\.001 s"), ngspice.transient(deck, 2e-3):
        pass


def test_time_out(nagumo, monkeypatch):
    monkeypatch.setenv("NAGUMO_NGSPICE_TIMEOUT", "0.2")
    assert "timed out" in nagumo("transfer", "nagumo", "--on", "spice", exit_code=3)["error"]


def test_without_ngspice_the_model_works_and_the_message_helps(nagumo, monkeypatch):
    monkeypatch.setenv("PATH", "")
    words = "dispersion", "nagumo", "--periods", "20ms", "--on"
    assert "apt install ngspice" in nagumo(*words, "spice", exit_code=3)["error"]
    assert nagumo(*words, "model")["delay_per_stage_s"] == pytest.approx([1.0754e-3], rel=0.005)
