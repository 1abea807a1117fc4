"""Whether two studies' estimates can be read off one axis."""

from dataclasses import dataclass

import numpy as np

from palmrt.compare.compared import UNSTATED, ComparedStudy, title_of
from palmrt.compare.conjunction import Family, Replication
from palmrt.inference.registry import TESTS

_OTHER_UNITS = 10
"""Cohorts differ in spread by a factor of a few; percentages and fractions, by a hundred."""


@dataclass(frozen=True)
class Comparability:
    shares_an_axis: bool
    remarks: list[str]


def scale_of(study: ComparedStudy) -> str:
    return study.scale or ("log values" if study.has_folds else "a scale that it does not state")


def _ratio_of_units(family: Family) -> float:
    """The second study's typical size over the first's: of the SDs, or else of the intervals."""
    sizes = np.array([[e.first_row.deviation, e.second_row.deviation] for e in family.effects])
    if np.isnan(sizes).any(axis=1).all():
        sizes = np.array(
            [[s.ci_high - s.ci_low for s in (e.first, e.second)] for e in family.effects]
        )
    sizes = sizes[(np.isfinite(sizes) & (sizes > 0)).all(axis=1)]
    return float(np.median(sizes[:, 1] / sizes[:, 0])) if len(sizes) else 1.0


def comparability(replication: Replication, family: Family) -> Comparability:
    first = replication.first
    second = replication.second
    differences = []
    tests = [TESTS.get(name) for name in (family.first_test, family.second_test)]
    estimands = {test and test.estimand for test in tests}
    are_alike = len(estimands) == 1 and any(test and test.for_small_designs for test in tests)
    if family.first_test != family.second_test and not are_alike:
        differences.append(
            f"The studies' tests of {family.target} differ: {first.name} has "
            f"{title_of(family.first_test)}, and {second.name} {title_of(family.second_test)}."
        )
    unstated = [study.name for study in (first, second) if study.scale is None]
    stated = [study.scale for study in (first, second) if study.scale]
    usual = "log values" if first.has_folds else "untransformed values"
    if first.has_folds != second.has_folds or len({*stated, *([usual] if unstated else [])}) > 1:
        differences.append(
            f"The scales differ, or may: {first.name} analysed {scale_of(first)}, and "
            f"{second.name} {scale_of(second)}."
        )
    elif family.target == "level" and not first.has_folds:
        ratio = _ratio_of_units(family)
        if not 1 / _OTHER_UNITS < ratio < _OTHER_UNITS:
            differences.append(
                f"The units seem to differ: the numbers of {second.name} are about {ratio:.2g} "
                f"times those of {first.name}."
            )
    if differences:
        consequence = (
            "Each study therefore has its own axis. Compare the directions, not the sizes."
        )
        return Comparability(False, [*differences, consequence])
    remarks = [
        f"{name} does not state its scale. Its estimates share an axis with the other's on the "
        f"assumption that both are of {usual} in the same units."
        for name in unstated
    ]
    if any(test and test.for_small_designs for test in tests):
        remarks.append("The moderated test's error rate is approximate, so the q-values are too.")
    if family.first_test == UNSTATED:
        remarks.append("Neither table names its test, so the estimates may be of different things.")
    return Comparability(True, remarks)
