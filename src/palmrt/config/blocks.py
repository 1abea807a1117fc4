"""The blocks of an analysis config. config/README.md explains each key."""

import ast
import codecs
import glob
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal, Self, cast

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    TypeAdapter,
    field_validator,
    model_serializer,
    model_validator,
)

from palmrt.common import limits
from palmrt.common.errors import some_of
from palmrt.config.base import (
    Block,
    Count,
    Pattern,
    PermutationCount,
    Several,
    Some,
    Text,
)
from palmrt.inference.registry import TESTS

TABLE_NAME = re.compile(r"(?i)\.(?:csv|tsv|txt|xls[xm]?|parquet|h5ad)(?:\.gz)?$")


def _known_test(name: str) -> str:
    return TESTS[name].name


def _usable_path(path: str) -> str:
    if not path or "{" in path or "}" in path:
        raise ValueError("give a path without { or }, which Snakemake reads as wildcards")
    return str(Path(path).expanduser())


def _offset(value: Any) -> Any:
    if str(value).strip().lower() in ("auto", "zeros"):
        return "zeros"
    with suppress(TypeError, ValueError):
        if float(value) >= 0:
            return value
    raise ValueError(f"give zeros, or a number of at least 0; not {value!r}")


def switch(value: Any) -> Any:
    """For a key that takes either true or false, or a name."""
    return {"true": True, "yes": True, "false": False, "no": False}.get(str(value).lower(), value)


TestName = Annotated[Text, AfterValidator(_known_test)]
FilePath = Annotated[
    str,
    BeforeValidator(lambda v: v if isinstance(v, list | dict) else str(v)),
    AfterValidator(_usable_path),
]
Columns = Pattern | Annotated[list[Text], Field(min_length=1)]
"""A regular expression that is searched in the column names, or the names themselves."""


def as_list(value: str | list[str] | None) -> list[str]:
    return [] if value is None else [value] if isinstance(value, str) else value


Names = Annotated[
    Text | list[Text],
    AfterValidator(lambda v: v[0] if isinstance(v, list) and len(v) == 1 else v or None),
]
"""One name or several."""


class LongLayout(Block):
    sample: Some[Text]
    name: Some[Text]
    value: Text

    @model_validator(mode="after")
    def _apart(self) -> Self:
        if len({*self.sample, *self.name, self.value}) <= len(self.sample) + len(self.name):
            raise ValueError("sample, name and value must be different columns")
        return self


class CellLayout(Block):
    sample: Some[Text]
    name: Some[Text] = Field(alias="type")
    markers: Several[Text] = []
    min_cells: Count = 10
    layer: Text | None = None

    @model_validator(mode="after")
    def _apart(self) -> Self:
        if set(self.sample) & set(self.name):
            raise ValueError("sample and type must be different columns")
        if set(self.markers) & {*self.sample, *self.name} or len({*self.markers}) < len(
            self.markers
        ):
            raise ValueError("list each marker once, and neither the sample nor the type")
        if not self.markers and (self.layer or self.min_cells != 10):
            raise ValueError("layer and min_cells are about markers. Add markers: [NAME, ...]")
        return self


