"""The fourth stage: the responses, with their names, values and sets."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from palmrt.cohort.asked.covariates import Covariates
from palmrt.cohort.measured.composition import Composition
from palmrt.cohort.measured.counts import Counts, at_matched_totals, floor_of
from palmrt.cohort.measured.gating import (
    drawn_gates,
    gate_name,
    gate_parents,
    gate_sets,
    past_their_parents,
    tree_of,
)
from palmrt.cohort.measured.limits_of_detection import Limits, limits_of
from palmrt.cohort.measured.ratios import matched_ratios, ratios_of
from palmrt.cohort.measured.scale import LogScale, Scale, scale_of
from palmrt.cohort.measured.transforms import (
    as_proportions,
    check_counts,
    check_scale,
    parents_of,
    totals_of,
)
from palmrt.cohort.model import Gate
from palmrt.common.arrays import Floats, Indices, Mask, Sides
from palmrt.common.errors import InputError, nearest, some_of
from palmrt.common.messages import Message, Notes, answer, stop
from palmrt.config.analysis import Analysis
from palmrt.tables.assay_marks import at_limits, without_stars
from palmrt.tables.cell_values import extracted, is_absent
from palmrt.tables.gates import GateTree, gate_labels
from palmrt.tables.headers import mostly_text
from palmrt.tables.numbers import has_numbers
from palmrt.tables.recognition import look_like_counts
from palmrt.tables.table import PLACEHOLDERS, Table, only_obs_was_read, placeholder_error

_FEWEST_OF_TWO_VALUES = 8
"""Among fewer samples, a measurement may have just two values by chance."""
_BELOW = "A value below the assay's range was set to its limit, or the least measured"
_HALVED = "A value below the assay's range was set to half its limit, or half the least measured"
_ABOVE = "A value above the assay's range was set to its limit, or the largest measured"


@dataclass(frozen=True)
class Readings:
    """The responses as the table has them, from which their scale is decided."""

    table: Table
    names: list[str]
    values: Floats
    """A column for each response, with NaN where it is missing and each mark at its limit."""
    sides: Sides
    tree: GateTree
    """That of all the table's columns."""

    def of(self, names: list[str]) -> "Readings":
        if names == self.names:
            return self
        places = list(map(self.names.index, names))
        return replace(
            self, names=names, values=self.values[:, places], sides=self.sides[:, places]
        )

    @cached_property
    def absent(self) -> Mask:
        """The empty cells that could mean zero. A sample without any response was not measured."""
        is_missing = np.isnan(self.values)
        absent = is_missing & ~is_missing.all(axis=1, keepdims=True)
        for k in np.flatnonzero(absent.any(axis=0)):
            cells = without_stars(self.table.columns[self.names[k]], Notes()).cells
            absent[:, k] &= list(map(is_absent, cells))
        return np.asarray(absent)


@dataclass(frozen=True)
class Responses:
    names: list[str]
    labels: list[str]
    values: Floats
    """A column for each response; NaN where missing."""
    scale: Scale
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
    limits: Limits | None
    two_valued: dict[str, list[float]]
    """The two values of each response that has no others. They are analysed as 0 and 1."""

    def two_valued_in(self, rows: int) -> Mask | None:
        marks = np.array([name in self.two_valued for name in self.names])
        return np.tile(marks, (rows, 1)) if self.two_valued else None

    def matched(
        self, samples: Indices, groups: Indices, blocks: Indices, config: Analysis
    ) -> "Responses":
        """Match the totals of these samples among themselves, if the scale asks for that."""
        scale = self.scale
        if self.counts is None or not isinstance(scale, LogScale) or not scale.matches_totals:
            return self
        counts = Counts(self.counts.counts[samples], self.counts.totals[samples], groups, blocks)
        names = self.names[: self.as_read.shape[1]]
        ratios = np.log(self.untransformed[samples, len(names) :])
        both = []
        for shares in at_matched_totals(counts, names, config.seed):
            logs = scale.of_logs(shares, counts.counts)
            values = np.full(self.values.shape, np.nan)
            values[samples] = np.c_[logs, matched_ratios(logs, ratios, counts, names, config)]
            both.append(values)
        return replace(self, values=both[0], thinned=both[1])

    def centred(
        self, samples: Indices, parts: Composition, groups: Indices, blocks: Indices, seed: int
    ) -> "Responses":
        """Measure these samples against their typical type. The others' values become NaN."""

        def among_all(own: Floats) -> Floats:
            values = np.full(self.values.shape, np.nan)
            values[samples] = own
            return values

        logs = self.values[samples]
        if self.counts is None or self.thinned is None:
            limits = self.limits
            if limits:
                limits = replace(
                    limits, bounded=limits.bounded + among_all(parts.relative(logs) - logs)
                )
            return replace(self, values=among_all(parts.at_a_common_floor(logs)), limits=limits)
        counts = Counts(self.counts.counts[samples], self.counts.totals[samples], groups, blocks)
        both = parts.at_matched_cells((logs, self.thinned[samples]), counts, self.names, seed)
        return replace(self, values=among_all(both[0]), thinned=among_all(both[1]))

    @property
    def fractions(self) -> Floats | None:
        """Each sample's fractions of its whole, where the analysed values no longer give them."""
        if self.counts or not self.scale.is_of_parts:
            return None
        with np.errstate(invalid="ignore"):
            return np.asarray(self.as_read / np.nansum(self.as_read, axis=1, keepdims=True))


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


