"""False findings on real counts of cells, before and after each remedy, and beside propeller.

`false_findings.py` runs this. Each study takes samples of the colon cohort, puts them in groups at
random, thins their cells, and goes through palmrt as a table and a config.
"""

import re
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from planting import ALPHA, Draw, limma, rates, written

from palmrt.analysis.running import tables_of
from palmrt.cohort.assembly import assemble
from palmrt.cohort.model import Cohort
from palmrt.common.arrays import Floats, Indices, Mask
from palmrt.config.analysis import Analysis
from palmrt.inference.descriptive import huber_level
from palmrt.inference.design import Design, ResponseMatrix
from palmrt.inference.dispatch import Options, contrast_outcomes, set_outcomes
from palmrt.inference.registry import TESTS

DRAWS, TYPES, FOLD = 40, 60, 3.0
SHARES = {"proportions": {"row_total": True}}
LOG = SHARES | {"transform": {"name": "log", "offset": "auto"}}
MATCHED = SHARES | {"transform": {"name": "log", "match_totals": True}}
CLR = SHARES | {"transform": {"name": "clr", "match_totals": True}}
CENTRED = SHARES | {"transform": {"name": "clr", "match_totals": True, "centre": "median"}}
Generator = np.random.Generator


@dataclass(frozen=True)
class Study:
    counts: pd.DataFrame
    x: Floats
    changed: Mask
    people: Indices
    keys: dict[str, Any] = field(default_factory=dict)

    def analysis(self, keys: dict[str, Any]) -> tuple[Cohort, Analysis]:
        with tempfile.TemporaryDirectory() as folder:
            table = Path(folder) / "counts.csv"
            self.counts.assign(x=self.x, person=self.people).to_csv(table, index=False)
            settings = {"table": table, "exposure": "x", "responses": list(self.counts)}
            config = Analysis.model_validate(settings | self.keys | keys)
            return assemble(config), config

    @property
    def as_draw(self) -> Draw:
        """With propeller's logit shares, and a column for each pair."""
        counts = self.counts.to_numpy() + 0.5
        logits = np.log(counts / (counts.sum(axis=1, keepdims=True) - counts))
        pairs = np.eye(self.people.max() + 1)[self.people, 1:]
        z = pairs if "strata" in self.keys else pairs[:, :0]
        return Draw(logits, self.x, z, self.changed.astype(np.float64))


def alternating(numbers: Indices) -> Floats:
    return (numbers % 2).astype(np.float64)


def thinned(counts: pd.DataFrame, kept: Floats, rng: Generator) -> pd.DataFrame:
    return pd.DataFrame(rng.binomial(counts, kept), columns=counts.columns)


def commonest(colon: pd.DataFrame, types: int) -> pd.DataFrame:
    counts = colon.iloc[:, 3:]
    return counts[counts.sum().nlargest(types).index]


