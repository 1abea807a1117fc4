"""A formula means what it says, or the run stops with the way to say it.

In a formula, ^, *, / and - combine terms. They do no arithmetic, and mistakes pass in silence.
"""

import ast
import keyword
import re
from collections.abc import Collection, Mapping
from itertools import pairwise

from formulaic import SimpleFormula

from palmrt.cohort.asked.formulaic_private import Word, words_of
from palmrt.cohort.asked.variables import Variable
from palmrt.common.errors import InputError, nearest, some_of
from palmrt.tables.cell_values import cleaned

QUOTED = re.compile("`([^`]+)`")
_FACTORS = ("name", "python")


def fits_a_formula(name: str) -> bool:
    """A name that could end its own quotes would have its rest run as code."""
    return not re.search(r"[`\\]|\bQ\(", cleaned(name))


def written(name: str) -> str:
    """Give a column's name as a formula needs it."""
    if not fits_a_formula(name):
        raise InputError(
            f"covariates: the column {name!r} has a backtick, a backslash or `Q(` in its name, and "
            "so cannot stand in a formula. Rename it."
        )
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"


def _shown(token: Word) -> str:
    return written(token.text) if token.kind == "name" else token.text


def _triples(text: str) -> list[tuple[Word, str, Word]]:
    """Each operator with the tokens on either side."""
    tokens = words_of(text)
    return [
        (a, op.text, b)
        for a, op, b in zip(tokens, tokens[1:], tokens[2:], strict=False)
        if op.kind == "operator"
    ]


def _refuse(text: str, problem: str) -> InputError:
    return InputError(f"covariates: {text!r} would not do what it says. {problem}")


def check_operators(text: str, formula: SimpleFormula) -> None:
    unwrapped = re.sub(r"(?<![\w.`])\(\s*(`[^`]+`|[\w.]+)\s*\)", r"\1", text)
    for left, operator, right in _triples(unwrapped):
        is_power = operator in ("^", "**")
        if left.kind in _FACTORS and (
            is_power or (operator in ("*", ":") and left.text == right.text)
        ):
            power = right.text if is_power else 2
            raise _refuse(
                text, f"In a formula, that is no power. Write I({_shown(left)}**{power})."
            )
    code = " ".join(token.text for token in words_of(text) if token.kind == "python")
    if re.search(r"\^\s*\(?-?[\d.]", QUOTED.sub("", code)):
        raise _refuse(text, "Within a function, write a power with ** and not with ^.")
    fitted = {"".join(QUOTED.sub(r"\1", f.expr).split()) for term in formula for f in term.factors}
    tokens = words_of(text)
    subtracted = [after for before, after in pairwise(tokens) if before.text.endswith("-")]
    for token in [*subtracted, *(token for token in tokens if token.kind == "name")]:
        if token.kind in _FACTORS and "".join(QUOTED.sub(r"\1", token.text).split()) not in fitted:
            raise _refuse(
                text,
                f"A minus removes a term, so {token.text} is not in the model. Put `backticks` "
                "around a name with a hyphen, write a difference as I(a - b), or leave it out.",
            )


def check_column_names(text: str, columns: Collection[str]) -> None:
    """A column such as `CD4/CD8` or `age-band`, without backticks, would be read as terms."""
    bare = QUOTED.sub(" ", text)
    for name in columns:
        if (
            name in bare
            and re.search(r"[-+*/:^]", name)
            and re.search(rf"(?<![\w.'\"]){re.escape(name)}(?![\w.'\"])", bare)
        ):
            raise _refuse(text, f"{name!r} is a column, so write it in backticks: `{name}`")


def check_quotients(text: str, variables: Mapping[str, Variable]) -> None:
    for left, operator, right in _triples(text):
        numerator = variables.get(left.text)
        if (
            operator == "/"
            and numerator
            and numerator.levels is None
            and right.kind in (*_FACTORS, "value")
        ):
            divisor = variables.get(right.text)
            if divisor is None or divisor.levels is None:
                raise _refuse(
                    text,
                    f"In a formula, / is no division. Write I({_shown(left)} / {_shown(right)}).",
                )


def check_comparisons(code: str, variables: Mapping[str, Variable]) -> None:
    """In a term such as I(sex == 'Male'), each value must be one that the variable has."""
    names = {f"quoted_{k}": name for k, name in enumerate(QUOTED.findall(code))}
    numbers = iter(names)
    for node in ast.walk(ast.parse(QUOTED.sub(lambda _: next(numbers), code))):
        if not isinstance(node, ast.Compare) or not isinstance(node.ops[0], ast.Eq | ast.NotEq):
            continue
        for name, value in ((node.left, node.comparators[0]), (node.comparators[0], node.left)):
            variable = (
                variables.get(names.get(name.id, name.id)) if isinstance(name, ast.Name) else None
            )
            if variable is None or not isinstance(value, ast.Constant):
                continue
            values = variable.levels or sorted(set(variable.values.tolist()))
            if len(values) > 1 and value.value not in values:
                advice = nearest(str(value.value), variable.levels or [])
                raise _refuse(
                    code,
                    f"No analysed row has {value.value!r} in {variable.name!r}, whose values are "
                    f"{some_of(map(repr, values))}. {advice}",
                )
