"""A validated cohort, with its contrasts and the record of how it was made."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from palmrt.cohort.asked.questions import Question
from palmrt.cohort.measured.counts import Counts
from palmrt.cohort.measured.scale import Scale
from palmrt.cohort.sides.contrast import Contrast
from palmrt.cohort.sides.row_kinds import RowKind
from palmrt.cohort.sides.summaries import Reduction
from palmrt.common.arrays import Floats, Mask
from palmrt.common.errors import counted, some_of
from palmrt.common.files import digest
from palmrt.common.messages import Message, with_severity
from palmrt.config.spec import Spec
from palmrt.inference.design import Design
from palmrt.inference.registry import (
    MODERATED,
    STUDENTISED,
    TESTS,
    RegisteredTest,
    Target,
    by_trust,
)


@dataclass(frozen=True)
class Identifiers:
    columns: list[str] = field(default_factory=list)
    values: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Batches:
    name: str
    levels: list[str]
    codes: list[int]


@dataclass(frozen=True)
class Drop:
    reason: str
    rows: list[str]


@dataclass(frozen=True)
class Gate:
    name: str
    parent: int | None
    """Its place among the cohort's gates."""
    response: int | None
    statistic: str


@dataclass(frozen=True)
class Record:
    """What happened to the data between the file and the tests."""

    rows_read: int
    drops: list[Drop]
    messages: list[Message]
    unmatched_metadata: list[str]
    cells: dict[str, dict[str, int]]
    """For each way of reinterpreting a cell, how many it met in each column."""
    changes: list[str] = field(default_factory=list)
    """Those of these ways that alter a measurement."""

    @property
    def cautions(self) -> list[Message]:
        return with_severity(self.messages, "caution")

    def said(self, id: str) -> str:
        """Give the sentence of the message with this id. It is empty if there is none."""
        return next((each.sentence for each in self.messages if each.id == id), "")

    @property
    def reinterpreted(self) -> list[str]:
        return [each.sentence for each in with_severity(self.messages, "reading", "change")]

    def reinterpretations(self, most_columns: int = 8) -> list[str]:
        by_cell = [
            f"{what}: {counted(sum(columns.values()), 'cell')} in {some_of(columns, most_columns)}."
            for what, columns in self.cells.items()
        ]
        return self.reinterpreted + by_cell

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Record":
        messages = list(map(Message.from_json, stored["messages"]))
        drops = [Drop(**drop) for drop in stored["drops"]]
        return cls(**{**stored, "messages": messages, "drops": drops})


