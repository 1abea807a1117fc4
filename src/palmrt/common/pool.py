"""Sharing work among the cores of one computer."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager


def _end_with_the_parent() -> None:
    """The workers of a run that was killed would wait for more work for ever."""

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def worker_pool(cores: int) -> Iterator[Executor]:
    """Give forked workers, which need import nothing. Only on Linux is forking safe."""
    pool: Executor = ThreadPoolExecutor(max(cores, 1))
    if cores > 1 and sys.platform == "linux":
        pool = ProcessPoolExecutor(cores, multiprocessing.get_context("fork"), _end_with_the_parent)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)  # so that an interrupt does not wait for the rest


def available_cores() -> int:
    """Count those that this process may use, which in a scheduler's job are not all."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
