"""Settings that cost much power, each with the line that gets it back."""

from collections.abc import Iterator

import numpy as np

from palmrt.cohort.checks import Stages
from palmrt.cohort.covariates import Covariates
from palmrt.common.arrays import Floats
from palmrt.common.errors import counted, some_of, yaml_text
from palmrt.common.notes import Note
from palmrt.config.analysis import Analysis
from palmrt.inference.descriptive import skewness
from palmrt.inference.permutations import arrangements
from palmrt.inference.registry import TESTS

_MANY_LEVELS = 6
_HEAVY_OFFSET = 0.1
"""As a share of a response's median. It then turns a twofold change into 1.87 or less."""
_NEAR_THE_WHOLE = 0.8
_SHARE_NEAR_THE_WHOLE = 0.2
_SKEWED_EXPOSURE = 1.0
_FEWEST_VALUES_OF_AN_EXPOSURE = 8


def batches_as_covariates(stages: Stages, config: Analysis) -> Iterator[Note]:
    formula = Covariates(config.covariates)
    design = stages.reduced.design
    if design.people is not None or config.strata:
        return
    if design.strata.any() or not any(TESTS[name].permutes for name in config.tests):
        return
    for variable in stages.coded.variables:
        count = len(variable.levels or [])
        terms = [columns for columns in formula.columns_of_terms if variable.name in columns]
        if count < _MANY_LEVELS or terms != [[variable.name]]:
            continue
        rows = stages.reduced.variable(variable).codes
        reduction = stages.reduced.reduction
        is_shared = reduction is None or (rows[reduction.rows] == variable.codes).all()
        if is_shared and arrangements(stages.reduced.design.x, rows) > 1:
            yield Note(
                "advice",
                f"{variable.name!r} has {count} values. As a covariate it costs the permutation "
                "tests much power, since they fit each of its columns twice. To compare the "
                "samples within each value instead, write:",
                f"covariates: {yaml_text(formula.without(variable.name))}\n"
                f"strata: {yaml_text(variable.name)}",
                is_safe=True,
            )
            return


def heavy_offsets(stages: Stages, config: Analysis) -> Iterator[Note]:
    rule = config.transform
    responses = stages.responses
    if rule.offset != "auto" or not rule.is_logarithmic or rule.match_totals:
        return
    heavy = [
        label
        for label, offset, values in zip(
            responses.labels, responses.offsets, responses.untransformed.T, strict=True
        )
        if offset and (values > 0).any() and offset > _HEAVY_OFFSET * np.median(values[values > 0])
    ]
    if heavy:
        yield Note(
            "warning",
            f"`offset: auto` adds so much to every value of {some_of(heavy, 4)} that a fold change "
            "is understated. To replace only the zeros, write:",
            f"transform: {rule.written_with(offset='zeros')}",
            is_safe=True,
        )


def _whole_of(values: Floats) -> float | None:
    """Give 1 or 100, if the values could all be fractions or percentages."""
    least = np.fmin.reduce(values, axis=None, initial=np.nan)
    most = np.fmax.reduce(values, axis=None, initial=np.nan)
    if not 0 <= least <= most <= 100:
        return None
    return 1 if most <= 1 else 100


def shares_near_the_whole(stages: Stages, config: Analysis) -> Iterator[Note]:
    rule = config.transform
    values = stages.responses.untransformed
    whole = _whole_of(values)
    if rule.name not in ("none", "log") or rule.match_totals or not whole:
        return
    if config.markers or config.ratios:
        return
    medians = np.nanmedian(values[:, np.isfinite(values).any(axis=0)], axis=0)
    count = int((medians >= _NEAR_THE_WHOLE * whole).sum())
    if count >= _SHARE_NEAR_THE_WHOLE * len(medians):
        yield Note(
            "advice",
            f"The values look like shares of {whole:g}, and {counted(count, 'response')} of "
            f"{len(medians):,} come close to that limit, where differences are squeezed. If they "
            "are shares, the logit scale has more power:",
            f"transform: {{name: logit, out_of: {whole:g}, offset: zeros}}",
            is_safe=True,
        )


def skewed_exposure(stages: Stages, config: Analysis) -> Iterator[Note]:
    exposure = stages.coded.exposure
    values = exposure.values
    if exposure.levels or exposure.steps or config.exposure.transform or values.min() <= 0:
        return
    if len(np.unique(values)) < _FEWEST_VALUES_OF_AN_EXPOSURE:
        return
    if skewness(values) > max(_SKEWED_EXPOSURE, 2 * abs(skewness(np.log(values)))):
        yield Note(
            "advice",
            f"{exposure.name!r} is skewed, so its few largest values would decide the slopes. To "
            "estimate the effect of each doubling instead, write:",
            f"exposure: {config.exposure.written_with(transform='log')}",
            is_safe=True,
        )
