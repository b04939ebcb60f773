"""Replies as they really come, and connections as they really fail, over every protocol."""

import contextlib
import socket
import threading
import time

import numpy as np
import pytest
import pyvisa
from hypothesis import given
from hypothesis import strategies as st

import circuits
from analysis import RigError
from hwloop.instruments.link import Link, TrafficLog
from hwloop.instruments.simulated.breadboard import Breadboard
from hwloop.instruments.simulated.instrument import SimulatedInstrument
from hwloop.instruments.simulated.scpi_values import block
from hwloop.instruments.simulated.server import PROTOCOLS, Server

DRESSES = [
    [],
    ["cr-lf"],
    ["nul-before-lf"],
    ["nul-after-lf"],
    ["unterminated-block"],
    ["twice-terminated-block"],
    ["twice-terminated-block", "cr-lf"],
    ["unterminated-block", "nul-after-lf"],
]
# Far more than any time-out here, and far less than for ever.
IN_TIME = 10


class Echo(SimulatedInstrument):
    identity = "nagumo,echo,{serial},1"

    def declare(self):
        self.on("DATA", lambda request: setattr(self, "data", request.data))
        self.on("DATA?", lambda _: block(self.data))
        self.on("NAMED?", lambda _: b"DAT2," + block(self.data, 9))


@pytest.fixture(scope="module")
def breadboard():
    return Breadboard(circuits.preset("nagumo", stages=4), {1: 2}, 0)


@contextlib.contextmanager
def echo(breadboard, protocol, faults, role="scope", timeout=30):
    breadboard.faults = type(breadboard.faults)()
    for fault in faults:
        breadboard.faults.inject(fault, None, 0)
    with (
        contextlib.closing(Server(Echo("echo", breadboard), role, 0, protocol)) as server,
        contextlib.closing(Link(role, server.address, "@py", 30, TrafficLog(None))) as link,
    ):
        link.timeout = timeout
        yield link


def round_trip(link, data):
    link.write_data("DATA ", data)
    # Pages of a record follow each other with no text between.
    assert [link.read_block(query) for query in ("DATA?", "NAMED?", "DATA?")] == [data] * 3
    assert (link.query("*OPC?"), link.number("*OPC?")) == ("1", 1)


@pytest.mark.parametrize("faults", DRESSES, ids="+".join)
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_any_terminators_give_the_same_replies(protocol, faults, breadboard):
    with echo(breadboard, protocol, faults) as link:
        connection = link._transport
        for data in [b"\n", b"\0\r\n#1\r\n\0", np.random.default_rng(0).bytes(200_000)]:
            round_trip(link, data)
        link.check_in_step()
        assert link._transport is connection
    assert set(breadboard.faults.struck) == set(faults)


@given(
    st.sampled_from(list(PROTOCOLS)),
    st.sampled_from(DRESSES),
    st.lists(st.sampled_from(b"\n\r\0#1 ,"), min_size=1, max_size=40).map(bytes),
)
def test_samples_that_look_like_terminators_are_samples(breadboard, protocol, faults, data):
    with echo(breadboard, protocol, faults) as link:
        round_trip(link, data)


@pytest.mark.parametrize("faults", DRESSES[:4], ids="+".join)
@pytest.mark.parametrize("protocol", ["vxi11", "hislip"])
def test_an_indefinite_block_is_read_to_its_end(protocol, faults, breadboard):
    with echo(breadboard, protocol, ["indefinite-block", *faults]) as link:
        for data in [b"\n\n\r", bytes(range(256)) * 4500]:
            round_trip(link, data)


def test_a_fault_inside_the_visa_library_is_not_passed_on_in_its_words(breadboard, monkeypatch):
    with echo(breadboard, "vxi11", []) as link:
        link.close()
        monkeypatch.setattr(link, "_open", lambda: ()[0])
        with pytest.raises(RigError, match="it gave no usable answer"):
            link.query("*OPC?")


def test_on_a_raw_socket_an_indefinite_block_is_named(breadboard):
    with echo(breadboard, "socket", ["indefinite-block"]) as link:
        with pytest.raises(RigError, match=r"indefinite length \(#0\).*::INSTR"):
            round_trip(link, b"a\nb")
        assert link.query("*OPC?") == "1"


