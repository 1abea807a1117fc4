"""What keeps a run from costing the user a file, or from getting in another run's way."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from palmrt.analysis.contents import FIXED_NAMES, ledger_of
from palmrt.common.errors import InputError
from palmrt.common.files import locked, try_writing, why_unwritable
from palmrt.config.analysis import Analysis


def check_outdir(config: Analysis, names: Iterable[str] = FIXED_NAMES) -> None:
    """Refuse at the start what publishing would refuse at the end."""
    out = Path(config.outdir)
    tables = {Path(table).resolve() for table in config.paths}
    if taken := [out / name for name in names if (out / name).resolve() in tables]:
        raise InputError(
            f"outdir: the run would overwrite its own table, {taken[0]}. Choose another."
        )
    try:
        ledger_of(out).refuse_foreign(names)
    except InputError as error:
        raise InputError(f"outdir: {error}") from None


@contextmanager
def held_for_writing(out: Path) -> Iterator[None]:
    """Keep other runs out of a result folder. Snakemake's own lock would outlive a killed run."""
    with ExitStack() as held:
        try:
            try_writing(out)
            has_locks = held.enter_context(locked(out / "work" / "lock", wait=False))
        except BlockingIOError:
            raise InputError(
                f"another run is writing to {out}. Wait for it, or choose another outdir."
            ) from None
        except OSError as error:
            unknown = f"{out} cannot be written to ({error.strerror}). Choose another."
            raise InputError(f"outdir: {why_unwritable(error, out) or unknown}") from None
        if not has_locks:
            print(
                f"Warning: the file system of {out} has no locks. Make sure that no other run "
                "is writing there.",
                file=sys.stderr,
            )
        yield


def refuse_unsafe_options(words: list[str]) -> None:
    """Snakemake also takes the start of an option's name for the whole."""
    if any(len(w) > len("--delete-") and "--delete-all-output".startswith(w) for w in words):
        raise InputError(
            "--delete-all-output would also delete your edits, and any files of yours among "
            "the results. To make everything again, give --forceall. To be rid of the "
            "results, delete their folder."
        )
