"""Running jobs on several cores of the calling process, and showing how far they are."""

import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait

from palmrt.analysis.job import Job, Tested

QUIET_SECONDS = 2.0
"""Work that ends sooner shows nothing."""


def run_in_threads(jobs: list[Job], cores: int) -> Iterator[Tested]:
    """The kernels release Python's lock, so threads serve, and they are safe in any notebook."""
    start = time.monotonic()
    first_line = start + QUIET_SECONDS
    next_line = first_line
    pool = ThreadPoolExecutor(cores)
    try:
        futures = [pool.submit(job.outcomes) for job in jobs]
        for done, future in enumerate(futures):
            while True:
                if time.monotonic() >= next_line:
                    print(
                        f"\rTesting: {done} of {len(jobs)} jobs",
                        end="",
                        file=sys.stderr,
                        flush=True,
                    )
                    next_line = time.monotonic() + 1
                if wait([future], timeout=0.5).done:
                    break
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)  # so that an interrupt does not wait for the rest
    if next_line > first_line:
        seconds = time.monotonic() - start
        print(f"\rTesting: {len(jobs)} of {len(jobs)} jobs, in {seconds:.0f} s", file=sys.stderr)
