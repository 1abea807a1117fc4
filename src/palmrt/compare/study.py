"""A study's results, from a result folder or a published table, in one form."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from palmrt.common.errors import InputError
from palmrt.inference.registry import TESTS, Target
from palmrt.inference.results import OK
from palmrt.report.folder import ResultFolder
from palmrt.report.text.participants import group_sizes, head_count
from palmrt.report.text.run_cautions import threats
from palmrt.report.text.scale import effect_name

UNSTATED = "unstated"
"""The name of the test in a table that gives none. It is taken for a test of level."""

Contrast = tuple[str, str]
"""A group and its reference; two empty names if the study does not say."""


def target_of(test: str) -> Target:
    return TESTS[test].target if test in TESTS else "level"


def title_of(test: str) -> str:
    return TESTS[test].title if test in TESTS else f"{test} test"


@dataclass(frozen=True)
class Effect:
    estimate: float = math.nan
    ci_low: float = math.nan
    ci_high: float = math.nan
    p_value: float = math.nan

    def sign(self, target: Target) -> float:
        """1 for higher or wider, -1 for lower or narrower; NaN without an estimate."""
        return float(np.sign(self.estimate - (target == "spread")))

    def reversed(self, target: Target) -> "Effect":
        """With the two groups in each other's places."""
        values = np.array([self.estimate, self.ci_high, self.ci_low])
        with np.errstate(divide="ignore"):
            estimate, low, high = (1 / values if target == "spread" else -values).tolist()
        return Effect(estimate, low, high, self.p_value)


@dataclass(frozen=True)
class StudyRow:
    response: str
    aliases: tuple[str, ...] = ()
    """Its other names, the one to show first."""
    contrast: Contrast = ("", "")
    deviation: float = math.nan
    """The standard deviation of its values, where that is known."""
    effects: dict[str, Effect] = field(default_factory=dict)
    """By test."""

    @property
    def label(self) -> str:
        return self.aliases[0] if self.aliases else self.response

    def reversed(self) -> "StudyRow":
        effects = {test: e.reversed(target_of(test)) for test, e in self.effects.items()}
        return replace(self, contrast=self.contrast[::-1], effects=effects)


@dataclass(frozen=True)
class Study:
    name: str
    rows: list[StudyRow]
    tests: list[str]
    """Within each target, the one behind its findings comes first."""
    scale: str | None = None
    """In words; None if the study does not say."""
    has_folds: bool = False
    direction: str | None = None
    confidence: float | None = None
    synthetic: bool = False
    checksums: frozenset[str] = frozenset()
    cautions: tuple[str, ...] = ()
    size: str = ""
    """In words; empty if the study does not say."""
    effect_name: str = "Fold change"

    @property
    def responses(self) -> list[str]:
        return list(dict.fromkeys(row.response for row in self.rows))

    @property
    def has_one_contrast(self) -> bool:
        return len({row.contrast for row in self.rows}) == 1


def _opened(path: Path) -> ResultFolder:
    try:
        return ResultFolder(path)
    except FileNotFoundError as error:
        raise InputError(
            f"{path} is not a finished result folder: it has no {Path(error.filename).name}. Give "
            "the outdir of a run that has ended, or a table of results."
        ) from None
    except (ValueError, KeyError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{path} is damaged ({cause}). Run its analysis again.") from None


def study_in_folder(path: Path, name: str) -> Study:
    folder = _opened(path)
    cohort, rows, cautions = folder.cohort, [], []
    tests = [test for each in folder.choices.values() if each.test for test in each.tests]
    if folder.has_wrong_ratios:
        cautions.append(
            f"The ratios of spreads of {name} are left out: under strata, palmrt 1.0.0 got them "
            "wrong. Run that analysis again."
        )
    for row in folder.effect_rows:
        effects = {}
        for test in (test for test in tests if row.of(test).status == OK):
            outcome = row.of(test)
            effects[test.name] = (
                Effect(p_value=outcome.p_value)
                if folder.has_wrong_ratios and test.target == "spread"
                else Effect(outcome.estimate, outcome.ci_low, outcome.ci_high, outcome.p_value)
            )
        contrast = cohort.pair_names[row.place - 1] if row.contrast else ("", "")
        if folder.kind == "groups":
            contrast = (cohort.levels[1], cohort.levels[0])
        response, deviation = cohort.responses[row.position], folder.deviations[row.position]
        rows.append(StudyRow(response, (row.label,), contrast, deviation, effects))
    return Study(
        name=name,
        rows=rows,
        tests=[test.name for test in tests],
        scale=folder.scale,
        has_folds=folder.has_folds,
        direction=folder.direction,
        confidence=1 - folder.config.alpha,
        synthetic=folder.config.synthetic,
        checksums=frozenset(file["sha256"] for file in folder.run["inputs"].values()),
        cautions=(*cautions, *(f"In {name}: {text}" for text in threats(folder))),
        size="; ".join(group_sizes(cohort)) or head_count(cohort),
        effect_name=effect_name(folder),
    )
