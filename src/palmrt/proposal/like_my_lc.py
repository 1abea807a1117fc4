"""`init --like my-lc`: the analysis of the Long-COVID case study, for the user's columns."""

import re
from dataclasses import dataclass
from typing import Any

from palmrt.cohort.checks.formulas import fits_a_formula, written
from palmrt.common.errors import listed
from palmrt.common.messages import Fix, answer
from palmrt.proposal.facts import Inquiry
from palmrt.proposal.groupings import COVARIATE, Grouping
from palmrt.tables.cell_values import is_missing
from palmrt.tables.headers import mostly_text
from palmrt.tables.table import Column, Table
from palmrt.tables.vocabulary import Vocabulary

PAPERS_KEYS = {
    "transform": "none",
    "tests": ["huber", "ols", "f", "dispersion"],
    "findings": {"level": "huber", "spread": "dispersion"},
    "permutations": 3999,
}

_COVARIATES = {
    "age": Vocabulary("age"),
    "sex": Vocabulary("sex|gender|(?:fe)?male"),
    "BMI": Vocabulary("bmi|body mass index"),
}
_PRODUCTS = (("age", "BMI"), ("sex", "BMI"))
_names_long_covid = Vocabulary("long ?covid|lc|pasc|post ?covid|pcs|pcc")


@dataclass(frozen=True)
class PapersAnalysis:
    keys: dict[str, Any]
    """They give the covariates, and the cases if there are more than two groups."""
    columns: list[str]
    """Those that the formula names."""
    comments: dict[str, str]


def _column_for(covariate: str, columns: list[Column]) -> Column | None:
    """Prefer `Age` to `age_group`, and that to `Age at onset`."""
    named = [c for c in columns if _COVARIATES[covariate](c.name) and len(set(c.cells)) > 1]
    named = [column for column in named if fits_a_formula(column.name)]
    if covariate != "sex":
        named = [column for column in named if not mostly_text(column.cells)]
    return min(named, key=lambda c: (not COVARIATE.fullmatch(c.name), len(c.name)), default=None)


def _cases(grouping: Grouping | None, inquiry: Inquiry) -> Fix:
    """Of more than two groups, the paper sets one against all the others."""
    if grouping is None or len(grouping.levels) <= 2:
        return {}
    named = [
        level
        for level in grouping.levels
        if _names_long_covid(level) and not re.match("(?i)no", level)
    ]
    answers = [
        answer(f"{level}.", exposure={"column": grouping.column, "case": [level]})
        for level in dict.fromkeys([*named, *grouping.levels])
    ]
    evidence = "Its name says Long COVID." * (len(named) == 1)
    fact = inquiry.settle(
        "reference", "Which group is set against all the others?", answers, evidence
    )
    return {"exposure": {**answers[fact.place].fix["exposure"], "reference": None}}


def papers_analysis(table: Table, best: Grouping | None, inquiry: Inquiry) -> PapersAnalysis:
    columns = table.columns.values()
    others = [column for column in columns if not (best and column.name == best.column)]
    found = {name: column for name in _COVARIATES if (column := _column_for(name, others))}
    names = {covariate: written(column.name) for covariate, column in found.items()}
    products = [f"{names[a]}:{names[b]}" for a, b in _PRODUCTS if a in names and b in names]
    lacks = []
    if absent := [covariate for covariate in _COVARIATES if covariate not in found]:
        lacks.append(
            f"The table has no column of {listed(absent)}. The paper adjusted for age, sex, BMI, "
            "and the products of BMI with age and with sex, so this analysis adjusts for less."
        )
    for column in found.values():
        if missing := sum(map(is_missing, column.cells)):
            lacks.append(
                f"{column.name} is missing in {missing} of {len(column.cells)} rows. As in the "
                "paper, a sample that lacks it is dropped."
            )
    formula = " + ".join([*names.values(), *products])
    comments = {
        "covariates": "\n".join(lacks),
        "transform": "This scale and these tests are the paper's.",
    }
    keys = {"covariates": formula, **_cases(best, inquiry)}
    return PapersAnalysis(keys, [column.name for column in found.values()], comments)
