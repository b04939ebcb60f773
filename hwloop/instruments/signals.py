"""Getting outputs turned off when the program is told to stop, whichever thread is measuring."""

import atexit
import contextlib
import faulthandler
import os
import signal
import threading
from collections.abc import Callable, Iterator

from analysis.core.errors import RigError
from analysis.core.progress import log

_FATAL = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Terminated(KeyboardInterrupt):
    """SIGTERM or SIGHUP, whose number is the argument."""


@contextlib.contextmanager
def signals_unwind() -> Iterator[None]:
    """In the main thread, make a request to terminate unwind the stack."""

    def unwind(number: int, _: object) -> None:
        raise Terminated(number)

    with contextlib.ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in _FATAL:
                if signal.getsignal(number) == signal.SIG_DFL and not _workers.hears(number):
                    restore.callback(signal.signal, number, signal.signal(number, unwind))
        yield


@contextlib.contextmanager
def guarded(halt: Callable[[], None]) -> Iterator[None]:
    """A signal or the end of the program unwinds the block, or else `halt` is called first."""
    _workers.add(halt, listen=threading.current_thread() is not threading.main_thread())
    try:
        with signals_unwind():
            yield
    finally:
        _workers.remove(halt)


class _Workers:
    """The measurements that are under way.

    Python lets only the main thread handle a signal. But any thread may ask `faulthandler` to
    write to a pipe when one comes, and another can wait at the pipe's other end.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._halts: list[Callable[[], None]] = []
        # For each signal that is listened for: its pipe, and the handler that Python has for it.
        self._pipes: dict[int, tuple[int, object]] = {}

    def hears(self, number: int) -> bool:
        return number in self._pipes

    def add(self, halt: Callable[[], None], *, listen: bool) -> None:
        with self._lock:
            self._halts.append(halt)
            if listen and hasattr(faulthandler, "register"):
                for number in {signal.SIGINT, *_FATAL} - set(self._pipes):
                    self._listen_for(number)

    def remove(self, halt: Callable[[], None]) -> None:
        with self._lock:
            self._halts.remove(halt)
            while self._pipes and not self._halts:
                number, (pipe, handler) = self._pipes.popitem()
                # Otherwise it would undo a handler that was installed meanwhile.
                if signal.getsignal(number) == handler:
                    faulthandler.unregister(number)
                    os.close(pipe)

    def halt_all(self) -> None:
        with self._lock:
            for halt in self._halts:
                try:
                    halt()
                except RigError as error:
                    log.error("%s", error)

    def forget(self) -> None:
        """A forked child has no part in its parent's measurements."""
        for number in self._pipes:
            faulthandler.unregister(number)
        self._lock, self._halts, self._pipes = threading.RLock(), [], {}

    def _listen_for(self, number: int) -> None:
        handler = signal.getsignal(number)
        if handler in (signal.SIG_DFL, signal.default_int_handler):
            heard, pipe = os.pipe()
            os.set_blocking(pipe, False)
            fatal = handler == signal.SIG_DFL
            threading.Thread(target=self._wait, args=(heard, number, fatal), daemon=True).start()
            faulthandler.register(number, pipe, all_threads=False, chain=not fatal)
            self._pipes[number] = pipe, handler

    def _wait(self, heard: int, number: int, fatal: bool) -> None:
        with open(heard, "rb", buffering=0) as pipe:
            while pipe.read(4096):
                with self._lock:
                    self.halt_all()
                    if fatal:
                        faulthandler.unregister(number)
                        os.kill(os.getpid(), number)


_workers = _Workers()
atexit.register(_workers.halt_all)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_workers.forget)
