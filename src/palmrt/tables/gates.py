"""The gating tree in FlowJo's headers, such as `Live/T/CD4 | Count`.

A gate's own name may hold a slash or a comma. So a slash parts two gates only where what stands
before it is a gate of the table, or where several paths branch.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

_AFTER_A_BAR = re.compile(r"(.*\S)\s*\|\s*([^|]+)")
_AFTER_A_COMMA = re.compile(
    r"(?i)(.*?\S)\s*,\s*(count|freq\.? of .+|(?:median|mean|geometric mean|cv|sd)\s*[(,].+)"
)
_COUNT = re.compile(r"(?i)|counts?|#?\s*(?:of )?(?:cells|events)|number")
_ABUNDANCE = re.compile(r"(?i)freq.*|%.*")


def path_and_statistic(header: str) -> tuple[str, str]:
    found = _AFTER_A_BAR.fullmatch(header) or _AFTER_A_COMMA.fullmatch(header)
    return (found[1], found[2]) if found else (header, "")


def is_count(header: str) -> bool:
    return bool(_COUNT.fullmatch(path_and_statistic(header)[1]))


def _prefixes(path: str) -> list[str]:
    """What stands before each slash, the longest first."""
    return [path[: slash.start()] for slash in re.finditer("/", path) if slash.start()][::-1]


@dataclass(frozen=True)
class GateTree:
    parents: dict[str, str | None]
    """By path, in the table's order. It has the gates at which paths branch, exported or not."""

    @classmethod
    def of(
        cls, headers: Sequence[str], may_hold: Callable[[str, str], bool] = lambda *_: True
    ) -> "GateTree":
        """`may_hold` says whether the gate of one path can contain that of another."""
        paths = dict.fromkeys(path_and_statistic(header)[0] for header in headers)
        branches = defaultdict(set)
        for path in paths:
            for prefix in _prefixes(path):
                branches[prefix].add(path[len(prefix) + 1 :].partition("/")[0])
        gates = {*paths, *(prefix for prefix, names in branches.items() if len(names) > 1)}
        parents: dict[str, str | None] = {}
        for path in paths:
            for gate in (*(p for p in _prefixes(path)[::-1] if p in gates), path):
                holders = (p for p in _prefixes(gate) if p in gates and may_hold(p, gate))
                parents.setdefault(gate, next(holders, None))
        return cls(parents)

    def ancestors(self, path: str) -> list[str]:
        """The nearest first."""
        parent = self.parents[path]
        return [] if parent is None else [parent, *self.ancestors(parent)]

    def name(self, path: str) -> str:
        parent = self.parents[path]
        return path if parent is None else path[len(parent) + 1 :]

    def short_names(self, paths: Collection[str]) -> dict[str, str]:
        """Each gate's own name, after as many of its ancestors' as tell it from the other paths."""
        chains = {p: [self.name(gate) for gate in (p, *self.ancestors(p))] for p in paths}
        names: dict[str, str] = {}
        depth = 0
        while len(names) < len(chains):
            depth += 1
            alike = defaultdict(list)
            for path, chain in chains.items():
                alike["/".join(chain[:depth][::-1])].append(path)
            names |= {
                own[0]: name for name, own in alike.items() if len(own) == 1 and own[0] not in names
            }
        return names

    def describes(self, headers: Sequence[str]) -> bool:
        """Whether these are gates. Ratios such as `CD4/CD8` also have slashes, but no more."""
        parts = [path_and_statistic(header) for header in headers]
        nested = [(path, statistic) for path, statistic in parts if self.parents[path]]
        is_plain = any(statistic or path.count("/") > 1 for path, statistic in nested)
        return is_plain and 2 * len(nested) >= len(parts)


def gate_labels(tree: GateTree, headers: Sequence[str]) -> list[str]:
    """The statistic is left out if all have the same, and it only says how many cells there are."""
    parts = [path_and_statistic(header) for header in headers]
    names = tree.short_names({p for p, _ in parts})
    statistic, *others = {s for _, s in parts}
    is_implied = not others and (_COUNT.fullmatch(statistic) or _ABUNDANCE.fullmatch(statistic))
    return [names[p] if is_implied or not s else f"{names[p]} | {s}" for p, s in parts]


def count_ancestors(tree: GateTree, headers: Sequence[str]) -> dict[str, list[str]]:
    """For each column of counts, those of the gates that hold its gate, the nearest first."""
    by_path = {path_and_statistic(header)[0]: header for header in headers if is_count(header)}
    return {
        header: [by_path[gate] for gate in tree.ancestors(path) if gate in by_path]
        for path, header in by_path.items()
    }
