"""What `palmrt run` shows in place of Snakemake's log: cautions, one bar, and the findings."""

import logging
import sys

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from palmrt.pipeline.guards import Run
from palmrt.pipeline.snakemake_private import LOG_HINT, NOTHING_TO_DO

_BEFORE_THE_COHORT = (
    "demo_cohort",
    "download_",
    "prepare",
    "comparison_prepare",
    "compile_kernels",
)
_COMPILING = "The first run compiles the tests, once. That takes about 15 seconds on two cores."
_PLAIN_STEPS = 4


class LogHandler(LogHandlerBase):
    writes_to_stream = True
    writes_to_file = has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        self._console = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
        self._bar = Progress(
            TextColumn("{task.description}"),
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("jobs; time left:"),
            TimeRemainingColumn(),
            console=self._console,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
            speed_estimate_period=600,
            disable=not self._console.is_terminal,
        )
        self._task = self._bar.add_task("Analysing", total=None)
        self._run: Run | None = None
        self._held: list[str] = []
        self._errors: list[str] = []
        self._cautions: list[str] | None = None
        self._log = ""
        self._step = 0
        self._has_jobs = self._is_compiling = self._is_current = self._has_ended = False

    def emit(self, record: logging.LogRecord) -> None:
        event = getattr(record, "event", None)
        message = record.getMessage()
        if run := getattr(record, "palmrt_run", None):
            self._run = run
            run.is_displayed = True
        elif self.common_settings.dryrun:
            self._console.print(self.format(record))
        elif record.levelno >= logging.ERROR:
            self._errors.append(self.format(record))
        elif record.levelno >= logging.WARNING:
            self._console.print(self.format(record), style="yellow")
        elif event == LogEvent.JOB_INFO:
            self._job_starts(vars(record)["rule_name"])
        elif event == LogEvent.PROGRESS:
            self._advance(vars(record)["done"], vars(record)["total"])
        elif message.startswith(LOG_HINT):
            self._log = message.removeprefix(LOG_HINT)
        elif message.startswith(NOTHING_TO_DO):
            self._is_current = True
        elif not self._has_jobs:
            self._held.append(self.format(record))

    def _job_starts(self, rule: str) -> None:
        if not self._has_jobs and rule.startswith(_BEFORE_THE_COHORT):
            self._console.print("Reading the data and preparing the tests.")
        self._has_jobs = True
        if self._run and not self._is_compiling and self._run.will_compile(rule):
            self._is_compiling = True
            self._console.print(_COMPILING)
        if self._cautions is None and not rule.startswith(_BEFORE_THE_COHORT):
            self._warn(self._run is not None and not rule.startswith("simulat"))
            self._bar.start()

    def _warn(self, has_cohort: bool) -> None:
        self._cautions = self._run.cautions() if self._run and has_cohort else []
        for text in self._cautions:
            self._console.print(f"Caution: {text}", style="yellow")

    def _advance(self, done: int, total: int) -> None:
        if self._cautions is None:  # the number of jobs is not known before the cohort is read
            return
        self._bar.update(self._task, completed=done, total=total)
        step = _PLAIN_STEPS * done // total
        if self._bar.disable and self._step < step < _PLAIN_STEPS:
            self._step = step
            self._console.print(f"{done} of {total} jobs done.")

    def _show_findings(self, run: Run) -> None:
        if self._is_current:
            self._warn(has_cohort=bool(run.summaries(also_earlier=True)))
            self._console.print(f"{NOTHING_TO_DO}: the results are up to date.")
        for summary in run.last_words(also_earlier=self._is_current):
            for text in self._cautions or []:
                summary = summary.replace(f"Caution: {text}\n", "")
            self._console.print(f"\n{summary.rstrip()}")

    def close(self) -> None:
        """Snakemake closes its handlers at the end of a run, and Python does so once more."""
        if self._has_ended:
            return
        self._has_ended = True
        if self._bar.live.is_started:
            self._bar.stop()
        is_finished = self._is_current or self._bar.finished
        if self._errors and not is_finished:  # else the jobs that failed did well when retried
            mistakes = self._run.mistakes() if self._run else []
            print(*(mistakes or self._errors), sep="\n", file=sys.stderr)
            if self._log and not mistakes:
                print(f"The full log is {self._log}", file=sys.stderr)
        elif self._run and (self._has_jobs or self._is_current):
            self._show_findings(self._run)
        else:  # no run was asked for, but a list of rules or the like
            for line in self._held:
                self._console.print(line)
        super().close()
