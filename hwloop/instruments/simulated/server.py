"""A simulated instrument behind a raw TCP socket on loopback."""

import contextlib
import io
import re
import selectors
import socket
import threading
from math import inf

from analysis.core.errors import RigError
from hwloop.instruments.simulated.connection import Connection
from hwloop.instruments.simulated.instrument import SimulatedInstrument

_LOOPBACK = "127.0.0.1"
_LONGEST_MESSAGE = 80 * 2**20
# A block, or Siglent's samples that run to the end of the line.
_BINARY = re.compile(rb"[ ,]#([1-9])|WAVEDATA,")


class Server:
    """Serves any number of clients, a command at a time. `role` names it in its faults."""

    def __init__(self, instrument: SimulatedInstrument, role: str, port: int = 0) -> None:
        self._instrument, self._role = instrument, role
        try:
            self._listener = socket.create_server((_LOOPBACK, port))
        except OSError as error:
            raise RigError(
                f"Cannot serve on port {port}: {error.strerror}. Choose another port."
            ) from None
        self.address = f"TCPIP::{_LOOPBACK}::{self._listener.getsockname()[1]}::SOCKET"
        self._clients: dict[Connection, threading.Thread] = {}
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
                client = Connection(self._listener.accept()[0])
                thread = threading.Thread(target=self._talk, args=(client,), daemon=True)
                self._clients[client] = thread
                thread.start()

    def _talk(self, client: Connection) -> None:
        instrument, breadboard = self._instrument, self._instrument.breadboard
        with io.BufferedReader(client) as stream, contextlib.suppress(OSError, EOFError):
            with breadboard.lock:
                if (silence := instrument.connected("socket")) < inf:
                    breadboard.clock.sleep(silence)
            while silence == inf:
                _read_message(stream)
            while True:
                message, data = _read_message(stream)
                with breadboard.lock:
                    reply = self._with_faults(instrument.execute(message, data))
                if reply:
                    client.send(reply)
        with breadboard.lock:
            instrument.disconnected()
        del self._clients[client]

    def _with_faults(self, reply: bytes | None) -> bytes | None:
        breadboard = self._instrument.breadboard
        strike = breadboard.faults.strike
        if self._role == "generator" and breadboard.output.on and strike("dropped-generator"):
            raise EOFError
        if self._role != "scope" or reply is None:
            return reply
        if strike("dropped-scope"):
            raise EOFError
        if strike("time-out"):
            return None
        if len(reply) > 1000 and strike("short-block"):
            return reply[: len(reply) // 2]
        return b"1\n" + reply if strike("leftover-reply") else reply


def _read_message(stream: io.BufferedReader) -> tuple[str, bytes | None]:
    """The text of the next line, and any binary data in it, which may hold line feeds."""
    line = stream.readline(_LONGEST_MESSAGE)
    if not line.endswith(b"\n"):
        raise EOFError
    binary = _BINARY.search(line, 0, 1000)
    if binary is None:
        return line.decode("latin-1"), None
    if binary[1] is None:
        return line[: binary.end()].decode("latin-1"), line[binary.end() : -1]
    start = binary.end() + int(binary[1])
    count = line[binary.end() : start]
    if not count.isdigit() or int(count) > _LONGEST_MESSAGE:
        raise EOFError
    if (missing := start + int(count) - len(line)) >= 0:
        line += stream.read(missing) + stream.readline(1000)
        if not line.endswith(b"\n") or len(line) <= start + int(count):
            raise EOFError
    return line[: binary.start() + 1].decode("latin-1"), line[start : start + int(count)]
