"""Generator drivers against what real ones are known or feared to do."""

import contextlib
import math
from pathlib import Path

import numpy as np
import pytest
import pyvisa

import circuits
from analysis import InputError, RigError
from hwloop.instruments import families, rigol_dg1000z
from hwloop.instruments.generator import Generator
from hwloop.instruments.keysight_33500 import Keysight33500
from hwloop.instruments.link import Link, TrafficLog
from hwloop.instruments.rigol_dg1000z import RigolDG1000Z
from hwloop.instruments.scpi_generator import ScpiGenerator
from hwloop.instruments.siglent_sdg import SiglentSDG
from hwloop.instruments.simulated.breadboard import Breadboard
from hwloop.instruments.simulated.families import GENERATORS
from hwloop.rigs.bench.fast_clock import FastClock

TRANSCRIPTS = Path(__file__).parents[3] / "shared" / "transcripts"
LINE = circuits.preset("nagumo", stages=4)
WIDTH = 2e-4
REGULAR, IRREGULAR = 0.02 * np.arange(5), np.array([0, 0.02, 0.05, 0.42, 0.6])


@pytest.fixture
def start(simulated_bench):
    """Returns a bench, its generator's driver, and a list of the bursts that reach the build."""
    with contextlib.ExitStack() as stack:

        def connect(generator, *, address=None, output=1, **options):
            bench = simulated_bench(
                LINE, generator=generator, taps=[1, 2], output=output, **options
            )
            log, played = TrafficLog(None), []
            hands = Link("hands", bench.table()["simulation"]["hands"], "@py", 30, log)
            stack.callback(hands.close)
            clock = FastClock(hands)
            stack.enter_context(clock.keeping_time())
            where = address(bench) if address else bench.generator_address
            link = Link("generator", where, "@py", 30, log, clock)
            kind = families.driver_for("generator", link.identity, families.GENERATORS, None)
            driver = stack.enter_context(contextlib.closing(kind(link, output, 6.0, 5.0)))
            bench._breadboard.on_burst = played.append
            return bench, driver, played

        yield connect


def plays_right(driver, played, train):
    times = driver.load_train(train, WIDTH)
    driver.turn_on()
    driver.fire()
    driver.turn_off()
    if not played:
        return False
    burst = played.pop()
    at = np.arange(-0.01, 1.0, WIDTH / 20) + WIDTH / 100
    # An upload begins with one point at rest.
    lead = 0.0 if train is REGULAR else burst.times[1]
    since = at - lead - times[np.maximum(np.searchsorted(times, at - lead) - 1, 0)]
    asked = 5.0 * ((since > 0) & (since < WIDTH))
    return lead <= WIDTH and np.allclose(burst.at(at), asked, atol=0.01)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("generator", [*GENERATORS, "SDG1032X"])
