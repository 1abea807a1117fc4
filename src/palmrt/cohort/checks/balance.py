"""What the groups' differences in a covariate, and in who lacks a value, can do to an estimate."""

import re
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from palmrt.cohort.asked.covariates import Covariates
from palmrt.cohort.asked.exposure import group_names
from palmrt.cohort.asked.variables import Variable
from palmrt.cohort.checks import Stages
from palmrt.cohort.checks.formulas import written
from palmrt.cohort.checks.outlook import are_uneven, uneven_responses
from palmrt.common.arrays import Mask
from palmrt.common.errors import counted, listed, some_of
from palmrt.common.messages import Message, caution, decided
from palmrt.config.analysis import Analysis
from palmrt.inference.diagnostics import misled_by_a_bend

_MOST_GROUPS = 20
_MOST_RESPONSES = 500
_FEWEST_FOR_A_SPLINE = 6


def uneven_losses(covariate: Variable, exposure: Variable, groups: Variable) -> Iterator[Message]:
    """`groups` is the exposure with its cases pooled, and its controls."""
    sides = [groups.values == value for value in np.unique(groups.values)[: _MOST_GROUPS + 1]]
    lost = np.array([covariate.missing[side].sum() for side in sides])
    sizes = np.array([side.sum() for side in sides])
    if len(sides) > _MOST_GROUPS or not are_uneven(lost, sizes):
        return
    parts = []
    for side, count, size in zip(sides, lost, sizes, strict=True):
        values = np.unique(exposure.values[side])
        names = [exposure.levels[int(v)] if exposure.levels else f"{v:g}" for v in values]
        parts.append(f"{count} of {size} ({count / size:.0%}) of {some_of(names, 3)}")
    yield caution(
        "uneven-losses",
        f"Missing values of {covariate.name!r} remove {listed(parts)}. Those who remain may be "
        "unlike the rest of their group. See whether the findings hold without that covariate.",
    )


def _covariates(stages: Stages, config: Analysis) -> list[Variable]:
    columns = Covariates(config.covariates).columns
    return [
        stages.reduced.variable(each) for each in stages.coded.variables if each.name in columns
    ]


def _share_outside(variable: Variable, own: Mask, other: Mask) -> float:
    values = variable.values[own]
    others = variable.values[other]
    if variable.levels is not None:
        return float(np.mean(~np.isin(values, others)))
    return float(np.mean((values < others.min()) | (values > others.max())))


def covariates_overlap(stages: Stages, config: Analysis) -> Iterator[Message]:
    design = stages.reduced.design
    names = stages.coded.exposure.levels
    for variable in _covariates(stages, config) if design.levels else ():
        for first, second in combinations(range(design.levels), 2):
            a = design.exposure == first
            b = design.exposure == second
            outside = min(_share_outside(variable, a, b), _share_outside(variable, b, a))
            if outside > 2 / 3 and min(a.sum(), b.sum()) > 2:
                spans = [
                    f"{variable.values[rows].min():.4g} to {variable.values[rows].max():.4g} in "
                    f"{names[level]}"
                    for rows, level in ((a, first), (b, second))
                ]
                where = listed([names[first], names[second]] if variable.levels else spans)
                yield caution(
                    "no-overlap",
                    f"The groups {'do not' if outside == 1 else 'hardly'} overlap in "
                    f"{variable.name!r} ({where}). Adjusting for it is then an extrapolation, and "
                    "a finding may be its effect and not the groups'.",
                )
                break


def curved_covariates(stages: Stages, config: Analysis) -> Iterator[Message]:
    if stages.reduced.design.people is not None:  # its test takes the rows for independent
        return
    formula = Covariates(config.covariates)
    y = stages.reduced.y
    y = y[:, :: -(-y.shape[1] // _MOST_RESPONSES)]
    terms = formula.terms
    bent: dict[str, Mask] = {}
    for variable in _covariates(stages, config):
        # Whoever wrote a function or a product of it has chosen its form.
        is_modelled = sum(variable.name in columns for columns in formula.columns_of_terms) > 1
        is_measured = not variable.levels and len(set(variable.values)) >= _FEWEST_FOR_A_SPLINE
        if variable.name in terms and is_measured and not is_modelled:
            misled = misled_by_a_bend(y, stages.reduced.design, variable.values)
            bent |= {variable.name: misled} if misled.any() else {}
    if not bent:
        return
    parts = [part.strip() for part in re.findall(r"(?:`[^`]*`|[^+`])+", formula.text)]
    splines = [f"bs({written(name)}, df=3)" for name in bent]
    text = " + ".join([*splines, *(part for part in parts if part.strip("`") not in bent)])
    count = counted(int(np.any(list(bent.values()), axis=0).sum()), "response")
    yield decided(
        "curved-covariate",
        f"The values of {count} bend with {listed(list(map(repr, bent)))}, and the exposure is not "
        "spread evenly over that. So it is adjusted for with a curve.",
        covariates=text,
    )


def zeros_in_one_group(stages: Stages, config: Analysis) -> Iterator[Message]:
    """Empty cells that were counted as 0 can make a finding by themselves."""
    coded = stages.coded
    responses = stages.responses
    are_counted = config.values == "counts" and any(file.long for file in config.panels)
    if (absent := responses.absent) is None or are_counted or not coded.exposure.levels:
        return
    names = group_names(coded.exposure, config.exposure, coded.exposure.name)
    groups = [coded.design.exposure == level for level in range(len(names))]
    zeros = np.array([absent[rows].sum(axis=0) for rows in groups])
    sizes = np.sum(groups, axis=1)
    if sizes.all() and len(uneven := uneven_responses(zeros, sizes)):
        counts = zip(zeros[:, uneven[0]], sizes, names, strict=True)
        yield caution(
            "uneven-zeros",
            "The absent values that were counted as 0 fall mostly in one group in "
            f"{some_of((responses.labels[j] for j in uneven), 4)} ("
            f"{'for the first, ' * (len(uneven) > 1)}"
            f"{listed([f'{count} of {size} in {name}' for count, size, name in counts])}). "
            "If absent can mean not measured, these zeros make a false finding.",
        )
