"""What Snakemake's main process does around a run: refuse it, lock it, and have the last word."""

import os
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NoReturn

from palmrt.config.analysis import Analysis
from palmrt.errors import InputError
from palmrt.files import locked, read_json, write_text
from palmrt.pipeline.logs import MISTAKE, mistakes_since, wait_for_writers

_OUTPUTS = (
    *("cohort", "figures", "results.tsv", "contrasts.tsv", "sets.tsv", "run.json"),
    *("results.xlsx", "report.html", "summary.txt", "sample-record.tsv"),
    *(f"calibration/{name}" for name in ("null.tsv", "power.tsv", "trials.tsv", "summary.txt")),
    *(f"calibration/{name}" for name in ("null.png", "null.pdf", "power.png", "power.pdf")),
)


def stop(error: object) -> NoReturn:
    """Snakemake would wrap an exception in a traceback of the Snakefile."""
    print(f"\n{MISTAKE}{error}\n", file=sys.stderr, flush=True)
    os._exit(1)


def _was_written_by_palmrt(out: Path) -> bool:
    """A run may have stopped half-way, and a copy may lack a part, so any of its marks will do."""
    marks = ("cohort/jobs.json", "logs/prepare.log", "work/tests")
    try:
        return any((out / mark).exists() for mark in marks) or (
            "palmrt" in read_json(out / "run.json")["versions"]
        )
    except (OSError, ValueError, KeyError, TypeError):
        return False


def check_outdir(config: Analysis) -> None:
    """Snakemake deletes an output before writing it, which must not cost a user's files."""
    out = Path(config.outdir)
    is_ours = _was_written_by_palmrt(out)
    for name in _OUTPUTS:
        path = (out / name).resolve()
        holds_input = any(Path(table).resolve().is_relative_to(path) for table in config.paths)
        is_taken = any(path.iterdir()) if path.is_dir() else path.exists()
        if holds_input or (is_taken and not is_ours):
            raise InputError(
                f"outdir: the run would overwrite {out / name}, which palmrt did not write. Move "
                "it, or choose another outdir."
            )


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
        for out in (self.out, *self._comparisons.values()):
            try:
                is_held = self._held.enter_context(locked(out / "work" / "lock", wait=False))
            except BlockingIOError:
                stop(f"another run is writing to {out}. Wait for it, or choose another outdir.")
            if not is_held:
                print(
                    f"Warning: the file system of {out} has no locks. Make sure that no other run "
                    "is writing there.",
                    file=sys.stderr,
                )
        write_text(self._latest, str(self._started_ns))
        for out in (self.out, *self._comparisons.values()):
            wait_for_writers(out / "logs")

    def yield_to_a_later_run(self) -> None:
        """For a job that a killed run left in a queue, before Snakemake deletes its output."""
        with suppress(OSError, ValueError):
            if int(self._latest.read_text(encoding="utf-8")) > self._started_ns:
                stop(f"a later run has taken over {self.out}, so this job is no longer needed.")

    def warnings(self) -> list[str]:
        """Those that can be given before any test, once the cohort has been read."""
        if not (self.out / "cohort" / "cohort.json").exists():
            return []
        from palmrt.cohort.model import Cohort  # these need the numerics
        from palmrt.cohort.outlook import obstacles_of, warnings_of

        cohort = Cohort.load(self.out / "cohort")
        return warnings_of(cohort, self._config, obstacles_of(cohort))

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
