"""Which response of one study is which of another."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from palmrt.common.errors import InputError
from palmrt.compare.compared import ComparedStudy, Sides, StudyRow
from palmrt.compare.names import essence


@dataclass(frozen=True)
class Matching:
    pairs: list[tuple[StudyRow, StudyRow]]
    """The second row compares its groups in the order of the first."""
    only_first: list[StudyRow]
    only_second: list[StudyRow]
    is_reversed: bool
    """Whether any of the second study's rows was turned round."""
    has_same_names: bool
    """Whether the studies name all that they compare alike, in whichever order."""


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())


def _names(study: ComparedStudy, names_of: Callable[[StudyRow], Sequence[str]]) -> dict[str, str]:
    """The response of each name that only one response has."""
    claims = {(name, row.response) for row in study.rows for name in names_of(row)}
    counts = Counter(name for name, _ in claims)
    return {name: response for name, response in sorted(claims) if counts[name] == 1}


_WAYS_OF_NAMING: tuple[Callable[[StudyRow], Sequence[str]], ...] = (
    lambda row: [row.response],
    lambda row: [row.response, *row.aliases],
    lambda row: [_folded(name) for name in (row.response, *row.aliases)],
    lambda row: [essence(name) for name in (row.response, *row.aliases)],
)
"""The strictest first."""


def look_up_in(study: ComparedStudy) -> Callable[[str], str | None]:
    """Make a function that finds the study's response of a name, however that is spelt."""
    exact, by_alias, folded, loosely = (_names(study, way) for way in _WAYS_OF_NAMING)

    def look_up(name: str) -> str | None:
        strictly = exact.get(name) or by_alias.get(name)
        return strictly or folded.get(_folded(name)) or loosely.get(essence(name))

    return look_up


def partners_of(
    first: ComparedStudy, second: ComparedStudy, mapping: dict[str, str]
) -> dict[str, str]:
    """Give the second study's response for each of the first's that has one."""
    partners = dict(mapping)
    for way in _WAYS_OF_NAMING:
        theirs = _names(second, way)
        taken = set(partners.values())
        links = {
            (response, theirs[name])
            for name, response in _names(first, way).items()
            if name in theirs and response not in partners and theirs[name] not in taken
        }
        # A response with two candidates is left unmatched, not guessed.
        ours = Counter(a for a, _ in links)
        others = Counter(b for _, b in links)
        partners |= {a: b for a, b in links if ours[a] == others[b] == 1}
    return partners


def _key(contrast: Sides) -> Sides:
    return _folded(contrast[0]), _folded(contrast[1])


def _turns(ours: Sequence[Sides], theirs: Sequence[Sides]) -> int:
    """Count the pairs of names that both studies have, in opposite orders."""
    reversed_keys = {_key(sides)[::-1] for sides in theirs}
    return sum(all(sides) and _key(sides) in reversed_keys for sides in ours)


def _unordered(row: StudyRow) -> set[frozenset[str]]:
    return {frozenset(_key(sides)) for sides in (row.contrast, *row.axes, *row.times)}


def _is_the_same(ours: StudyRow, theirs: StudyRow) -> bool:
    """Whether two rows are of the same groups, and of the same visits if either is of a course."""
    if ours.visit or theirs.visit:
        return _unordered(ours) == _unordered(theirs)
    return set(_key(ours.contrast)) == set(_key(theirs.contrast))


def match(first: ComparedStudy, second: ComparedStudy, partners: dict[str, str]) -> Matching:
    """Of two studies with one contrast each, those are compared, whatever the groups' names."""
    pairs = []
    used = set()
    any_contrast = first.has_one_contrast and second.has_one_contrast
    is_reversed = False
    by_response: dict[str, list[StudyRow]] = {}
    for row in second.rows:
        by_response.setdefault(row.response, []).append(row)
    only_first = []
    for ours in first.rows:
        candidates = by_response.get(partners.get(ours.response, ""), [])
        if ours.exposure or any(each.exposure for each in candidates):
            name = _folded(ours.exposure or first.exposure)
            candidates = [c for c in candidates if _folded(c.exposure or second.exposure) == name]
        alike = (each for each in candidates if any_contrast or _is_the_same(ours, each))
        theirs = next(alike, None)
        if theirs is None:
            only_first.append(ours)
            continue
        used.add((theirs.response, theirs.contrast_name))
        of_groups = _turns([ours.contrast, *ours.axes], [theirs.contrast, *theirs.axes])
        of_times = _turns(ours.times, theirs.times)
        is_reversed |= of_groups + of_times > 0
        pairs.append((ours, theirs.turned(groups=of_groups % 2 == 1, times=of_times % 2 == 1)))
    if not pairs:
        raise InputError(
            f"{first.name} and {second.name} have no contrast between groups of the same names. "
            "Add the one that you mean under `comparisons`, with its case and control, and give "
            "that comparison's folder."
        )
    only_second = [row for row in second.rows if (row.response, row.contrast_name) not in used]
    has_same_names = all(_unordered(ours) == _unordered(theirs) for ours, theirs in pairs)
    return Matching(pairs, only_first, only_second, is_reversed, has_same_names)
