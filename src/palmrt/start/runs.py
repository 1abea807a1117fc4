"""A saved config, and the `palmrt run` of it in a process of its own."""

import os
import shlex
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from palmrt.common.errors import InputError
from palmrt.config.merging import merged_config, resolve
from palmrt.pipeline.plan import Plan


class Run:
    def __init__(self, config: Path) -> None:
        self.config = config
        self._plan = Plan(resolve(merged_config([config], []), [config])[0])
        self._printed = tempfile.TemporaryFile()  # noqa: SIM115
        self._was_cancelled = False
        # In a session of its own, it can be ended together with its workers.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "palmrt", "run", f"./{config}"],
            stdin=subprocess.DEVNULL,
            stdout=self._printed,
            stderr=subprocess.STDOUT,
            env=os.environ | {"PYTHONUNBUFFERED": "1", "PYTHONIOENCODING": "utf-8"},
            start_new_session=True,
        )

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    @property
    def report(self) -> Path | None:
        return self._plan.out / "report.html" if self._process.poll() == 0 else None

    def cancel(self) -> None:
        if self.is_running:
            self._was_cancelled = True
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()

    def _jobs(self) -> tuple[int, int]:
        """Count those that are done, and all. None are known until the tables have been read."""
        try:
            results = [p for each in self._plan.analyses for p in self._plan.test_results(each)]
        except (OSError, InputError):
            return 0, 0
        return sum(path.exists() for path in results), len(results)

    def status(self) -> dict[str, Any]:
        state = "done" if self.report else "cancelled" if self._was_cancelled else "failed"
        done, total = self._jobs()
        printed = os.pread(self._printed.fileno(), 2**20, 0).decode(errors="replace")
        command = f"palmrt run {shlex.quote(str(self.config))}"
        return {
            "state": "running" if self.is_running else state,
            "done": done,
            "total": total,
            "is_compiling": "compiles the tests" in printed and done < total,
            "error": printed if state == "failed" and not self.is_running else "",
            "config": str(self.config),
            "outdir": str(self._plan.out),
            "commands": [command, f"{command} --profile slurm"],
        }