def _near_misses(table: Table, pattern: str, accounted: Collection[str]) -> Iterator[Message]:
    """Ask about columns of numbers that the pattern misses only by letter case or a separator."""
    if "(?!" in pattern:  # it names what it leaves out
        return
    search = re.compile(pattern, re.IGNORECASE).search
    missed = []
    for name, column in table.columns.items():
        if name in accounted:
            continue
        spellings = (re.sub(r"[\s_]+", separator, name) for separator in (" ", "_"))
        is_near = search(name) or any(map(search, spellings))
        if is_near and not mostly_text(column.cells) and has_numbers(column):
            missed.append(name)
    if missed:
        yield stop(
            "missed-responses",
            f"responses: the pattern {pattern} misses {some_of(map(repr, missed))} only by letter "
            "case, a space or an underscore. Are those responses too?",
            answer(
                "They are.", responses="|".join([pattern, *(f"^{re.escape(n)}$" for n in missed)])
            ),
            answer("They are not.", ignore=missed),
        )


def select_responses(
    table: Table, config: Analysis, roles: Collection[str], notes: Notes
) -> list[str]:
    """`roles` are the columns that serve as id, exposure, covariate or stratum."""
    wanted = config.responses
    if isinstance(wanted, str) and not table.matching(wanted) and table.matching(f"(?i){wanted}"):
        notes.explain(f"responses: the pattern {wanted} matches only if letter case is ignored.")
        wanted = f"(?i){wanted}"
    # Beside a long table's populations, its other columns and the metadata describe the samples.
    is_reshaped = all(file.names_its_responses for file in config.panels)
    describing = {
        name
        for name, column in table.columns.items()
        if column.is_metadata or (is_reshaped and not column.source.key.startswith("table"))
    }
    describing.update(config.ignored_columns)
    names = select(table, wanted, "responses", describing)
    names = [name for name in names if name not in config.ignore] or names
    parent = config.proportions.parent if config.proportions else None
    names = [name for name in names if name != parent] or names
    taken = [name for name in names if name in roles]
    # A starter config lists its responses before its owner has chosen the exposure.
    is_listed = isinstance(config.responses, list) and taken != [config.exposure.column]
    if taken and (is_listed or taken == names):
        raise InputError(
            f"responses: {taken[0]!r} is part of the design. Remove it from one of them."
        )
    if isinstance(wanted, str) and not config.ignores_the_rest:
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
        roles += [name, *rule.sources] if name != rule.source and not rule.formula else []
    if config.proportions and isinstance(config.proportions.parent, str):
        roles.append(config.proportions.parent)
    return {role for role in roles if role}


def _read(table: Table, names: list[str], tree: GateTree, notes: Notes) -> Readings:
    values = np.empty((len(table), len(names)))
    sides = np.zeros(values.shape, dtype=np.int8)
    for k, name in enumerate(names):
        values[:, k], sides[:, k] = at_limits(without_stars(table.columns[name], notes), notes)
    return Readings(table, names, values, sides, tree)


