"""The steps after the tests: collect their results, and record the run."""

from pathlib import Path

from palmrt.analysis.contents import REPORT_STEPS, ledger_of
from palmrt.analysis.folder import prepared_run, save_run, save_tables
from palmrt.analysis.job import Tested, read_job_outcomes
from palmrt.analysis.tabulation import tabulate
from palmrt.cohort.storage import load_cohort
from palmrt.common.files import read_json
from palmrt.config.analysis import Analysis


def _tested(jobs: list[str], outdir: Path) -> Tested:
    files = (outdir / "work" / "tests" / f"{job}.json" for job in jobs)
    return [outcomes for file in files for outcomes in read_job_outcomes(file)]


def gather(outdir: Path, main_outdir: Path) -> None:
    """Write a folder's tables. If it is a comparison, the main report no longer holds either."""
    cohort = load_cohort(outdir / "cohort")
    jobs = read_json(outdir / "cohort" / "jobs.json")
    tested = {kind: _tested(jobs[kind], outdir) for kind in ("responses", "sets", "whole")}
    tables = tabulate(cohort, tested)
    if main_outdir != outdir:
        ledger_of(main_outdir).withdraw(*REPORT_STEPS)
    save_tables(tables, outdir)


def write_provenance(config: Analysis, outdir: Path) -> None:
    save_run(prepared_run(outdir, config), outdir)
