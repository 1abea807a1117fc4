"""A validated cohort with the record of how it was made, and the two files that store it."""

from dataclasses import asdict, dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from palmrt.cohort.scales import Counts, floor_of
from palmrt.common.arrays import Floats, Indices, Mask
from palmrt.common.errors import counted, some_of
from palmrt.common.files import PathLike, digest, read_json, replacing, write_json
from palmrt.common.notes import Note, texts_of
from palmrt.inference.design import Design, ResponseMatrix
from palmrt.inference.feasibility import obstacles
from palmrt.inference.registry import Question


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
class Groups:
    """Named sets of the analysed rows, where the tests take a number: a trend or a product."""

    names: list[str]
    codes: list[int]


@dataclass(frozen=True)
class Interaction:
    effect: str
    """That of the exposure, such as `drug vs vehicle`."""
    name: str
    """Of what may alter it."""
    places: list[str]
    """Its two groups, or its quartiles if it is a number."""
    at: list[float]
    is_numeric: bool


@dataclass(frozen=True)
class Record:
    """What happened to the data between the file and the tests."""

    rows_read: int
    drops: list[Drop]
    notes: list[Note]
    unmatched_metadata: list[str]
    cells: dict[str, dict[str, int]]
    """For each way of reinterpreting a cell, how many it met in each column."""
    changes: list[str] = field(default_factory=list)
    """Those of these ways that alter a measurement."""

    @property
    def warnings(self) -> list[str]:
        return texts_of(self.notes, "warning")

    @property
    def reinterpreted(self) -> list[str]:
        return texts_of(self.notes, "reading", "change")

    def reinterpretations(self, most_columns: int = 8) -> list[str]:
        by_cell = [
            f"{what}: {counted(sum(columns.values()), 'cell')} in {some_of(columns, most_columns)}."
            for what, columns in self.cells.items()
        ]
        return self.reinterpreted + by_cell

    def as_json(self) -> dict[str, Any]:
        return asdict(self) | {"reinterpreted": self.reinterpreted, "warnings": self.warnings}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Record":
        if "notes" in stored:
            notes = [Note(**note) for note in stored["notes"]]
        else:  # up to version 1.1, only their texts were stored
            notes = [Note("reading", text) for text in stored["reinterpreted"]]
            notes += [Note("warning", text) for text in stored["warnings"]]
        drops = [Drop(**drop) for drop in stored["drops"]]
        unmatched, changes = stored["unmatched_metadata"], stored.get("changes", [])
        return cls(stored["rows_read"], drops, notes, unmatched, stored["cells"], changes)


@dataclass(frozen=True)
class Reduction:
    """The samples behind the analysed rows."""

    people: Indices
    """Of each analysed row. A person has a row for each level of the exposure that they have."""
    rows: Indices
    """Of each sample: the analysed row that it went into."""
    times: Floats
    values: Floats
    """The samples' responses, on the analysed scale."""

    @property
    def is_within_people(self) -> bool:
        return len(np.unique(self.people)) < len(self.people)

    @property
    def only_pairs_up(self) -> bool:
        """Whether no two samples went into one row."""
        return self.is_within_people and len(self.rows) == len(self.people)

    @property
    def has_values(self) -> Mask:
        """The samples with any response."""
        return np.asarray(np.isfinite(self.values).any(axis=1))

    def totals(self, values: Floats) -> Floats:
        """For each analysed row, the sum over its samples of each column."""
        sums = np.zeros((len(self.people), values.shape[1]))
        np.add.at(sums, self.rows, values)
        return sums

    def means(self, values: Floats, weights: Floats) -> Floats:
        """NaN where no sample has any weight."""
        with np.errstate(invalid="ignore"):
            return self.totals(np.where(weights > 0, values, 0) * weights) / self.totals(weights)

    @property
    def visits(self) -> Floats:
        """For each analysed row and response, the samples that have a value."""
        return self.totals(np.isfinite(self.values).astype(np.float64))

    def summaries(self, summary: str, values: Floats | None = None) -> Floats:
        """Of the responses, or of other `values`. Each column uses the samples that have it."""
        values = self.values if values is None else values
        present = np.isfinite(values).astype(np.float64)
        means = self.means(values, present)
        if summary == "mean":
            return means
        # Between two visits, coded 0 and 1, the least-squares slope is the change in the means.
        times = np.broadcast_to(self.times[:, None], present.shape)
        lags = np.nan_to_num(times - self.means(times, present)[self.rows]) * present
        squares = self.totals(lags**2)
        products = self.totals(lags * np.nan_to_num(values - means[self.rows]))
        # One time alone leaves only the rounding error of its mean.
        has_two_times = squares > 1e-24 * self.totals(present * times**2)
        return np.divide(products, squares, out=np.full(means.shape, np.nan), where=has_two_times)


_ARRAYS = ("thinned", "at_floor", "share_shifts")
_DESCRIBED = (
    "responses",
    "labels",
    "sets",
    "exposure_name",
    "levels",
    "design_columns",
    "baseline",
    "offsets",
    "terms",
    "row_names",
    "unit",
    "imbalances",
)
_PARTS = {"batches": Batches, "groups": Groups, "interaction": Interaction}


