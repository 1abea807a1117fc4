"""The cautions that a finished cohort calls for before any test is run."""

from collections.abc import Iterator

import numpy as np

from palmrt.cohort.model import Cohort
from palmrt.common.arrays import Indices, Mask
from palmrt.common.errors import listed, some_of
from palmrt.common.messages import Message, caution

_UNEVEN_MISSINGNESS = 0.2
_BEYOND_CHANCE = 2.5
_BIASED = (
    "The results are of those who have values, and are biased if they are unlike those who have "
    "none."
)


def are_uneven(lost: Indices, sizes: Indices, errors: float = _BEYOND_CHANCE) -> Mask:
    """Whether the groups' shares of lost values differ much, and by so many standard errors.

    The groups go along the first axis.
    """
    shares = (lost.T / sizes).T
    overall = lost.sum(axis=0) / sizes.sum()
    extremes = sizes[shares.argmax(axis=0)], sizes[shares.argmin(axis=0)]
    error = np.sqrt(overall * (1 - overall) * (1 / extremes[0] + 1 / extremes[1]))
    gaps = np.ptp(shares, axis=0)
    return np.asarray((gaps >= _UNEVEN_MISSINGNESS) & (gaps > errors * error))


def uneven_responses(lost: Indices, sizes: Indices) -> Indices:
    """The more responses lack values, the further the most uneven of them goes by chance."""
    errors = np.sqrt(_BEYOND_CHANCE**2 + 2 * np.log(max(lost.any(axis=0).sum(), 1)))
    return np.flatnonzero(are_uneven(lost, sizes, errors))


def _unevenly_missing(cohort: Cohort) -> Iterator[Message]:
    groups = cohort.group_rows
    names = cohort.group_names
    lost = np.array([np.isnan(cohort.y[rows]).sum(axis=0) for rows in groups])
    sizes = np.array(cohort.group_sizes)
    if len(uneven := uneven_responses(lost, sizes)):
        shares = lost[:, uneven[0]] / sizes
        rates = listed([f"{s:.0%} in {name}" for s, name in zip(shares, names, strict=True)])
        first = "the first" if len(uneven) > 1 else "it"
        yield caution(
            "uneven-missing",
            f"Much more of one group than of another is missing in "
            f"{some_of((cohort.labels[j] for j in uneven), 4)} (for {first}, {rates}). {_BIASED}",
        )


def uneven_missingness(cohort: Cohort) -> Iterator[Message]:
    shares = [float(np.isnan(cohort.y[rows]).mean()) for rows in cohort.group_rows]
    if shares and max(shares) - min(shares) >= _UNEVEN_MISSINGNESS:
        rates = listed(
            [f"{s:.0%} in {name}" for s, name in zip(shares, cohort.group_names, strict=True)]
        )
        yield caution(
            "uneven-missing",
            f"The share of missing values differs between the groups: {rates}. {_BIASED}",
        )
    elif shares:
        yield from _unevenly_missing(cohort)
