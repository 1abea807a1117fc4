"""The fourth stage: the responses, with their names, values and sets."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from palmrt.cohort.covariates import Covariates
from palmrt.cohort.gating import (
    drawn_gates,
    gate_name,
    gate_parents,
    gate_sets,
    past_their_parents,
    tree_of,
)
from palmrt.cohort.model import Gate
from palmrt.cohort.ratios import matched_ratios, ratios_of, ratios_on_scale
from palmrt.cohort.scales import Counts, at_matched_totals, floor_of, offsets_of, on_scale
from palmrt.cohort.transforms import (
    as_proportions,
    check_counts,
    check_scale,
    parents_of,
    totals_of,
)
from palmrt.common.arrays import Floats, Indices, Mask
from palmrt.common.errors import InputError, counted, nearest, some_of
from palmrt.common.notes import Note, Notes
from palmrt.config.analysis import Analysis
from palmrt.tables.assay_marks import at_limits, without_stars
from palmrt.tables.cell_values import extracted, is_absent, is_missing
from palmrt.tables.gates import GateTree, gate_labels
from palmrt.tables.headers import mostly_text
from palmrt.tables.numbers import as_numbers, has_numbers
from palmrt.tables.recognition import look_like_counts
from palmrt.tables.table import PLACEHOLDERS, Column, Table, only_obs_was_read, placeholder_error


@dataclass(frozen=True)
class Responses:
    names: list[str]
    labels: list[str]
    values: Floats
    """A column for each response; NaN where missing."""
    offsets: list[float]
    sets: dict[str, list[int]]
    as_read: Floats
    """The same before any proportion or transform, and without the ratios, which come last."""
    untransformed: Floats
    """The same after any proportion, and before the transform."""
    at_floor: Mask
    tree: GateTree | None
    gates: list[Gate]
    counts: Counts | None
    """If they are counts of cells that are analysed as shares."""
    thinned: Floats | None
    """With `match_totals`: the values for the tests of spread."""
    absent: Mask | None
    """With `absent_as_zero`: the values that were counted as 0."""
    wholes: list[str]
    past_their_parents: list[int]

    def matched(
        self, samples: Indices, groups: Indices, blocks: Indices, config: Analysis
    ) -> "Responses":
        """Match the totals of these samples among themselves, if the config asks for matching."""
        if self.counts is None or not config.transform.match_totals:
            return self
        counts = Counts(self.counts.counts[samples], self.counts.totals[samples], groups, blocks)
        names = self.names[: self.as_read.shape[1]]
        ratios = np.log(self.untransformed[samples, len(names) :])
        both = []
        for logs in at_matched_totals(counts, config.transform, names, config.seed):
            values = np.full(self.values.shape, np.nan)
            values[samples] = np.c_[logs, matched_ratios(logs, ratios, counts, names, config)]
            both.append(values)
        return replace(self, values=both[0], thinned=both[1])


def select(
    table: Table, wanted: str | list[str], key: str, skip: Collection[str] = ()
) -> list[str]:
    """The names of the wanted columns, in the table's order."""
    if isinstance(wanted, list):
        chosen = {table.column(name, key).name for name in wanted}
        return [name for name in table.columns if name in chosen]
    if names := [name for name in table.matching(wanted) if name not in skip]:
        return names
    if wanted in PLACEHOLDERS:
        raise placeholder_error([table], wanted, key)
    raise InputError(
        f"{key}: the pattern {wanted!r} matches no column of {table.name}. "
        f"{nearest(wanted, table.columns)} To give names as they are, write a list: ['NAME']."
        f"{only_obs_was_read([table])}"
    )


def _near_misses(table: Table, pattern: str, accounted: Collection[str]) -> list[Note]:
    """Warn of columns of numbers that the pattern misses only by letter case or a separator."""
    search = re.compile(pattern, re.IGNORECASE).search
    missed = []
    for name, column in table.columns.items():
        if name in accounted:
            continue
        spellings = (re.sub(r"[\s_]+", separator, name) for separator in (" ", "_"))
        is_near = search(name) or any(map(search, spellings))
        if is_near and not mostly_text(column.cells) and has_numbers(column):
            missed.append(repr(name))
    sentence = (
        f"responses: the pattern {pattern} misses {some_of(missed)} only by letter case, a space "
        "or an underscore. If those are responses too, widen it."
    )
    return [Note("warning", sentence)] if missed else []


