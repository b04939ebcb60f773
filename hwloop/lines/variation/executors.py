"""Where independent jobs run: on threads, on processes or on a Dask cluster."""

import contextlib
import logging
import multiprocessing
import tempfile
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor

from analysis.core.errors import InputError, RigError, check_choice
from circuits.numerics.threads import core_count

_CONNECT_SECONDS = 10


@contextlib.contextmanager
def open_executor(choice: Executor | str | None) -> Iterator[Executor | None]:
    """The executor for `map_on_cores`. One that is named is started here, and stopped again."""
    if choice is None or choice == "threads":
        yield None
    elif not isinstance(choice, str):
        # A Dask client has an executor, and is not one.
        yield choice.get_executor(pure=False) if hasattr(choice, "get_executor") else choice
    elif choice == "processes":
        with ProcessPoolExecutor(core_count(), multiprocessing.get_context("spawn")) as pool:
            try:
                yield pool
            except BrokenExecutor:
                raise RigError(
                    "A worker process died. In a script, put the call under "
                    '`if __name__ == "__main__":`, or use threads.'
                ) from None
    else:
        if not choice.startswith(("tcp://", "tls://")):
            check_choice("executor", choice, ("threads", "processes", "dask", "tcp://HOST:PORT"))
        with _dask(None if choice == "dask" else choice) as executor:
            yield executor


@contextlib.contextmanager
def _dask(address: str | None) -> Iterator[Executor]:
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError("Dask is not installed. Run: pip install distributed") from None
    with contextlib.ExitStack() as stack:
        cluster = None
        if address is None:
            # Dask serves its health checks even with no dashboard, by default on every interface.
            private = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
            cluster = LocalCluster(
                n_workers=core_count(),
                threads_per_worker=1,
                host="127.0.0.1",
                protocol="tcp://",
                dashboard_address=None,
                worker_dashboard_address=None,
                scheduler_kwargs=private,
                silence_logs=logging.CRITICAL,
                local_directory=stack.enter_context(tempfile.TemporaryDirectory()),
            )
            stack.enter_context(cluster)
        try:
            client = Client(cluster or address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise RigError(
                f"No Dask scheduler answers at {address}: {error}. Check the address."
            ) from None
        stack.callback(client.close)
        if not client.nthreads():
            raise RigError(f"The Dask scheduler at {address} has no workers. Start some.")
        yield client.get_executor(pure=False)