@dataclass(frozen=True)
class Cohort:
    y: Floats
    """A column for each response; NaN where missing."""
    design: Design
    responses: list[str]
    labels: list[str]
    sets: dict[str, list[int]]
    exposure_name: str
    levels: list[str]
    """The groups' display names, the control or reference first; empty for a numeric exposure."""
    design_columns: list[str]
    baseline: list[list[str]]
    """Rows of a table: a characteristic, then its summary in each group."""
    record: Record
    offsets: list[float] = field(default_factory=list)
    """What was added to each response before its logarithm. Version 1.0 did not store them."""
    terms: list[str] = field(default_factory=list)
    """The covariates' terms as they were fitted. Version 1.0 did not store them."""
    reduction: Reduction | None = None
    """Set if the rows are participants, each made from several samples."""
    row_names: list[str] = field(default_factory=list)
    identifiers: Identifiers = field(default_factory=Identifiers)
    batches: Batches | None = None
    gates: list[Gate] = field(default_factory=list)
    counts: Counts | None = None
    """Of the samples, if the responses are shares of counted cells."""
    thinned: Floats | None = None
    """With `match_totals`: y as the tests of spread take it."""
    at_floor: Floats | None = None
    """Shaped as y: the share of each value's samples that are at the response's floor."""
    share_shifts: Floats | None = None
    """If the responses are parts of a whole, and are not centred: see `composition`."""
    groups: Groups | None = None
    interaction: Interaction | None = None
    unit: str = "participant"
    """What the config's `participant` column names, such as a cage."""
    imbalances: dict[str, float] = field(default_factory=dict)
    """For rows of the baseline table: the groups' standardised difference."""

    @property
    def group_names(self) -> list[str]:
        """Empty for a plain numeric exposure."""
        return self.groups.names if self.groups else self.levels

    @property
    def group_rows(self) -> list[Mask]:
        codes = np.array(self.groups.codes) if self.groups else self.design.exposure
        return [codes == group for group in range(len(self.group_names))]

    @property
    def is_adjusted(self) -> bool:
        """For anything besides an interaction's own main effects."""
        return len(self.design_columns) > (2 if self.interaction else 0)

    @property
    def row_unit(self) -> str:
        """What an analysed row is."""
        return self.unit if self.reduction and not self.reduction.is_within_people else "sample"

    @property
    def question_of_a_contrast(self) -> Question:
        return "groups" if self.design.kind == "levels" else self.design.question

    @cached_property
    def floors(self) -> Floats:
        """`at_floor`, which versions before 1.2 did not store."""
        if self.at_floor is None:
            return floor_of(self.y, are_counts=False).astype(np.float64)
        return self.at_floor

    @property
    def matrix(self) -> ResponseMatrix:
        return ResponseMatrix(self.y, self.visits, self.thinned, self.at_floor)

    @property
    def group_sizes(self) -> list[int]:
        return [int(rows.sum()) for rows in self.group_rows]

    @cached_property
    def has_values(self) -> Mask:
        """The rows that take part in any test."""
        return np.asarray(np.isfinite(self.y).any(axis=1))

    @property
    def pair_names(self) -> list[tuple[str, str]]:
        return [(self.levels[level], self.levels[first]) for level, first in self.design.pairs]

    @cached_property
    def visits(self) -> Floats | None:
        return self.reduction.visits if self.reduction else None

    @cached_property
    def obstacles(self) -> list[str | None]:
        """For each response, why it cannot be tested, or None."""
        return obstacles(self.y, self.design)

    def design_for(self, response: int) -> Design:
        return self.design.of_response(self.visits, response)

    @property
    def digest(self) -> str:
        arrays = (self.y, self.design.exposure, self.design.z, self.design.strata)
        return digest(*(array.tobytes() for array in arrays), self.design.kind, self.responses)

    def save(self, folder: PathLike) -> None:
        design = self.design
        with replacing(Path(folder) / "values.npz") as partial:
            optional = {name: getattr(self, name) for name in _ARRAYS}
            optional |= vars(self.counts) if self.counts else {}
            np.savez(
                partial,
                **{name: array for name, array in optional.items() if array is not None},
                y=self.y,
                exposure=design.exposure,
                z=design.z,
                strata=design.strata,
                **(vars(self.reduction) if self.reduction else {}),
            )
        described: dict[str, Any] = {name: getattr(self, name) for name in _DESCRIBED}
        described["identifiers"] = asdict(self.identifiers)
        described["gates"] = [asdict(gate) for gate in self.gates]
        described |= {name: (part := getattr(self, name)) and asdict(part) for name in _PARTS}
        write_json(
            Path(folder) / "cohort.json",
            described
            | {"kind": design.kind, "all_pairs": design.all_pairs, "record": self.record.as_json()},
        )

    @classmethod
    def load(cls, folder: PathLike) -> "Cohort":
        described = read_json(Path(folder) / "cohort.json")
        record = Record.from_json(described["record"])
        with np.load(Path(folder) / "values.npz") as arrays:
            levels = len(described["levels"])
            design = Design(
                described["kind"],
                arrays["exposure"],
                levels,
                arrays["z"],
                arrays["strata"],
                described.get("all_pairs", False),
                is_interaction=bool(described.get("interaction")),
            )
            stored = {name: described[name] for name in _DESCRIBED if name in described}
            stored["identifiers"] = Identifiers(**described.get("identifiers", {}))
            stored |= {n: part(**described[n]) for n, part in _PARTS.items() if described.get(n)}
            stored["gates"] = [Gate(**gate) for gate in described.get("gates", [])]
            stored |= {name: arrays[name] for name in _ARRAYS if name in arrays}
            if "counts" in arrays:
                stored["counts"] = Counts(*(arrays[part.name] for part in fields(Counts)))
            if "people" in arrays:
                stored["reduction"] = Reduction(*(arrays[part.name] for part in fields(Reduction)))
            return cls(arrays["y"], design, record=record, **stored)
