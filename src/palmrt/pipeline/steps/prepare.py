"""Read and validate a cohort, store it, and split it into jobs."""

import re
from pathlib import Path
from typing import Any

from palmrt.analysis.job import Job
from palmrt.analysis.splitting import jobs_of
from palmrt.cohort.assembly import assemble
from palmrt.cohort.model import Cohort
from palmrt.cohort.storage import save_cohort
from palmrt.common.errors import InputError, some_of
from palmrt.common.files import checksum, code_digest, write_json
from palmrt.config.analysis import Analysis
from palmrt.config.comparisons import in_a_comparison
from palmrt.inference.design import Design
from palmrt.inference.registry import TESTS, kernel_families
from palmrt.inference.strata import can_be_fitted
from palmrt.pipeline.plan import JOB_LIST, data_key, work_of
from palmrt.pipeline.resources import STATISTICS_CODE, estimate_needs, needs_without_permutations
from palmrt.report.text.card import card_text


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


def _save_job(job: Job, cohort: Cohort, folder: Path, code: str) -> str:
    """Save a job and what it needs, under a name of which only harmless letters are the user's."""
    letters = re.sub(r"[^A-Za-z0-9]+", "-", job.label)[-40:].strip("-")
    name = job.save(folder, letters or "job", code)
    needs = _needs(job, *_shape(cohort.design))
    write_json(folder / f"{name}.json", needs | {"kernels": list(kernel_families(job.tests))})
    return name


def prepare(config: Analysis, data: Path, tables: list[str], comparison: str = "") -> None:
    """`data` is named by the key of `tables`, which are those of all the run's analyses."""
    try:
        cohort = assemble(config)
    except InputError as error:
        raise (in_a_comparison(comparison, error) if comparison else error) from None
    inputs = {path: {"sha256": checksum(path)} for path in config.paths}
    if data_key(tables) != data.name:
        raise InputError(f"{some_of(tables)} changed during the run. Run again.")
    folder = work_of(data, config)
    save_cohort(cohort, folder / "cohort")
    code = code_digest(*STATISTICS_CODE)
    jobs = {
        kind: [_save_job(job, cohort, data.parent / "jobs", code) for job in own]
        for kind, own in jobs_of(cohort).items()
    }
    described = {"inputs": inputs, "shape": _shape(cohort.design), "tests": cohort.spec.tests}
    write_json(folder / JOB_LIST, {"jobs": jobs, "card": card_text(cohort)} | described)
