"""The logger plugin that puts the display of `palmrt run` in place of Snakemake's log."""

import logging
import sys

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

from palmrt.cli.display import Display
from palmrt.pipeline.session import Session
from palmrt.pipeline.snakemake_private import LOG_HINT, NOTHING_TO_DO

_BEFORE_THE_TESTS = ("demo_cohort", "download_", "await_tables", "prepare")


class LogHandler(LogHandlerBase):
    writes_to_stream = True
    writes_to_file = has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        self._display = Display()
        self._session: Session | None = None
        self._held: list[str] = []
        self._errors: list[str] = []
        self._log = ""
        self._has_jobs = self._is_testing = self._is_current = False
        self._is_finished = self._has_ended = False

    def emit(self, record: logging.LogRecord) -> None:
        event = getattr(record, "event", None)
        message = record.getMessage()
        if session := getattr(record, "palmrt_session", None):
            self._session = session
            session.is_displayed = True
        elif self.common_settings.dryrun:
            self._display.say(self.format(record))
        elif record.levelno >= logging.ERROR:
            self._errors.append(self.format(record))
        elif record.levelno >= logging.WARNING:
            self._display.say(self.format(record), "yellow")
        elif event == LogEvent.JOB_INFO:
            self._job_starts(vars(record)["rule_name"])
        elif event == LogEvent.PROGRESS and self._is_testing:
            self._is_finished = vars(record)["done"] == vars(record)["total"]
            self._display.advance(vars(record)["done"], vars(record)["total"])
        elif message.startswith(LOG_HINT):
            self._log = message.removeprefix(LOG_HINT)
        elif message.startswith(NOTHING_TO_DO):
            self._is_current = True
        elif not self._has_jobs:
            self._held.append(self.format(record))

    def _job_starts(self, rule: str) -> None:
        self._has_jobs = True
        if rule == "prepare":
            self._display.announce_reading()
        if rule == "compile_kernels":
            self._display.announce_compiling()
        if not self._is_testing and not rule.startswith(_BEFORE_THE_TESTS):
            self._is_testing = True
            if self._session and rule in ("compile_kernels", "test_responses"):
                self._display.show_reading(self._session.plan)

    def close(self) -> None:
        """Snakemake closes its handlers at the end of a run, and Python does so once more."""
        if self._has_ended:
            return
        self._has_ended = True
        self._display.end_bar()
        session = self._session
        if (
            self._errors and not self._is_finished
        ):  # else the jobs that failed did well when retried
            mistakes = session.mistakes() if session else []
            print(*(mistakes or self._errors), sep="\n", file=sys.stderr)
            if self._log and not mistakes:
                print(f"The full log is {self._log}", file=sys.stderr)
        elif session and (self._has_jobs or self._is_current):
            is_current = self._is_current and session.is_published
            self._display.conclude(session.last_words(), is_current)
        else:  # no run was asked for, but a list of rules or the like
            for line in self._held:
                self._display.say(line)
        super().close()
