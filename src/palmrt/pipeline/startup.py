"""Shortening the start and the end of a step's process."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def lasting_imports() -> Iterator[None]:
    """Keep what is imported from the garbage collector, which would search it again and again.

    With NumPy, pandas and Numba that saves about half a second for each process.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
