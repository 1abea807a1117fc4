"""Whatever has happened to a result folder, a run leaves what a first run would have left."""

import os
import shutil
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import pytest
import yaml
from helpers import BIN, ROOT, run, small_cohort
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

import palmrt

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

KEYS = {
    "table": "cohort.csv",
    "exposure": "group",
    "responses": ["B cells", "NK cells"],
    "tests": ["moderated"],
    "figures": {"formats": ["png"]},
}
CONFIGS = {"adjusted": KEYS | {"covariates": "age"}, "plain": KEYS | {"title": "Plain"}}
TABLES = [small_cohort(24), small_cohort(26)]
COMMANDS = {
    "palmrt": [BIN / "palmrt", "run", "--cores", "1"],
    "snakemake": [BIN / "snakemake", "-c1", "-s", ROOT / "Snakefile", "--configfile"],
}
NOT_COMPARED = (".palmrt/", "work/", "logs/", "earlier/", "mine")
DATED = ("run.json", "report.html", "results.xlsx")
configs = st.sampled_from(list(CONFIGS))
commands = st.sampled_from(list(COMMANDS))


def new_project(table):
    folder = Path(tempfile.mkdtemp(prefix="palmrt-test-"))
    TABLES[table].to_csv(folder / "cohort.csv", index=False)
    for name, keys in CONFIGS.items():
        (folder / f"{name}.yaml").write_text(yaml.safe_dump(keys))
    return folder


def published(out):
    """Each file's content. Of those that hold the time of the run, all but that is compared."""
    names = (path.relative_to(out).as_posix() for path in out.rglob("*") if path.is_file())
    files = {n: (out / n).read_bytes() for n in names if not n.startswith(NOT_COMPARED)}
    study = palmrt.load(out)
    page = files["report.html"].partition(b"<h3>Provenance")[0]
    return files | dict.fromkeys(DATED) | {"page": page, "methods": study.methods}


@cache
def of_a_first_run(config, table):
    folder = new_project(table)
    run(folder, *COMMANDS["palmrt"], f"{config}.yaml")
    files = published(folder / "results")
    shutil.rmtree(folder)
    return files


class ResultFolder(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.table = 0
        self.project = new_project(0)
        self.edits = []
        self.out.mkdir()
        (self.out / "mine.txt").write_text("mine")
        self.runs("adjusted", "palmrt")

    @property
    def out(self):
        return self.project / "results"

    @rule(config=configs, command=commands)
    def runs(self, config, command):
        run(self.project, *COMMANDS[command], f"{config}.yaml")
        assert published(self.out) == of_a_first_run(config, self.table)

    @rule(config=configs)
    def saves_from_python(self, config):
        keys = {key: value for key, value in CONFIGS[config].items() if key != "table"}
        palmrt.analyse(self.project / "cohort.csv", **keys | {"transform": "none"}).save(self.out)

    @rule()
    def loads_and_saves(self):
        with suppress(palmrt.InputError):  # it may be edited or unfinished
            palmrt.load(self.out).save()

    @rule()
    def edits_the_table(self):
        self.table = 1 - self.table
        TABLES[self.table].to_csv(self.project / "cohort.csv", index=False)
        os.utime(self.project / "cohort.csv", (10**9, 10**9))

    @precondition(lambda self: (self.out / "run.json").exists())
    @rule(name=st.sampled_from(["results.tsv", "results.xlsx", "cohort/cohort.json"]))
    def edits_a_result(self, name):
        self.edits.append(f"my note number {len(self.edits)}.".encode())
        with (self.out / name).open("ab") as file:
            file.write(self.edits[-1])

    @rule()
    def moves_the_folder(self):
        """The copy has new dates, and lacks Snakemake's own records."""
        before, self.project = self.project, new_project(self.table)
        shutil.copytree(before / "results", self.out, copy_function=shutil.copy)
        shutil.rmtree(before)

    @rule(
        config=configs,
        command=commands,
        sign=st.sampled_from(["work/jobs/*", ".palmrt/.partial-*"]),
    )
    def kills_a_run(self, config, command, sign):
        def signs():
            with suppress(FileNotFoundError):
                return {(path, path.stat().st_mtime_ns) for path in self.out.glob(sign)}

        before = signs()
        start = [*COMMANDS[command], f"{config}.yaml"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(start, cwd=self.project, start_new_session=True, **quiet) as child:
            while child.poll() is None and signs() == before:
                time.sleep(0.01)
            with suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)

    @invariant()
    def nothing_of_the_users_is_lost(self):
        assert (self.out / "mine.txt").read_text() == "mine"
        contents = [path.read_bytes() for path in self.out.rglob("*") if path.is_file()]
        assert all(any(edit in content for content in contents) for edit in self.edits)

    def teardown(self):
        try:
            self.runs("adjusted", "snakemake")
            self.nothing_of_the_users_is_lost()
        finally:
            shutil.rmtree(self.project)


TestResultFolder = seed(0)(ResultFolder).TestCase
TestResultFolder.settings = settings(
    max_examples=int(os.environ.get("PALMRT_EXAMPLES", "4")),
    stateful_step_count=8,
    deadline=None,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
