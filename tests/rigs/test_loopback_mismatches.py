"""Each known way in which real instruments differ, against the loopback with its fix taken out."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import pytest
import pyvisa

from analysis import RigError
from hwloop.instruments import link, rigol_dg1000z
from hwloop.instruments.generator import Generator
from hwloop.instruments.infiniivision import InfiniiVision
from hwloop.instruments.keysight_33500 import Keysight33500
from hwloop.instruments.link import Link
from hwloop.instruments.scope import Scope
from hwloop.instruments.scpi_generator import ScpiGenerator
from hwloop.instruments.siglent_sdg import SiglentSDG
from hwloop.instruments.siglent_sds import SiglentSDS
from hwloop.instruments.simulated import infiniivision as simulated_infiniivision
from hwloop.instruments.simulated.siglent_sds import SimulatedSiglentSDS
from hwloop.instruments.tektronix import Tektronix
from hwloop.instruments.transport import Transport
from hwloop.rigs.bench import loopback
from hwloop.rigs.bench.station import Station


def nothing(*_, **__):
    pass


def replacing(*changes):
    """Each change is an owner, the name of one of its attributes, and the value to give it."""
    return lambda patch, *_: [patch.setattr(*change) for change in changes]


def never_sending(start):
    write = Link.write
    return replacing(
        (Link, "write", lambda self, *all: write(self, *(c for c in all if start not in c)))
    )


def injected(fault, **how):
    return lambda _, bench: bench.inject(fault, **how)


def left_on_generator(setting, value):
    return lambda _, bench: setattr(bench._breadboard.output, setting, value)


def left_on_scope(setting, value):
    return lambda _, bench: setattr(bench._breadboard.on_burst.__self__, setting, value)


def waiting_for(seconds):
    def wait(self, setup):
        return any(self._state() == "stopped" for _ in self._polls(seconds(setup)))

    return Scope, "wait", wait


def time_zero_from_three_digits(self, query, describe=SiglentSDS._describe):
    return describe(self, query)._replace(t0=-self.link.number("TRDL?") - self._span / 2)


def delay_in_all_its_digits(self, delay):
    self._delay = delay
    return f"{-delay:.9g}"


def reconnecting(self, *shot, shoot=Station._shoot):
    try:
        return shoot(self, *shot)
    except RigError:
        self.scope.link.start_afresh()
        raise


def errors_from_cmr(self):
    return ["CMR"] * int(self.link.number("CMR?"))


def asking_once(self, command, query=Link.query):
    reply = query(self, command)
    return "+0,+0" if (command, reply) == (":WAV:PRE?", "+0") else reply


@contextlib.contextmanager
def letting_runtime_errors_out(self, *message, exchange=Link._exchange):
    try:
        with exchange(self, *message) as transport:
            yield transport
    except RigError as error:
        raise error.__context__ if isinstance(error.__context__, RuntimeError) else error from None


def pausing_for_the_scope_alone(self, seconds, pause=Link.pause):
    pause(self, seconds * (self.role == "scope"))


def pulses_in_one_message(self, period, width):
    self._send(f"BSWV WVTP,PULSE,PERI,{period:.12f},WIDTH,{width:.12f},DLY,0")


def on_usb(patch, bench):
    """The address says USB, and leads to the simulated generator."""
    opening, address = pyvisa.ResourceManager.open_resource, bench.generator_address

    def open_resource(self, name, **options):
        return opening(self, address if name.startswith("USB") else name, **options)

    patch.setattr(pyvisa.ResourceManager, "open_resource", open_resource)
    bench.generator_address = "USB0::0xF4EC::0x1103::MOCK::INSTR"
    bench.inject("frozen-by-long-message")


class Mismatch(NamedTuple):
    """`check` fails on a `bench` that `has` it, `without` the fix."""

    check: str
    bench: dict
    without: Callable
    has: Callable = nothing
    timeout: float = 30
    # Whether the driver can get round it, or only tell.
    curable: bool = True


SDS, SDG, OLD = {"scope": "siglent-sds"}, {"generator": "siglent-sdg"}, {"scope": "DSO-X 2022A"}
MISMATCHES = {
    "scope 1, roll mode": Mismatch("time zero", {"scope": "rigol-dho"}, never_sending("TIM:ROLL")),
    "scope 2, three digits": Mismatch(
        "time zero",
        SDS,
        replacing(
            (SiglentSDS, "_describe", time_zero_from_three_digits),
            (SiglentSDS, "_place", delay_in_all_its_digits),
        ),
    ),
    "scope 2, the delay's sign": Mismatch(
        "cable",
        SDS,
        replacing(
            (SiglentSDS, "_delay_sign", 1), (SiglentSDS, "_check_time_zero", Scope._check_time_zero)
        ),
    ),
    "scope 3, forcing": Mismatch(
        "forced record", SDS, replacing((SiglentSDS, "force", lambda s: s.link.write("FRTR")))
    ),
    "scope 3, arming twice": Mismatch(
        "cable",
        SDS,
        replacing((SiglentSDS, "_start", lambda s: s.link.write("STOP", "TRMD SINGLE", "ARM"))),
    ),
    "scope 4, a slow greeting": Mismatch(
        "connections",
        OLD | {"real_time": True},
        replacing((link, "_TIMEOUTS_TO_GREET", 1)),
        replacing((simulated_infiniivision, "_SECONDS_TO_GREET", 1.2)),
        timeout=1,
    ),
    "scope 5, records take time": Mismatch("burst", {}, replacing(waiting_for(lambda _: 0.2))),
    "scope 6, fifteen divisions": Mismatch(
        "time zero",
        {"scope": "TBS2102"},
        replacing(
            (Tektronix, "_count_divisions", lambda _: 10),
            waiting_for(lambda setup: 2.6 * (setup.before + setup.after) + 3),
        ),
    ),
    "scope 7, leaked connections": Mismatch(
        "second try",
        SDS,
        replacing((Station, "_shoot", reconnecting)),
        replacing((SimulatedSiglentSDS, "sockets_left", 1)),
        timeout=1,
    ),
    "scope 8, the error register": Mismatch(
        "refusals", SDS, replacing((SiglentSDS, "errors", errors_from_cmr))
    ),
    "scope 9, a small memory": Mismatch(
        "deep memory",
        {"scope": "EDUX1002G"},
        replacing((InfiniiVision, "_measure_depth", lambda _: 500_000)),
    ),
    "scope 10, trigger coupling": Mismatch(
        "cable", {}, never_sending("TRIG:COUP"), left_on_scope("trigger_coupling", "LFR")
    ),
    "scope 11, fast polling": Mismatch(
        "cable", OLD, replacing((InfiniiVision, "least_poll_gap", 0.001)), timeout=1
    ),
    "scope 11, an empty preamble": Mismatch("cable", OLD, replacing((Link, "query", asking_once))),
    "generator 1, burst in TrueArb": Mismatch(
        "upload",
        SDG,
        replacing((SiglentSDG, "_leave_true_arb", nothing)),
    ),
    "generator 2, half an upload": Mismatch(
        "upload",
        SDG,
        replacing((Generator, "_check_upload", nothing)),
        injected("cut-upload"),
        curable=False,
    ),
    "generator 2, a lost packet": Mismatch(
        "upload",
        {"generator": "rigol-dg1000z"},
        replacing((Generator, "_check_upload", nothing)),
        injected("dropped-upload", times=1, after=5),
    ),
    "generator 3, a leftover phase": Mismatch(
        "levels",
        SDG,
        replacing(
            (SiglentSDG, "_reset_leftovers", nothing), (Generator, "_check_leftovers", nothing)
        ),
        left_on_generator("phase", 37.0),
    ),
    "generator 3, a leftover delay": Mismatch(
        "cable",
        {},
        replacing((ScpiGenerator, "_reset_leftovers", nothing)),
        left_on_generator("delay", 5.0),
    ),
    "generator 3, leftover edges": Mismatch(
        "burst",
        SDG,
        replacing((SiglentSDG, "_reset_edges", nothing), (Generator, "_check_leftovers", nothing)),
        left_on_generator("fall", 3e-4),
    ),
    "generator 4, a dropped HiSLIP link": Mismatch(
        "cable",
        {"protocol": "hislip"},
        replacing(
            (Transport, "_bound_sockets", nothing), (Link, "_exchange", letting_runtime_errors_out)
        ),
        injected("dropped-generator", times=1),
    ),
    "generator 6, long messages on USB": Mismatch(
        "cable",
        {"generator": "SDG1032X", "protocol": "vxi11"},
        replacing((SiglentSDG, "_send_pulses", pulses_in_one_message)),
        on_usb,
        timeout=1,
    ),
    "generator 7, hurried packets": Mismatch(
        "cable",
        {"generator": "rigol-dg1000z"},
        replacing((Generator, "_wait_until_done", nothing)),
        injected("hurried-command"),
    ),
    "generator 7, large packets": Mismatch(
        "upload",
        {"generator": "rigol-dg1000z"},
        replacing((rigol_dg1000z, "_PACKET_POINTS", 16_384)),
        injected("small-packets"),
    ),
    "generator 8, Sync of output 2": Mismatch(
        "sync", {"output": 2}, replacing((Keysight33500, "_send_sync", nothing))
    ),
    "generator 9, waits": Mismatch(
        "levels", SDG, replacing((Link, "pause", pausing_for_the_scope_alone)), timeout=1
    ),
    "generator 10, errors unread": Mismatch(
        "refusals", {"generator": "SDG1032X"}, replacing((SiglentSDG, "errors", lambda _: []))
    ),
}


@pytest.fixture
def verdict(simulated_bench, bench_file, monkeypatch):
    def run(mismatch):
        """The row of the mismatch's check. The other checks are left out, to save time."""
        steps, needed = loopback._Loop.steps, {mismatch.check}
        needed |= set() if needed <= {"connections", "refusals"} else {"cable"}
        monkeypatch.setattr(
            loopback._Loop, "steps", lambda s: {k: v for k, v in steps(s).items() if k in needed}
        )
        bench = simulated_bench(loopback=True, **mismatch.bench)
        mismatch.has(monkeypatch, bench)
        checks = loopback.try_loopback(bench_file(bench, timeout=mismatch.timeout)).checks
        assert not bench.output_on
        return next(check for check in checks if check.check == mismatch.check)

    return run


@pytest.mark.parametrize("name", MISMATCHES)
def test_it_is_caught_without_its_fix(name, verdict, monkeypatch):
    MISMATCHES[name].without(monkeypatch)
    found = verdict(MISMATCHES[name])
    assert found.ok is False, found


@pytest.mark.slow
@pytest.mark.parametrize("name", MISMATCHES)
def test_with_its_fix_it_is_overcome_or_named(name, verdict):
    found = verdict(MISMATCHES[name])
    assert (found.ok is not False) == MISMATCHES[name].curable, found
    assert "Not tried" not in found.detail


def test_a_generator_that_stops_reading_is_reported_in_time(verdict):
    """Without its fix this one hangs, and the loopback with it: the time-out is what tells."""
    stall = Mismatch("upload", {}, nothing, injected("stalled-upload", times=1), timeout=1)
    found = verdict(stall)
    assert found.ok is not True
    assert "within 1 s" in found.detail
