"""From the covariate formula to the matrix Z.

The formula comes from the config and may hold code. Cells reach it only as numbers and as the
labels of categories.
"""

import ast
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError

from palmrt.cohort.asked.formulaic_private import formula_of, is_code, is_column
from palmrt.cohort.asked.variables import Variable
from palmrt.cohort.checks.formulas import (
    QUOTED,
    check_comparisons,
    check_operators,
    check_quotients,
    written,
)
from palmrt.common.arrays import Floats
from palmrt.common.errors import InputError, some_of
from palmrt.common.messages import Notes, StopError, answer, stop
from palmrt.tables.cell_values import cleaned

_MOST_ENTRIES = 50_000_000
_RANDOM_EFFECT = re.compile(r"(?<![\w.])\([\w +]*\|\|?\s*(`[^`]+`|[\w.]+)[^()`]*\)")
_PATSY_QUOTES = re.compile(r"""\bQ\(\s*(["'])([^`]+?)\1\s*\)""")
_AS_CATEGORY = re.compile(r"\bC\(\s*(?:`([^`]+)`|([\w.]+))\s*[,)]")


def _refuse(text: str, error: object) -> InputError:
    return InputError(
        f"covariates: {text!r} cannot be used: {str(error).splitlines()[0]} Write terms as in "
        "Age + Sex + Age:Sex, with `backticks` around names that hold spaces or punctuation."
    )


def _check_no_random_effect(text: str) -> None:
    if found := _RANDOM_EFFECT.search(text):
        name = found[1].strip("` ")
        rest = re.sub(r"^[\s+]+|[\s+]+$|\+\s*(?=\+)", "", text.replace(found[0], ""))
        sentence = f"covariates: {found[0]} is a random effect, which these tests do not fit."
        meaning = f"Summarise the rows that share a value of {name!r}, or compare them within it."
        raise StopError(
            stop("random-effect", sentence, answer(meaning, covariates=rest, participant=name))
        )


def _columns_in(factor: Any) -> list[str]:
    """Formulaic's own list cuts `Age.years` at the dot, and misses a column called `scale`."""
    if not is_code(factor):
        return [factor.expr] if is_column(factor) else []
    nodes = list(ast.walk(ast.parse(QUOTED.sub("(0)", factor.expr))))
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    bare = {node.id for node in nodes if isinstance(node, ast.Name) and node not in called}
    return [*QUOTED.findall(factor.expr), *(bare - {"np", "contr"})]


class Covariates:
    def __init__(self, given: str | list[str]) -> None:
        terms = (
            " + ".join(f"`{written(name).strip('`')}`" for name in given)
            if isinstance(given, list)
            else given
        )
        self.text = _PATSY_QUOTES.sub(r"`\2`", cleaned(terms)).removeprefix("~").strip()
        _check_no_random_effect(self.text)
        try:
            formula = Formula(self.text or "1")
            if not isinstance(formula, SimpleFormula):
                raise _refuse(self.text, "Give only the right-hand side, without ~ or |.")
            needed = {
                name for term in formula for factor in term.factors for name in _columns_in(factor)
            }
        except (FormulaicError, SyntaxError, ValueError, AttributeError, IndexError) as error:
            raise _refuse(self.text, error) from None
        check_operators(self.text, formula)
        self._formula = formula
        self.terms = [
            ":".join(factor.expr for factor in term.factors) for term in formula if term != "1"
        ]
        """As they are fitted, with products and powers written out."""
        self.columns_of_terms = [
            [name for factor in term.factors for name in _columns_in(factor)] for term in formula
        ]
        self.columns = sorted(needed, key=lambda name: (self.text.find(name), name))
        self.categorical = [quoted or bare for quoted, bare in _AS_CATEGORY.findall(self.text)]

    def without(self, column: str) -> str:
        """Write the formula without the terms that hold this column."""
        terms = zip(self._formula, self.columns_of_terms, strict=True)
        kept = [term for term, columns in terms if columns and column not in columns]
        products = []
        for term in kept:
            factors = [written(f.expr) if is_column(f) else f.expr for f in term.factors]
            products.append(":".join(factors))
        return " + ".join(products)

    def matrix(
        self, variables: Sequence[Variable], row_names: list[str], notes: Notes
    ) -> tuple[Floats, list[str]]:
        """Z without its intercept, and the names of its columns."""
        for variable in variables:
            if len(variable.levels or []) * len(row_names) > _MOST_ENTRIES:
                raise InputError(
                    f"covariates: {variable.name!r} has too many categories. Remove it."
                )
        frame = pd.DataFrame(
            {
                v.name: (
                    v.values if v.levels is None else pd.Categorical.from_codes(v.codes, v.levels)
                )
                for v in variables
            },
            index=range(len(row_names)),
        )
        by_name = {variable.name: variable for variable in variables}
        check_quotients(self.text, by_name)
        for factor in dict.fromkeys(factor for term in self._formula for factor in term.factors):
            if is_code(factor):
                check_comparisons(factor.expr, by_name)
                self._check_varies(factor, frame)
        z, names = self._evaluate(self._formula, frame)
        if not np.isfinite(z).all():
            row, column = np.argwhere(~np.isfinite(z))[0]
            raise InputError(
                f"covariates: {names[column]} has no finite value for {row_names[row]}. "
                "Change the term, or `drop` that row."
            )
        if constant := [name for name in frame if frame[name].nunique() == 1]:
            notes.explain(
                f"Every analysed row has the same {some_of(constant)}, so nothing is adjusted for "
                "there."
            )
        if not any(term == "1" for term in self._formula):
            notes.explain("The model has an intercept, though the formula removes it.")
        return z, names

    def _evaluate(self, formula: SimpleFormula, frame: pd.DataFrame) -> tuple[Floats, list[str]]:
        # Formulaic calls its own column Intercept, which would hide a covariate of that name.
        has_namesake = "Intercept" in frame and any(term == "1" for term in formula)
        formula = SimpleFormula([t for t in formula if t != "1"]) if has_namesake else formula
        try:
            with warnings.catch_warnings(action="ignore"):
                warnings.simplefilter("error", DataMismatchWarning)
                design = formula.get_model_matrix(frame, na_action="ignore", context={})
            if "Intercept" not in frame:
                design = design.loc[:, design.columns != "Intercept"]
            return design.to_numpy(dtype=np.float64), [str(name) for name in design.columns]
        except (FormulaicError, DataMismatchWarning, ValueError, TypeError) as error:
            if "outside of the nominated levels" in str(error):
                raise InputError(
                    f"covariates: in {self.text!r}, `levels` leaves out values that the column "
                    "has. They are text, as in levels=['1', '2']; or write just C(COLUMN)."
                ) from None
            raise _refuse(self.text, error) from None

    def _check_varies(self, factor: Any, frame: pd.DataFrame) -> None:
        varying = [name for name in _columns_in(factor) if frame[name].nunique() > 1]
        values = self._evaluate(formula_of(factor), frame)[0]
        if varying and np.isfinite(values).all() and (values == values[0]).all():
            raise InputError(
                f"covariates: {factor.expr} is the same in every analysed row, though "
                f"{some_of(map(repr, varying))} varies, so it adjusts for nothing. Correct or "
                "remove it."
            )