def select_responses(
    table: Table, config: Analysis, roles: Collection[str], notes: Notes
) -> list[str]:
    """`roles` are the columns that serve as id, exposure, covariate or stratum."""
    wanted = config.responses
    if isinstance(wanted, str) and not table.matching(wanted) and table.matching(f"(?i){wanted}"):
        notes.warn(f"responses: the pattern {wanted} matches only if letter case is ignored.")
        wanted = f"(?i){wanted}"
    # Beside a long table's populations, its other columns and the metadata describe the samples.
    is_reshaped = all(file.names_its_responses for file in config.panels)
    describing = {
        name
        for name, column in table.columns.items()
        if column.is_metadata or (is_reshaped and not column.source.key.startswith("table"))
    }
    names = select(table, wanted, "responses", describing)
    taken = [name for name in names if name in roles]
    # A starter config lists its responses before its owner has chosen the exposure.
    is_listed = isinstance(config.responses, list) and taken != [config.exposure.column]
    if taken and (is_listed or taken == names):
        raise InputError(
            f"responses: {taken[0]!r} is part of the design. Remove it from one of them."
        )
    if isinstance(wanted, str):
        notes.add(_near_misses(table, wanted, {*names, *roles, *describing}))
    if taken:
        notes.explain(f"Not responses, as the design uses them: {some_of(taken)}.")
    return [name for name in names if name not in roles]


def marker_sets(
    table: Table, tree: GateTree, config: Analysis, responses: list[str]
) -> dict[str, list[int]]:
    """The positions among the responses of each set's members."""
    if config.sets == "gates":
        return gate_sets(tree, responses)
    sets = {}
    for name, wanted in config.sets.items():
        members = set(select(table, wanted, f"sets.{name}"))
        outside = sorted(members.difference(responses))
        if outside and (isinstance(wanted, list) or len(outside) == len(members)):
            raise InputError(
                f"sets.{name}: {outside[0]!r} is not among the `responses`. Add it there."
            )
        sets[name] = [
            position for position, response in enumerate(responses) if response in members
        ]
    return sets


def display_names(
    table: Table, tree: GateTree | None, config: Analysis, responses: list[str]
) -> list[str]:
    for name in config.labels:
        table.column(name, "labels")
    pattern = config.label_pattern
    defaults = gate_labels(tree, responses) if tree and not pattern else responses
    labels = [
        config.labels.get(name) or (extracted(pattern, name) if pattern else "") or default
        for name, default in zip(responses, defaults, strict=True)
    ]
    # A label that two responses share would make the report ambiguous.
    _, group, counts = np.unique(labels, return_inverse=True, return_counts=True)
    return [
        own if counts[g] > 1 else label
        for own, label, g in zip(responses, labels, group, strict=True)
    ]


def design_roles(config: Analysis) -> set[str]:
    """The columns that cannot also be responses."""
    roles = [*config.exposure.columns, config.strata, config.participant, config.visits.column]
    roles += Covariates(config.covariates).columns
    roles += config.id_columns
    for name, rule in config.derive.items():
        roles += [name, *rule.sources] if name != rule.source else []
    if config.proportions and isinstance(config.proportions.parent, str):
        roles.append(config.proportions.parent)
    return {role for role in roles if role}


def _absent_cells(columns: list[Column], notes: Notes) -> Mask:
    """A sample without any response was not measured; it does not lack every population."""
    unmeasured = set(range(len(columns[0].cells)))
    for column in columns:
        unmeasured = {row for row in unmeasured if is_missing(column.cells[row], True)}
    if unmeasured:
        notes.warn(
            f"absent_as_zero: {counted(len(unmeasured), 'sample')} with no response at all "
            "stayed missing."
        )
    absent = np.array([list(map(is_absent, column.cells)) for column in columns]).T
    absent[list(unmeasured)] = False
    return absent


def _with_zeros(column: Column, absent: Mask, notes: Notes) -> Column:
    if not absent.any():
        return column
    what = "An absent value was counted as 0"
    notes.count_cells(what, column.name, int(absent.sum()), is_change=True)
    cells = zip(absent.tolist(), column.cells, strict=True)
    return replace(column, cells=[0.0 if is_zero else cell for is_zero, cell in cells])


def _values(
    table: Table, names: list[str], config: Analysis, notes: Notes
) -> tuple[Floats, Mask | None]:
    """Read the responses. With `absent_as_zero`, also say which values were counted as 0."""
    columns = [without_stars(table.columns[name], notes) for name in names]
    absent = _absent_cells(columns, notes) if config.absent_as_zero else None
    # Only a transform or a share says that the values have a true zero.
    has_true_zero = config.transform.name != "none" or config.proportions is not None
    read = partial(at_limits, has_true_zero=has_true_zero) if config.out_of_range else as_numbers
    values = np.empty((len(table), len(columns)))
    for k, column in enumerate(columns):
        if absent is not None:
            column = _with_zeros(column, absent[:, k], notes)
        values[:, k] = read(column, notes)
    return values, absent


