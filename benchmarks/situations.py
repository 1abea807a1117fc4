"""Studies in which a careless default goes wrong: real samples, with synthetic groups and effects.

Each function takes a generator and a size of effect, which is 0 for the null and 1 for the usual.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cohorts import milieu_interieur
from scipy import stats

from palmrt.common.arrays import Floats

Generator = np.random.Generator
RESPONSES = 20
CHANGED = 4
STANDARD_ERRORS = 4.0
"""The size of a planted shift, of which about three quarters are found."""


@dataclass(frozen=True)
class Trial:
    table: pd.DataFrame
    changed: list[str]
    keys: dict[str, Any] = field(default_factory=dict)
    """What the config names beyond the table, the exposure and the responses."""
    answer: int = 0
    """The place of the true answer to any stop."""
    fold: float | None = None
    """The true fold change, where it is to be checked that the intervals hold it."""


def names(count: int) -> list[str]:
    return [f"type {k} cells" for k in range(count)]


def two_groups(size: int) -> Floats:
    return np.repeat([1.0, 0.0], size)


def trial_of(values: Floats, x: Floats, changed: int, **columns: Any) -> Trial:
    design = pd.DataFrame({"group": np.where(x, "case", "control"), **columns})
    table = design.join(pd.DataFrame(values, columns=names(values.shape[1])))
    return Trial(table, names(changed))


@dataclass(frozen=True)
class Cohorts:
    folder: Path

    @property
    @cache  # noqa: B019
    def donors(self) -> Floats:
        """The logarithms of Milieu Intérieur's proportions that stay far from 0 and from 100."""
        y = milieu_interieur(self.folder).y
        return np.log(y[:, (y > 0).all(axis=0) & (np.median(y, axis=0) < np.max(y, axis=0) / 2)])

    @property
    @cache  # noqa: B019
    def tumours(self) -> Floats:
        """The counts of the colon tumours, the commonest type first."""
        colon = pd.read_csv(self.folder / "single-cell/colon.csv")
        counts = colon[colon["tissue"] == "T"].iloc[:, 3:].to_numpy(dtype=float)
        return counts[:, np.argsort(-np.median(counts, axis=0), kind="stable")]

    def logs(self, rows: int, rng: Generator, count: int = RESPONSES) -> Floats:
        """Give some donors' logarithms, each response in units of its robust SD times 0.5."""
        columns = rng.choice(self.donors.shape[1], count, replace=count > self.donors.shape[1])
        people = rng.choice(len(self.donors), rows, replace=False)
        centred = self.donors - np.median(self.donors, axis=0)
        scaled = 0.5 * centred / stats.median_abs_deviation(centred, scale="normal")
        if count <= self.donors.shape[1]:
            return scaled[people][:, columns]
        return np.column_stack([rng.choice(scaled[:, k], rows, replace=False) for k in columns])

    def shifted(self, logs: Floats, x: Floats, effect: float, units: int) -> Floats:
        """Shift the first responses up and down, by an amount that suits so many units."""
        size = effect * STANDARD_ERRORS * 0.5 * 2 / np.sqrt(units) * (1 + 3 / units)
        signs = np.resize([1, -1], logs.shape[1]) * (np.arange(logs.shape[1]) < CHANGED)
        return np.exp(logs + np.outer(x, size * signs))

    def fold_changes(self, size: int, rng: Generator, effect: float) -> Trial:
        x = two_groups(size)
        return trial_of(self.shifted(self.logs(len(x), rng), x, effect, len(x)), x, CHANGED)

    def added_amounts(self, rng: Generator, effect: float) -> Trial:
        x = two_groups(60)
        values = np.exp(self.logs(len(x), rng))
        values[:, :CHANGED] += effect * x[:, None]
        return trial_of(values, x, CHANGED)

    def per_microlitre(self, rng: Generator, effect: float) -> Trial:
        x = two_groups(20)
        values = 200 * np.exp(self.logs(len(x), rng, 12))
        values[:, :8] /= 1 + effect * x[:, None]
        return replace(trial_of(values.round(), x, 8), answer=1)

    def counts(self, types: int, depth: float, rng: Generator, effect: float) -> Trial:
        """The first type is five times as common in the cases, who have `depth` times the cells."""
        x = two_groups(20)
        shares = self.tumours[rng.choice(len(self.tumours), len(x), replace=False), :types] + 0.01
        shares[:, 0] *= 1 + 4 * effect * x
        totals = (rng.integers(1000, 3000, len(x)) * depth**x).astype(int)
        cells = rng.multinomial(totals, shares / shares.sum(axis=1, keepdims=True))
        return trial_of(cells.astype(np.float64), x, 1)

    def percentages(self, types: int, rng: Generator, effect: float) -> Trial:
        trial = self.counts(types, 1, rng, effect)
        counts = trial.table[names(types)]
        return replace(
            trial, table=trial.table.assign(**100 * counts.div(counts.sum(axis=1), axis=0))
        )

    def long_counts(self, rng: Generator, effect: float) -> Trial:
        trial = self.counts(40, 1, rng, effect)
        wide = trial.table.assign(sample=[f"S{k}" for k in range(len(trial.table))])
        table = wide.melt(["sample", "group"], var_name="cell_type", value_name="n").query("n > 0")
        layout = {"long": {"sample": "sample", "name": "cell_type", "value": "n"}}
        return replace(trial, table=table, keys={"table": layout})

    def _clustered(self, units: int, size: int, rng: Generator) -> Floats:
        """Half of the variance lies between the units."""
        between = np.repeat(self.logs(units, rng), size, axis=0)
        return np.asarray((between + self.logs(units * size, rng)) / np.sqrt(2))

    def repeated_people(self, rng: Generator, effect: float) -> Trial:
        x = two_groups(12 * 4)
        values = self.shifted(self._clustered(24, 4, rng), x, 0.8 * effect, 24)
        return trial_of(values, x, CHANGED, subject=[f"P{k // 4}" for k in range(len(x))])

    def cages(self, rng: Generator, effect: float) -> Trial:
        x = two_groups(3 * 4)
        values = self.shifted(self._clustered(6, 4, rng), x, effect, 6)
        return trial_of(values, x, CHANGED, cage=np.arange(len(x)) // 4 % 3 + 1)

    def batches(self, rng: Generator, effect: float) -> Trial:
        batch = np.arange(48) // 12
        x = (np.arange(48) % 12 < np.where(batch % 2, 10, 2)).astype(np.float64)
        values = self.shifted(self._clustered(4, 12, rng), x, effect, len(x))
        return trial_of(values, x, CHANGED, batch=[f"B{k}" for k in batch])

    def _courses(self, rng: Generator, effect: float, over_time: bool) -> Trial:
        """Everyone's values rise and then level off. The cases are followed for a shorter time."""
        day = np.resize([0, 1, 3, 7, 14], 30 * 5)
        x = two_groups(15 * 5)
        logs = self._clustered(30, 5, rng) + np.log1p(day)[:, None] * rng.normal(0, 0.3, RESPONSES)
        values = self.shifted(logs, x * (day / 2 if over_time else 1), effect, 30)
        trial = trial_of(values, x, CHANGED, subject=[f"P{k // 5}" for k in range(len(x))], day=day)
        table = trial.table[(x == 0) | (day <= 3)]
        return replace(trial, table=table, keys={"participant": "subject"})

    def uneven_visits(self, rng: Generator, effect: float) -> Trial:
        return self._courses(rng, effect, over_time=False)

    def uneven_slopes(self, rng: Generator, effect: float) -> Trial:
        trial = self._courses(rng, effect, over_time=True)
        return replace(trial, keys=trial.keys | {"visits": {"summary": "slope", "column": "day"}})

    def dropouts(self, rng: Generator, effect: float) -> Trial:
        """The half of the people who have the highest values of a type do not come back."""
        own = self.logs(60, rng)
        x = np.tile([0.0, 1.0], 60)
        logs = (np.repeat(own, 2, axis=0) + self.logs(120, rng)) / np.sqrt(2)
        values = self.shifted(logs, x, 0.7 * effect, 60)
        trial = trial_of(values, x, CHANGED, subject=[f"P{k // 2}" for k in range(120)])
        returns = np.repeat(own[:, -1] < np.median(own[:, -1]), 2)
        return replace(
            trial, table=trial.table[(x == 0) | returns], keys={"participant": "subject"}
        )

    def tissues(self, rng: Generator, effect: float) -> Trial:
        x = two_groups(24)
        is_spleen = np.arange(48) % 24 < np.where(x, 18, 8)
        logs = self.logs(48, rng) + np.outer(is_spleen, rng.normal(0, 1, RESPONSES))
        tissue = np.where(is_spleen, "spleen", "blood")
        return trial_of(self.shifted(logs, x, effect, 22), x, CHANGED, tissue=tissue)

    def nested_gates(self, rng: Generator, effect: float) -> Trial:
        """Only the parting of the T cells differs, and the config asks for shares of the row."""
        x = two_groups(15)
        weights = np.exp(self.logs(len(x), rng, 6))
        weights[:, 0] *= 1 + effect * x
        lineages = rng.multinomial(9000, weights[:, 2:] / weights[:, 2:].sum(axis=1, keepdims=True))
        helpers = rng.binomial(lineages[:, 0], weights[:, 0] / weights[:, :2].sum(axis=1) * 0.9)
        paths = ["Live/T/CD4", "Live/T", "Live/B", "Live/NK", "Live/Mono", "Live"]
        counts = np.c_[helpers, lineages, lineages.sum(axis=1)]
        table = pd.DataFrame(counts, columns=[f"{path} | Count" for path in paths])
        keys = {"responses": "Count", "proportions": {"row_total": True}}
        return Trial(table.assign(group=np.where(x, "case", "control")), [table.columns[0]], keys)

    def lone_effect(self, rng: Generator, effect: float) -> Trial:
        x = two_groups(35)
        logs = self.logs(len(x), rng, 150)
        logs[:, 0] += effect * x
        return trial_of(np.exp(logs), x, 1)

    def marker_medians(self, rng: Generator, effect: float) -> Trial:
        """The cases' medians are of 12 cells, and the controls' of 60."""
        x = two_groups(25)
        sample = np.repeat(np.arange(len(x)), np.where(x, 12, 60))
        markers = [f"CD{k}" for k in range(6)]
        cells = 5 + 0.1 * self.logs(len(x), rng, 6)[sample] + rng.normal(size=(len(sample), 6))
        cells[:, 0] += 0.3 * effect * x[sample]
        table = pd.DataFrame(cells, columns=markers)
        table = table.assign(
            sample=sample, cluster="T", group=np.where(x, "case", "control")[sample]
        )
        layout = {"cells": {"sample": "sample", "type": "cluster", "markers": markers}}
        return Trial(table, ["T: CD0"], {"table": layout, "responses": None})

    def at_a_limit(self, rng: Generator, effect: float) -> Trial:
        """Half of the controls are below a limit, and the true fold change is 1.5."""
        x = two_groups(40)
        values = 10 * np.exp(0.6 * self.logs(len(x), rng, 8))
        values[:, :CHANGED] *= 1 + 0.5 * effect * x[:, None]
        marked = np.where(values < 10, "<10", values.round(3).astype(str))
        return replace(trial_of(marked, x, CHANGED), fold=1 + 0.5 * effect)

    def beside_a_strong_contrast(self, rng: Generator, effect: float) -> Trial:
        """Another group differs much in most types. Only the cases' contrast is scored."""
        x = two_groups(20)
        other = np.exp(self.logs(20, rng) + (np.arange(RESPONSES) >= 8))
        trial = trial_of(self.shifted(self.logs(len(x), rng), x, effect, len(x)), x, CHANGED)
        third = pd.DataFrame(other, columns=names(RESPONSES)).assign(group="other")
        return replace(trial, table=pd.concat([trial.table, third]))


def situations(folder: Path) -> dict[str, Callable[[Generator, float], Trial]]:
    real = Cohorts(folder)
    return {
        "Fold changes, 3 against 3": partial(real.fold_changes, 3),
        "Fold changes, 10 against 10": partial(real.fold_changes, 10),
        "Fold changes, 50 against 50": partial(real.fold_changes, 50),
        "An amount added, 60 against 60": real.added_amounts,
        "Cells per µl, 8 of 12 types halved": real.per_microlitre,
        "Counts of 12 types, with twice the cells in the cases": partial(real.counts, 12, 2),
        "Counts of 87 types, most of them rare": partial(real.counts, 87, 1),
        "Percentages of 12 types that sum to 100": partial(real.percentages, 12),
        "Percentages of 87 types, most of them rare": partial(real.percentages, 87),
        "A long table of counts, without its zeros": real.long_counts,
        "Nested gates under `row_total`": real.nested_gates,
        "People with four samples each": real.repeated_people,
        "Three cages a group, numbered anew": real.cages,
        "Uneven batches": real.batches,
        "Uneven shares of two tissues": real.tissues,
        "Means over different visits": real.uneven_visits,
        "Slopes over unequal spans": real.uneven_slopes,
        "Pairs, with dropouts who differ": real.dropouts,
        "A lone effect among 150 responses": real.lone_effect,
        "Medians of 12 cells against 60": real.marker_medians,
        "Half of the controls below a limit": real.at_a_limit,
        "Beside a group that differs much": real.beside_a_strong_contrast,
    }