def with_unequal_totals(colon: pd.DataFrame, design: str, ratio: float, rng: Generator) -> Study:
    """A fifth of the types differ by FOLD, up or down, and the cases have 1 / ratio the cells."""
    rows, people = rng.permutation(len(colon))[:80], np.arange(80)
    x, keys = alternating(people), dict[str, Any]()
    if design == "small":
        rows, people, x = rows[:30], people[:30], np.repeat([1.0, 0.0], [10, 20])
    elif design == "levels":
        x, keys = np.resize([0, 0.5, 1], 80), {"exposure": {"column": "x", "reference": "0"}}
    elif design == "numeric":
        x = rng.random(80)
    elif design in ("pairs", "participants"):
        both = colon[colon.groupby("patient")["patient"].transform("size") == 2]
        rows = both.sample(frac=1, random_state=rng).sort_values("patient", kind="stable").index
        people = np.arange(len(rows)) // 2
        if design == "pairs":
            x, keys = alternating(np.arange(len(rows))), {"strata": "person"}
        else:
            x = alternating(rng.permutation(len(rows) // 2)[people])
            keys = {"participant": "person"}
    changed = rng.permutation(TYPES) < TYPES // 5
    lowered = np.where(rng.random(TYPES) < 0.5, x[:, None], 1 - x[:, None]) * changed
    counts = commonest(colon, TYPES).loc[rows]
    if design == "even":  # the shares of tumours alone are counted anew, among about 3,000 cells
        counts = commonest(colon, TYPES)[colon["tissue"] == "T"].sample(
            80, replace=True, random_state=rng
        )
        shares = counts * FOLD**-lowered
        # The changed types trade cells among themselves, so that no other type's share moves.
        before, after = (each.loc[:, changed].sum(axis=1).to_numpy() for each in (counts, shares))
        shares *= np.where(changed, (before / np.where(after > 0, after, 1))[:, None], 1)
        totals = np.round(3000 * ratio**-x * rng.lognormal(0, 0.2, len(x))).astype(np.int64)
        redrawn = rng.multinomial(totals, shares.div(shares.sum(axis=1), axis=0))
        return Study(pd.DataFrame(redrawn, columns=counts.columns), x, changed, people)
    kept = FOLD**-lowered * ratio ** -x[:, None]
    return Study(thinned(counts, kept, rng), x, changed, people, keys)


def with_a_rise(colon: pd.DataFrame, types: int, risen: int, fold: float, rng: Generator) -> Study:
    """The largest type, or several at random, rise in number. No other type changes."""
    x = alternating(np.arange(80))
    changed = (np.arange(types) if risen == 1 else rng.permutation(types)) < risen
    counts = commonest(colon, types).iloc[rng.permutation(len(colon))[:80]]
    return Study(thinned(counts, fold ** -np.outer(x, ~changed), rng), x, changed, np.arange(80))


def lineage_of(name: str) -> str:
    return re.sub(r"\d+", "", name)


def as_a_tree(colon: pd.DataFrame, rng: Generator) -> Study:
    """Each type lies in its lineage's gate. The largest triples; the other lineages' are tested."""
    study = with_a_rise(colon, TYPES, 1, 3, rng)
    counts, lineages = study.counts, study.counts.columns.map(lineage_of)
    leaves = counts.set_axis([f"All/{lineage_of(name)}/{name}" for name in counts], axis=1)
    branches = counts.T.groupby("All/" + lineages).sum().T.assign(All=counts.sum(axis=1))
    changed = np.r_[lineages == lineages[0], np.ones(branches.shape[1], dtype=bool)]
    return replace(study, counts=leaves.join(branches).add_suffix(" | Count"), changed=changed)


def p_values(cohort: Cohort, test: str, seed: int, at_random: bool = False) -> Floats:
    """With several levels, of the last against the first."""
    options = Options(
        199,
        seed,
        ALPHA,
        max_permutations=1999 if TESTS[test].target == "level" else None,
        log_scale=True,
    )
    contrast = cohort.effects[-1]
    matrix = contrast.matrix
    if at_random:
        matrix = replace(matrix, values=matrix.for_target("spread"))
    tested = contrast_outcomes(matrix, contrast.design, [test], options)
    return np.array([outcome.p_value for (outcome,) in tested])


def scored(studies: list[Study], keys: dict[str, Any], test: str, at_random: bool = False) -> str:
    found = []
    for seed, study in enumerate(studies):
        cohort, _ = study.analysis(keys | {"seed": seed})
        own = p_values(cohort, test, seed, at_random)
        found.append(pd.Series(own, cohort.responses).reindex(study.counts.columns))
    measured = rates(np.array(found), [study.as_draw for study in studies])
    return f"{measured['false']:.3f}" if test.endswith("spread") else written(measured)


def propeller(studies: list[Study]) -> str:
    if studies[0].keys.keys() - {"strata"}:
        return ""
    drawn = [study.as_draw for study in studies]
    return written(rates(limma(drawn), drawn))


def drawn(make: Callable[..., Study], *arguments: object) -> list[Study]:
    return [make(*arguments, np.random.default_rng(seed)) for seed in range(DRAWS)]


def unequal_totals(colon: pd.DataFrame) -> Iterator[list[str]]:
    yield ["totals", "log", "propeller", "at random", "matched", "spread: log", "matched"]
    for design, ratio in (
        *(("even", 4), ("groups", 4), ("groups", 1), ("small", 8)),
        *((design, 4) for design in ("levels", "numeric", "pairs", "participants")),
    ):
        studies = drawn(with_unequal_totals, colon, design, ratio)
        test = "studentised" if design in ("even", "groups", "levels", "numeric") else "moderated"
        yield [
            f"{design}, {ratio}-fold, {test}",
            scored(studies, LOG, test),
            propeller(studies),
            scored(studies, MATCHED, test, at_random=True),
            scored(studies, MATCHED, test),
            *(scored(studies, keys, "adjusted-spread") for keys in (LOG, MATCHED)),
        ]


def parts_of_a_whole(colon: pd.DataFrame) -> Iterator[list[str]]:
    yield ["parts", "log", "propeller", "clr", "centred"]
    for types, risen, fold in ((30, 1, 3), (30, 8, 2), (8, 1, 3), (30, 15, 2)):
        studies = drawn(with_a_rise, colon, types, risen, fold)
        cells = [scored(studies, keys, "studentised") for keys in (MATCHED, CLR, CENTRED)]
        yield [f"{risen} of {types} types, {fold}-fold", cells[0], propeller(studies), *cells[1:]]


def gating_trees(colon: pd.DataFrame) -> Iterator[list[str]]:
    studies, by_parent = drawn(as_a_tree, colon), MATCHED | {"proportions": {"gates": "parent"}}
    yield ["tree", "row total", "gates: parent"]
    yield ["", *(scored(studies, keys, "studentised") for keys in (LOG, by_parent))]


def floors(colon: pd.DataFrame) -> Iterator[list[str]]:
    """Each share is doubled in the cases, and then the least of its values fall to zero."""
    yield ["at the floor", "q <= 0.05 of spread", "findings of spread"]
    counts = colon.iloc[:, 3:]
    shares = counts.div(counts.sum(axis=1), axis=0).loc[:, (counts == 0).mean() < 0.03]
    x, unchanged = alternating(np.arange(80)), np.zeros(shares.shape[1], dtype=bool)
    for part in (0.05, 0.1, 0.2, 0.6):
        before, after = [], []
        for seed in range(DRAWS):
            values = shares.sample(80, random_state=seed) * 2 ** x[:, None]
            values = values.where(values > values.quantile(part), 0)
            study = Study(values, x, unchanged, np.arange(80))
            keys = {"transform": LOG["transform"], "tests": ["adjusted-spread"], "seed": seed}
            keys |= {"permutations": 999, "intervals": False}
            results = tables_of(study.analysis(keys)[0]).results
            before.append(np.mean(results["q_value"] <= ALPHA))
            after.append(results["finding"].mean())
        yield [f"{part:.0%}", f"{np.mean(before):.3f}", f"{np.mean(after):.3f}"]


def marker_sets(colon: pd.DataFrame) -> Iterator[list[str]]:
    """Sets of six common types. The log shares of 20 samples lie twice as wide as those of 60."""
    counts, x = commonest(colon, 36) + 0.5, np.repeat([1.0, 0.0], [20, 60])
    logs = np.log(counts.div(counts.sum(axis=1), axis=0).to_numpy())
    logs -= [huber_level(column) for column in logs.T]
    design = Design("groups", x, 2, np.empty((80, 0)), np.zeros(80, dtype=np.int64))
    found = []
    for seed in range(5 * DRAWS):
        y = np.random.default_rng(seed).choice(logs, 80) * 2 ** x[:, None]
        for members in np.hsplit(y, 6):
            tested = set_outcomes(ResponseMatrix(members), design, Options(199, seed, ALPHA))
            huber, studentised, *each = (outcome.p_value <= ALPHA for outcome in tested)
            found.append([huber, studentised, any(each)])
    yield ["sets", "Huber losses", "studentised", "any member"]
    yield ["", *(f"{rate:.3f}" for rate in np.mean(found, axis=0))]


SITUATIONS = (unequal_totals, parts_of_a_whole, gating_trees, floors, marker_sets)