def read_responses(table: Table, config: Analysis, notes: Notes) -> Readings:
    names = select_responses(table, config, design_roles(config), notes)
    return _read(table, names, tree_of(table), notes)


def _count(what: str, readings: Readings, chosen: Mask, notes: Notes) -> None:
    for name, count in zip(readings.names, chosen.sum(axis=0).tolist(), strict=True):
        notes.count_cells(what, name, count, is_change=True)


def _filled(readings: Readings, scale: Scale, config: Analysis, notes: Notes) -> Floats:
    """Give a number to each absent value that is a zero, and to each beyond an assay's range."""
    values = readings.values
    if config.absent_as_zero:
        values = np.where(readings.absent, 0.0, values)
        _count("An absent value was counted as 0", readings, readings.absent, notes)
    if not readings.sides.any():
        return values
    is_below = (readings.sides < 0) & np.isfinite(values)
    # Half a limit needs a true zero. Of logarithms, such as NPX, it would depend on the units.
    has_true_zero = not scale.is_raw or config.proportions is not None
    _count(_HALVED if has_true_zero else _BELOW, readings, is_below, notes)
    _count(_ABOVE, readings, (readings.sides > 0) & np.isfinite(values), notes)
    return np.where(is_below & has_true_zero, np.minimum(values / 2, values), values)


def _with_parents(
    readings: Readings, config: Analysis, notes: Notes
) -> tuple[Readings, dict[str, str] | None]:
    """Give the responses that remain, and the column by which each is divided."""
    rule = config.proportions
    if rule and rule.gates:
        parents = gate_parents(readings.table, readings.tree, readings.names, rule.gates, notes)
        return readings.of(list(parents)), parents
    if rule is None or rule.parent is None:
        return readings, None
    names = [name for name in readings.names if name not in (rule.parent, *config.ignore)]
    return readings.of(names), parents_of(rule, names)


def counts_and_totals(readings: Readings, config: Analysis) -> tuple[Floats, Floats]:
    """Give the counts that `proportions` would divide, and what it would divide each by."""
    readings, parents = _with_parents(readings, config, Notes())
    counts = _filled(readings, Scale(), config, Notes())
    return counts, totals_of(counts, readings.table, readings.names, parents, Notes())


def with_too_few_cells(readings: Readings, config: Analysis) -> dict[int, str]:
    """Give the rows that `min_total` drops, with the reason."""
    rule = config.proportions
    if not (rule and rule.row_total and rule.min_total):
        return {}
    too_few = _filled(readings, Scale(), config, Notes()).sum(axis=1) < rule.min_total
    return dict.fromkeys(np.flatnonzero(too_few).tolist(), f"fewer than {rule.min_total:,} cells")


def _ratios(readings: Readings, scale: Scale, config: Analysis, notes: Notes) -> Floats:
    table = readings.table
    if taken := [name for name in config.ratios if name in readings.names]:
        raise InputError(f"ratios: {taken[0]!r} is a response already. Choose another name.")
    if not config.ratios:
        return np.empty((len(table), 0))
    columns = [
        table.column(name, "ratios").name for pair in config.ratios.values() for name in pair
    ]
    # Whether a sample was measured at all shows only beside the other responses.
    beside = _read(table, [*columns, *readings.names], readings.tree, notes)
    parts = _filled(beside, scale, config, notes)[:, : len(columns)]
    return ratios_of(parts, table, scale, config, notes)


def _beside(values: Floats, ratios: Floats) -> Floats:
    """Put the ratios last. Without any, a large table is not copied."""
    return np.hstack([values, ratios]) if ratios.size else values


def two_values_in(y: Floats, readings: Readings, config: Analysis) -> dict[str, list[float]]:
    """Find the responses that are one of two whole numbers, such as 0 and 1 for no and yes."""
    if (
        config.proportions
        or config.values in ("counts", "parts")
        or len(readings.values) < _FEWEST_OF_TWO_VALUES
    ):
        return {}
    ends = np.array([np.fmin.reduce(y, axis=0), np.fmax.reduce(y, axis=0)])
    is_an_end = (y == ends[0]) | (y == ends[1]) | np.isnan(y)
    are_two = is_an_end.all(axis=0) & (ends[0] < ends[1]) & (ends % 1 == 0).all(axis=0)
    are_two &= ~readings.sides.any(axis=0)
    return {readings.names[k]: ends[:, k].tolist() for k in np.flatnonzero(are_two).tolist()}


