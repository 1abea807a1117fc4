"""Batches, visits and traits that are uneven over the groups, and so can pass for their effect."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from palmrt.cohort.asked.covariates import Covariates
from palmrt.cohort.checks import Stages
from palmrt.cohort.checks.formulas import written
from palmrt.cohort.measured.responses import design_roles
from palmrt.cohort.sides.pairing import varying_and_all
from palmrt.common.arrays import Floats
from palmrt.common.errors import listed
from palmrt.common.messages import Answer, Message, Notes, answer, caution, decided, stop
from palmrt.config.analysis import Analysis
from palmrt.inference.feasibility import is_determined
from palmrt.inference.spans import plain_basis_of
from palmrt.inference.strata import centred_within
from palmrt.tables import vocabulary as words
from palmrt.tables.headers import mostly_text
from palmrt.tables.numbers import as_numbers
from palmrt.tables.people import is_constant_within, likely_visits, person_keys
from palmrt.tables.table import Column
from palmrt.tables.vocabulary import names_a_batch

# docs/method.md defines the measure that these two bound.
_UNEVEN_BATCHES = 1.5
_UNEVEN_VISITS = 0.25
"""A time course can move a response by many standard deviations, and a batch seldom does."""
_MOST_VISITS = 12
_UNEVEN_TRAIT = 0.5
"""A standardised difference."""
_BEYOND_CHANCE = 2.0


def _free_exposure(stages: Stages) -> Floats:
    """Give what the covariates and strata leave of the exposure, in columns of unit length."""
    design = stages.reduced.design
    x = centred_within(design.x, design.strata)
    basis = plain_basis_of(centred_within(design.z, design.strata))
    left = x - basis.T @ (basis @ x)
    return np.asarray(left / np.linalg.norm(left, axis=0).clip(min=1e-12))


def _unevenness(labels: list[str], stages: Stages) -> float:
    """Give the variance that a unit effect of these labels adds to an estimate, over its own.

    It is 0 if every label is shared evenly, and about 1 if they were dealt to the rows at random.
    """
    weights = _free_exposure(stages)
    if reduction := stages.reduced.reduction:
        weights = (weights / np.bincount(reduction.rows)[:, None])[reduction.rows]
        if stages.reduced.design.people is not None:  # a person's rows then count about as one
            sizes = np.bincount(reduction.people)[reduction.people]
            weights = weights / np.sqrt(sizes)[reduction.rows, None]
    codes = np.unique(labels, return_inverse=True)[1]
    return max(float((np.bincount(codes, column) ** 2).sum()) for column in weights.T)


def _without_a_role(stages: Stages, config: Analysis) -> list[Column]:
    used = {*stages.responses.names, *design_roles(config)}
    columns = stages.coded.samples.table.columns.values()
    return [c for c in columns if c.name not in used and not config.ignores(c.name)]


def uneven_batches(stages: Stages, config: Analysis) -> Iterator[Message]:
    """Batches that each hold one group alone are left to the check of nested units."""
    if config.visits.is_over_time:
        return
    for column in (c for c in _without_a_role(stages, config) if names_a_batch(c.name)):
        labels = person_keys(column)
        is_nested = is_constant_within(labels, stages.coded.conditions.tolist())
        if is_nested or "" in labels or _unevenness(labels, stages) <= _UNEVEN_BATCHES:
            continue
        name = column.name
        formula = " + ".join(
            filter(None, [Covariates(config.covariates).text, f"C({written(name)})"])
        )
        adjusted = {"covariates": formula} if config.strata else {"strata": name}
        yield stop(
            "uneven-batches",
            f"The exposure is spread unevenly over the {len(set(labels))} values of {name!r}, so "
            "any difference between those would pass for its effect. Are they batches?",
            Answer("They are, and the samples are compared within them.", adjusted),
            answer("They have no effect on the values.", ignore=[name]),
        )


def _visit_term(column: Column, stages: Stages) -> str | None:
    """Give the term that adjusts for the visits, if they are uneven and it can be fitted."""
    labels = person_keys(column)
    if "" in labels:
        return None
    term = f"C({written(column.name)})"
    if len(set(labels)) > _MOST_VISITS:
        if mostly_text(column.cells):
            return None
        times = as_numbers(column, Notes())
        labels = list(map(str, np.searchsorted(np.quantile(times, [0.25, 0.5, 0.75]), times)))
        term = f"bs({written(column.name)}, df=3)"
    indicators = np.equal.outer(labels, sorted(set(labels))).astype(np.float64)
    design = stages.coded.design
    if is_determined(design.x, np.c_[design.z, indicators]):
        return None
    return term if _unevenness(labels, stages) > _UNEVEN_VISITS else None


def uneven_visits(stages: Stages, config: Analysis) -> Iterator[Message]:
    """A mean over the early visits differs from one over all, whatever the group."""
    rule = config.visits
    samples = stages.reduced.samples
    if (
        not samples.schedule
        or rule.summary not in (None, "weighted")
        or varying_and_all(samples)[0]
    ):
        return
    formula = Covariates(config.covariates)
    name = rule.column or likely_visits(_without_a_role(stages, config))
    if name is None or name in (*formula.columns, config.strata):
        return
    if (term := _visit_term(stages.coded.samples.table.columns[name], stages)) is None:
        return
    yield decided(
        "uneven-visits",
        f"The groups' samples are from different values of {name!r}, so each sample is adjusted "
        "for that, and then weighted.",
        covariates=" + ".join(filter(None, [formula.text, term])),
        visits={"summary": "weighted"},
    )


def unadjusted_traits(stages: Stages, config: Analysis) -> Iterator[Message]:
    """Whether to adjust for age or sex is part of the question, so that is left to the user."""
    design = stages.reduced.design
    uneven = []
    for column in (c for c in _without_a_role(stages, config) if words.names_a_trait(c.name)):
        labels = pd.Series(person_keys(column)).replace("", None)
        values = pd.to_numeric(labels, errors="coerce").to_numpy(dtype=np.float64)
        if labels.nunique() == 2:
            values = (
                (labels == labels.dropna().min())
                .mask(labels.isna())
                .to_numpy(np.float64, na_value=np.nan)
            )
        reduction = stages.reduced.reduction
        values = reduction.means(values[:, None])[:, 0] if reduction else values
        known = np.isfinite(values)
        if 2 * known.sum() < len(known) or not np.ptp(values[known]) or design.levels != 2:
            continue
        controls, cases = (values[known & (design.exposure == level)] for level in (0, 1))
        if min(len(controls), len(cases)) > 1:
            gap = abs(cases.mean() - controls.mean()) / values[known].std()
            chance = _BEYOND_CHANCE * np.sqrt(1 / len(controls) + 1 / len(cases))
            uneven += [repr(column.name)] if gap > max(_UNEVEN_TRAIT, chance) else []
    if uneven:
        yield caution(
            "not-adjusted",
            f"The groups differ in {listed(uneven)}, for which the tests do not adjust. A finding "
            "may be the effect of that.",
        )
