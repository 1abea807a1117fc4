"""Splitting a cohort into jobs, which can run anywhere and in any order."""

import math
from dataclasses import replace

from palmrt.analysis.job import Job
from palmrt.cohort.model import Cohort
from palmrt.config.spec import Spec
from palmrt.inference.dispatch import Options
from palmrt.inference.registry import STUDENTISED, TESTS

LARGEST_PANEL = 200
"""Up to this many responses, each has a job of its own."""

_SMALLEST_BATCH = 20
_MOST_BATCHES = 160


def batch_size(responses: int, spec: Spec) -> int:
    if spec.batch_size or responses <= LARGEST_PANEL:
        return spec.batch_size or 1
    return max(_SMALLEST_BATCH, math.ceil(responses / _MOST_BATCHES))


def options_of(cohort: Cohort) -> Options:
    spec = cohort.spec
    return Options(
        spec.permutations,
        spec.seed,
        spec.alpha,
        spec.intervals,
        max_permutations=spec.max_permutations if spec.stops_early else None,
        log_scale=cohort.scale.is_like_logarithms,
        confirms_spread=cohort.scale.is_like_logarithms and not cohort.row_kind.is_over_time,
    )


def jobs_of(cohort: Cohort) -> dict[str, list[Job]]:
    """List the jobs of single `responses`, of marker `sets`, and of the `whole` matrix."""
    spec = cohort.spec
    options = options_of(cohort)
    tests = [TESTS[name] for name in spec.tests if not cohort.why_not(TESTS[name])]
    jobs: dict[str, list[Job]] = {"responses": [], "sets": [], "whole": []}

    # No permutation test reads the floors.
    permuted = [(replace(each.matrix, at_floor=None), each.design) for each in cohort.contrasts]
    if names := [test.name for test in tests if test.fans_out]:
        size = batch_size(len(cohort.responses), spec)
        for start in range(0, len(cohort.responses), size):
            batch = [(matrix[:, start : start + size], design) for matrix, design in permuted]
            jobs["responses"].append(Job(batch, names, options, label=cohort.responses[start]))
    for name, members in cohort.sets.items() if cohort.whole.is_tested else ():
        matrix, design = permuted[0]
        jobs["sets"].append(
            Job(
                [(matrix[:, members], design)], [STUDENTISED.name], options, is_set=True, label=name
            )
        )
    if names := [test.name for test in tests if not test.fans_out]:
        contrasts = [(each.matrix, each.design) for each in cohort.contrasts]
        jobs["whole"].append(Job(contrasts, names, options, label="all responses"))
    return jobs