class TableFile(Block):
    path: FilePath | Annotated[list[FilePath], Field(min_length=1)]
    id: Names | None = None
    sheet: Names | None = None
    source_column: Text | None = None
    long: LongLayout | None = None
    cells: CellLayout | None = None
    header_row: Count | Annotated[list[Count], Field(min_length=2)] | None = None
    section: Text | None = None
    layer: Text | None = None
    fill_down: Several[Text] = []
    groups_as_columns: Annotated[bool | Pattern, BeforeValidator(switch)] = False
    visits_in_names: Pattern | None = None
    row_names: bool = False
    populations_as_rows: Annotated[bool | Text, BeforeValidator(switch)] = False
    encoding: str | None = None
    separator: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    decimal: Literal[".", ","] | None = None
    url: Annotated[str, Field(pattern="^https?://")] | None = None
    sha256: Annotated[str, Field(pattern="^[0-9a-f]{64}$")] | None = None

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return {"path": value}

    @field_validator("separator", mode="before")
    @classmethod
    def _spelled_tab(cls, value: Any) -> Any:
        return "\t" if value in ("tab", "\\t") else value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            "".encode(codecs.lookup(name).name)
        except LookupError:
            raise ValueError(f"unknown encoding {name!r}; try utf-8, cp1252 or mac_roman") from None
        return name

    @model_validator(mode="after")
    def _download_is_pinned(self) -> Self:
        if self.url and not self.sha256:
            raise ValueError("a url needs the file's sha256 beside it")
        if self.sha256 and not isinstance(self.path, str):
            raise ValueError("url and sha256 are of one file, so give one path")
        return self

    @model_validator(mode="after")
    def _one_layout(self) -> Self:
        layouts = ("long", "cells", "populations_as_rows", "groups_as_columns")
        if len(given := [key for key in layouts if getattr(self, key)]) > 1:
            raise ValueError(f"give only one of {' and '.join(given)}")
        if self.visits_in_names and (self.layout or self.groups_as_columns):
            raise ValueError(f"give only one of visits_in_names and {given[0]}")
        return self

    @field_validator("visits_in_names")
    @classmethod
    def _names_both_parts(cls, pattern: str) -> str:
        if not {"response", "visit"} <= re.compile(pattern).groupindex.keys():
            raise ValueError(r"name both parts, as in '(?P<response>.+)_day(?P<visit>\d+)'")
        return pattern

    @field_validator("groups_as_columns")
    @classmethod
    def _names_the_group(cls, given: bool | str) -> bool | str:
        if isinstance(given, str) and {"response", "group"} - re.compile(given).groupindex.keys():
            raise ValueError("give true, or a pattern such as '(?P<response>.+) (?P<group>WT|KO)'")
        return given

    @field_validator("header_row")
    @classmethod
    def _from_the_top(cls, rows: int | list[int]) -> int | list[int]:
        if isinstance(rows, list) and rows != sorted(set(rows)):
            raise ValueError("list the header's rows from the top down, each once")
        return rows

    @property
    def has_a_column_for_each_group(self) -> bool:
        """Whether it is of one response. With a pattern, each header also names its response."""
        return self.groups_as_columns is True

    @property
    def names_its_responses(self) -> bool:
        return bool(self.layout or self.groups_as_columns or self.visits_in_names)

    @property
    def layout(self) -> LongLayout | CellLayout | None:
        return self.long or self.cells

    @property
    def paths(self) -> list[str]:
        """A folder stands for its tables, and a pattern for its matches, unless it names a file."""
        paths = []
        for path in as_list(self.path):
            if Path(path).is_dir():
                inside = (file for file in Path(path).iterdir() if not file.name.startswith("."))
                matches = [str(file) for file in inside if TABLE_NAME.search(file.name)]
            else:
                is_literal = Path(path).exists() or self.url
                matches = [] if is_literal else glob.glob(path, recursive=True)  # noqa: PTH207
            # Excel keeps a lock file beside a workbook that is open.
            paths += sorted(m for m in matches if not Path(m).name.startswith("~$")) or [path]
        return paths

    @property
    def name(self) -> str:
        """For a message."""
        return some_of(as_list(self.path), 3)

    @property
    def most_bytes(self) -> int:
        return limits.CELL_FILE_BYTES if self.cells else limits.FILE_BYTES


class ExposureColumn(Block):
    """A column, and how its values make groups. Without any, it may be a number."""

    column: Text
    case: Some[Text] | None = None
    control: Some[Text] | None = None
    reference: Text | None = None
    pairs: Literal["reference", "all"] = "reference"
    case_label: Text | None = None
    control_label: Text | None = None
    order: Annotated[list[Text], Field(min_length=2)] | None = None

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return {"column": value}

    @model_validator(mode="after")
    def _one_way_of_grouping(self) -> Self:
        if self.reference is not None and (self.case or self.control):
            raise ValueError("give either case and control, or reference")
        if self.pairs == "all" and (self.case or self.control):
            raise ValueError("pairs: all compares every level; remove case and control")
        if self.order and (self.named != self.order or self.pairs == "all"):
            raise ValueError("order asks for a trend; remove case, control, reference and pairs")
        return self

    @property
    def named(self) -> list[str]:
        """The values that it names."""
        listed = (self.case, self.control, self.order, [self.reference])
        return [value for values in listed for value in values or () if value]


