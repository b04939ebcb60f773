"""Bytes to and from one VISA resource, with every call over by its deadline.

Left alone, pyvisa-py waits for ever to write to a full socket, takes a closed connection for a
slow one, and gives each piece of a reply a time-out of its own.
"""

import contextlib
import socket
import threading
import time
from concurrent.futures import Future
from typing import Any

import pyvisa
from pyvisa.constants import ResourceAttribute, StatusCode

# The slowest transfer that is waited for.
_BYTES_PER_SECOND = 100e3
# With little in flight, a write that has returned has nearly arrived.
_SEND_BUFFER = 256 * 1024
# Where pyvisa-py's VXI-11 and HiSLIP clients keep their sockets.
_SOCKET_NAMES = ("sock", "_sync", "_async")
_MORE_TO_READ = StatusCode.success_max_count_read


class _BoundedSocket(socket.socket):
    """Fails at `deadline`, after `patience` seconds with no progress, and once the peer is gone."""

    deadline = patience = 0.0

    def recv(self, *args: Any) -> bytes:
        self._limit()
        if not (data := super().recv(*args)):
            raise ConnectionError("closed by the instrument")
        return data

    def recv_into(self, *args: Any) -> int:
        self._limit()
        if not (count := super().recv_into(*args)):
            raise ConnectionError("closed by the instrument")
        return count

    def sendall(self, data: Any) -> None:  # type: ignore[override]
        left = memoryview(data)
        while left:
            self._limit()
            left = left[self.send(left) :]

    def __del__(self) -> None:
        # A pyvisa resource that is dropped closes itself, but may be collected after its socket.
        self.close()

    def _limit(self) -> None:
        if (left := self.deadline - time.monotonic()) <= 0:
            raise TimeoutError
        self.settimeout(min(left, self.patience))


class Transport:
    """Unless it is a raw socket or a serial port, it `marks_ends`: it tells where a reply ends."""

    def __init__(self, address: str, visa: str, timeout: float) -> None:
        self._resource = _open_in_time(pyvisa.ResourceManager(visa), address, timeout)
        self.marks_ends = not (address.upper().endswith("SOCKET") or address.upper()[:4] == "ASRL")
        self._session, self._stack = self._resource.session, contextlib.ExitStack()
        self._stack.enter_context(
            self._resource.ignore_warning(_MORE_TO_READ, StatusCode.success_device_not_present)
        )
        self._sockets: list[_BoundedSocket] = []
        self._visa_timeout = self._deadline = 0.0
        if visa == "@py":
            self._bound_sockets(self._resource.visalib.sessions[self._session])
        else:
            with contextlib.suppress(pyvisa.Error):
                self._resource.set_visa_attribute(ResourceAttribute.tcpip_nodelay, True)

    def allow(self, seconds: float, size: int = 0) -> None:
        """Start the time for what follows: `seconds`, and more for as long as `size` bytes move."""
        in_all = seconds + size / _BYTES_PER_SECOND
        self._deadline = time.monotonic() + in_all
        for bounded in self._sockets:
            bounded.deadline, bounded.patience = self._deadline, seconds
        if (wanted := seconds if self._sockets else in_all) != self._visa_timeout:
            self._resource.timeout, self._visa_timeout = 1e3 * wanted, wanted

    def write(self, data: bytes) -> None:
        if self._sockets and not self.marks_ends:
            self._sockets[0].sendall(data)
        else:
            self._resource.write_raw(data)

    def read(self, most: int, *, line: bool = False) -> tuple[bytes, bool]:
        """Up to `most` bytes, and whether the reply ended there. A `line` ends at a line feed."""
        if time.monotonic() >= self._deadline:
            raise TimeoutError
        ending = "\n" if line and not self.marks_ends else None
        if self._resource.read_termination != ending:
            self._resource.read_termination = ending
        data, status = self._resource.visalib.read(self._session, most)
        return bytes(data), status != _MORE_TO_READ

    def close(self, *, politely: bool) -> None:
        """The resource manager stays open: closing it would close other people's instruments."""
        for bounded in self._sockets:
            bounded.deadline = time.monotonic() + (bounded.patience if politely else 0)
        with contextlib.suppress(Exception), self._stack:
            self._resource.close()
        for bounded in self._sockets:
            bounded.close()

    def _bound_sockets(self, session: Any) -> None:
        places = [(session, "interface"), *((session.interface, name) for name in _SOCKET_NAMES)]
        for owner, name in places:
            if isinstance(plain := getattr(owner, name, None), socket.socket):
                self._sockets.append(bounded := _BoundedSocket(fileno=plain.detach()))
                setattr(owner, name, bounded)
                # A refused connection shows at the first write.
                with contextlib.suppress(OSError):
                    bounded.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    bounded.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)


def is_timeout(error: Exception) -> bool:
    code = getattr(error, "error_code", None)
    return isinstance(error, TimeoutError) or code == StatusCode.error_timeout


def _open_in_time(manager: pyvisa.ResourceManager, address: str, timeout: float) -> Any:
    """Name look-ups and handshakes have time-outs of their own, so they are waited for apart."""
    opening: Future[Any] = Future()

    def attempt() -> None:
        try:
            opening.set_result(manager.open_resource(address, open_timeout=round(1e3 * timeout)))
        except Exception as error:
            opening.set_exception(error)

    try:
        threading.Thread(target=attempt, daemon=True).start()
    except RuntimeError:  # Python is shutting down.
        attempt()
    try:
        return opening.result(timeout)
    except BaseException:
        opening.add_done_callback(lambda late: late.exception() or late.result().close())
        raise
