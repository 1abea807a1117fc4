"""The responses' values as the pictures and the table show them."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from palmrt.analysis.study import Study
from palmrt.cohort.measured.counts import sum_to_a_whole
from palmrt.cohort.model import Cohort
from palmrt.cohort.sides.contrast import Contrast
from palmrt.common.arrays import Floats, Indices, Mask
from palmrt.common.limits import FEWEST_IN_A_SUMMARY
from palmrt.inference.descriptive import residuals_of
from palmrt.inference.registry import TESTS
from palmrt.inference.results import Outcome
from palmrt.report.text.wording import number

_MOST_BANDS = 5
_MOST_SCORES = 8
BOX_QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)


@dataclass(frozen=True)
class ShownGroups:
    names: list[str]
    codes: Indices
    """Of each analysed row."""
    are_scores: bool = False
    """Whether each is one value of a numeric exposure."""
    colours: list[str] = field(default_factory=list)

    def split(self, values: Floats) -> list[Floats]:
        """Each group's values, without the missing ones."""
        return [values[(self.codes == k) & ~np.isnan(values)] for k in range(len(self.names))]


def shown_groups(contrast: Contrast) -> ShownGroups:
    """A numeric exposure is cut into bands: an exact age would link one person's values."""
    exposure = contrast.question.as_measured(contrast.design.exposure)
    if contrast.question.groups:
        return ShownGroups(contrast.question.groups, contrast.groups)
    scores, codes = np.unique(exposure, return_inverse=True)
    if len(scores) <= min(_MOST_SCORES, len(exposure) // 2):
        return ShownGroups([f"{score:.8g}" for score in scores], codes, are_scores=True)
    bands = int(np.clip(len(exposure) // (2 * FEWEST_IN_A_SUMMARY), 2, _MOST_BANDS))
    cuts = np.unique(np.quantile(exposure, np.arange(1, bands) / bands, method="lower"))
    cuts = cuts[cuts < exposure.max()]
    cuts = cuts if len(cuts) else np.unique(exposure)[-2:-1]
    ends = [number(cut) for cut in cuts]
    if len(set(ends)) < len(ends):
        ends = [f"{cut:.8g}" for cut in cuts]
    names = [f"≤ {ends[0]}", *(f"> {a} to {b}" for a, b in pairwise(ends)), f"> {ends[-1]}"]
    return ShownGroups(names, np.searchsorted(cuts, exposure).astype(np.int64))


def group_titles(cohort: Cohort, groups: ShownGroups) -> list[str]:
    """For a legend, where a band needs the name of what it is a band of."""
    if cohort.group_names:
        return groups.names
    return [f"{cohort.question.name} {name}" for name in groups.names]


def fewest_shown(study: Study) -> int:
    """Say of how many values a summary may be shown."""
    return 1 if study.shows_individuals else FEWEST_IN_A_SUMMARY


def box_of(values: Floats, study: Study) -> Floats:
    """The quantiles that a box shows. NaN for too few values, if individuals are to be hidden."""
    if len(values) < fewest_shown(study):
        return np.full(len(BOX_QUANTILES), np.nan)
    return np.asarray(np.quantile(values, BOX_QUANTILES))


def has_two_values(study: Study, position: int) -> bool:
    return study.cohort.responses[position] in study.cohort.two_valued


def _untransformed(study: Study, analysed: Floats) -> Floats:
    """A response of two values is 0 or 1, as it was tested."""
    values = study.scale.alone.inverse(analysed, np.array(study.cohort.offsets))
    return np.where(_of_two_values(study), analysed, values)


def _of_two_values(study: Study) -> Mask:
    return np.array([name in study.cohort.two_valued for name in study.cohort.responses])


@lru_cache(maxsize=8)
def in_own_units(study: Study, contrast: Contrast) -> Floats:
    """Give each of the contrast's samples as the table has it, or as a share of its whole."""
    analysed = contrast.reduction.values if contrast.reduction else contrast.y
    values = _untransformed(study, analysed)
    if (shares := study.cohort.shares) is None:
        return values
    values = np.c_[shares[contrast.samples], values[:, study.cohort.first_ratio :]]
    return np.where(np.isnan(analysed), np.nan, values)


def per_step(study: Study, outcome: Outcome) -> Outcome:
    """Give a slope for the question's step in place of one unit. A ratio of spreads is no slope."""
    step = study.question.step
    if step == 1 or outcome.test not in TESTS or TESTS[outcome.test].target != "level":
        return outcome
    scaled = replace(
        outcome,
        estimate=step * outcome.estimate,
        ci_low=step * outcome.ci_low,
        ci_high=step * outcome.ci_high,
    )
    return scaled.with_fold_change() if outcome.ratio else scaled


def is_a_share(study: Study, position: int) -> bool:
    """Whether `measured` gives this response as a fraction of a whole."""
    has_shares = bool(study.spec.proportions) or study.scale.is_of_parts
    return has_shares and position < study.cohort.first_ratio


@lru_cache(maxsize=64)
def measured(study: Study, contrast: Contrast) -> Floats:
    """Give the rows in the table's units, as the shares that were counted, or as fold changes."""
    if contrast.row_kind.is_over_time:
        is_a_fold = study.scale.has_folds & ~_of_two_values(study)
        with np.errstate(over="ignore"):
            return np.where(is_a_fold, np.exp(contrast.y), contrast.y)
    values = _untransformed(study, contrast.y)
    if study.cohort.shares is not None:
        shares = in_own_units(study, contrast)[:, : study.cohort.first_ratio]
        shares = contrast.reduction.means(shares) if contrast.reduction else shares
        values = np.c_[shares, values[:, study.cohort.first_ratio :]]
    return np.where(np.isnan(contrast.y), np.nan, values)


def shares_of_a_whole(study: Study) -> tuple[Floats, Indices] | None:
    """Each complete sample's shares and its group, if the responses are parts of one whole."""
    cohort = study.cohort
    spec = study.spec
    y = cohort.y
    codes = shown_groups(cohort.whole).codes
    if cohort.reduction:
        y = cohort.reduction.values
        codes = codes[cohort.reduction.rows]
    values = in_own_units(study, cohort.whole)
    own = slice(cohort.first_ratio)
    parts = np.where(np.isfinite(y[:, own]).any(axis=0), values[:, own], 0.0)
    complete = np.isfinite(parts).all(axis=1) & (parts.sum(axis=1) > 0)
    parts, totals = parts[complete], parts[complete].sum(axis=1)
    if not sum_to_a_whole(parts, np.ones(len(parts)) if spec.proportions else None):
        return None
    return parts / totals[:, None], codes[complete]


QUANTILE_LINES = (0.05, 0.10, 0.25, 0.50, 0.75, 0.90, 0.95)
"""Those of the paper's Figure 1."""


def residuals_by_group(contrast: Contrast, groups: ShownGroups, position: int) -> list[Floats]:
    """They are sorted, since a value less its own residual would give away the covariates."""
    residuals = np.full(len(contrast.y), np.nan)
    residuals[~np.isnan(contrast.y[:, position])] = residuals_of(*contrast.tested_on(position))
    return [np.sort(part) for part in groups.split(residuals)]


@dataclass(frozen=True)
class Trajectory:
    group: int
    times: Floats
    values: Floats
    """Replicates at one time are averaged."""


def trajectories_of(
    cohort: Cohort, groups: ShownGroups, position: int, values: Floats
) -> list[Trajectory]:
    """Give the courses of those whose change or slope was tested, from their samples' `values`."""
    reduction = cohort.reduction
    lines = []
    if reduction is None:
        return []
    for row in np.flatnonzero(np.isfinite(cohort.y[:, position])):
        own = (reduction.rows == row) & np.isfinite(values)
        times, visit = np.unique(reduction.times[own], return_inverse=True)
        means = np.bincount(visit, values[own]) / np.bincount(visit)
        lines.append(Trajectory(int(groups.codes[row]), times, means))
    # By their first value, so that no group is drawn wholly on top of another.
    return sorted(lines, key=lambda line: line.values[0])


def median_course(lines: list[Trajectory], are_visits: bool) -> Floats:
    """Give rows of a time and the quartiles there. Times that are each person's own are pooled."""
    times, values = (
        np.concatenate(part) for part in zip(*((t.times, t.values) for t in lines), strict=True)
    )
    cuts = np.unique(times)
    if len(cuts) > _MOST_SCORES and not are_visits:
        pools = int(np.clip(len(times) // FEWEST_IN_A_SUMMARY, 2, max(len(t.times) for t in lines)))
        cuts = np.quantile(times, np.arange(1, pools) / pools)
    pool = np.searchsorted(cuts, times)
    return np.array(
        [
            [np.median(times[pool == k]), *np.quantile(values[pool == k], [0.25, 0.5, 0.75])]
            for k in np.unique(pool)
        ]
    )
