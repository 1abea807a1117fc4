"""The process in which a step runs: its start, its log, and how it ends."""

import gc
import json
import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from palmrt.common.errors import InputError
from palmrt.common.files import PathLike, why_unwritable

if TYPE_CHECKING:
    from palmrt.config.analysis import Analysis

MISTAKE = "palmrt stopped: "
OBJECTS_BETWEEN_COLLECTIONS = 100_000
"""The compiler and the figures make many objects, and Python would collect after every 700."""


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
        gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
        gc.enable()


def piped_config() -> "Analysis":
    """A rule gives it on the standard input, as it may be longer than a command can be."""
    from palmrt.config.analysis import Analysis  # the short jobs do without pydantic

    return Analysis(**json.load(sys.stdin))


def stop(error: object) -> NoReturn:
    """End Snakemake's own process. It would wrap an exception in a traceback of the Snakefile."""
    print(f"\n{MISTAKE}{error}\n", file=sys.stderr, flush=True)
    os._exit(1)


def _refusal_behind(error: BaseException | None, folder: Path) -> str | None:
    """Look for a full or read-only disk, also where a library has wrapped the system's error."""
    while error is not None:
        if isinstance(error, OSError) and (cause := why_unwritable(error, folder)):
            return cause
        error = error.__cause__ or error.__context__
    return None


@contextmanager
def logged(path: PathLike) -> Iterator[None]:
    """Send warnings to the log. A user's mistake ends the job with its message and no traceback."""
    with Path(path).open("w", encoding="utf-8") as log:
        try:
            with redirect_stderr(log):
                yield
        except InputError as error:
            log.write(f"{MISTAKE}{error}\n")
            sys.exit(1)
        except Exception as error:
            if cause := _refusal_behind(error, Path(path).parent.parent):
                log.write(f"{MISTAKE}{cause}\n")
                sys.exit(1)
            traceback.print_exc(file=log)
            raise


def mistakes_since(folder: Path, start: float) -> list[str]:
    """The messages that this run's jobs left, to show them last, where the user will look."""
    logs = (log for log in sorted(folder.glob("*.log")) if log.stat().st_mtime >= start - 2)
    texts = (log.read_text(encoding="utf-8", errors="replace") for log in logs)
    messages = [text[text.index(MISTAKE) :] for text in texts if MISTAKE in text]
    # A mistake in the main config recurs in each comparison.
    in_the_main = [text for text in messages if not text.startswith(f"{MISTAKE}comparisons.")]
    return in_the_main or messages
