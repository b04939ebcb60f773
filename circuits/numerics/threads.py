"""Independent jobs on every core. Compiled models and child processes both release the GIL."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import TypeVar

from analysis.core.progress import Progress, worker_abandoned

Job = TypeVar("Job")
Result = TypeVar("Result")


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_on_cores(
    work: Callable[[Job], Result],
    jobs: Sequence[Job],
    label: str,
    executor: Executor | None = None,
) -> list[Result]:
    """Return `work(job)` for each job, in order, showing progress under `label`.

    The jobs run on threads, or on the caller's `executor`, which is left open.
    """
    if executor is not None:
        return _gather(executor, work, jobs, label)
    if len(jobs) == 1:
        return [work(jobs[0])]
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(core_count(), initializer=worker_abandoned.set, initargs=(abandoned,))
    try:
        return _gather(pool, work, jobs, label)
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)


def _gather(
    executor: Executor, work: Callable[[Job], Result], jobs: Sequence[Job], label: str
) -> list[Result]:
    progress, results, futures = Progress(label, len(jobs)), [], []
    try:
        for job in jobs:
            futures.append(executor.submit(work, job))
        for future in futures:
            results.append(future.result())
            progress.advance()
    finally:
        for future in futures[len(results) :]:
            future.cancel()
    return results
