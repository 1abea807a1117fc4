"""What a Snakefile asks of palmrt: its config, its commands, and the start and end of its run."""

import json
import shlex
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import palmrt
from palmrt.bundle import OWN_SNAKEFILES, ROOT
from palmrt.common.errors import InputError
from palmrt.common.files import check_input_file, try_writing, why_unwritable
from palmrt.config.analysis import DEMO_TABLE
from palmrt.config.blocks import TableFile
from palmrt.config.merging import resolve, without_foreign_keys
from palmrt.pipeline.frozen_config import frozen_config
from palmrt.pipeline.guards import check_outdir, held_for_writing, refuse_unsafe_options
from palmrt.pipeline.plan import Plan
from palmrt.pipeline.process import MISTAKE, mistakes_since, stop
from palmrt.pipeline.snakemake_private import Engine


@contextmanager
def stopping_at_a_mistake() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        stop(error)


def as_json(content: Any) -> str:
    return json.dumps(content, sort_keys=True)


class Session:
    def __init__(self, workflow: Any, given: dict[str, Any]) -> None:
        self.engine = Engine(workflow)
        self.is_displayed = False
        """The logger plugin sets this, and then has the last word itself."""
        self._started = time.time()
        self._held = ExitStack()
        with stopping_at_a_mistake():
            self.is_embedded = Path(self.engine.main_snakefile).resolve() not in OWN_SNAKEFILES
            frozen = frozen_config(self.engine, given)
            self.warnings = frozen.warnings
            content = without_foreign_keys(frozen.content) if self.is_embedded else frozen.content
            config, self.simulation = resolve(content, frozen.files)
            self.plan = Plan(config)

    @cached_property
    def downloads(self) -> dict[str, TableFile]:
        """Only absent files: a rule may delete its output, and a present one may be the user's."""
        absent: dict[str, TableFile] = {}
        for number, analysis in enumerate(self.plan.analyses):
            for key, file in analysis.files.items():
                is_listed = any(file.path == known.path for known in absent.values())
                if file.url and not Path(file.name).exists() and not is_listed:
                    absent[f"{key}_of_{number}" if number else key] = file
        return absent

    def check(self) -> None:
        """Refuse what would fail later. A surrounding workflow may yet make a table."""
        with stopping_at_a_mistake():
            refuse_unsafe_options(sys.argv)
            for analysis in self.plan.analyses:
                check_outdir(analysis)
                for key, file in analysis.files.items():
                    if not (self.is_embedded or file.url or file.path == DEMO_TABLE):
                        for path in file.paths:
                            check_input_file(path, key, file.most_bytes)

    @property
    def has_its_tables(self) -> bool:
        return all(Path(table).exists() for table in self.plan.tables)

    @property
    def is_published(self) -> bool:
        """A new plan is asked, as a rule may yet change the tables."""
        return self.has_its_tables and Plan(self.plan.config).is_published()

    def command(self, script: str) -> str:
        """It is for `shell:`, as `script:` is slower to start and does not quote Python's path."""
        scripts = ROOT / "scripts"
        python = [sys.executable]
        if self.engine.deploys_conda:
            python = ["python", str(scripts / "with_palmrt.py"), str(Path(palmrt.__file__).parent)]
        return shlex.join([*python, str(scripts / script)])

    def start(self) -> None:
        with stopping_at_a_mistake():
            self._held.enter_context(held_for_writing(self.plan.out))
        if self.engine.overlooks_killed_jobs:
            print(
                "Warning: the profile has no cluster-generic-status-cmd. If the scheduler kills a "
                "job, this run will wait for it for ever. docs/cluster.md says what to add.",
                file=sys.stderr,
            )

    def last_words(self) -> list[str]:
        """Give the summaries that hold, or else say where the results are and whether they do."""
        out = self.plan.out
        further = [*out.glob("calibration/summary.txt"), *out.glob("simulation/*/summary.txt")]
        paths = [path for path in further if path.stat().st_mtime >= self._started]
        is_simulated = any(path.parent.name != "calibration" for path in paths)
        if not is_simulated and self.is_published:
            paths.insert(0, out / "summary.txt")
        if paths:
            return [path.read_text(encoding="utf-8") for path in paths]
        if (out / "report.html").exists():
            return [
                f"The report in {out} is not of the present table and settings. To renew it, run "
                "the analysis without --touch or any other target."
            ]
        return [f"The result folder is {out}."]

    def mistakes(self) -> list[str]:
        try:
            # On a full disk, a step may not even have been able to write its log.
            try_writing(self.plan.out)
        except OSError as error:
            if cause := why_unwritable(error, self.plan.out):
                return [f"{MISTAKE}{cause}"]
        return mistakes_since(self.plan.logs, self._started)

    def print_last_words(self) -> None:
        for summary in [] if self.is_displayed else self.last_words():
            print(f"\n{summary}", flush=True)

    def print_mistakes(self) -> None:
        for message in [] if self.is_displayed else self.mistakes():
            print(f"\n{message}", file=sys.stderr, flush=True)
