"""A contrast: the unit of testing, with its own question, rows, design and values."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from palmrt.cohort.asked.questions import Question
from palmrt.cohort.sides.row_kinds import RowKind
from palmrt.cohort.sides.summaries import Reduction
from palmrt.common.arrays import Floats, Indices, Mask, Sides
from palmrt.inference.design import Design, ResponseMatrix
from palmrt.inference.feasibility import obstacles


@dataclass(frozen=True, eq=False)
class Contrast:
    """The whole of a study is one too. If it has parts, its test is the joint test of those."""

    name: str
    """Such as `KO vs WT`. It is empty for the whole."""
    question: Question
    row_kind: RowKind
    design: Design
    matrix: ResponseMatrix
    groups: Indices
    """For each row, its place among the question's groups."""
    samples: Indices
    """The places of its samples among all the analysed ones."""
    reduction: Reduction | None = None
    """It is set if the samples belong to participants."""

    visit: str = ""
    """The later visit, if it is one contrast of a time course."""
    exposure: str = ""
    """The name of its entry, if the study has a list of exposures."""
    is_tested: bool = True
    """It is false for a whole whose joint test combines the p-values of its parts."""
    strata_are_people: bool = False
    sides: Sides | None = None
    bounded: Floats | None = None
    """These two are the `Limits` of its samples, if any value is at one."""

    @property
    def y(self) -> Floats:
        """A column for each response, with NaN where it is missing."""
        return self.matrix.values

    @property
    def key(self) -> tuple[str, str, str, str]:
        """What names it in the result tables: its level, reference, visit and exposure."""
        level, reference = self.question.sides if self.name else ("", "")
        return level, reference, self.visit, self.exposure

    @property
    def title(self) -> str:
        """What tells it from the study's other contrasts. It is empty if there are none."""
        return ": ".join(filter(None, [self.exposure, self.name]))

    @property
    def heading(self) -> str:
        """The title above its column of a grid, which must show what a positive effect means."""
        case = self.question.sides[0].removeprefix(f"{self.question.name} ")
        return (
            f"{self.exposure}: {case}" if self.exposure and case and not self.name else self.title
        )

    @property
    def is_weighted(self) -> bool:
        return self.design.people is not None

    @cached_property
    def has_pairs(self) -> bool:
        """Whether each stratum has at most one row in each group, as a person's visits have."""
        strata = self.design.strata
        sizes = [np.bincount(strata[rows]).max(initial=0) for rows in self.group_rows]
        return bool(strata.any()) and max(sizes, default=0) == 1 and not self.is_weighted

    @cached_property
    def people(self) -> Indices:
        """Each row's person. Without participants, a pair or else a row counts as one."""
        if self.reduction:
            return self.reduction.people
        return self.design.strata if self.has_pairs else np.arange(len(self.y))

    @cached_property
    def participants(self) -> list[int]:
        """For each response, the number of people who have a value of it."""
        has_value = np.zeros((self.people.max() + 1, self.y.shape[1]), dtype=bool)
        np.logical_or.at(has_value, self.people, np.isfinite(self.y))
        return list(map(int, has_value.sum(axis=0)))

    @cached_property
    def pairing(self) -> str:
        """Whether it compares `between` people, `within` them, or `both`."""
        if self.strata_are_people or (self.has_pairs and not self.reduction):
            return "within"
        exposure = self.design.exposure
        means = np.bincount(self.people, exposure) / np.bincount(self.people)
        tolerance = 1e-9 * np.ptp(exposure)
        if np.abs(exposure - means[self.people]).max() <= tolerance:
            return "between"
        return "within" if np.ptp(means) <= tolerance else "both"

    @property
    def group_rows(self) -> list[Mask]:
        return [self.groups == group for group in range(len(self.question.groups))]

    @property
    def is_within_people(self) -> bool:
        return self.reduction is not None and self.reduction.is_within_people

    @property
    def row_unit(self) -> str:
        """The noun by which its rows are counted."""
        is_summary = self.row_kind.summary and not self.is_within_people
        return self.row_kind.unit if is_summary else "sample"

    @cached_property
    def has_values(self) -> Mask:
        """The rows that take part in any test."""
        return np.asarray(np.isfinite(self.y).any(axis=1))

    @property
    def analysed_samples(self) -> Mask:
        """Those that have a value, in a row that takes part in a test."""
        if self.reduction is None:
            return self.has_values
        return self.reduction.has_values & self.has_values[self.reduction.rows]

    @property
    def floors(self) -> Floats:
        """The share of each value's samples that are at their response's floor."""
        assert self.matrix.at_floor is not None
        return self.matrix.at_floor

    @property
    def analysed_design(self) -> Design:
        """That of the rows that take part in any test."""
        return self.design.take(self.has_values) if self.has_values.any() else self.design

    @cached_property
    def obstacles(self) -> list[str | None]:
        """For each response, why it cannot be tested, or None."""
        return obstacles(self.y, self.design)

    def tested_on(self, response: int) -> tuple[Floats, Design]:
        """Give the values and the design of the rows that have this response."""
        present, design = self.matrix.tested_on(self.design, response)
        return self.y[present, response], design
