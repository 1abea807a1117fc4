"""Read and validate the cohort, store it, and split it into jobs."""

import math
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from palmrt.cohort.assembly import assemble
from palmrt.cohort.model import Cohort
from palmrt.common.errors import InputError, some_of
from palmrt.common.files import checksum, code_digest, write_json
from palmrt.config.analysis import Analysis
from palmrt.inference.dispatch import Options
from palmrt.inference.registry import HUBER, TESTS
from palmrt.inference.strata import can_be_fitted
from palmrt.pipeline.resources import STATISTICS_CODE, estimate_needs, needs_without_permutations
from palmrt.pipeline.staleness import cohort_key
from palmrt.pipeline.steps.job import Job
from palmrt.report.contents import FILES, ledger_of, stored

LARGEST_PANEL = 200
"""Up to this many responses, each has a job of its own."""

_SMALLEST_BATCH, _MOST_BATCHES = 20, 160


def batch_size(responses: int, config: Analysis) -> int:
    if config.batch_size or responses <= LARGEST_PANEL:
        return config.batch_size or 1
    return max(_SMALLEST_BATCH, math.ceil(responses / _MOST_BATCHES))


def _read_unchanged(config: Analysis, settings_key: str) -> tuple[Cohort, dict[str, Any], str]:
    """The cohort, with the checksums and the key of the very bytes that it was read from."""

    def marks() -> list[tuple[int, int]]:
        files = (Path(path) for path in config.paths)
        return [(file.stat().st_size, file.stat().st_ctime_ns) for file in files if file.exists()]

    before, cohort = marks(), assemble(config)
    hashed = cache(checksum)
    inputs = {path: {"sha256": hashed(path)} for path in config.paths}
    key = cohort_key(config, settings_key, hashed)
    if marks() != before:
        raise InputError(f"{some_of(config.paths)} changed while it was being read. Run again.")
    return cohort, inputs, key


def _is_another_table(outdir: Path, config: Analysis, inputs: dict[str, Any]) -> bool:
    """Than that of the folder's results. A file that has only moved is the same table."""
    before = stored(outdir / "run.json", "inputs") or stored(outdir / "cohort/jobs.json", "inputs")
    if not isinstance(before, dict):
        return False
    if {file["sha256"] for file in before.values()} != {file["sha256"] for file in inputs.values()}:
        return True
    table = stored(outdir / "run.json", "config", "table") or config.as_dict()["table"]
    panels: Any = table if isinstance(table, list) else [table]
    return [panel.get("sheet") for panel in panels] != [panel.sheet for panel in config.panels]


def _saved_jobs(cohort: Cohort, config: Analysis, folder: Path) -> dict[str, Any]:
    """Their names, and what each needs of a scheduler."""
    question = cohort.question_of_a_contrast
    one_by_one = [t for t in config.tests if TESTS[t].fans_out and not TESTS[t].why_not(question)]
    options = Options(
        config.permutations,
        config.seed,
        config.alpha,
        config.intervals,
        max_permutations=config.max_permutations,
        log_scale=config.transform.is_like_logarithms,
    )
    code = code_digest(*STATISTICS_CODE)
    strata = cohort.design.strata
    fitted_strata = int(strata.max()) if can_be_fitted(strata) else 0
    shape = (len(cohort.y), cohort.design.z.shape[1] + 1 + fitted_strata)
    needs: dict[str, Any] = {}

    def saved(job: Job) -> str:
        name = job.save(folder, code)
        repeats = job.matrix.values.shape[1] * (1 + len(job.design.pairs))
        cap = 0 if job.is_set else options.max_permutations or 0
        needs[name] = (
            estimate_needs(*shape, repeats, options.permutations, options.intervals, cap)
            if any(TESTS[test].permutes for test in job.tests)
            else needs_without_permutations(shape[0], repeats)
        )
        return name

    def job_for(columns: slice | list[int], names: list[str], is_set: bool = False) -> Job:
        matrix = replace(cohort.matrix, at_floor=None)  # which no permutation test reads
        return Job(matrix[:, columns], cohort.design, names, options, is_set)

    size = batch_size(len(cohort.responses), config)
    starts = range(0, len(cohort.responses) if one_by_one else 0, size)
    batches = [saved(job_for(slice(start, start + size), one_by_one)) for start in starts]
    sets = [saved(job_for(members, [HUBER.name], is_set=True)) for members in cohort.sets.values()]
    quick = [name for name in config.tests if not TESTS[name].fans_out]
    whole = [saved(Job(cohort.matrix, cohort.design, quick, options))] if quick else []
    return {"responses": batches, "sets": sets, "whole": whole, "needs": needs, "shape": shape}


def prepare(config: Analysis, outdir: Path, key: str = "") -> None:
    """`key` stands for the settings and code. It is stored, with the tables', to tell a change."""
    cohort, inputs, key = _read_unchanged(config, key)
    ledger = ledger_of(outdir)
    with ledger.writing("prepare") as fresh:
        cohort.save(fresh / "cohort")
        jobs = _saved_jobs(cohort, config, fresh / "cohort/jobs")
        write_json(fresh / "cohort/jobs.json", jobs | {"key": key, "inputs": inputs})
        if _is_another_table(outdir, config, inputs):
            reason = f"Warning: {outdir} held results from a table that differs from this one."
            ledger.set_aside(FILES, reason)
