"""Making a request to terminate unwind the stack, so that outputs are turned off on the way."""

import contextlib
import signal
import threading
from collections.abc import Iterator


class Terminated(KeyboardInterrupt):
    """SIGTERM or SIGHUP, whose number is the argument."""


@contextlib.contextmanager
def signals_unwind() -> Iterator[None]:
    def unwind(number: int, _: object) -> None:
        raise Terminated(number)

    with contextlib.ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for name in ("SIGTERM", "SIGHUP"):
                number = getattr(signal, name, None)
                if number and signal.getsignal(number) == signal.SIG_DFL:
                    restore.callback(signal.signal, number, signal.signal(number, unwind))
        yield
