"""Scope drivers against used and slow instruments. The loopback's tests have the known quirks."""

import numpy as np
import pytest

import circuits
import hwloop
from analysis import RigError
from hwloop.instruments import families
from hwloop.instruments.simulated.families import SCOPES
from hwloop.instruments.simulated.instrument import SimulatedInstrument
from hwloop.instruments.simulated.scope import SimulatedScope

LINE = circuits.preset("nagumo", stages=6)
DELAY = np.diff([times[0] for times in LINE.simulate(np.zeros(1), [2, 5]).pulses.values()])[0]


def measure(path, train=(0.0, 0.03, 0.2)):
    with hwloop.open_rig(path, LINE) as rig:
        seen = rig.play(train, [2, 5])
    assert seen.pulses[2] - seen.pulses[2][0] == pytest.approx(train, abs=3e-4)
    assert seen.pulses[5][0] - seen.pulses[2][0] == pytest.approx(DELAY, rel=0.01)
    return seen


@pytest.fixture
def bench(simulated_bench):
    return lambda scope, **more: simulated_bench(
        LINE, scope=scope, taps=[2, 5], part_tolerance=0, **more
    )


@pytest.mark.parametrize(
    "seed", [1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 8))]
)
@pytest.mark.parametrize("scope", SCOPES)
def test_whatever_the_last_person_left_is_undone(scope, seed, bench, bench_file):
    assert measure(bench_file(bench(scope, used=True, seed=seed))).notes == ()


@pytest.mark.parametrize("scope", [*SCOPES, "TBS2102"])
def test_no_command_is_unknown_to_the_simulation(scope, bench, bench_file, monkeypatch):
    """A driver passes over the refusal of some, so a slip in their spelling would hide."""
    unknown, find = [], SimulatedInstrument._search

    def noting(self, header, path):
        unknown.append((self, header))
        found = find(self, header, path)
        unknown.pop()
        return found

    monkeypatch.setattr(SimulatedInstrument, "_search", noting)
    measure(bench_file(bench(scope)), [0.0])
    assert [header for owner, header in unknown if isinstance(owner, SimulatedScope)] == []


@pytest.mark.parametrize("scope", [scope for scope in SCOPES if "siglent" in scope])
def test_a_delay_of_the_other_sign_costs_one_record(scope, bench, bench_file):
    reversed_ = bench(scope)
    reversed_.inject("reversed-delay")
    [note] = measure(bench_file(reversed_), [0.0, 0.03, 3.0]).notes
    assert "counts its delay the other way" in note


def test_a_settled_sign_outlasts_a_bad_record(bench, bench_file):
    siglent = bench("siglent-sds")
    with hwloop.open_rig(bench_file(siglent), LINE) as rig:
        rig.play([0.0, 0.2], [2, 5])
        siglent.inject("reversed-delay", times=1)
        [note] = rig.play([0.0, 0.3], [2, 5]).notes
    assert "no edge where it puts the trigger" in note


@pytest.mark.parametrize("scope", ["siglent-sds", "siglent-sds800x-hd"])
def test_a_setting_that_a_siglent_ignores_is_named(scope, bench, bench_file, monkeypatch):
    stuck = property(lambda _: "LFR", lambda *_: None)
    monkeypatch.setattr(SimulatedScope, "trigger_coupling", stuck, raising=False)
    with pytest.raises(RigError, match="given DC for its trigger coupling but holds LFREJ"):
        measure(bench_file(bench(scope)))


@pytest.mark.parametrize("scope", ["EDUX1002G", "tektronix-tbs1000c"])
def test_a_train_is_cut_to_a_small_memory(scope, bench, bench_file):
    assert measure(bench_file(bench(scope)), np.arange(0, 12, 0.1)).notes == ()


@pytest.mark.parametrize("scope", [scope for scope in SCOPES if "siglent" in scope])
def test_a_slow_line_is_seen_at_rest_where_a_siglent_rolls(scope, simulated_bench, bench_file):
    slow = simulated_bench("fhn3-negative", scope=scope)
    with hwloop.open_rig(bench_file(slow), "fhn3-negative") as rig:
        assert len(rig.play([0.0], [5, 15]).pulses[15]) == 1


def test_a_record_takes_its_time_and_misses_an_early_burst(bench, connect):
    rigol = bench("rigol-ds1000z")
    scope, generator = connect(rigol.scope_address), connect(rigol.generator_address)
    hands = connect(rigol.table()["simulation"]["hands"])

    def status_after(seconds):
        hands.query(f"CLOC:SKIP? {seconds}")
        return scope.query(":TRIG:STAT?")

    hands.query("CLOC:HOLD ON;HOLD?")
    generator.write("OUTP:LOAD INF;:FUNC PULS;FUNC:PULS:WIDT 2e-4;:VOLT:HIGH 5;LOW 0")
    generator.query("TRIG:SOUR BUS;:BURS:STAT ON;:OUTP ON;*IDN?")
    # Two seconds before the trigger, and four after.
    scope.query(":CHAN1:SCAL 5;:TIM:SCAL 0.5;OFFS 1;:TRIG:EDGE:LEV 4;:SING;*IDN?")
    generator.query("*TRG;*IDN?")
    assert [status_after(seconds) for seconds in (1.8, 0.4, 10)] == ["RUN", "WAIT", "WAIT"]
    generator.query("*TRG;*IDN?")
    assert [status_after(seconds) for seconds in (3.8, 0.4)] == ["TD", "STOP"]


@pytest.mark.parametrize(
    ("identity", "family"),
    [
        ("Siglent Technologies,SDS824X HD,S,4.8.12.1.1.6.5", "siglent-sds800x-hd"),
        ("Siglent Technologies,SDS2104X Plus,S,1.3.9R6", "siglent-sds2000x-plus"),
        ("RIGOL TECHNOLOGIES,MSO5074,S,00.01.03.02.02", "rigol-mso5000"),
        ("RIGOL TECHNOLOGIES,MSO1104Z,S,00.04.04", "rigol-ds1000z"),
        ("Rohde&Schwarz,RTB2004,1333.1005k04/S,02.202", "rohde-rtb2000"),
        ("TEKTRONIX,TBS1052C,S,CF:91.1CT FV:v1.29.36; FPGA:v20.78; ", "tektronix-tbs1000c"),
        ("TEKTRONIX,TBS2204B,S,CF:91.1CT FV:v1.32", "tektronix"),
    ],
)
def test_a_scope_is_known_by_its_name(identity, family):
    assert families.driver_for("scope", identity, families.SCOPES, None).family == family


@pytest.mark.parametrize("named", [None, "tektronix"])
@pytest.mark.parametrize(
    "model", ["TDS 2024C", "TDS 1002", "TDS 220", "TBS 1052B-EDU", "TBS1104", "TPS 2024B"]
)
def test_a_tektronix_of_2500_points_is_told_what_to_use(model, named):
    identity = f"TEKTRONIX,{model},S,CF:91.1CT FV:v24.26"
    with pytest.raises(RigError, match=rf"The {model} holds only 2,500 points.*board.*TBS1000C"):
        families.driver_for("scope", identity, families.SCOPES, named)
