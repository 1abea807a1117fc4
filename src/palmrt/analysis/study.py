"""An analysed study in memory: its cohort, its tables, and the rows that a report shows."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from palmrt.analysis.privacy import Redactor
from palmrt.analysis.tabulation import Results
from palmrt.analysis.tsv import outcomes_in
from palmrt.cohort.checks.attainable_p import Resolution, resolution
from palmrt.cohort.model import Cohort, Record
from palmrt.cohort.sides.contrast import Contrast
from palmrt.common.arrays import Floats
from palmrt.common.errors import InputError
from palmrt.common.files import FORMAT_VERSION
from palmrt.config.analysis import Analysis
from palmrt.config.base import validated
from palmrt.config.blocks import as_list
from palmrt.inference.descriptive import deviations_within
from palmrt.inference.design import Design
from palmrt.inference.registry import TESTS, RegisteredTest, Target
from palmrt.inference.results import CONTRAST_COLUMNS, OK, RESULT_COLUMNS, Outcome

_NOT_RUN = Outcome(test="", n=0, status="not run")


@dataclass(frozen=True)
class ResponseRow:
    """One response in one contrast, with the outcomes of all its tests."""

    study: "Study" = field(compare=False, repr=False)
    """In a list of exposures, it is the study of this row's exposure alone."""
    position: int
    label: str
    contrast: Contrast
    outcomes: dict[str, Outcome] = field(default_factory=dict, compare=False)

    @property
    def title(self) -> str:
        return f"{self.label} ({self.contrast.title})" if self.contrast.title else self.label

    @property
    def is_joint(self) -> bool:
        """Whether it holds the joint test of several contrasts, and so has no estimate."""
        return not self.contrast.name and bool(self.study.cohort.parts)

    @property
    def is_a_finding(self) -> bool:
        return any(outcome.finding for outcome in self.outcomes.values())

    @property
    def has_two_values(self) -> bool:
        return self.contrast.matrix.has_two_values(self.position)

    @property
    def y(self) -> Floats:
        return self.contrast.y[:, self.position]

    @property
    def tested_on(self) -> tuple[Floats, Design]:
        return self.contrast.tested_on(self.position)

    def of(self, test: RegisteredTest | None) -> Outcome:
        """If the test did not run, every number is NaN, and every comparison with it false."""
        return self.outcomes.get(test.name, _NOT_RUN) if test else _NOT_RUN

    def is_found_by(self, test: RegisteredTest | None) -> bool:
        """Whether it is a finding, or would be one if the findings rested on this test."""
        return self.of(test).verdict == "found"

    def is_withheld_by(self, test: RegisteredTest | None) -> bool:
        """Whether it is no finding in spite of its q-value."""
        return self.of(test).verdict not in ("", "found")


