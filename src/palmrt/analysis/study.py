"""An analysed study in memory: its cohort, its tables, and the rows that a report shows."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from palmrt.analysis.privacy import Redactor
from palmrt.analysis.tabulation import Tables
from palmrt.analysis.tsv import outcomes_in
from palmrt.analysis.verdicts import judged
from palmrt.cohort.checks.attainable_p import Resolution, resolution
from palmrt.cohort.checks.outlook import notes_on
from palmrt.cohort.choice import choice_of, set_test
from palmrt.cohort.contrast import Contrast
from palmrt.cohort.model import Cohort, Record
from palmrt.common.arrays import Floats
from palmrt.common.files import FORMAT_VERSION
from palmrt.common.notes import Note
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import as_list
from palmrt.inference.descriptive import deviations_within
from palmrt.inference.design import Design
from palmrt.inference.registry import HUBER, TARGETS, TESTS, RegisteredTest, Target
from palmrt.inference.results import CONTRAST_COLUMNS, OK, RESULT_COLUMNS, Outcome

_NOT_RUN = Outcome(test="", n=0, status="not run")


@dataclass(frozen=True)
class ResponseRow:
    """One response in one contrast, with the outcomes of all its tests."""

    position: int
    label: str
    contrast: Contrast
    outcomes: dict[str, Outcome] = field(default_factory=dict, compare=False)

    @property
    def title(self) -> str:
        return f"{self.label} ({self.contrast.name})" if self.contrast.name else self.label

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
        config: Analysis,
        cohort: Cohort,
        tables: Tables,
        run: dict[str, Any],
        path: Path,
        comparisons: dict[str, "Study"],
    ) -> None:
        """`run` is the content of run.json, and `path` is where the study is or would be saved."""
        self.config = config
        self.cohort = cohort
        self.tables = tables
        self.run = run
        self.path = path
        self.comparisons = comparisons
        self.question = cohort.question
        self.row_kind = cohort.row_kind
        self.choices = {target: choice_of(cohort, config, target) for target in TARGETS}
        running = [test for target in TARGETS for test in self.tests_of(target)]
        self.tests = [TESTS[name] for name in config.tests if TESTS[name] in running]
        self.level_test = self.choices["level"].test
        self.spread_test = self.choices["spread"].test
        self.chosen_tests = [test for test in (self.level_test, self.spread_test) if test]
        self._resolutions: dict[str, Resolution] = {}

    def at(self, path: Path) -> "Study":
        """Give the same study, with another folder to be saved in."""
        config = self.config.model_copy(update={"outdir": str(path)})
        run = self.run | {"config": config.as_dict(), "format_version": FORMAT_VERSION}
        others = {n: each.at(path / "comparisons" / n) for n, each in self.comparisons.items()}
        return Study(config, self.cohort, self.tables, run, path, others)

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
        return Redactor(self.config, self.cohort.identifiers)

    @cached_property
    def record(self) -> Record:
        """The cohort's record as a report may show it."""
        return self.redactor.record(self.cohort.record)

    @cached_property
    def notes(self) -> list[Note]:
        """All that there is to say about the data. These notes may name people."""
        return notes_on(self.cohort, self.config)

    @property
    def shows_individuals(self) -> bool:
        return self.config.report.individual_data

    def tests_of(self, target: Target) -> list[RegisteredTest]:
        """Those that ran. If any is behind the findings, it is the first."""
        return self.choices[target].tests

    def drawn_tests(self, target: Target) -> list[RegisteredTest]:
        """A figure has room for two: the findings' test, and the next with another estimand."""
        by_estimand: dict[str, RegisteredTest] = {}
        for test in self.tests_of(target) if self.choices[target].test else ():
            if test.estimand:
                by_estimand.setdefault(test.estimand, test)
        return list(by_estimand.values())[:2]

    @property
    def has_folds(self) -> bool:
        return self.config.transform.is_logarithmic

    @property
    def has_wrong_ratios(self) -> bool:
        """Under strata, version 1.0.0 rescaled the differences between them with the errors."""
        has_strata = self.question.levels and self.cohort.design.strata.any()
        return bool(has_strata and self.run["versions"]["palmrt"] == "1.0.0")

    @property
    def scale(self) -> str:
        """The analysed scale in words. Two studies can share an axis only if it is the same."""
        config = self.config
        name = self.config.transform.name
        gates = config.proportions and config.proportions.gates
        parts = ["untransformed values" if name == "none" else f"{name} values"]
        parts += ["of proportions of counts"] if config.proportions and name != "clr" else []
        parts += [f"of the {gates} gate"] if gates else []
        parts += ["relative to the typical type"] if config.transform.centre else []
        return " ".join(filter(None, [*parts, self.row_kind.scale, self.question.scale]))

    def resolution(self, test: RegisteredTest) -> Resolution:
        if test.name not in self._resolutions:
            self._resolutions[test.name] = resolution(self.cohort, self.config, test)
        return self._resolutions[test.name]

    def smallest_p(self, test: RegisteredTest) -> float:
        """Give the least p-value of a permutation test here. A real response may just beat it."""
        seen = (row.of(test).p_value for row in self.effect_rows)
        return float(np.fmin.reduce([self.resolution(test).smallest_p, *seen]))

    @cached_property
    def rows(self) -> list[ResponseRow]:
        positions = {name: position for position, name in enumerate(self.cohort.responses)}
        outcomes = [*outcomes_in(self.results), *outcomes_in(self.contrasts)]
        rows: dict[tuple[int, Contrast], ResponseRow] = {}
        for outcome in judged(outcomes, self.cohort, self.config):
            if self.has_folds:  # version 1.0 did not store them
                outcome = outcome.with_fold_change()
            position = positions[outcome.response]
            contrast = self.cohort.by_key[outcome.key]
            row = ResponseRow(position, self.cohort.labels[position], contrast)
            rows.setdefault((position, contrast), row).outcomes[outcome.test] = outcome
        return sorted(rows.values(), key=lambda row: row.position)

    def finding_rows(self) -> pd.DataFrame:
        """Give the findings with the columns of the tables, which did not always mark them."""
        found = [vars(each) for row in self.rows for each in row.outcomes.values() if each.finding]
        columns = CONTRAST_COLUMNS if self.cohort.parts else RESULT_COLUMNS
        return pd.DataFrame(found).reindex(columns=columns)

    @property
    def set_test(self) -> RegisteredTest:
        """Up to version 1.1, sets had only the sum of Huber losses."""
        return set_test(self.cohort, self.config) if "p_studentised" in self.sets else HUBER

    @cached_property
    def set_outcomes(self) -> list[Outcome]:
        """Those of the test behind the sets' findings."""
        kind = "value" if self.set_test is HUBER else self.set_test.name
        p_values = self.sets[f"p_{kind}"]
        q_values = self.sets[f"q_{kind}"]
        return outcomes_in(
            self.sets.assign(
                test=self.set_test.name,
                p_value=p_values,
                q_value=q_values,
                finding=q_values <= self.config.fdr,
                status=self.sets["status"].mask(p_values.notna(), OK),
            )
        )

    @property
    def whole_rows(self) -> list[ResponseRow]:
        """A row for each response. With several contrasts, these are the joint tests."""
        return [row for row in self.rows if row.contrast is self.cohort.whole]

    @property
    def effect_rows(self) -> list[ResponseRow]:
        """The rows that have estimates."""
        if not self.cohort.parts:
            return self.rows
        return [row for row in self.rows if row.contrast is not self.cohort.whole]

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
            deviation = self.deviations[row.position]
            return abs(estimate) / deviation if math.isfinite(estimate) and deviation else 0.0

        def key(row: ResponseRow) -> tuple[float, float]:
            p_values = (row.of(test).p_value for test in ran)
            smallest = min((p for p in p_values if not math.isnan(p)), default=math.inf)
            return smallest, -max((size(row, test) for test in ran), default=0.0)

        return sorted(rows, key=key)

    @property
    def title(self) -> str:
        name = Path(as_list(self.config.panels[0].path)[0]).name
        return self.config.title or f"{self.question.title} in {self.redactor.text(name)}"
