"""A column that `derive` calculates from others, such as a sum, a product or a share of a sum."""

import ast
from dataclasses import replace

import numpy as np

from palmrt.common.messages import Notes
from palmrt.config.blocks import Derivation
from palmrt.tables.cell_values import UNMEASURED, Cell
from palmrt.tables.numbers import as_numbers
from palmrt.tables.table import Column, Table

_OPERATIONS = {ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide}


def calculated(name: str, rule: Derivation, table: Table, notes: Notes) -> Column:
    """A row gets no value if it lacks one of the columns, or if it would divide by zero."""
    tree, names = rule.arithmetic
    columns = {own: table.columns[source] for own, source in names.items()}

    def value_of(node: ast.expr) -> np.ndarray:
        if isinstance(node, ast.BinOp):
            return _OPERATIONS[type(node.op)](value_of(node.left), value_of(node.right))
        if isinstance(node, ast.UnaryOp):
            return -value_of(node.operand)
        if isinstance(node, ast.Name):
            return as_numbers(columns[node.id], notes)
        return np.array(ast.literal_eval(node), dtype=np.float64)

    with np.errstate(all="ignore"):
        values = value_of(tree)
    cells: list[Cell] = [each if np.isfinite(each) else UNMEASURED for each in values.tolist()]
    notes.change(f"{name} was calculated as {(rule.formula or '').replace('`', '')}.")
    first = next(iter(columns.values()))
    return replace(first, name=name, header=name, cells=cells, is_identifier=False, order=())
