"""A study's results, from a result folder or a published table, in one form."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from palmrt.analysis.folder import load_study
from palmrt.inference.registry import TESTS, Target
from palmrt.inference.results import OK
from palmrt.report.text.meanings import effect_name, scale_name
from palmrt.report.text.participants import group_sizes, head_count
from palmrt.report.text.phrases import phrases_of
from palmrt.report.text.run_cautions import threats

UNSTATED = "unstated"
"""The name of the test in a table that gives none. It is taken for a test of level."""

MEASURES = ("estimate", "ci_low", "ci_high", "p_value")

Sides = tuple[str, str]
"""A group and its reference, or a later and an earlier visit. Both are empty if unknown."""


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
    is_finding: bool = False
    """Whether its own study takes it for one."""

    @classmethod
    def of(cls, numbers: Mapping[str, float]) -> "Effect":
        estimate, low, high, p_value = (float(numbers.get(name, math.nan)) for name in MEASURES)
        return cls(estimate, low, high, p_value)

    def sign(self, target: Target) -> float:
        """Give 1 for higher or wider, -1 for lower or narrower, and NaN if that is not known."""
        null = float(target == "spread")
        if math.isnan(self.estimate) and (self.ci_low > null or self.ci_high < null):
            return 1.0 if self.ci_low > null else -1.0
        return float(np.sign(self.estimate - null))

    def reversed(self, target: Target) -> "Effect":
        """With the two groups in each other's places."""
        values = np.array([self.estimate, self.ci_high, self.ci_low])
        with np.errstate(divide="ignore"):
            estimate, low, high = (1 / values if target == "spread" else -values).tolist()
        return replace(self, estimate=estimate, ci_low=low, ci_high=high)


@dataclass(frozen=True)
class StudyRow:
    response: str
    aliases: tuple[str, ...] = ()
    """Its other names, the one to show first."""
    contrast: Sides = ("", "")
    deviation: float = math.nan
    """The standard deviation of its values, where that is known."""
    effects: dict[str, Effect] = field(default_factory=dict)
    """By test."""
    axes: tuple[Sides, ...] = ()
    """What the question compares, where that is not two groups: such as the ends of a trend."""
    times: tuple[Sides, ...] = ()
    """The visits between which a change was taken."""
    visit: str = ""
    """The later one, if the row is one contrast of a time course."""
    exposure: str = ""
    """Its name, if the study has a list of them."""

    @property
    def contrast_name(self) -> str:
        groups = " vs ".join(filter(None, self.contrast))
        return ", ".join(filter(None, [self.exposure, groups, self.visit]))

    @property
    def label(self) -> str:
        return self.aliases[0] if self.aliases else self.response

    def turned(self, groups: bool, times: bool) -> "StudyRow":
        """Reverse what is compared, or the direction of time, which leaves a spread as it is."""
        effects = {}
        for test, effect in self.effects.items():
            target = target_of(test)
            is_reversed = groups != (times and target == "level")
            effects[test] = effect.reversed(target) if is_reversed else effect
        contrast = self.contrast[::-1] if groups else self.contrast
        return replace(self, contrast=contrast, effects=effects)


@dataclass(frozen=True)
class ComparedStudy:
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
    exposure: str = ""
    """The column of its one exposure, by which it is found in another study's list."""
    is_a_table: bool = False
    own_findings: str = ""
    """What makes a result one of its own findings, in words."""

    @property
    def responses(self) -> list[str]:
        return list(dict.fromkeys(row.response for row in self.rows))

    @property
    def has_one_contrast(self) -> bool:
        return len({row.contrast_name for row in self.rows}) == 1


def study_in_folder(path: Path, name: str) -> ComparedStudy:
    study = load_study(path)
    cohort = study.cohort
    rows = []
    study.refuse_if_edited()
    cautions = []
    tests = [test for chosen in study.chosen_tests for test in study.tests_of(chosen.target)]
    has_wrong_ratios = cohort.record.said("wrong-ratios")
    if has_wrong_ratios:
        cautions.append(
            f"The ratios of spreads of {name} are left out: under strata, palmrt 1.0.0 got them "
            "wrong. Run that analysis again."
        )
    for row in study.effect_rows:
        effects = {}
        for test in (test for test in tests if row.of(test).status == OK):
            outcome = row.of(test)
            sizes = (outcome.estimate, outcome.ci_low, outcome.ci_high)
            if has_wrong_ratios and test.target == "spread":
                sizes = (math.nan, math.nan, math.nan)
            effects[test.name] = Effect(*sizes, outcome.p_value, row.is_found_by(test))
        question = row.contrast.question
        compared = StudyRow(
            response=cohort.responses[row.position],
            aliases=(row.label,),
            contrast=question.sides,
            deviation=row.study.deviations[row.position],
            effects=effects,
            axes=tuple(axis for axis in question.axes if axis != question.sides),
            times=tuple(row.contrast.row_kind.axes),
            visit=row.contrast.visit,
            exposure=row.contrast.exposure,
        )
        rows.append(compared)
    over_time = f", in the {study.row_kind.description}" if study.row_kind.axes else ""
    checksums = frozenset(file["sha256"] for file in study.run["inputs"].values())
    own_cautions = [f"In {name}: {text}" for text in threats(study)]
    return ComparedStudy(
        name=name,
        rows=rows,
        tests=[test.name for test in tests],
        scale=scale_name(study),
        has_folds=study.has_ratios,
        direction=phrases_of(study.question).direction + over_time,
        confidence=1 - study.spec.alpha,
        synthetic=study.spec.synthetic,
        checksums=checksums,
        cautions=(*cautions, *own_cautions),
        size="; ".join(group_sizes(cohort.whole)) or head_count(cohort.whole),
        effect_name=effect_name(study),
        exposure="" if study.is_a_screen else study.spec.exposure.column,
        own_findings=f"a q-value of at most {study.spec.fdr:g} among all its responses",
    )
