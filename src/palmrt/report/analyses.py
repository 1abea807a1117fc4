"""The main analysis and its comparisons, lined up response by response."""

import math
from dataclasses import dataclass

from palmrt.inference.registry import RegisteredTest, Target
from palmrt.report.folder import ResponseRow, ResultFolder

MAIN = "Main analysis"


@dataclass(frozen=True)
class Estimates:
    """One contrast of one analysis, by the test behind its findings."""

    name: str
    folder: ResultFolder
    test: RegisteredTest
    direction: str
    rows: dict[str, ResponseRow]
    """By response."""


def named_analyses(folder: ResultFolder) -> list[tuple[str, ResultFolder]]:
    return [(MAIN, folder), *folder.comparisons.items()]


def estimates_of(folder: ResultFolder, target: Target) -> list[Estimates]:
    columns = []
    for name, analysis in named_analyses(folder):
        contrasts: dict[str, dict[str, ResponseRow]] = {}
        for row in analysis.effect_rows:
            contrasts.setdefault(row.contrast, {})[analysis.cohort.responses[row.position]] = row
        columns += [
            Estimates(name, analysis, test, contrast or analysis.direction, rows)
            for test in filter(None, [analysis.choices[target].test])
            for contrast, rows in contrasts.items()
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
