"""A contrast: the unit of testing, with its own question, rows, design and values."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from palmrt.cohort.questions import Question
from palmrt.cohort.row_kinds import RowKind
from palmrt.cohort.scales import floor_of
from palmrt.cohort.summaries import Reduction
from palmrt.common.arrays import Floats, Indices, Mask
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
    share_shifts: Floats | None = None
    """Each response's log shift, if they are parts of a whole and are not centred."""

    @property
    def y(self) -> Floats:
        """A column for each response, with NaN where it is missing."""
        return self.matrix.values

    @property
    def key(self) -> tuple[str, str]:
        """What names it in the result tables: its level and its reference."""
        return self.question.sides if self.name else ("", "")

    @property
    def group_rows(self) -> list[Mask]:
        return [self.groups == group for group in range(len(self.question.groups))]

    @property
    def is_within_people(self) -> bool:
        return self.reduction is not None and self.reduction.is_within_people

    @property
    def row_unit(self) -> str:
        """The noun by which its rows are counted."""
        return self.row_kind.unit if self.reduction and not self.is_within_people else "sample"

    @cached_property
    def has_values(self) -> Mask:
        """The rows that take part in any test."""
        return np.asarray(np.isfinite(self.y).any(axis=1))

    @cached_property
    def floors(self) -> Floats:
        """The matrix's `at_floor`, which versions before 1.2 did not store."""
        if self.matrix.at_floor is None:
            return floor_of(self.y, are_counts=False).astype(np.float64)
        return self.matrix.at_floor

    @cached_property
    def obstacles(self) -> list[str | None]:
        """For each response, why it cannot be tested, or None."""
        return obstacles(self.y, self.design)

    def tested_on(self, response: int) -> tuple[Floats, Design]:
        """Give the values and the design of the rows that have this response."""
        present = ~np.isnan(self.y[:, response])
        design = self.design.of_response(self.matrix.visits, response)
        return self.y[present, response], design.take(present)
