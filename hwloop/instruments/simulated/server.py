"""A simulated instrument on a loopback port, with all that can go wrong on the way to it."""

import contextlib
import io
import math
import re
import selectors
import socket
import threading
import time

from analysis.core.errors import RigError
from hwloop.instruments.simulated import hislip, raw_socket, vxi11
from hwloop.instruments.simulated.connection import Connection
from hwloop.instruments.simulated.instrument import SimulatedInstrument

PROTOCOLS = {"socket": raw_socket, "vxi11": vxi11, "hislip": hislip}
_LOOPBACK = "127.0.0.1"
_OUTAGE_SECONDS = 1.0
_BLOCK = re.compile(rb"([^#\n]{0,32})#([1-9])\d")
_ENDINGS = {"cr-lf": b"\r\n", "nul-before-lf": b"\0\n", "nul-after-lf": b"\n\0"}


class Server:
    """Serves any number of clients, a command at a time. `role` names it in its faults."""

    def __init__(
        self, instrument: SimulatedInstrument, role: str, port: int = 0, protocol: str = "socket"
    ) -> None:
        self._instrument, self._role, self._protocol = instrument, role, protocol
        self._breadboard, self._strike = instrument.breadboard, instrument.faults.strike
        try:
            self._listener = socket.create_server((_LOOPBACK, port))
        except OSError as error:
            raise RigError(
                f"Cannot serve on port {port}: {error.strerror}. Choose another port."
            ) from None
        port = self._listener.getsockname()[1]
        self.address: str = PROTOCOLS[protocol].ADDRESS.format(host=_LOOPBACK, port=port)
        self._clients: dict[Connection, threading.Thread] = {}
        self._down_until = 0.0
        self._stop, self._order_stop = socket.socketpair()
        self._thread = threading.Thread(target=self._accept, daemon=True)
        self._thread.start()

    @property
    def settled(self) -> bool:
        """Whether every command that has been sent to it has been carried out."""
        return all(client.settled for client in list(self._clients))

    def close(self) -> None:
        self._order_stop.close()
        self._thread.join()
        for client, thread in list(self._clients.items()):
            client.hang_up()
            thread.join()

    def _accept(self) -> None:
        with self._listener, self._stop, selectors.DefaultSelector() as selector:
            selector.register(self._listener, selectors.EVENT_READ)
            selector.register(self._stop, selectors.EVENT_READ)
            while all(key.fileobj is self._listener for key, _ in selector.select()):
                client = Connection(self._listener.accept()[0], self._stalls)
                thread = threading.Thread(target=self._talk, args=(client,), daemon=True)
                self._clients[client] = thread
                thread.start()

    def _talk(self, client: Connection) -> None:
        silence: float | None = None

        def answer(message: str, data: bytes | None) -> bytes:
            nonlocal silence
            with self._breadboard.lock:
                if time.monotonic() < self._down_until:
                    raise EOFError
                if silence is None and (silence := self._instrument.connected(self._protocol)):
                    self._breadboard.clock.sleep(silence if silence < math.inf else 0.0)
                if silence == math.inf:
                    return b""
                return self._with_faults(self._instrument.execute(message, data) or b"")

        with io.BufferedReader(client) as stream, contextlib.suppress(OSError, EOFError):
            PROTOCOLS[self._protocol].talk(stream, client, answer)
        if silence is not None:
            with self._breadboard.lock:
                self._instrument.disconnected()
        del self._clients[client]

    def _stalls(self) -> bool:
        with self._breadboard.lock:
            return self._role == "generator" and self._strike("stalled-upload")

    def _with_faults(self, reply: bytes) -> bytes:
        strike = self._strike
        if self._role == "generator" and self._breadboard.output.on:
            if strike("outage"):
                self._down_until = time.monotonic() + _OUTAGE_SECONDS
                raise EOFError
            if strike("dropped-generator"):
                raise EOFError
        if self._role == "hands" or not reply:
            return reply
        reply = self._as_some_send_it(reply)
        if self._role != "scope":
            return reply
        if strike("dropped-scope"):
            raise EOFError
        if strike("time-out"):
            return b""
        if len(reply) > 1000 and strike("short-block"):
            return reply[: len(reply) // 2]
        return b"1\n" + reply if strike("leftover-reply") else reply

    def _as_some_send_it(self, reply: bytes) -> bytes:
        body, endings = reply[:-1], 1
        if block := _BLOCK.match(reply):
            start = block.end(2) + int(block[2])
            stop = start + int(reply[block.end(2) : start])
            if self._strike("indefinite-block"):
                body = block[1] + b"#0" + reply[start:stop]
            elif self._strike("unterminated-block"):
                return reply[:stop]
            elif self._strike("twice-terminated-block"):
                endings = 2
        ending = next((ending for name, ending in _ENDINGS.items() if self._strike(name)), b"\n")
        return body + ending * endings