def _names_and_parents(
    table: Table, tree: GateTree, config: Analysis, notes: Notes
) -> tuple[list[str], dict[str, str] | None]:
    names = select_responses(table, config, design_roles(config), notes)
    rule = config.proportions
    if rule and rule.gates:
        parents = gate_parents(table, tree, names, rule.gates, notes)
        return list(parents), parents
    return names, parents_of(rule, names) if rule and rule.parent is not None else None


def with_too_few_cells(table: Table, config: Analysis) -> dict[int, str]:
    """The rows that `min_total` drops, with the reason."""
    rule = config.proportions
    if not (rule and rule.row_total and rule.min_total):
        return {}
    names = select_responses(table, config, design_roles(config), Notes())
    counts, _ = _values(table, names, config, Notes())
    too_few = counts.sum(axis=1) < rule.min_total
    return dict.fromkeys(np.flatnonzero(too_few).tolist(), f"fewer than {rule.min_total:,} cells")


def _ratios(table: Table, names: list[str], config: Analysis, notes: Notes) -> Floats:
    for name in (name for name in config.ratios if name in names):
        raise InputError(f"ratios: {name!r} is a response already. Choose another name.")
    if not config.ratios:
        return np.empty((len(table), 0))
    columns = [
        table.column(name, "ratios").name for pair in config.ratios.values() for name in pair
    ]
    # Whether a sample was measured at all shows only beside the other responses.
    values, _ = _values(table, [*columns, *names], config, notes)
    return ratios_of(values[:, : len(columns)], table, config, notes)


def _beside(values: Floats, ratios: Floats) -> Floats:
    """Put the ratios last. Without any, a large table is not copied."""
    return np.hstack([values, ratios]) if ratios.size else values


def read_responses(
    table: Table, groups: Indices, blocks: Indices, config: Analysis
) -> tuple[Responses, Notes]:
    """Any totals of cells are matched between the samples' `groups`, within their `blocks`."""
    notes = Notes()
    rule = config.transform
    whole_tree = tree_of(table)
    names, parents = _names_and_parents(table, whole_tree, config, notes)
    as_read, absent = _values(table, names, config, notes)
    values = as_read
    counts = None
    if config.proportions or rule.name == "clr":
        totals = totals_of(as_read, table, names, parents, notes)
        if config.proportions:
            values = as_proportions(
                as_read, totals, table, names, parents, config.proportions, notes
            )
        if rule.match_totals:
            check_counts(as_read, totals, table, names)
        if rule.match_totals or look_like_counts(
            np.c_[as_read, totals[:, 0]] if parents else as_read
        ):
            known = np.isfinite(values) & (totals > 0)
            own, of_parent = (np.where(known, part, np.nan) for part in (as_read, totals))
            counts = Counts(own, of_parent, groups, blocks)
    untransformed = values
    check_scale(values, table, names, rule, notes)
    offsets = offsets_of(values, rule)
    if not rule.match_totals:
        values = on_scale(values, rule)
    ratios = _ratios(table, names, config, notes)
    scaled_ratios, ratios_offsets = ratios_on_scale(ratios, config)

    if not isinstance(config.response_figures, bool):
        select(table, config.response_figures, "response_figures")
    is_asked_for = config.sets == "gates" or (config.proportions and config.proportions.gates)
    tree = whole_tree if is_asked_for or whole_tree.describes(names) else None
    wholes = [parents[name] for name in names] if parents else []
    of_parents = config.proportions and config.proportions.gates == "parent"
    responses = Responses(
        names=[*names, *config.ratios],
        labels=[*display_names(table, tree, config, names), *config.ratios],
        values=_beside(values, scaled_ratios),
        offsets=[*offsets.tolist(), *ratios_offsets.tolist()],
        sets=marker_sets(table, whole_tree, config, names),
        as_read=as_read,
        untransformed=_beside(untransformed, ratios),
        at_floor=np.c_[floor_of(as_read, counts is not None), floor_of(ratios, False)],
        tree=tree,
        gates=drawn_gates(tree, names) if tree else [],
        counts=counts,
        thinned=None,
        absent=absent,
        wholes=[config.labels.get(whole) or gate_name(tree, whole) for whole in wholes],
        past_their_parents=past_their_parents(tree, names, wholes) if tree and of_parents else [],
    )
    return responses.matched(np.arange(len(table)), groups, blocks, config), notes