class Study:
    def __init__(
        self,
        cohort: Cohort,
        tables: Results,
        run: dict[str, Any],
        path: Path,
        comparisons: dict[str, "Study"],
        edited: Iterable[str] = (),
    ) -> None:
        """`run` is the content of run.json, and `path` is where the study is or would be saved.

        `edited` names the tables that were changed by hand after they were written.
        """
        self.edited = [path / name for name in edited]
        self.spec = cohort.spec
        self.scale = cohort.scale
        self.cohort = cohort
        self.tables = tables
        self.run = run
        self.path = path
        self.comparisons = comparisons
        self.question = cohort.question
        self.row_kind = cohort.row_kind
        self.tests = [TESTS[name] for name in self.spec.tests if not cohort.why_not(TESTS[name])]
        self.level_test = self.spec.test_of("level")
        self.spread_test = self.spec.test_of("spread")
        self.chosen_tests = [test for test in (self.level_test, self.spread_test) if test]
        self.tails_test = self.spec.test_of("tails")
        self.finding_tests = [*self.chosen_tests, *filter(None, [self.tails_test])]
        self.has_ratios = self.scale.has_folds or self.question.has_ratios
        self.is_a_screen = bool(cohort.entries)
        self._resolutions: dict[str, Resolution] = {}

    def refuse_if_edited(self) -> None:
        if edited := [path for each in (self, *self.comparisons.values()) for path in each.edited]:
            raise InputError(
                f"{edited[0]} was changed after palmrt wrote it, and palmrt reports only its own "
                "numbers. Run the analysis again, which keeps your version in earlier/."
            )

    def presented_as(self, config: Analysis, comparisons: dict[str, "Study"]) -> "Study":
        """Give the same numbers under a config that differs only in how it shows them."""
        self.refuse_if_edited()
        spec = self.spec.presented_as(config)
        keys = {
            "config": config.as_dict(),
            "spec": spec.as_dict(),
            "format_version": FORMAT_VERSION,
        }
        cohort = replace(self.cohort, spec=spec)
        return Study(cohort, self.tables, self.run | keys, Path(config.outdir), comparisons)

    def at(self, path: Path) -> "Study":
        """Give the same study, with another folder to be saved in."""
        config = validated(Analysis, self.run["config"] | {"outdir": str(path)}, str(path))
        others = {n: each.at(path / "comparisons" / n) for n, each in self.comparisons.items()}
        return self.presented_as(config, others)

    @property
    def results(self) -> pd.DataFrame:
        return self.tables.results

    @property
    def contrasts(self) -> pd.DataFrame:
        return self.tables.contrasts

    @property
    def sets(self) -> pd.DataFrame:
        return self.tables.sets

    @property
    def set_members(self) -> pd.DataFrame:
        return self.tables.set_members

    @cached_property
    def redactor(self) -> Redactor:
        return Redactor(Analysis(**self.run["config"]), self.cohort.identifiers)

    @cached_property
    def record(self) -> Record:
        """The cohort's record as a report may show it."""
        return self.redactor.record(self.cohort.record)

    @property
    def shows_individuals(self) -> bool:
        return self.spec.report.individual_data

    def tests_of(self, target: Target) -> list[RegisteredTest]:
        """Those that ran. If any is behind the findings, it is the first."""
        return self.cohort.tests_of(target)

    def drawn_tests(self, target: Target) -> list[RegisteredTest]:
        """A figure has room for two: the findings' test, and the next with another estimand."""
        by_estimand: dict[str, RegisteredTest] = {}
        for test in self.tests_of(target) if self.spec.test_of(target) else ():
            if test.estimand:
                by_estimand.setdefault(test.estimand, test)
        return list(by_estimand.values())[:2]

    def resolution(self, test: RegisteredTest) -> Resolution:
        if test.name not in self._resolutions:
            self._resolutions[test.name] = resolution(self.cohort, test)
        return self._resolutions[test.name]

    def smallest_p(self, test: RegisteredTest) -> float:
        """Give the least p-value of a permutation test here. A real response may just beat it."""
        seen = (row.of(test).p_value for row in self.effect_rows)
        return float(np.fmin.reduce([self.resolution(test).smallest_p, *seen]))

    @cached_property
    def members(self) -> list["Study"]:
        """A study for each exposure of a list, with the list's q-values. Else it is this one."""
        if not self.is_a_screen:
            return [self]
        tables = dict(iter(self.tables.table.groupby("exposure", sort=False)))
        return [
            Study(
                replace(entry, spec=entry.spec.presented_as(self.spec)),
                replace(self.tables, table=tables.get(entry.whole.exposure, self.tables.table[:0])),
                self.run,
                self.path,
                {},
            )
            for entry in self.cohort.entries
        ]

    @cached_property
    def rows(self) -> list[ResponseRow]:
        if self.is_a_screen:
            of_members = (row for member in self.members for row in member.rows)
            return sorted(of_members, key=lambda row: row.position)
        positions = {name: position for position, name in enumerate(self.cohort.responses)}
        rows: dict[tuple[int, Contrast], ResponseRow] = {}
        for outcome in outcomes_in(self.tables.table):
            position = positions[outcome.response]
            contrast = self.cohort.by_key[outcome.key]
            row = ResponseRow(self, position, self.cohort.labels[position], contrast)
            rows.setdefault((position, contrast), row).outcomes[outcome.test] = outcome
        return sorted(rows.values(), key=lambda row: row.position)

    def finding_rows(self) -> pd.DataFrame:
        """Give the findings, with the columns of the tables."""
        found = [vars(each) for row in self.rows for each in row.outcomes.values() if each.finding]
        has_parts = any(member.cohort.parts for member in self.members)
        columns = [*CONTRAST_COLUMNS, "strongest"] if has_parts else RESULT_COLUMNS
        return pd.DataFrame(found).reindex(columns=columns)

    @cached_property
    def set_outcomes(self) -> list[Outcome]:
        """Those of the test behind the sets' findings."""
        outcomes = []
        for outcome, row in zip(outcomes_in(self.sets), self.sets.to_dict("records"), strict=True):
            p_value = row.get(f"p_{outcome.test}", outcome.p_value)
            q_value = row.get(f"q_{outcome.test}", outcome.q_value)
            status = outcome.status if math.isnan(p_value) else OK
            outcomes.append(replace(outcome, p_value=p_value, q_value=q_value, status=status))
        return outcomes

    @property
    def set_test(self) -> RegisteredTest:
        return next((TESTS[each.test] for each in self.set_outcomes), self.cohort.set_test)

    @property
    def whole_rows(self) -> list[ResponseRow]:
        """A row for each response. With several contrasts, these are the joint tests."""
        return [row for row in self.rows if not row.contrast.name]

    @cached_property
    def effect_rows(self) -> list[ResponseRow]:
        """The rows that have estimates."""
        return [row for row in self.rows if not row.is_joint]

    @cached_property
    def deviations(self) -> list[float]:
        """Each response's standard deviation within the groups, or about its trend along a number.

        That of all the values would hold the effect itself, and so make large effects look alike.
        """
        whole = self.cohort.whole
        exposure = whole.design.exposure
        columns = whole.group_rows or [(exposure - exposure.mean()) / (np.ptp(exposure) or 1)]
        return list(map(float, deviations_within(whole.y, np.column_stack(columns))))

    @cached_property
    def _rows_by_position(self) -> dict[int, list[ResponseRow]]:
        return {k: list(own) for k, own in groupby(self.rows, key=lambda row: row.position)}

    def rows_of(self, position: int) -> list[ResponseRow]:
        return self._rows_by_position.get(position, [])

    @property
    def sample_sizes(self) -> str:
        """The range of the responses' numbers of values, such as `132 to 138`."""
        sizes = (~np.isnan(self.cohort.y)).sum(axis=0)
        return " to ".join(map(str, sorted({int(sizes.min()), int(sizes.max())})))

    def differences(self, row: ResponseRow) -> tuple[bool, bool]:
        """Whether the row differs in level, and in spread."""
        return row.is_found_by(self.level_test), row.is_found_by(self.spread_test)

    def strongest_first(
        self, rows: Iterable[ResponseRow], *tests: RegisteredTest | None
    ) -> list[ResponseRow]:
        """By the smallest p-value of the tests, then by the size of the effect."""
        ran = [test for test in tests if test]

        def size(row: ResponseRow, test: RegisteredTest) -> float:
            estimate = row.of(test).estimate
            if test.target == "spread":
                return abs(math.log(estimate)) if estimate > 0 else 0.0
            deviation = 1 if row.study.question.has_ratios else row.study.deviations[row.position]
            return abs(estimate) / deviation if math.isfinite(estimate) and deviation else 0.0

        def key(row: ResponseRow) -> tuple[float, float]:
            p_values = (row.of(test).p_value for test in ran)
            smallest = min((p for p in p_values if not math.isnan(p)), default=math.inf)
            return smallest, -max((size(row, test) for test in ran), default=0.0)

        return sorted(rows, key=key)

    @property
    def title(self) -> str:
        name = Path(as_list(self.spec.panels[0].path)[0]).name
        return self.spec.title or f"{self.question.title} in {self.redactor.text(name)}"
