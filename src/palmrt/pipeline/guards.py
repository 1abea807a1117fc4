"""What Snakemake's main process does around a run: refuse it, lock it, and have the last word."""

import sys
from contextlib import ExitStack, suppress
from itertools import chain
from pathlib import Path

from palmrt.common.errors import InputError
from palmrt.common.files import locked, write_text
from palmrt.common.notes import texts_of
from palmrt.config.analysis import Analysis
from palmrt.inference.registry import kernel_families
from palmrt.pipeline.process import MISTAKE, SIGNATURE, mistakes_since, stop, wait_for_writers
from palmrt.report.contents import FILES, LOG_NAME, ledger_of, simulation_files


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


class Run:
    def __init__(self, config: Analysis, is_current: bool, started_ns: int) -> None:
        """`is_current` unless the folder's results are from other tables, settings or code."""
        self._config, self._is_current, self.out = config, is_current, Path(config.outdir)
        self._comparisons = {name: self.out / "comparisons" / name for name in config.comparisons}
        self._started_ns, self._started = started_ns, started_ns / 1e9
        self._held, self._latest = ExitStack(), self.out / "work" / "latest-run"
        self.is_displayed = False
        """Set by the logger plugin, which then has the last word itself."""

    def claim_outdir(self) -> None:
        """In place of Snakemake's lock, which would outlive a killed run and block the next."""
        folders = (self.out, *self._comparisons.values())
        for out in folders:
            try:
                is_held = self._held.enter_context(locked(out / "work" / "lock", wait=False))
            except BlockingIOError:
                stop(f"another run is writing to {out}. Wait for it, or choose another outdir.")
            except OSError as error:
                stop(f"outdir: {out} cannot be written to ({error.strerror}). Choose another.")
            if not is_held:
                print(
                    f"Warning: the file system of {out} has no locks. Make sure that no other run "
                    "is writing there.",
                    file=sys.stderr,
                )
        write_text(self._latest, str(self._started_ns))
        for out in folders:
            wait_for_writers(out / "logs")
            ledger = ledger_of(out)
            ledger.open()
            ledger.keep_edits()

    def yield_to_a_later_run(self) -> None:
        """For a job that a killed run left in a queue, before Snakemake deletes its output."""
        with suppress(OSError, ValueError):
            if int(self._latest.read_text(encoding="utf-8")) > self._started_ns:
                stop(f"a later run has taken over {self.out}, so this job is no longer needed.")

    def warnings(self) -> list[str]:
        """Those that can be given before any test, once the cohort has been read."""
        if not (self.out / "cohort" / "cohort.json").exists():
            return []
        from palmrt.cohort.checks.outlook import notes_on  # these need the numerics
        from palmrt.cohort.model import Cohort

        return texts_of(notes_on(Cohort.load(self.out / "cohort"), self._config), "warning")

    def will_compile(self, rule: str) -> bool:
        """Whether a job of this rule finds kernels that this computer has yet to compile."""
        if not rule.startswith(("compile_kernels", "test_responses")):
            return False
        from palmrt.inference.kernels.cache import is_compiled  # needs LLVM

        return not all(map(is_compiled, kernel_families(self._config.tests)))

    def summaries(self, also_earlier: bool = False) -> list[str]:
        """Those that this run wrote, or also that of an earlier one if it still holds."""
        patterns = ("summary.txt", "calibration/summary.txt", "simulation/*/summary.txt")
        paths = [path for pattern in patterns for path in self.out.glob(pattern)]
        since = self._started
        sources = [self.out / "results.tsv", self.out / "run.json"]
        if also_earlier and self._is_current and all(path.exists() for path in sources):
            since = max(path.stat().st_mtime for path in sources)
        return [path.read_text(encoding="utf-8") for path in paths if path.stat().st_mtime >= since]

    def mistakes(self) -> list[str]:
        messages = mistakes_since(self.out / "logs", self._started)
        for name, out in self._comparisons.items():
            for message in mistakes_since(out / "logs", self._started):
                if message not in messages:  # a mistake in the main config recurs in each
                    messages.append(message.replace(MISTAKE, f"{MISTAKE}comparisons.{name}: ", 1))
        return messages

    def print_summaries(self) -> None:
        for summary in [] if self.is_displayed else self.summaries():
            print(f"\n{summary}", flush=True)

    def print_mistakes(self) -> None:
        for message in [] if self.is_displayed else self.mistakes():
            print(f"\n{message}", file=sys.stderr, flush=True)
