"""The single definition of an analysis config. config/README.md explains each key.

A key that is None is left open, and is decided from the table.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    SerializeAsAny,
    TypeAdapter,
    WrapValidator,
    field_validator,
    model_validator,
)

from palmrt.common.errors import InputError, listed
from palmrt.config.base import (
    Block,
    Count,
    Pattern,
    PermutationCount,
    Probability,
    Seed,
    Several,
    Some,
    Text,
    validated,
)
from palmrt.config.blocks import (
    Calibration,
    Columns,
    Derivation,
    Exposure,
    Figures,
    FilePath,
    Findings,
    Names,
    Proportions,
    Report,
    RowRule,
    TableFile,
    TestName,
    Transform,
    Visits,
    as_list,
    exposure_or_list,
    switch,
)
from palmrt.config.comparisons import ComparisonName, overridden

DEMO_TABLE = "resources/demo/synthetic-cohort.csv"
Values = Literal["counts", "parts", "amounts", "signed"]
CHOOSE = "CHOOSE"
"""What `init` writes as the value of a key whose question is open."""
_REST = "rest"


_PANELS = TypeAdapter(Annotated[list[TableFile], Field(min_length=1)])


def _table_or_panels(value: Any, _either: object) -> TableFile | list[TableFile]:
    """By its shape, so that a mistake is reported for the one that was meant."""
    return (
        _PANELS.validate_python(value)
        if isinstance(value, list)
        else TableFile.model_validate(value)
    )


_SETS: TypeAdapter[Any] = TypeAdapter(dict[Text, Columns])


def _sets_or_gates(value: Any, _either: object) -> Any:
    if isinstance(value, str) and value != "gates":
        raise ValueError("give gates, or a block such as {NAME: PATTERN}")
    return value if value == "gates" else _SETS.validate_python(value)


class Analysis(Block):
    table: Annotated[TableFile | list[TableFile], WrapValidator(_table_or_panels)]
    metadata: TableFile | None = None
    lookups: Several[TableFile] = []
    id: Names | None = None
    derive: dict[Text, Derivation] = {}
    recode: dict[Text, dict[Text, Text | None]] = {}
    missing: Several[Text] = []
    keep: dict[Text, RowRule] = {}
    drop: dict[Text, RowRule] = {}

    exposure: Annotated[SerializeAsAny[Exposure], WrapValidator(exposure_or_list)]
    covariates: str | list[Text] = ""
    categorical: Several[Text] = []
    case_sensitive: Several[Text] = []
    strata: Text | None = None
    participant: Text | None = None
    visits: Visits = Visits()
    once_per_participant: Several[Text] = []
    ignore: Several[Text] = []

    responses: Columns
    ratios: dict[Text, Annotated[list[Text], Field(min_length=2, max_length=2)]] = {}
    values: Values | None = None
    absent_as_zero: bool | None = None
    out_of_range: Literal["limits"] = "limits"
    proportions: Proportions | None = None
    transform: Transform | None = None
    labels: dict[Text, Text] = {}
    label_pattern: Pattern | None = None
    sets: Annotated[dict[Text, Columns] | Literal["gates"], WrapValidator(_sets_or_gates)] = {}

    tests: Some[TestName] | None = None
    findings: Findings = Findings()
    intervals: bool = True
    permutations: PermutationCount = 1999
    max_permutations: PermutationCount | None = None
    seed: Seed = 0
    alpha: Probability = 0.05
    fdr: Probability = 0.05
    fdr_method: Literal["bh", "strict"] = "bh"

    outdir: FilePath = "results"
    title: Text | None = None
    synthetic: bool = False
    report: Report = Report()
    figures: Figures = Figures()
    response_figures: Annotated[bool | Columns, BeforeValidator(switch)] = False
    batch_size: Count | None = None
    calibration: Calibration = Calibration()
    comparisons: dict[ComparisonName, dict[str, Any] | None] = {}

    @model_validator(mode="before")
    @classmethod
    def _all_populations(cls, value: Any) -> Any:
        """A table that is reshaped names its own responses."""
        tables = value.get("table") if isinstance(value, Mapping) else None
        blocks = tables if isinstance(tables, list) else [tables]
        keys = ("long", "cells", "groups_as_columns", "visits_in_names")
        if blocks and all(isinstance(b, Mapping) and any(map(b.get, keys)) for b in blocks):
            return {**value, "responses": value.get("responses") or ""}
        return value

    @model_validator(mode="before")
    @classmethod
    def _nothing_is_open(cls, value: Any) -> Any:
        keys = value.items() if isinstance(value, Mapping) else ()
        if open_keys := [key for key, each in keys if isinstance(each, str) and each == CHOOSE]:
            raise ValueError(
                f"{listed(open_keys)}: {CHOOSE} marks an open question. The comment above it has "
                "the lines of each answer; put those of the right one in its place"
            )
        return value

    @field_validator("tests")
    @classmethod
    def _once_each(cls, tests: list[str]) -> list[str]:
        return list(dict.fromkeys(tests))

    @model_validator(mode="after")
    def _join_has_a_key(self) -> Self:
        if not all(file.id for file in self.lookups):
            raise ValueError(
                "lookups: each needs the column to join on, as in {path: P, id: COLUMN}"
            )
        joined = [*self.panels, *filter(None, [self.metadata])]
        if len(joined) > 1 and not all(map(self.id_of, joined)):
            if self.metadata:
                raise ValueError("metadata is joined on an id; add id: COLUMN")
            raise ValueError(
                "a list under table is of panels, which are joined on an id; add id: COLUMN. To "
                "stack files of different samples, write table: {path: [FIRST, SECOND]}"
            )
        return self

    @model_validator(mode="after")
    def _cap_is_above_the_count(self) -> Self:
        if self.most_permutations < self.permutations:
            raise ValueError(
                f"max_permutations is below permutations, {self.permutations}. Raise or remove it"
            )
        return self

    @model_validator(mode="after")
    def _totals_are_known(self) -> Self:
        rule = self.transform
        has_totals = self.proportions or self.values == "counts"
        if rule and rule.match_totals and rule.name == "log" and not has_totals:
            raise ValueError(
                "transform.match_totals needs to know each sample's total. Add proportions: "
                "{row_total: true}, or {parent: COLUMN}"
            )
        return self

    @model_validator(mode="after")
    def _medians_are_no_counts(self) -> Self:
        is_clr = self.transform and self.transform.name == "clr"
        if self.markers and (self.proportions or is_clr or self.values in ("counts", "parts")):
            raise ValueError(
                "the markers' medians are no counts. Remove values, proportions and clr; for raw "
                "intensities, give transform: {name: asinh, cofactor: 5}"
            )
        return self

    @model_validator(mode="after")
    def _ratios_suit_the_scale(self) -> Self:
        if self.ratios and self.transform and self.transform.name not in ("none", "log", "clr"):
            raise ValueError(
                f"a ratio has no place on the {self.transform.name} scale. Give transform: log, or "
                "move the ratios to an entry of comparisons that has it"
            )
        return self

    @model_validator(mode="after")
    def _a_status_has_its_order(self) -> Self:
        which = self.exposure.per_participant
        if which and not self.participant:
            raise ValueError(
                "exposure.per_participant needs to know who is who; add participant: COLUMN"
            )
        if which in ("first", "last") and not self.visits.column:
            raise ValueError(
                f"exposure.per_participant: to know which sample is the {which}, add "
                "visits: {column: COLUMN}"
            )
        return self

    @model_validator(mode="after")
    def _findings_are_run(self) -> Self:
        for target, name in self.findings.chosen.items():
            if self.tests and name not in self.tests:
                tests = ", ".join([*self.tests, name])
                raise ValueError(f"findings.{target}: {name} is not run. Add: tests: [{tests}]")
        return self

    @model_validator(mode="after")
    def _visits_have_participants(self) -> Self:
        if self.visits not in (Visits(), Visits(summary="mean")) and not self.participant:
            raise ValueError("visits needs to know whose they are; add participant: COLUMN")
        if self.once_per_participant and not self.participant:
            raise ValueError(
                "once_per_participant needs to know who is who; add participant: COLUMN"
            )
        time = self.visits.column if self.visits.is_over_time else None
        if self.exposure.by and self.exposure.by.column in (self.participant, time):
            raise ValueError("exposure.by names the participants or their visits. Remove it")
        if self.exposure.column in (self.participant, time):
            raise ValueError(
                f"exposure: {self.exposure.column!r} names the participants or their visits. To "
                "compare groups, give their column as the exposure; to compare the visits "
                "themselves, keep `participant` and remove `visits`"
            )
        return self

    @model_validator(mode="after")
    def _sets_have_one_exposure(self) -> Self:
        if self.sets and self.exposure.entries:
            raise ValueError("sets are tested against one exposure. Remove them, or the list")
        return self

    @model_validator(mode="after")
    def _comparisons_are_valid(self) -> Self:
        self._check_comparisons()
        return self

    def _check_comparisons(self) -> None:
        if len({name.casefold() for name in self.comparisons}) < len(self.comparisons):
            raise ValueError("comparisons: two names differ only in letter case. Rename one")
        for name in self.comparisons:
            try:
                self.comparison(name)
            except InputError as error:
                raise ValueError("\n".join(str(error).splitlines()[:-1])) from None

    def ignores(self, column: str) -> bool:
        """Say whether a column without a role is left out on purpose."""
        return column in self.ignore or self.ignores_the_rest

    @property
    def ignores_the_rest(self) -> bool:
        return _REST in self.ignore

    @property
    def ignored_columns(self) -> list[str]:
        return [name for name in self.ignore if name != _REST]

    def comparison(self, name: str) -> "Analysis":
        """One of the further analyses, as a config of its own."""
        own = {
            "comparisons": {},
            "outdir": str(Path(self.outdir) / "comparisons" / name),
            "title": f"{self.title}: {name}" if self.title else name,
        }
        content = overridden(self.as_dict() | own, self.comparisons[name] or {}, name)
        return validated(Analysis, content, f"comparisons.{name}")

    @property
    def most_permutations(self) -> int:
        """That the p-value of one response can rest on."""
        return self.max_permutations or self.permutations

    @property
    def panels(self) -> list[TableFile]:
        return self.table if isinstance(self.table, list) else [self.table]

    @property
    def files(self) -> dict[str, TableFile]:
        """By the config key that names them. Later panels are `table_2` and so on."""
        panels = {f"table_{k}" if k > 1 else "table": file for k, file in enumerate(self.panels, 1)}
        lookups = {f"lookups_{k}": file for k, file in enumerate(self.lookups, 1)}
        return panels | ({"metadata": self.metadata} if self.metadata else {}) | lookups

    @property
    def paths(self) -> list[str]:
        return list(dict.fromkeys(path for file in self.files.values() for path in file.paths))

    @property
    def markers(self) -> list[str]:
        """Those whose medians within cell types are the responses."""
        layouts = (file.cells for file in self.panels if file.cells)
        return list(dict.fromkeys(marker for layout in layouts for marker in layout.markers))

    @property
    def is_demo(self) -> bool:
        return self.paths[0] == DEMO_TABLE

    def id_of(self, file: TableFile) -> list[str]:
        """The columns that name a file's samples. In a long or per-cell table, that is `sample`."""
        layouts = (each.layout for each in (file, *self.panels))
        samples = next((layout.sample for layout in layouts if layout), [])
        return as_list(file.id) or as_list(self.id) or samples

    @property
    def id_columns(self) -> set[str]:
        return {name for file in self.files.values() for name in self.id_of(file)}

    def as_dict(self) -> dict[str, Any]:
        """Give every key, as a valid config."""
        return self.model_dump(mode="json", by_alias=True)
