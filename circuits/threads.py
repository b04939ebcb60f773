"""Independent jobs on every core. Compiled models and child processes both release the GIL."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from analysis.progress import Progress, worker_abandoned

Job = TypeVar("Job")
Result = TypeVar("Result")


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_on_cores(work: Callable[[Job], Result], jobs: Sequence[Job], label: str) -> list[Result]:
    """Return `work(job)` for each job, in order, showing progress under `label`."""
    if len(jobs) == 1:
        return [work(jobs[0])]
    progress, results = Progress(label, len(jobs)), []
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(core_count(), initializer=worker_abandoned.set, initargs=(abandoned,))
    try:
        for result in pool.map(work, jobs):
            results.append(result)
            progress.advance()
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)
    return results
