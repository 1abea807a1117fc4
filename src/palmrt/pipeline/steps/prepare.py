"""Read and validate the cohort, store it, and split it into jobs."""

from functools import cache
from pathlib import Path
from typing import Any

from palmrt.analysis.folder import replacing_the_cohort
from palmrt.analysis.job import Job
from palmrt.analysis.splitting import jobs_of
from palmrt.cohort.assembly import assemble
from palmrt.cohort.model import Cohort
from palmrt.cohort.storage import save_cohort
from palmrt.common.errors import InputError, some_of
from palmrt.common.files import checksum, code_digest, write_json
from palmrt.config.analysis import Analysis
from palmrt.inference.design import Design
from palmrt.inference.registry import TESTS
from palmrt.inference.strata import can_be_fitted
from palmrt.pipeline.resources import STATISTICS_CODE, estimate_needs, needs_without_permutations
from palmrt.pipeline.staleness import cohort_key


def _read_unchanged(config: Analysis, settings_key: str) -> tuple[Cohort, dict[str, Any], str]:
    """Give the cohort, with the checksums and the key of the very bytes that it was read from."""

    def marks() -> list[tuple[int, int]]:
        files = (Path(path) for path in config.paths)
        return [(file.stat().st_size, file.stat().st_ctime_ns) for file in files if file.exists()]

    before = marks()
    cohort = assemble(config)
    hashed = cache(checksum)
    inputs = {path: {"sha256": hashed(path)} for path in config.paths}
    key = cohort_key(config, settings_key, hashed)
    if marks() != before:
        raise InputError(f"{some_of(config.paths)} changed while it was being read. Run again.")
    return cohort, inputs, key


def _shape(design: Design) -> tuple[int, int]:
    """Give the numbers of rows and of columns that a fit has."""
    strata = int(design.strata.max()) if can_be_fitted(design.strata) else 0
    return len(design.exposure), design.z.shape[1] + 1 + strata


def _needs(job: Job, rows: int, columns: int) -> dict[str, Any]:
    repeats = sum(matrix.values.shape[1] for matrix, _ in job.contrasts)
    if not any(TESTS[test].permutes for test in job.tests):
        return needs_without_permutations(rows, repeats)
    options = job.options
    cap = 0 if job.is_set else options.max_permutations or 0
    return estimate_needs(rows, columns, repeats, options.permutations, options.intervals, cap)


def _saved_jobs(cohort: Cohort, folder: Path) -> dict[str, Any]:
    """Save the jobs. Return their names by kind, and what each needs of a scheduler."""
    code = code_digest(*STATISTICS_CODE)
    shape = _shape(cohort.design)
    listed: dict[str, Any] = {"needs": {}, "shape": shape, "tests": cohort.spec.tests}
    for kind, jobs in jobs_of(cohort).items():
        listed[kind] = [job.save(folder, code) for job in jobs]
        for name, job in zip(listed[kind], jobs, strict=True):
            listed["needs"][name] = _needs(job, *shape)
    return listed


def prepare(config: Analysis, outdir: Path, key: str = "") -> None:
    """`key` stands for the settings and code. It is stored, with the tables', to tell a change."""
    cohort, inputs, key = _read_unchanged(config, key)
    with replacing_the_cohort(outdir, config, inputs) as fresh:
        save_cohort(cohort, fresh)
        jobs = _saved_jobs(cohort, fresh / "jobs")
        write_json(fresh / "jobs.json", jobs | {"key": key, "inputs": inputs})