def _case_and_control(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(
            "give each as [CASE, CONTROL], as in contrasts: [[KO, WT], [[A, B], rest]]"
        )
    return value


ChosenContrast = Annotated[list[Some[Text]], BeforeValidator(_case_and_control)]


class Exposure(ExposureColumn):
    by: ExposureColumn | None = None
    transform: Literal["log", "none"] | None = None
    contrasts: Annotated[list[ChosenContrast], Field(min_length=1)] | None = None
    per_participant: Literal["first", "last", "highest"] | None = None
    event: ExposureColumn | None = None

    @model_validator(mode="before")
    @classmethod
    def _a_time_is_its_column(cls, value: Any) -> Any:
        if not isinstance(value, Mapping) or "time" not in value:
            return value
        if "column" in value or not value.get("event"):
            raise ValueError("give a survival time as {time: COLUMN, event: COLUMN}")
        return {"column" if key == "time" else key: each for key, each in value.items()}

    @model_validator(mode="after")
    def _survival_stands_alone(self) -> Self:
        others = self.named or self.by or self.contrasts or self.transform or self.per_participant
        if self.event and (
            others or self.pairs == "all" or self.event.order or self.event.reference
        ):
            raise ValueError("a survival time takes only its event, with that event's case")
        return self

    @model_validator(mode="after")
    def _contrasts_stand_alone(self) -> Self:
        others = (self.case, self.control, self.reference, self.order, self.by, self.transform)
        if self.contrasts and (any(others) or self.pairs == "all"):
            raise ValueError(
                "contrasts lists all that is compared; remove case, control, reference, pairs, "
                "order, by and transform"
            )
        return self

    @property
    def chosen(self) -> list[str]:
        """The values in `contrasts`, with each control before its case. One may be `rest`."""
        sides = (side for contrast in self.contrasts or () for side in contrast[::-1])
        return list(dict.fromkeys(value for side in sides for value in side))

    @model_validator(mode="after")
    def _only_a_number_is_transformed(self) -> Self:
        if self.transform and (self.named or self.pairs == "all"):
            raise ValueError("transform is for a number; remove it, or the groups")
        return self

    @model_validator(mode="after")
    def _a_plain_second_column(self) -> Self:
        if self.by and (self.by.order or "all" in (self.pairs, self.by.pairs)):
            raise ValueError("by is two groups or a number, and takes no order or pairs")
        if self.by and self.by.column == self.column:
            raise ValueError(
                "by names the exposure itself. Give the column that may alter its effect"
            )
        return self

    @property
    def columns(self) -> list[str]:
        return [each.column for each in (self, self.by, self.event) if each]

    @property
    def own_columns(self) -> list[str]:
        """Those that cannot also be its covariates. What may alter its effect can."""
        return [each.column for each in (self, self.event) if each]

    @property
    def entries(self) -> list["Exposure"]:
        """Those of a list. An exposure that stands alone has none."""
        return []

    @property
    def names(self) -> list[str]:
        """Give each entry's name in the results. Those that would share one are numbered."""
        plain = [e.column + (f" by {e.by.column}" if e.by else "") for e in self.entries]
        numbers = (plain[:place].count(name) + 1 for place, name in enumerate(plain))
        return [n if k == 1 else f"{n} ({k})" for n, k in zip(plain, numbers, strict=True)]

    @property
    def is_in_doublings(self) -> bool:
        return self.transform == "log"

    @property
    def step(self) -> str:
        """What an estimate along a number is given for."""
        if self.is_in_doublings:
            return "doubling"
        return "step" if self.order else "unit"


class ExposureList(Exposure):
    """It is written as a plain list. Its own column is that of its first entry."""

    listed: list[Exposure]

    @property
    def entries(self) -> list[Exposure]:
        return self.listed

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for entry in self.listed for name in entry.columns))

    @model_serializer(mode="wrap")
    def _as_a_list(self, serialise: Any) -> Any:
        return serialise(self)["listed"]


