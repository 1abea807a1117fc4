"""The main analysis and its comparisons, lined up response by response."""

import math
from collections import defaultdict
from dataclasses import dataclass

from palmrt.analysis.study import ResponseRow, Study
from palmrt.cohort.sides.contrast import Contrast
from palmrt.inference.registry import RegisteredTest, Target

MAIN = "Main analysis"


@dataclass(frozen=True)
class Estimates:
    """One contrast of one analysis, by the test behind its findings."""

    name: str
    study: Study
    test: RegisteredTest
    contrast: Contrast
    rows: dict[str, ResponseRow]
    """By response."""


def named_analyses(study: Study) -> list[tuple[str, Study]]:
    return [(MAIN, study), *study.comparisons.items()]


def estimates_of(study: Study, target: Target) -> list[Estimates]:
    columns = []
    for name, analysis in named_analyses(study):
        test = analysis.spec.test_of(target)
        for member in analysis.members if test else ():
            by_contrast: dict[Contrast, dict[str, ResponseRow]] = defaultdict(dict)
            for row in member.effect_rows:
                by_contrast[row.contrast][member.cohort.responses[row.position]] = row
            columns += [
                Estimates(name, member, test, *each) for each in by_contrast.items() if test
            ]
    return columns


def ranked_responses(columns: list[Estimates]) -> dict[str, str]:
    """Each response that any analysis tested, with its label. The smallest q-value comes first."""
    evidence: dict[str, list[tuple[float, float]]] = {}
    labels: dict[str, str] = {}
    for column in columns:
        for response, row in column.rows.items():
            if not math.isnan((outcome := row.of(column.test)).q_value):
                evidence.setdefault(response, []).append((outcome.q_value, outcome.p_value))
                labels.setdefault(response, row.label)
    return {
        name: labels[name] for name in sorted(evidence, key=lambda name: sorted(evidence[name]))
    }