def test_a_used_generator_plays_what_was_asked(generator, seed, start):
    protocol = ["socket", "vxi11", "hislip"][seed % 3]
    bench, driver, played = start(
        generator, used=True, seed=seed, output=1 + seed % 2, protocol=protocol
    )
    output = bench._breadboard.output
    untouched = repr(output.other.high), output.other.on, output.other.burst
    for train in [REGULAR, IRREGULAR, IRREGULAR, REGULAR][seed // 3 :]:
        assert plays_right(driver, played, train)
    assert (output.sync, output.owns_sync, bench.peak_volts) == (True, True, 5)
    assert (repr(output.other.high), output.other.on, output.other.burst) == untouched


def nothing(*_, **__):
    pass


# A generator, what was left set on it, and the driver's method that undoes that.
LEFTOVERS = [
    ("siglent-sdg", "phase", 37.0, IRREGULAR, SiglentSDG, "_reset_leftovers"),
    ("siglent-sdg", "delay", 5.0, REGULAR, SiglentSDG, "_reset_leftovers"),
    ("siglent-sdg", "rise", 1e-4, REGULAR, SiglentSDG, "_reset_edges"),
    ("siglent-sdg", "combined", True, REGULAR, SiglentSDG, "_stop_combining"),
    ("rigol-dg1000z", "phase", 37.0, IRREGULAR, ScpiGenerator, "_reset_leftovers"),
    ("rigol-dg1000z", "delay", 5.0, REGULAR, ScpiGenerator, "_reset_leftovers"),
    ("rigol-dg1000z", "fall", 1e-4, REGULAR, ScpiGenerator, "_reset_edges"),
    ("rigol-dg1000z", "summed", True, REGULAR, ScpiGenerator, "_reset_leftovers"),
    ("keysight-33500", "delay", 5.0, REGULAR, ScpiGenerator, "_reset_leftovers"),
    ("keysight-33500", "combined", True, REGULAR, ScpiGenerator, "_reset_leftovers"),
    ("keysight-33500", "gated", True, REGULAR, ScpiGenerator, "_reset_leftovers"),
]


@pytest.mark.parametrize(("generator", "setting", "value", "train", "owner", "fix"), LEFTOVERS)
def test_a_leftover_setting_is_undone_or_else_found(
    generator, setting, value, train, owner, fix, start, monkeypatch
):
    bench, driver, played = start(generator)
    setattr(bench._breadboard.output, setting, value)
    assert plays_right(driver, played, train)
    setattr(bench._breadboard.output, setting, value)
    monkeypatch.setattr(owner, fix, nothing)
    with pytest.raises(RigError, match="was given 0 for its"):
        plays_right(driver, played, train)
    monkeypatch.setattr(Generator, "_check_leftovers", nothing)
    assert not plays_right(driver, played, train)
    monkeypatch.undo()
    assert plays_right(driver, played, train)


@pytest.mark.parametrize("fault", ["cut-upload", "dropped-upload"])
@pytest.mark.parametrize(
    ("generator", "packet"), [*((g, 0) for g in GENERATORS), *(("DG1022Z", n) for n in (1, 3))]
)
def test_part_of_an_upload_is_never_played(generator, packet, fault, start):
    bench, driver, played = start(generator)
    # The last waveform was just as long, and must not pass for the new one.
    assert plays_right(driver, played, np.array([0, 0.03, 0.07, 0.3, 0.6]))
    bench.inject(fault, times=1, after=packet)
    with pytest.raises(RigError, match="did not arrive whole"):
        driver.load_train(IRREGULAR, WIDTH)
    with pytest.raises(RigError, match="Load a signal first"):
        driver.turn_on()
    if (packet, fault) == (3, "dropped-upload"):
        # With the last packet lost, the others are still there, before those of the next try.
        with pytest.raises(RigError, match="did not arrive whole"):
            driver.load_train(IRREGULAR, WIDTH)
    assert plays_right(driver, played, IRREGULAR)


def test_half_an_upload_gives_no_verdict(simulated_bench, bench_file, nagumo):
    bench = simulated_bench("bvp", generator="siglent-sdg")
    bench.inject("cut-upload")
    words = ["bvp", "drive", "--z1", "0.2", "--f", "0.19", "--on", bench_file(bench)]
    assert "did not arrive whole" in nagumo(*words, exit_code=3)["error"]
    assert bench.peak_volts == 0


@pytest.mark.parametrize(
    ("generator", "quirk", "owner", "fix", "without"),
    [
        ("siglent-sdg", None, SiglentSDG, "_leave_true_arb", nothing),
        ("siglent-sdg", None, Link, "pause", nothing),
        ("siglent-sdg", "hurried-command", Generator, "_wait_until_done", nothing),
        ("rigol-dg1000z", "hurried-command", Generator, "_wait_until_done", nothing),
        ("rigol-dg1000z", "small-packets", rigol_dg1000z, "_PACKET_POINTS", 16_384),
    ],
)
def test_a_quirk_is_met_and_would_otherwise_show(
    generator, quirk, owner, fix, without, start, monkeypatch
):
    bench, driver, played = start(generator)
    if quirk:
        bench.inject(quirk)
    assert plays_right(driver, played, REGULAR)
    assert plays_right(driver, played, IRREGULAR)
    bench, driver, played = start(generator)
    if quirk:
        bench.inject(quirk)
    driver.turn_off()
    driver.link.timeout = 0.3
    monkeypatch.setattr(owner, fix, without)
    with pytest.raises(RigError):
        plays_right(driver, played, IRREGULAR)


def test_the_other_output_of_a_keysight_is_not_fired(start, connect):
    bench, driver, played = start("keysight-33500")
    other = Keysight33500(
        Link("generator", bench.generator_address, "@py", 30, TrafficLog(None)), 2, 6, 5
    )
    with contextlib.closing(other):
        driver.load_train(REGULAR, WIDTH)
        driver.turn_on()
        assert not plays_right(other, played, REGULAR)
        connect(bench.generator_address).query("*TRG;*IDN?")
        assert len(played) == 1


def test_a_rigol_need_count_its_points_in_only_one_way(start, monkeypatch):
    _, driver, played = start("rigol-dg1000z")
    both = RigolDG1000Z._stored_points
    for wrong in (0, 1):
        monkeypatch.setattr(
            RigolDG1000Z,
            "_stored_points",
            lambda self, wrong=wrong: [8192 if k == wrong else n for k, n in enumerate(both(self))],
        )
        assert plays_right(driver, played, IRREGULAR)


def test_a_rigol_that_has_no_count_is_judged_by_its_frequency(start, monkeypatch):
    kind = GENERATORS["rigol-dg1000z"]
    on = kind.on
    monkeypatch.setattr(kind, "on", lambda *named: "POINts?" in named[1] or on(*named))
    bench, driver, played = start("rigol-dg1000z")
    driver.link.timeout = 1
    assert plays_right(driver, played, IRREGULAR)
    bench.inject("dropped-upload", times=1)
    with pytest.raises(RigError, match="did not arrive whole"):
        driver.load_train(IRREGULAR, WIDTH)


def test_a_siglent_on_usb_gets_no_long_message(start, monkeypatch):
    def over_usb(bench):
        real = pyvisa.ResourceManager.open_resource
        monkeypatch.setattr(
            pyvisa.ResourceManager,
            "open_resource",
            lambda self, _, **options: real(self, bench.generator_address, **options),
        )
        return "USB0::0xF4EC::0x1103::MOCK::INSTR"

    bench, driver, played = start("SDG1032X", address=over_usb, protocol="vxi11", used=True)
    bench.inject("frozen-by-long-message")
    driver.load_train(np.arange(999_999) * math.pi * 1e-5, math.e * 1e-6)
    assert plays_right(driver, played, REGULAR)
    with pytest.raises(InputError, match="by LAN"):
        driver.load_train(IRREGULAR, WIDTH)
    assert bench.faults_struck == []
    driver.link.timeout = 0.2
    with pytest.raises(RigError, match="did not answer"):
        driver._send("BSWV WVTP,PULSE,PERI,0.0123456789,WIDTH,0.0002,DLY,0")


def test_firmware_without_true_arb_plays_regular_trains_and_says_why_no_others(start):
    bench, driver, played = start("SDG1032X")
    bench.inject("no-true-arb")
    assert plays_right(driver, played, REGULAR)
    with pytest.raises(InputError, match="Update its firmware"):
        driver.load_train(IRREGULAR, WIDTH)


def test_turning_off_cuts_a_burst_short(start):
    bench, driver, _ = start("siglent-sdg")
    cut = []
    bench._breadboard.on_cut = cut.append
    driver.load_train(np.arange(10.0), WIDTH)
    driver.turn_on()
    driver.fire()
    driver.link.clock.sleep(3.5)
    driver.turn_off()
    assert list(cut[0].at(np.arange(10) + WIDTH / 2)) == [5] * 4 + [0] * 6


@pytest.mark.skipif(not TRANSCRIPTS.is_dir(), reason="needs other people's transcripts")
def test_the_simulated_siglent_gives_the_replies_of_a_real_one():
    compared = 0
    for path in sorted(TRANSCRIPTS.glob("sdg2042x_*.txt")):
        breadboard = Breadboard(LINE, {1: 2}, 0)
        breadboard.serial = "SERIAL00000000"
        siglent = GENERATORS["siglent-sdg"]("SDG2042X", breadboard)
        for line in path.read_text().splitlines():
            if line.startswith("->"):
                command, _, data = line[3:].rstrip(">").partition("<hex ")
                reply = siglent.execute(command, bytes.fromhex(data) or None)
            elif line.startswith("<-"):
                assert reply.decode().strip() == line[3:], (path.name, command)
                compared += 1
    assert compared == 59