def exposure_or_list(value: Any, as_one: Any) -> Exposure:
    if not isinstance(value, list | tuple):
        return cast(Exposure, as_one(value))
    entries = TypeAdapter(
        Annotated[list[Exposure], Field(min_length=1, max_length=limits.EXPOSURES)]
    ).validate_python(value)
    if repeated := [entry for place, entry in enumerate(entries) if entry in entries[:place]]:
        raise ValueError(f"{repeated[0].column!r} is listed twice in the same way. Remove one")
    return ExposureList(column=entries[0].column, listed=entries)


class RowRule(Block):
    values: Some[Text] | None = None
    pattern: Pattern | None = None
    min: float | None = None
    max: float | None = None

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return {"values": value}

    @property
    def has_range(self) -> bool:
        return self.min is not None or self.max is not None

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if self.values is None and self.pattern is None and not self.has_range:
            raise ValueError("give a list of values, a pattern, or min and max")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max, so no number could match. Swap them")
        return self


_ARITHMETIC = (ast.Expression, ast.BinOp, ast.UnaryOp, ast.Name, ast.Load, ast.Constant)
_SIGNS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.USub)


class Derivation(Block):
    source: Annotated[
        Text | Annotated[list[Text], Field(min_length=2)] | None, Field(alias="from")
    ] = None
    pattern: Pattern = ".+"
    formula: Text | None = None

    @property
    def arithmetic(self) -> tuple[ast.expr, dict[str, str]]:
        """The formula as a tree, and the column behind each name in that."""
        columns: dict[str, str] = {}

        def renamed(found: re.Match[str]) -> str:
            columns[name := f"column{len(columns)}"] = found[1] or found[2]
            return f" {name} "

        text = re.sub(r"`([^`]+)`|(?<![\w.])([^\W\d][\w.]*)", renamed, self.formula or "")
        try:
            tree = ast.parse(text.strip(), mode="eval")
            nodes = list(ast.walk(tree))
        except (SyntaxError, RecursionError):
            nodes = []
        constants = (node.value for node in nodes if isinstance(node, ast.Constant))
        is_plain = all(isinstance(node, _ARITHMETIC + _SIGNS) for node in nodes)
        if not (
            nodes and columns and is_plain and all(isinstance(c, int | float) for c in constants)
        ):
            raise ValueError(
                "a formula holds columns, numbers, brackets and + - * /. Put `backticks` around "
                "a name that has spaces or signs"
            )
        return tree.body, columns

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if bool(self.formula) == bool(self.source) or (self.formula and self.pattern != ".+"):
            raise ValueError("give either from, with any pattern, or formula")
        if not self.sources:  # which also reads the formula
            raise ValueError("name a column")
        return self

    @property
    def sources(self) -> list[str]:
        if self.formula:
            return list(dict.fromkeys(self.arithmetic[1].values()))
        return as_list(self.source)


class Proportions(Block):
    parent: Text | dict[Text, Text] | None = None
    row_total: bool = False
    gates: Literal["parent", "root"] | None = None
    min_total: Count | None = None

    @model_validator(mode="after")
    def _one_denominator(self) -> Self:
        if (self.parent is not None) + self.row_total + (self.gates is not None) != 1:
            raise ValueError("give either parent: COLUMN or row_total: true, or else gates: parent")
        return self


