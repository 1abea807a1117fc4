"""A result folder, read into the rows that the report and figures show."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from palmrt.cohort.checks.attainable_p import Resolution, resolution
from palmrt.cohort.checks.outlook import notes_on
from palmrt.cohort.choice import choice_of, set_test, withheld_spreads
from palmrt.cohort.model import Cohort, Record
from palmrt.common.arrays import Floats
from palmrt.common.errors import InputError
from palmrt.common.files import FORMAT_VERSION, read_json
from palmrt.common.notes import Note
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import as_list
from palmrt.inference.design import JOINT, Design
from palmrt.inference.registry import HUBER, TARGETS, TESTS, RegisteredTest, Target
from palmrt.inference.results import MEMBER_COLUMNS, OK, Outcome
from palmrt.report.contents import stored
from palmrt.report.privacy import Redactor
from palmrt.report.tsv import outcomes_in, read_tsv

_NOT_RUN = Outcome(test="", n=0, status="not run")


@dataclass(frozen=True)
class ResponseRow:
    """One response, or one contrast of it, with the outcomes of all its tests."""

    position: int
    label: str
    contrast: str
    """Empty unless the row is one level against the reference."""
    place: int
    """Its place among the design's contrasts."""
    outcomes: dict[str, Outcome] = field(default_factory=dict, compare=False)

    @property
    def title(self) -> str:
        return f"{self.label} ({self.contrast})" if self.contrast else self.label

    def of(self, test: RegisteredTest | None) -> Outcome:
        """Of a test that did not run, every number is NaN, and every comparison with it false."""
        return self.outcomes.get(test.name, _NOT_RUN) if test else _NOT_RUN


