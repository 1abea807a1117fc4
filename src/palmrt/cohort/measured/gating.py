"""What the gating tree in the responses' names gives a cohort: parents, sets and a picture."""

from collections import Counter
from contextlib import suppress
from functools import cache

import numpy as np

from palmrt.cohort.model import Gate
from palmrt.common.arrays import Floats
from palmrt.common.errors import InputError, some_of
from palmrt.common.messages import Notes
from palmrt.tables.gates import GateTree, count_ancestors, is_count, path_and_statistic
from palmrt.tables.numbers import as_numbers
from palmrt.tables.table import Table


def tree_of(table: Table) -> GateTree:
    """Where there are counts, they settle whether `NK/NKT` is one gate or a part of `NK`."""
    headers = list(table.columns)
    counted = {path_and_statistic(header)[0]: header for header in headers if is_count(header)}

    @cache
    def counts(path: str) -> Floats:
        with suppress(KeyError, InputError):
            return as_numbers(table.columns[counted[path]], Notes())
        return np.full(len(table), np.nan)

    def may_hold(outer: str, inner: str) -> bool:
        return bool(np.mean(counts(inner) > counts(outer)) < 0.2)

    return GateTree.of(headers, may_hold)


def gate_parents(
    table: Table, tree: GateTree, names: list[str], which: str, notes: Notes
) -> dict[str, str]:
    """For each response that lies within a counted gate, the column to divide it by."""
    for name in (name for name in names if not is_count(name)):
        raise InputError(
            f"proportions.gates: {name!r} is not a count. Choose the counts with a pattern, such "
            "as responses: 'Count$'; or, to analyse the frequencies, remove `proportions`."
        )
    above = count_ancestors(tree, list(table.columns))
    parents = {n: above[n][0 if which == "parent" else -1] for n in names if above.get(n)}
    if not parents:
        raise InputError(
            f"proportions.gates: no response in {table.name} has a path within another column's, "
            f"as 'Live/T | Count' has within 'Live | Count'. They are {some_of(names, 3)}. Export "
            "the full paths, or give proportions: {parent: COLUMN}."
        )
    if outermost := [name for name in names if name not in parents]:
        notes.explain(f"Not responses, as no counted gate holds them: {some_of(outermost)}.")
    return parents


def gate_name(tree: GateTree | None, header: str) -> str:
    """Give a column's gate without its path, or its whole header if it is no gate."""
    return tree.name(path_and_statistic(header)[0]) if tree else header


def past_their_parents(tree: GateTree, names: list[str], wholes: list[str]) -> list[int]:
    """Find the responses whose path has a further gate after that of their whole."""
    paths = (
        [path_and_statistic(each)[0] for each in pair] for pair in zip(names, wholes, strict=True)
    )
    return [k for k, (path, whole) in enumerate(paths) if "/" in path[len(whole) + 1 :]]


def gate_sets(tree: GateTree, names: list[str]) -> dict[str, list[int]]:
    """A set for each gate with at least two children among the responses."""
    children: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        if parent := tree.parents[path_and_statistic(name)[0]]:
            children.setdefault(parent, []).append(position)
    children = {gate: members for gate, members in children.items() if _are_several(members, names)}
    if not children:
        raise InputError(
            "sets: gates needs responses named by their paths, of which two have one parent, as "
            f"'Live/T' and 'Live/B' have. They are {some_of(names, 3)}. List the sets instead."
        )
    short = tree.short_names(children)
    return {short[gate]: members for gate, members in children.items()}


def _are_several(members: list[int], names: list[str]) -> bool:
    """Several statistics of one gate are still one child."""
    return len({path_and_statistic(names[position])[0] for position in members}) > 1


def drawn_gates(tree: GateTree, names: list[str]) -> list[Gate]:
    """Each gate after its parent. Of several statistics, the commonest is drawn."""
    parts = [path_and_statistic(name) for name in names]
    ((drawn, _),) = Counter(statistic for _, statistic in parts).most_common(1)
    positions = {path: k for k, (path, statistic) in enumerate(parts) if statistic == drawn}
    needed = {gate for path in positions for gate in (path, *tree.ancestors(path))}
    gates: list[Gate] = []

    def add(parent: str | None, place: int | None) -> None:
        for path in (p for p, above in tree.parents.items() if above == parent and p in needed):
            gates.append(Gate(tree.name(path), place, positions.get(path), drawn))
            add(path, len(gates) - 1)

    add(None, None)
    return gates
