"""The steps after the tests: gather their results, draw the figures, and publish it all."""

import re
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from palmrt.analysis.contents import ANALYSIS, TABLES, ledger_of
from palmrt.analysis.folder import load_study, write_results
from palmrt.analysis.job import Tested, read_job_outcomes
from palmrt.analysis.provenance import run_record
from palmrt.analysis.study import Study
from palmrt.analysis.tabulation import tabulate
from palmrt.cohort.storage import load_cohort
from palmrt.common.errors import InputError
from palmrt.common.files import read_json, replacing, write_json
from palmrt.config.analysis import Analysis
from palmrt.pipeline.plan import (
    COHORT_FILES,
    JOB_LIST,
    KEY,
    figures_of,
    key_of,
    with_its_comparisons,
    work_of,
)
from palmrt.report.saving import draw_into, save_with_report

_KEYED_FILE = re.compile(
    "|".join([*COHORT_FILES, JOB_LIST, *TABLES, "run.json", rf"(figures|trials)-{KEY}.*"])
)


def _tested(jobs: list[str], work: Path) -> Tested:
    files = (work / "tests" / f"{job}.json" for job in jobs)
    return [outcomes for file in files for outcomes in read_job_outcomes(file)]


def gather(config: Analysis, data: Path) -> None:
    """Make an analysis's folder under `work/` a result folder without a report."""
    folder = work_of(data, config)
    cohort = load_cohort(folder / "cohort")
    prepared = read_json(folder / JOB_LIST)
    tested = {kind: _tested(jobs, data.parent) for kind, jobs in prepared["jobs"].items()}
    run = run_record(config, cohort.spec, prepared["inputs"], key_of(folder))
    write_results(Study(cohort, tabulate(cohort, tested), run, folder, {}), folder)


def gathered(config: Analysis, data: Path) -> Study:
    """Load what was gathered for this config and its comparisons, to be shown as it says."""
    folder = work_of(data, config)
    study = load_study(folder)
    if study.edited or study.run["cohort_key"] != key_of(folder):
        raise InputError(f"{folder} does not hold what palmrt put there. Delete it, and run again.")
    comparisons = {name: gathered(config.comparison(name), data) for name in config.comparisons}
    return study.presented_as(config, comparisons)


def draw(config: Analysis, data: Path, processes: int) -> None:
    with tempfile.TemporaryDirectory() as drawn, replacing(figures_of(data, config)) as partial:
        draw_into(gathered(config, data), Path(drawn), processes)
        shutil.make_archive(str(partial.with_suffix("")), "zip", drawn)


def save_gathered(config: Analysis, data: Path) -> None:
    """Put the results, with the figures that were drawn for them, in the result folder."""
    archives = {Path(each.outdir): figures_of(data, each) for each in with_its_comparisons(config)}

    def unpack(study: Study, target: Path) -> None:
        shutil.unpack_archive(archives[study.path], target)

    save_with_report(gathered(config, data), unpack)


def _tidy(config: Analysis, data: Path) -> None:
    """Remove the copies of other analyses' data. The tests' results may serve again."""
    analyses = with_its_comparisons(config)
    current = {work_of(data, each) for each in analyses}
    figures = {figures_of(data, each) for each in analyses}
    for folder in data.parent.glob(f"{'[0-9a-f]' * 20}/*/"):
        for path in [*folder.rglob("*"), folder / "cohort", folder, folder.parent]:
            is_ours = _KEYED_FILE.fullmatch(str(path).removeprefix(f"{folder}/"))
            is_outdated = folder not in current or (path.suffix == ".zip" and path not in figures)
            if is_ours and is_outdated:
                path.unlink()
            with suppress(OSError):  # it is no folder, or not empty
                path.rmdir()
    lists = (read_json(folder / JOB_LIST)["jobs"].values() for folder in current)
    jobs = {job for kinds in lists for own in kinds for job in own}
    for path in data.parent.glob("jobs/*"):
        if re.fullmatch(rf".*\.{KEY}", path.stem) and path.stem not in jobs:
            path.unlink()


def publish(config: Analysis, data: Path, receipt: Path) -> None:
    save_gathered(config, data)
    _tidy(config, data)
    for earlier in receipt.parent.glob("published-*.json"):
        earlier.unlink()
    write_json(receipt, ledger_of(Path(config.outdir)).files(ANALYSIS))
