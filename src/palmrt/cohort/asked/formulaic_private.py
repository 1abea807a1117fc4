"""Every use of Formulaic's parser, which it does not promise to keep as it is.

It shows how a formula was written, which the parsed formula no longer does.
tests/test_private_interfaces.py checks each use.
"""

from typing import Any, Literal, NamedTuple

from formulaic import SimpleFormula
from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import Factor, Term


class Word(NamedTuple):
    text: str
    kind: Literal["name", "python", "value", "operator", "context"]


def words_of(formula: str) -> list[Word]:
    tokens: Any = tokenize(formula)
    return [Word(token.token, token.kind.value) for token in tokens]


def is_code(factor: Any) -> bool:
    return factor.eval_method is Factor.EvalMethod.PYTHON


def is_column(factor: Any) -> bool:
    return factor.eval_method is Factor.EvalMethod.LOOKUP


def formula_of(factor: Any) -> SimpleFormula:
    """Of this factor alone, without an intercept."""
    return SimpleFormula([Term([factor])])