@dataclass(frozen=True)
class Cohort:
    spec: Spec
    scale: Scale
    whole: Contrast
    """It has every analysed row. The report draws and describes these."""
    parts: list[Contrast]
    """The contrasts that are tested apart, such as pairs of levels. There may be none."""
    responses: list[str]
    labels: list[str]
    sets: dict[str, list[int]]
    design_columns: list[str]
    baseline: list[list[str]]
    """Rows of a table: a characteristic, then its summary in each group."""
    record: Record
    offsets: list[float] = field(default_factory=list)
    """What was added to each response before its logarithm."""
    terms: list[str] = field(default_factory=list)
    """The covariates' terms as they were fitted."""
    row_names: list[str] = field(default_factory=list)
    identifiers: Identifiers = field(default_factory=Identifiers)
    batches: Batches | None = None
    gates: list[Gate] = field(default_factory=list)
    counts: Counts | None = None
    """The samples' counts, if the responses are shares of counted cells."""
    fractions: Floats | None = None
    """The samples' parts of their whole, on the clr scale of values that are no counts."""
    imbalances: dict[str, float] = field(default_factory=dict)
    """For rows of the baseline table, the groups' standardised difference."""
    attendance: list[list[str]] = field(default_factory=list)
    """A table of the participants by group and visit, with its header."""
    ratios: int = 0
    """How many of the responses, at their end, are ratios of two columns."""
    wholes: list[str] = field(default_factory=list)
    """For each response that is a share of a column, that column's name to show."""
    past_their_parents: list[int] = field(default_factory=list)
    """The gates that are shares of a gate further up, as their own parents have no count."""
    uneven_medians: list[int] = field(default_factory=list)
    """The markers' medians that rest on far fewer cells in one group than in another."""
    roles: dict[str, list[str]] = field(default_factory=dict)
    """The columns that are no responses, by what they were used for."""
    odd_ranges: dict[str, list[float]] = field(default_factory=dict)
    """The least and the greatest value of each response that is unlike the others."""
    busiest: list[str] = field(default_factory=list)
    """The participant who has the most samples, and then those samples."""
    sample_names: list[str] = field(default_factory=list)
    two_valued: dict[str, list[float]] = field(default_factory=dict)
    """The two values of each response that has no others. They are analysed as 0 and 1."""
    entries: list["Cohort"] = field(default_factory=list)
    """With a list of exposures, the cohort of each. The rows of this one are then not tested."""

    def as_an_entry(self, name: str, keys: dict[str, Any]) -> "Cohort":
        """Name its contrasts for their exposure, and take the keys that all entries share."""
        whole, *parts = (replace(each, exposure=name) for each in (self.whole, *self.parts))
        return replace(self, spec=self.spec.model_copy(update=keys), whole=whole, parts=parts)

    @property
    def members(self) -> list["Cohort"]:
        """The cohorts that each ask one question."""
        return self.entries or [self]

    @property
    def unused(self) -> list[Drop]:
        """The samples that were kept, and yet take part in no test."""
        reduction = self.reduction
        is_measured = reduction.has_values if reduction else self.has_values
        names = np.array(self.sample_names, dtype=object)
        lacking = f"its {self.row_kind.unit} has values at too few visits"
        drops = [
            Drop("no response has a value", names[~is_measured].tolist()),
            Drop(lacking, names[is_measured & ~self.whole.analysed_samples].tolist()),
        ]
        return [drop for drop in drops if drop.rows]

    @property
    def left_out(self) -> list[Drop]:
        """Every row that was read and is not analysed."""
        return [*self.record.drops, *self.unused]

    @property
    def shares(self) -> Floats | None:
        """Each sample's shares as they were measured, whatever was done to them for the tests."""
        return self.counts.shares if self.counts else self.fractions

    @property
    def first_ratio(self) -> int:
        return len(self.responses) - self.ratios

    @property
    def contrasts(self) -> list[Contrast]:
        """Those that are tested."""
        return [contrast for contrast in self.by_key.values() if contrast.is_tested]

    @property
    def calibrated(self) -> Contrast:
        """The one whose design a calibration tries."""
        return self.contrasts[0]

    @property
    def effects(self) -> list[Contrast]:
        """Those that have estimates."""
        return [contrast for each in self.members for contrast in each.parts or [each.whole]]

    @cached_property
    def by_key(self) -> dict[tuple[str, ...], Contrast]:
        return {each.key: each for own in self.members for each in (own.whole, *own.parts)}

    def why_not(self, test: RegisteredTest) -> str | None:
        """Say why a test suits none of the contrasts with estimates, if that is so."""
        reasons = [test.why_not(contrast.design.asks) for contrast in self.effects]
        return reasons[0] if all(reasons) else None

    def tests_of(self, target: Target) -> list[RegisteredTest]:
        """List those that run. If any is behind the findings, it is the first."""
        running = (name for name in self.spec.tests if not self.why_not(TESTS[name]))
        chosen = self.spec.test_of(target)
        return sorted(by_trust(running, target), key=lambda test: test is not chosen)

    @property
    def set_test(self) -> RegisteredTest:
        """The test behind the findings of marker sets, and behind the search within them."""
        test = self.spec.test_of("level")
        if not self.whole.is_tested or (test and test.for_small_designs):
            return MODERATED
        return STUDENTISED

    @property
    def question(self) -> Question:
        return self.whole.question

    @property
    def row_kind(self) -> RowKind:
        return self.whole.row_kind

    @property
    def y(self) -> Floats:
        return self.whole.y

    @property
    def sample_values(self) -> Floats:
        """A row for each sample, of which a participant may have several."""
        return self.reduction.values if self.reduction else self.y

    @property
    def design(self) -> Design:
        return self.whole.design

    @property
    def reduction(self) -> Reduction | None:
        return self.whole.reduction

    @property
    def has_values(self) -> Mask:
        return self.whole.has_values

    @property
    def group_names(self) -> list[str]:
        return self.question.groups

    @property
    def group_rows(self) -> list[Mask]:
        return self.whole.group_rows

    @property
    def group_sizes(self) -> list[int]:
        return [int(rows.sum()) for rows in self.group_rows]

    @property
    def is_adjusted(self) -> bool:
        if self.entries:
            return any(entry.is_adjusted for entry in self.entries)
        return (
            self.spec.visits.adjust_for_first
            or len(self.design_columns) > self.question.own_columns
        )

    @property
    def digest(self) -> str:
        if self.entries:
            return digest([entry.digest for entry in self.entries])
        arrays = (self.y, self.design.exposure, self.design.z, self.design.strata)
        return digest(*(array.tobytes() for array in arrays), self.design.kind, self.responses)
