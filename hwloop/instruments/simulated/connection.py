"""One client's socket, as a simulated instrument reads it."""

import contextlib
import io
import selectors
import socket
import threading
from collections.abc import Callable
from typing import Any

# Unlike epoll this needs no descriptor of its own, and unlike select it takes any number.
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)
# Only an upload comes in pieces as large as this.
_UPLOAD_BYTES = 2048


class Connection(io.RawIOBase):
    """Knows whether all that the client has sent has been dealt with.

    In each piece of an upload, it asks whether it `stalls`: reads no more, and stays open.
    """

    def __init__(self, client: socket.socket, stalls: Callable[[], bool]) -> None:
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket, self._waiting, self._ignored = client, False, False
        self._reads, self._stalls, self._hung_up = 0, stalls, threading.Event()

    @property
    def settled(self) -> bool:
        reads = self._reads
        # A read that began during the look may have taken what there was to see.
        return self._ignored or (self._waiting and not self._has_data(0) and reads == self._reads)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        # A delayed acknowledgement would hold up many clients' next write for 40 ms.
        if hasattr(socket, "TCP_QUICKACK"):
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        self._waiting = True
        self._socket.recv(1, socket.MSG_PEEK)
        self._waiting = False
        self._reads += 1
        count = self._socket.recv_into(buffer)
        if count >= _UPLOAD_BYTES and self._stalls():
            self._ignored = True
            self._hung_up.wait()
            return 0
        return count

    def idle(self, seconds: float) -> None:
        """Do nothing for so long, unless the client speaks or goes."""
        self._has_data(seconds)

    def send(self, data: bytes) -> None:
        if data:
            self._socket.sendall(data)

    def hang_up(self) -> None:
        self._hung_up.set()
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self._ignored = True
        self._socket.close()
        super().close()

    def _has_data(self, timeout: float) -> bool:
        try:
            with _Selector() as selector:
                selector.register(self._socket, selectors.EVENT_READ)
                return bool(selector.select(timeout))
        except (OSError, ValueError):
            return False
