"""A whole analysis in the calling process. The workflow takes the same steps as separate jobs."""

from collections.abc import Callable, Iterable
from itertools import chain
from pathlib import Path

from palmrt.analysis.job import Job, Tested
from palmrt.analysis.provenance import run_record
from palmrt.analysis.splitting import jobs_of
from palmrt.analysis.study import Study
from palmrt.analysis.tabulation import Results, tabulate
from palmrt.cohort.assembly import assemble
from palmrt.cohort.model import Cohort
from palmrt.common.errors import InputError
from palmrt.common.files import checksum, digest
from palmrt.config.analysis import Analysis
from palmrt.config.comparisons import in_a_comparison
from palmrt.tables.formats.in_memory import HeldTables

RunJobs = Callable[[list[Job]], Iterable[Tested]]
"""It gives each job's outcomes, in the jobs' order."""


def one_by_one(jobs: list[Job]) -> Iterable[Tested]:
    return map(Job.outcomes, jobs)


def tables_of(cohort: Cohort, run_jobs: RunJobs = one_by_one) -> Results:
    """Run every test of a cohort."""
    jobs = jobs_of(cohort)
    kinds = [kind for kind, own in jobs.items() for _ in own]
    tested: dict[str, Tested] = {kind: [] for kind in jobs}
    for kind, outcomes in zip(kinds, run_jobs([*chain(*jobs.values())]), strict=True):
        tested[kind] += outcomes
    return tabulate(cohort, tested)


def study_of(
    config: Analysis, held: HeldTables | None = None, run_jobs: RunJobs = one_by_one
) -> Study:
    """Read a config's tables and analyse them, with its comparisons. Nothing is written."""
    held = held or {}
    cohort = assemble(config, held)
    inputs = {
        path: {"sha256": held[path].sha256 if path in held else checksum(path)}
        for path in config.paths
    }
    run = run_record(config, cohort.spec, inputs, digest(cohort.digest, config.as_dict()))
    comparisons = {}
    for name in config.comparisons:
        try:
            comparisons[name] = study_of(config.comparison(name), held, run_jobs)
        except InputError as error:
            raise in_a_comparison(name, error) from None
    tables = tables_of(cohort, run_jobs)
    return Study(cohort, tables, run, Path(config.outdir), comparisons)