@pytest.mark.parametrize(
    ("role", "fault", "cause"),
    [
        ("generator", "stalled-upload", "did not take DATA"),
        ("scope", "short-block", "short block"),
        ("scope", "time-out", "did not answer DATA"),
        ("scope", "dropped-scope", "dropped the connection"),
    ],
)
@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_every_call_ends_in_time(protocol, role, fault, cause, breadboard):
    with echo(breadboard, protocol, [], role) as link:
        link.write_data("DATA ", bytes(2000))
        link.query("*OPC?")
        breadboard.faults.inject(fault, 1, 0)
        # A drop is seen at once, however long the time-out.
        link.timeout, began = (
            {"dropped-scope": 30, "short-block": 1}.get(fault, 0.3),
            time.monotonic(),
        )
        with pytest.raises(RigError, match=cause):
            link.write_data("DATA ", bytes(16 << 20)) if role == "generator" else link.read_block(
                "DATA?"
            )
        link.timeout = 30
        assert link.query("*OPC?") == "1"
        assert time.monotonic() - began < IN_TIME


@contextlib.contextmanager
def misbehaving(behave):
    """A port at which each client is handed to `behave`, with an event that says when to stop."""
    stop = threading.Event()

    def serve():
        while not stop.is_set():
            with contextlib.suppress(OSError), listener.accept()[0] as client:
                behave(client, stop)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(0.05)
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield listener.getsockname()[1]
        finally:
            stop.set()
            thread.join()


def answer_and_close(client, _):
    client.recv(100)
    client.sendall(b"1\n")


def babble(text):
    def behave(client, stop):
        while not stop.wait(0.01):
            client.sendall(text)

    return behave


@pytest.mark.parametrize(
    ("behave", "cause"),
    [
        (answer_and_close, "Cannot reach"),
        (babble(b"x"), "power-cycle"),
        (babble(b"1\n"), "Cannot reach"),
        (lambda _, stop: stop.wait(), "power-cycle it and use an address that ends in ::INSTR"),
    ],
)
def test_what_is_no_instrument_is_given_up_in_time(behave, cause):
    with misbehaving(behave) as port:
        began = time.monotonic()
        with pytest.raises(RigError, match=cause):
            Link("scope", f"TCPIP::127.0.0.1::{port}::SOCKET", "@py", 0.3, TrafficLog(None))
        assert time.monotonic() - began < IN_TIME


def test_a_handshake_that_hangs_is_given_up_in_time(monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(
        pyvisa.ResourceManager, "open_resource", lambda *_, **__: 1 / (not release.wait(30))
    )
    with pytest.raises(RigError, match="no answer in time"):
        Link("scope", "TCPIP::127.0.0.1::hislip0,1::INSTR", "@py", 0.1, TrafficLog(None))
    release.set()


def test_commands_are_not_held_back_for_acknowledgements(breadboard):
    with echo(breadboard, "socket", []) as link:
        assert link._transport._resource.get_visa_attribute(pyvisa.constants.VI_ATTR_TCPIP_NODELAY)


@pytest.mark.parametrize(
    "complaint",
    [
        "Please install PyUSB to use this resource type.\nNo module named 'usb'",
        "No backend available",
    ],
)
def test_usb_without_a_backend_names_the_extra(complaint, monkeypatch):
    def refuse(*_, **__):
        raise ValueError(complaint)

    monkeypatch.setattr(pyvisa.ResourceManager, "open_resource", refuse)
    with pytest.raises(RigError, match=r"pip install 'nagumo\[usb\]'"):
        Link("scope", "USB0::0x1AB1::0x04CE::MOCK::INSTR", "@py", 30, TrafficLog(None))


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_plain_pyvisa_is_served(protocol, simulated_bench, connect):
    with contextlib.closing(connect(simulated_bench(protocol=protocol).generator_address)) as visa:
        visa.write_binary_values("DATA:ARB:DAC a,", [10] * 70_000, "h", is_big_endian=True)
        visa.clear()
        assert visa.query("FUNC:ARB a;ARB:POIN?;:SYST:ERR?") == '+70000;+0,"No error"'
