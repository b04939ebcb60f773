import os
import select
import shutil
import threading
import tty
from pathlib import Path

import numpy as np
import pytest

from firmware_io import SimulatedBoard, frames
from firmware_io.protocol import Kind, Status


@pytest.fixture(scope="session")
def simavr():
    if not (shutil.which("avr-gcc") and Path("/usr/include/simavr").is_dir()):
        pytest.skip("gcc-avr and libsimavr-dev are not installed")
    return "simavr"


@pytest.fixture(params=["python", "simavr"], scope="session")
def chip(request):
    """Both simulations. Whatever takes this is a part of the conformance suite."""
    return request.getfixturevalue("simavr") if request.param == "simavr" else "python"


class Echo:
    """Wiring that answers each pulse with an edge on each pin, and remembers the true times."""

    def __init__(self, **delays):
        self.delays, self.times = delays, {pin: [] for pin in delays}

    def __call__(self, time):
        for pin, delay in self.delays.items():
            self.times[pin].append(time + (delay() if callable(delay) else delay))
        return {pin: times[-8:] for pin, times in self.times.items()}

    def errors(self, capture, simulated):
        """Each pin's measured times less the true ones, both counted from the first pulse."""
        origin = simulated.rises[-len(capture.played)] - capture.played[0]
        return {
            pin: edges + origin - np.array(self.times[pin][-len(edges) :])
            for pin, edges in capture.edges.items()
        }


class Cable:
    """A port in front of a simulated board. `out` and `back` may change what passes, or raise."""

    def __init__(self, board, out=None, back=None, piece=4096):
        self.board, self.out, self.back, self.piece = board, out, back, piece
        self.unread, self.closed = b"", False

    @property
    def in_waiting(self):
        return len(self.unread)

    def read(self, size):
        size = min(size, self.piece)
        data, self.unread = self.unread[:size], self.unread[size:]
        return data

    def write(self, data):
        data = self.out(data) if self.out else data
        self.board.write(data)
        reply = self.board.read(self.board.in_waiting)
        self.unread += self.back(reply) if self.back else reply

    def close(self):
        self.closed = True


class Raw(SimulatedBoard):
    """A simulated board that is spoken to without the driver."""

    def exchange(self, data):
        self.write(data)
        return frames.Decoder().feed(self.read(self.in_waiting))

    def ask(self, kind, body=b""):
        [reply] = self.exchange(frames.encode(bytes([kind, 7]) + body))
        return Status.unpack(reply[2:]) if reply[:2] == bytes([Kind.STATUS, 7]) else reply


def bootloader(master, stop, memory):
    """Answer as an Uno's bootloader does: STK500 version 1."""

    def take(count):
        data = b""
        while len(data) < count:
            if stop in select.select([master, stop], [], [])[0]:
                raise SystemExit
            data += os.read(master, count - len(data))
        return data

    address = 0
    while True:
        command, answer = take(1), b""
        body = take(
            {b"A": 1, b"B": 20, b"E": 5, b"U": 2, b"V": 4, b"d": 3, b"t": 3}.get(command, 0)
        )
        size = int.from_bytes(body[:2], "big")
        if command == b"U":
            address = 2 * int.from_bytes(body, "little")
        elif command == b"d":
            memory[address : address + size] = take(size)
        elif command == b"t":
            answer = bytes(memory[address : address + size])
        else:
            answer = {b"A": b"\x04", b"V": b"\0", b"u": b"\x1e\x95\x0f"}.get(command, b"")
        take(1)
        os.write(master, b"\x14" + answer + b"\x10")


@pytest.fixture
def flash(nagumo):
    """Run `firmware flash` on a stand-in bootloader that writes into `memory`."""

    def run(memory, exit_code=0):
        def serve():
            with pytest.raises(SystemExit):
                bootloader(master, stop, memory)

        (master, device), (stop, order_stop) = os.openpty(), os.pipe()
        tty.setraw(device)
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            return nagumo("firmware", "flash", "--port", os.ttyname(device), exit_code=exit_code)
        finally:
            os.close(order_stop)
            thread.join()
            for descriptor in (master, device, stop):
                os.close(descriptor)

    return run


@pytest.fixture(scope="session")
def echo():
    return Echo


@pytest.fixture(scope="session")
def cable():
    return Cable


@pytest.fixture(scope="session")
def raw():
    return Raw
