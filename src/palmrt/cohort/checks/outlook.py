"""What can be said of a stored cohort before any test is run."""

from collections.abc import Iterator

import numpy as np

from palmrt.cohort.checks.attainable_p import attainable_p_values
from palmrt.cohort.checks.spill_over import parts_of_one_whole
from palmrt.cohort.model import Cohort
from palmrt.common.errors import listed
from palmrt.common.notes import Note
from palmrt.config.analysis import Analysis

_UNEVEN_MISSINGNESS = 0.2


def uneven_missingness(cohort: Cohort, config: Analysis) -> Iterator[Note]:
    groups = [cohort.design.exposure == level for level in range(len(cohort.levels))]
    shares = [float(np.isnan(cohort.y[group]).mean()) for group in groups]
    if shares and max(shares) - min(shares) >= _UNEVEN_MISSINGNESS:
        rates = listed(
            [f"{s:.0%} in {name}" for s, name in zip(shares, cohort.levels, strict=True)]
        )
        yield Note(
            "warning",
            f"The share of missing values differs between the groups: {rates}. The results are of "
            "those who have values, and are biased if they are unlike those who have none.",
        )


CHECKS = (attainable_p_values, uneven_missingness, parts_of_one_whole)
"""Each takes the cohort and the config, and only warns."""


def notes_on(cohort: Cohort, config: Analysis) -> list[Note]:
    """All of them: those that were stored with the cohort, and those of the checks here."""
    return [*cohort.record.notes, *(note for check in CHECKS for note in check(cohort, config))]