def on_their_scale(
    readings: Readings, groups: Indices, blocks: Indices, config: Analysis, notes: Notes
) -> Responses:
    """Any totals of cells are matched between the samples' `groups`, within their `blocks`."""
    assert config.transform is not None
    scale = scale_of(config.transform)
    table = readings.table
    readings, parents = _with_parents(readings, config, notes)
    names = readings.names
    as_read = _filled(readings, scale, config, notes)
    values = as_read
    counts = None
    if config.proportions or scale.is_of_parts:
        totals = totals_of(as_read, table, names, parents, notes)
        if config.proportions:
            values = as_proportions(
                as_read, totals, table, names, parents, config.proportions, notes
            )
        if scale.matches_totals:
            check_counts(as_read, totals, table, names)
        if scale.matches_totals or look_like_counts(
            np.c_[as_read, totals[:, 0]] if parents else as_read
        ):
            known = np.isfinite(values) & (totals > 0)
            own, of_parent = (np.where(known, part, np.nan) for part in (as_read, totals))
            counts = Counts(own, of_parent, groups, blocks)
    untransformed = values
    two_valued = two_values_in(as_read, readings, config)
    are_two = np.array([name in two_valued for name in names])
    if two_valued:  # they stand aside as a value that suits every scale
        values = np.where(are_two & ~np.isnan(values), np.mean(np.clip(scale.range, 0, 1)), values)
    check_scale(values, table, names, scale, notes)
    offsets = scale.offsets(values)
    if not scale.matches_totals:
        values = scale.forward(values, offsets)
    for k in np.flatnonzero(are_two).tolist():
        low, high = two_valued[names[k]]
        values[:, k] = (as_read[:, k] - low) / (high - low)
    ratios = _ratios(readings, scale, config, notes)
    ratios_offsets = scale.alone.offsets(ratios)
    if not isinstance(config.response_figures, bool):
        select(table, config.response_figures, "response_figures")
    is_asked_for = config.sets == "gates" or (config.proportions and config.proportions.gates)
    tree = readings.tree if is_asked_for or readings.tree.describes(names) else None
    wholes = [parents[name] for name in names] if parents else []
    of_parents = config.proportions and config.proportions.gates == "parent"
    values = _beside(values, scale.alone.forward(ratios, ratios_offsets))
    offsets = np.r_[offsets, ratios_offsets]
    untransformed = _beside(untransformed, ratios)
    limits = None
    if counts is None:
        sides = np.pad(readings.sides, ((0, 0), (0, ratios.shape[1])))
        marked = _beside(
            readings.values / totals if config.proportions else readings.values, ratios
        )
        marked = np.where(sides, marked, untransformed) if sides.any() else untransformed
        # The lower of two values is an answer, and no limit of detection.
        has_two = np.pad(are_two, (0, ratios.shape[1]))
        measured = np.where(has_two, np.nan, untransformed) if has_two.any() else untransformed
        limits = limits_of(values, measured, marked, sides * ~has_two, scale, offsets)
    responses = Responses(
        limits=limits,
        two_valued=two_valued,
        names=[*names, *config.ratios],
        labels=[*display_names(table, tree, config, names), *config.ratios],
        values=values,
        scale=scale,
        offsets=offsets.tolist(),
        sets=marker_sets(table, readings.tree, config, names),
        as_read=as_read,
        untransformed=untransformed,
        at_floor=np.c_[floor_of(as_read, counts is not None), floor_of(ratios, False)],
        tree=tree,
        gates=drawn_gates(tree, names) if tree else [],
        counts=counts,
        thinned=None,
        absent=readings.absent if config.absent_as_zero else None,
        wholes=[config.labels.get(whole) or gate_name(tree, whole) for whole in wholes],
        past_their_parents=past_their_parents(tree, names, wholes) if tree and of_parents else [],
    )
    return responses.matched(np.arange(len(table)), groups, blocks, config)
