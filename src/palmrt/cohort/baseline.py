"""The baseline table: each group's size and covariates, and how far the groups differ in those."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import numpy as np

from palmrt.cohort.asked.variables import Variable
from palmrt.cohort.measured.counts import Counts
from palmrt.cohort.sides.contrast import Contrast
from palmrt.common.arrays import Floats, Indices, Mask
from palmrt.common.errors import plural_of
from palmrt.config.analysis import Analysis

_MOST_LEVELS_SHOWN = 12


def _quartiles(values: Floats, written: str) -> str:
    if not len(values):
        return "–"
    middle, low, high = (format(q, written) for q in np.quantile(values, [0.5, 0.25, 0.75]))
    return f"{middle} ({low} to {high})"


def _standardised_difference(groups: list[Floats], is_binary: bool) -> float:
    """From the first group, over the root of the two mean variances. Of several, the largest."""
    first, *others = groups
    if not others or min(map(len, groups)) < 2:
        return np.nan
    variances = [values.var(ddof=0 if is_binary else 1) for values in groups]
    with np.errstate(invalid="ignore", divide="ignore"):
        differences = [
            (other.mean() - first.mean()) / np.sqrt((variances[0] + variance) / 2)
            for other, variance in zip(others, variances[1:], strict=True)
        ]
    return float(max(np.nan_to_num(differences, posinf=np.inf, neginf=-np.inf), key=abs))


def _once_each(rows: Mask, people: Indices) -> Mask:
    places = np.flatnonzero(rows)
    firsts = places[np.unique(people[places], return_index=True)[1]]
    return np.isin(np.arange(len(rows)), firsts)


@dataclass
class Baseline:
    groups: list[Mask]
    rows: list[list[str]] = field(default_factory=list)
    imbalances: dict[str, float] = field(default_factory=dict)

    def _add(self, title: str, cells: Iterable[str]) -> None:
        self.rows.append([title, *cells])

    def _add_measured(self, title: str, values: Floats, is_binary: bool) -> None:
        parts = [values[group] for group in self.groups]
        if is_binary:
            self._add(title, (f"{part.sum():,.0f} ({part.mean():.0%})" for part in parts))
        else:
            self._add(title, (_quartiles(part, ".4g") for part in parts))
        if not np.isnan(difference := _standardised_difference(parts, is_binary)):
            self.imbalances[title] = difference

    def _add_variable(self, name: str, variable: Variable, is_private: bool) -> None:
        if variable.levels is None:
            self._add_measured(f"{name}, median (IQR)", variable.values, is_binary=False)
        elif len(variable.levels) > _MOST_LEVELS_SHOWN or is_private:
            distinct = (len(set(variable.values[group])) for group in self.groups)
            self._add(f"{name}, distinct values", map("{:,}".format, distinct))
        else:
            for code, level in enumerate(variable.levels):
                is_level = (variable.values == code).astype(np.float64)
                self._add_measured(f"{name}: {level}", is_level, is_binary=True)

    def _add_sizes(self, whole: Contrast) -> None:
        samples = self.groups
        if reduction := whole.reduction:
            units = plural_of(whole.row_kind.unit).capitalize()
            self._add(units, (f"{len(set(reduction.people[group])):,}" for group in self.groups))
            samples = [group[reduction.rows] & reduction.has_values for group in self.groups]
        self._add("Samples", (f"{rows.sum():,}" for rows in samples))
        analysed = np.any(self.groups, axis=0)
        if whole.design.take(analysed).pairs_and_singles:
            strata = whole.design.strata
            is_paired = np.bincount(strata, analysed)[strata] == 2
            self._add(
                "In complete pairs", (f"{(rows & is_paired).sum():,}" for rows in self.groups)
            )

    @classmethod
    def of(
        cls,
        whole: Contrast,
        variables: list[Variable],
        counts: Counts | None,
        private: Collection[str],
        config: Analysis,
    ) -> "Baseline":
        groups = whole.group_rows or [np.ones(len(whole.y), dtype=bool)]
        # It describes those who take part in a test, unless a group has no one who does.
        tested = [rows & whole.has_values for rows in groups]
        table = cls([own if own.any() else rows for own, rows in zip(tested, groups, strict=True)])
        table._add_sizes(whole)
        if not whole.question.groups:
            exposure = Variable(
                whole.question.name, whole.question.as_measured(whole.design.exposure)
            )
            table._add_variable(exposure.name, exposure, is_private=False)
        if whole.reduction:  # a participant counts once in a group, however many their rows
            table.groups = [_once_each(rows, whole.people) for rows in table.groups]
        for variable in variables:
            name = config.labels.get(variable.name, variable.name)
            table._add_variable(name, variable, variable.name in private)
        if counts:
            rows = whole.reduction.rows if whole.reduction else slice(None)
            sizes = (counts.sizes[group[rows] & np.isfinite(counts.sizes)] for group in groups)
            table._add("Cells in a sample, median (IQR)", (_quartiles(s, ",.0f") for s in sizes))
        return table