class Transform(Block):
    name: Literal["none", "log", "clr", "logit", "arcsine", "asinh"]
    offset: Annotated[Literal["zeros"] | float, BeforeValidator(_offset)] = "zeros"
    out_of: Annotated[float, Field(gt=0)] | None = None
    cofactor: Annotated[float, Field(gt=0)] | None = None
    match_totals: bool | None = None
    centre: Literal["median"] | None = None

    @model_validator(mode="after")
    def _options_suit_the_scale(self) -> Self:
        if self.match_totals and self.name not in ("log", "clr"):
            raise ValueError("match_totals works on a log scale. Give name: log, or name: clr")
        if self.match_totals and self.offset not in ("zeros", 0):
            raise ValueError("match_totals adds half a cell to each count. Remove the offset")
        if self.cofactor and self.name != "asinh":
            raise ValueError("cofactor belongs to the asinh scale. Give name: asinh")
        if self.centre and self.name != "clr":
            raise ValueError("centre belongs to the centred log ratio. Give name: clr")
        return self

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return {"name": value}


class Findings(Block):
    """The test behind each kind of finding; None to leave the choice to the design."""

    level: TestName | None = None
    spread: TestName | None = None
    tails: TestName | None = None

    @property
    def chosen(self) -> dict[str, str]:
        return {target: name for target, name in self.model_dump().items() if name}

    @model_validator(mode="after")
    def _tests_fit_their_targets(self) -> Self:
        for target, name in self.chosen.items():
            if TESTS[name].target != target:
                fitting = ", ".join(n for n, test in TESTS.items() if test.target == target)
                raise ValueError(f"{name} is not a test of {target}; choose one of {fitting}")
        return self


class Report(Block):
    individual_data: bool = True
    """If false, the page, the workbook and the figures hold only summaries of groups."""


def _colour(name: str) -> str:
    """Give any of Matplotlib's colours in the form that a browser knows too."""
    if re.fullmatch(r"#[0-9a-fA-F]{3}|#[0-9a-fA-F]{6}", name):
        return name
    from matplotlib.colors import is_color_like, to_hex  # late, as few configs need it

    if not is_color_like(name) or name.lower() == "none":
        raise ValueError(f"{name!r} is no colour. Give a name such as grey, or '#c00' in quotes")
    return to_hex(name)


class Figures(Block):
    width: Annotated[float, Field(ge=70, le=500)] = 183.0
    """The most for any figure, in millimetres."""
    font_size: Annotated[float, Field(ge=6, le=14)] = 7.0
    formats: Some[Literal["pdf", "png", "svg"]] = ["pdf", "png"]
    order: Several[Text] = []
    colours: dict[Text, Annotated[Text, AfterValidator(_colour)]] = {}
    units: dict[Pattern, Text] = {}

    @model_validator(mode="after")
    def _text_fits(self) -> Self:
        if self.width < 9 * self.font_size:
            raise ValueError(
                f"text of {self.font_size:g} pt needs a width of at least {9 * self.font_size:g} mm"
            )
        return self


class Calibration(Block):
    null_trials: Count = 1000
    power_trials: Count = 200
    permutations: PermutationCount = 199
    responses: Columns = ""
    sizes: Several[Annotated[int, Field(ge=10, le=100_000)]] = []


class Visits(Block):
    summary: Literal["mean", "change", "slope", "weighted"] | None = None
    column: Text | None = None
    order: Several[Text] = []
    before: Text | None = Field(default=None, alias="from")
    after: Names | None = Field(default=None, alias="to")
    adjust_for_first: bool = False

    @classmethod
    def shorthand(cls, value: Any) -> Any:
        return {"summary": value}

    @property
    def is_over_time(self) -> bool:
        return self.summary in ("change", "slope")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        has_ends = [self.before is not None, self.after is not None]
        if self.summary == "change" and not (self.column and self.before is not None):
            raise ValueError("a change needs column and from, as in column: visit, from: pre")
        if self.summary == "slope" and not self.column:
            raise ValueError("a slope needs the column that holds the time, as in column: day")
        if self.order and not self.column:
            raise ValueError("an order needs the column of the visits, as in column: visit")
        if self.adjust_for_first and self.summary != "change":
            raise ValueError("adjust_for_first belongs to a change; add summary: change")
        if self.summary != "change" and any(has_ends):
            raise ValueError("from and to belong to a change; add summary: change, or remove them")
        return self