class ResultFolder:
    def __init__(self, path: Path) -> None:
        self.path, self.run = path, read_json(path / "run.json")
        if self.run["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} was written by a newer palmrt. Upgrade to open it.")
        if self.run.get("cohort_key") not in (None, stored(path / "cohort/jobs.json", "key")):
            raise InputError(
                f"{path} is not a finished result folder: its cohort is not the one that its "
                "results came from. Run its analysis again."
            )
        self.config = Analysis(**self.run["config"])
        self.cohort = Cohort.load(path / "cohort")
        self.results, self.contrasts, self.sets = (
            read_tsv(path / f"{name}.tsv") for name in ("results", "contrasts", "sets")
        )
        self.kind = self.cohort.design.kind
        self.choices = {target: choice_of(self.cohort, self.config, target) for target in TARGETS}
        running = [test for target in TARGETS for test in self.tests_of(target)]
        self.tests = [TESTS[name] for name in self.config.tests if TESTS[name] in running]
        self.level_test, self.spread_test = (self.choices[target].test for target in TARGETS)
        self.chosen_tests = [test for test in (self.level_test, self.spread_test) if test]
        self._resolutions: dict[str, Resolution] = {}
        self._withheld: dict[str, dict[ResponseRow, bool]] = {}

    @cached_property
    def redactor(self) -> Redactor:
        return Redactor(self.config, self.cohort.identifiers)

    @cached_property
    def record(self) -> Record:
        """The cohort's record as a report may show it."""
        return self.redactor.record(self.cohort.record)

    @cached_property
    def notes(self) -> list[Note]:
        """They may name people."""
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
        has_strata = self.kind != "numeric" and self.cohort.design.strata.any()
        return bool(has_strata and self.run["versions"]["palmrt"] == "1.0.0")

    @property
    def scale(self) -> str:
        """In words. Two folders' shifts can share an axis only if this is the same."""
        config, name = self.config, self.config.transform.name
        gates = config.proportions and config.proportions.gates
        parts = ["untransformed values" if name == "none" else f"{name} values"]
        parts += ["of proportions of counts"] if config.proportions and name != "clr" else []
        parts += [f"of the {gates} gate"] if gates else []
        parts += ["relative to the typical type"] if config.transform.centre else []
        parts += [f"as a {config.visits.summary}"] if config.visits.is_over_time else []
        parts += [f"per unit of {config.visits.column}"] if config.visits.summary == "slope" else []
        if self.cohort.interaction:
            parts.append(f"as an interaction with {config.exposure.columns[-1]}")
        elif self.kind == "numeric":
            parts.append(f"per {config.exposure.step} of {config.exposure.column}")
        return " ".join(parts)

    def resolution(self, test: RegisteredTest) -> Resolution:
        if test.name not in self._resolutions:
            self._resolutions[test.name] = resolution(self.cohort, self.config, test)
        return self._resolutions[test.name]

    def smallest_p(self, test: RegisteredTest) -> float:
        """That a permutation test can give here; a real response may just beat that limit."""
        seen = (row.of(test).p_value for row in self.effect_rows)
        return float(np.fmin.reduce([self.resolution(test).smallest_p, *seen]))

    @cached_property
    def rows(self) -> list[ResponseRow]:
        positions = {name: position for position, name in enumerate(self.cohort.responses)}
        places = {pair: place for place, pair in enumerate(self.cohort.pair_names, JOINT + 1)}
        rows: dict[tuple[int, str], ResponseRow] = {}
        for outcome in [*outcomes_in(self.results), *outcomes_in(self.contrasts)]:
            if self.has_folds:  # version 1.0 did not store them
                outcome = outcome.with_fold_change()
            position = positions[outcome.response]
            contrast = f"{outcome.level} vs {outcome.reference}" if outcome.level else ""
            place = places.get((outcome.level, outcome.reference), JOINT)
            row = ResponseRow(position, self.cohort.labels[position], contrast, place)
            rows.setdefault((position, contrast), row).outcomes[outcome.test] = outcome
        return sorted(rows.values(), key=lambda row: row.position)

    @cached_property
    def comparisons(self) -> dict[str, "ResultFolder"]:
        """Those that are here: a folder may have been copied without them."""
        paths = {name: self.path / "comparisons" / name for name in self.config.comparisons}
        return {name: ResultFolder(p) for name, p in paths.items() if (p / "run.json").exists()}

    @property
    def set_test(self) -> RegisteredTest:
        """Up to version 1.1, sets had only the sum of Huber losses."""
        return set_test(self.cohort, self.config) if "p_studentised" in self.sets else HUBER

    @cached_property
    def set_outcomes(self) -> list[Outcome]:
        """Those of the test behind the sets' findings."""
        kind = "value" if self.set_test is HUBER else self.set_test.name
        p_values, q_values = self.sets[f"p_{kind}"], self.sets[f"q_{kind}"]
        return outcomes_in(
            self.sets.assign(
                test=self.set_test.name,
                p_value=p_values,
                q_value=q_values,
                finding=q_values <= self.config.fdr,
                status=self.sets["status"].mask(p_values.notna(), OK),
            )
        )

    @cached_property
    def set_members(self) -> pd.DataFrame:
        if self.set_test is HUBER:
            return pd.DataFrame(columns=MEMBER_COLUMNS)
        return read_tsv(self.path / "set-members.tsv")

    @property
    def effect_rows(self) -> list[ResponseRow]:
        """The rows that have estimates: with several levels, the contrasts."""
        return [row for row in self.rows if bool(row.contrast) == (self.kind == "levels")]

    def tested_on(self, row: ResponseRow) -> tuple[Floats, Design]:
        """The values and the design of the samples on which the row was tested."""
        y = self.cohort.y[:, row.position]
        rows, design = list(self.cohort.design.contrasts(~np.isnan(y)))[row.place]
        return y[rows], design

    def design_of(self, row: ResponseRow) -> Design:
        return self.tested_on(row)[1]

    @property
    def is_along_a_number(self) -> bool:
        """Whether the exposure is a plain number: no trend over levels, and no product."""
        return not self.cohort.group_names

    @cached_property
    def step(self) -> float:
        """The round amount of a numeric exposure, such as 10 years, that effects are drawn for."""
        exposure = self.cohort.design.exposure
        if not self.is_along_a_number:
            return 1.0
        reach = 1.35 * exposure.std()  # a normal variable's interquartile range
        decade = 10.0 ** math.floor(math.log10(reach))
        step = 5 * decade if 5 * decade <= reach else decade
        return max(step, 1.0) if (exposure % 1 == 0).all() else step

    @cached_property
    def deviations(self) -> list[float]:
        """Each response's standard deviation."""
        columns = (y[~np.isnan(y)] for y in self.cohort.y.T)
        return [float(y.std(ddof=1)) if len(y) > 1 else math.nan for y in columns]

    @property
    def sample_sizes(self) -> str:
        """Such as `132 to 138`."""
        sizes = (~np.isnan(self.cohort.y)).sum(axis=0)
        return " to ".join(map(str, sorted({int(sizes.min()), int(sizes.max())})))

    def withheld(self, test: RegisteredTest) -> dict[ResponseRow, bool]:
        """The rows that are no findings in spite of their q-value: see `withheld_spreads`."""
        if test.name not in self._withheld:
            self._withheld[test.name] = {}
            for is_contrast in (False, True) if test.target == "spread" else ():
                rows = [
                    row
                    for row in self.rows
                    if bool(row.contrast) == is_contrast and test.name in row.outcomes
                ]
                places = withheld_spreads([row.of(test) for row in rows], self.cohort, self.config)
                self._withheld[test.name] |= {rows[k]: at_floor for k, at_floor in places.items()}
        return self._withheld[test.name]

    def is_finding(self, row: ResponseRow, test: RegisteredTest | None) -> bool:
        if test is None or not row.of(test).q_value <= self.config.fdr:
            return False
        return row not in self.withheld(test)

    def differences(self, row: ResponseRow) -> tuple[bool, bool]:
        """Whether the row differs in level, and in spread."""
        return self.is_finding(row, self.level_test), self.is_finding(row, self.spread_test)

    def strongest_first(
        self, rows: Iterable[ResponseRow], *tests: RegisteredTest | None
    ) -> list[ResponseRow]:
        """By the smallest p-value of the tests, then by the size of the effect."""
        ran = [test for test in tests if test]

        def size(row: ResponseRow, test: RegisteredTest) -> float:
            estimate = row.of(test).estimate
            if test.target == "spread":
                return abs(math.log(estimate)) if estimate > 0 else 0.0
            return abs(estimate) / self.deviations[row.position] if math.isfinite(estimate) else 0.0

        def key(row: ResponseRow) -> tuple[float, float]:
            p_values = (row.of(test).p_value for test in ran)
            smallest = min((p for p in p_values if not math.isnan(p)), default=math.inf)
            return smallest, -max((size(row, test) for test in ran), default=0.0)

        return sorted(rows, key=key)

    @property
    def title(self) -> str:
        name = Path(as_list(self.config.panels[0].path)[0]).name
        by = f" by {self.cohort.interaction.name}" if self.cohort.interaction else ""
        return self.config.title or f"{self.cohort.exposure_name}{by} in {self.redactor.text(name)}"

    @property
    def direction(self) -> str:
        """What an estimate compares with what."""
        levels, steps = self.cohort.levels, self.config.exposure.order
        if by := self.cohort.interaction:
            first, second = by.places
            between = f"per unit of {by.name}" if by.is_numeric else f"in {second} against {first}"
            return f"{by.effect}, {between}"
        if steps:
            return f"per step from {steps[0]} to {steps[-1]}"
        if self.kind == "groups":
            return f"{levels[1]} vs {levels[0]}"
        if self.kind == "levels" and self.cohort.design.all_pairs:
            return "the first-named level vs the second"
        return (
            f"each level vs {levels[0]}" if levels else f"per unit of {self.cohort.exposure_name}"
        )
