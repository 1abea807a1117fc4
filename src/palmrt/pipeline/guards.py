"""What Snakemake's main process does around a run: refuse it, lock it, and have the last word."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain
from pathlib import Path

from palmrt.analysis.contents import FILES, LOG_NAME, ledger_of, simulation_files
from palmrt.common.errors import InputError
from palmrt.common.files import locked, read_json, try_writing, why_unwritable, write_text
from palmrt.common.messages import Message, with_severity
from palmrt.config.analysis import Analysis
from palmrt.inference.registry import TESTS, kernel_families
from palmrt.pipeline.process import MISTAKE, SIGNATURE, mistakes_since, stop, wait_for_writers


def _has_foreign_text(log: Path) -> bool:
    """Before version 1.2, a log had no signature: it was empty, or held a mistake."""
    text = log.read_text(encoding="utf-8", errors="replace") if log.is_file() else ""
    return bool(text) and not text.startswith((SIGNATURE, MISTAKE))


def check_outdir(config: Analysis, preset: str | None = None) -> None:
    """Snakemake deletes an output before it is written, so the ledger is asked beforehand."""
    out = Path(config.outdir)
    names = [*chain(*FILES.values()), *(simulation_files(preset) if preset else [])]
    tables = {Path(table).resolve() for table in config.paths}
    for path in (out / name for name in names if (out / name).resolve() in tables):
        raise InputError(f"outdir: the run would overwrite its own table, {path}. Choose another.")
    logs = (log for log in out.glob("logs/*.log") if LOG_NAME.fullmatch(log.name))
    names += [f"logs/{log.name}" for log in logs if _has_foreign_text(log)]
    try:
        ledger_of(out).refuse_foreign(names)
    except InputError as error:
        raise InputError(f"outdir: {error}") from None


@contextmanager
def held_for_writing(out: Path) -> Iterator[bool]:
    """Keep other runs out of a result folder. It gives False if its file system has no locks."""
    with ExitStack() as held:
        try:
            has_locks = held.enter_context(locked(out / "work" / "lock", wait=False))
        except BlockingIOError:
            raise InputError(
                f"another run is writing to {out}. Wait for it, or choose another outdir."
            ) from None
        yield has_locks


def refuse_unsafe_options(words: list[str]) -> None:
    """Snakemake also takes the start of an option's name for the whole."""
    for word in words:
        if len(word) > len("--delete-") and "--delete-all-output".startswith(word):
            raise InputError(
                "--delete-all-output would also delete your edits, and any files of yours among "
                "the results. To make everything again, give --forceall. To be rid of the "
                "results, delete their folder."
            )


class Run:
    def __init__(self, config: Analysis, is_current: Callable[[], bool], started_ns: int) -> None:
        """`is_current` tells whether the results are from the present tables, settings and code."""
        self.out = Path(config.outdir)
        self.is_displayed = False
        """The logger plugin sets this, and then has the last word itself."""
        self._config = config
        self._is_current = is_current
        self._comparisons = {name: self.out / "comparisons" / name for name in config.comparisons}
        self._started_ns = started_ns
        self._started = started_ns / 1e9
        self._held = ExitStack()
        self._latest = self.out / "work" / "latest-run"

    def _lock(self, out: Path) -> None:
        """Snakemake's own lock would outlive a killed run and block the next."""
        try:
            is_held = self._held.enter_context(held_for_writing(out))
        except InputError as error:
            stop(error)
        if not is_held:
            print(
                f"Warning: the file system of {out} has no locks. Make sure that no other run "
                "is writing there.",
                file=sys.stderr,
            )

    def claim_outdir(self) -> None:
        folders = (self.out, *self._comparisons.values())
        try:
            for out in folders:
                try_writing(out)
                self._lock(out)
            write_text(self._latest, str(self._started_ns))
            for out in folders:
                wait_for_writers(out / "logs")
                ledger = ledger_of(out)
                ledger.open()
                ledger.keep_edits()
        except OSError as error:
            unknown = f"{self.out} cannot be written to ({error.strerror}). Choose another."
            stop(f"outdir: {why_unwritable(error, self.out) or unknown}")

    def yield_to_a_later_run(self) -> None:
        """For a job that a killed run left in a queue, before Snakemake deletes its output."""
        with suppress(OSError, ValueError):
            if int(self._latest.read_text(encoding="utf-8")) > self._started_ns:
                stop(f"a later run has taken over {self.out}, so this job is no longer needed.")

    def cautions(self) -> list[str]:
        """Those that can be given before any test, once the cohort has been read."""
        if not (self.out / "cohort" / "cohort.json").exists():
            return []
        messages = read_json(self.out / "cohort" / "cohort.json")["record"]["messages"]
        cautions = with_severity(map(Message.from_json, messages), "caution")
        return [each.written() for each in cautions]

    def will_compile(self, rule: str) -> bool:
        """Whether a job of this rule finds kernels that this computer has yet to compile."""
        if not rule.startswith(("compile_kernels", "test_responses")):
            return False
        from palmrt.inference.kernels.cache import is_compiled  # needs LLVM

        return not all(map(is_compiled, kernel_families(self._config.tests or TESTS)))

    def summaries(self, also_earlier: bool = False) -> list[str]:
        """Give those that this run wrote, or also an earlier run's if they still hold."""
        patterns = ["simulation/*/summary.txt"]
        if self._is_current():
            patterns = ["summary.txt", "calibration/summary.txt", *patterns]
        since = self._started
        sources = [self.out / "results.tsv", self.out / "run.json"]
        if also_earlier and all(path.exists() for path in sources):
            since = max(path.stat().st_mtime for path in sources)
        paths = [path for pattern in patterns for path in self.out.glob(pattern)]
        return [path.read_text(encoding="utf-8") for path in paths if path.stat().st_mtime >= since]

    def last_words(self, also_earlier: bool = False) -> list[str]:
        """Give the summaries, or else say where the results are and whether they hold."""
        if summaries := self.summaries(also_earlier):
            return summaries
        if (self.out / "report.html").exists() and not self._is_current():
            return [
                f"The report in {self.out} is not of the present table and settings. To renew "
                "it, run the analysis without --touch or any other target."
            ]
        return [f"The result folder is {self.out}."]

    def mistakes(self) -> list[str]:
        messages = mistakes_since(self.out / "logs", self._started)
        for name, out in self._comparisons.items():
            for message in mistakes_since(out / "logs", self._started):
                if message not in messages:  # a mistake in the main config recurs in each
                    messages.append(message.replace(MISTAKE, f"{MISTAKE}comparisons.{name}: ", 1))
        try:
            # On a full disk, a step may not even have been able to write its log.
            try_writing(self.out)
        except OSError as error:
            if cause := why_unwritable(error, self.out):
                return [f"{MISTAKE}{cause}"]
        return messages

    def print_summaries(self) -> None:
        for summary in [] if self.is_displayed else self.last_words():
            print(f"\n{summary}", flush=True)

    def print_mistakes(self) -> None:
        for message in [] if self.is_displayed else self.mistakes():
            print(f"\n{message}", file=sys.stderr, flush=True)
