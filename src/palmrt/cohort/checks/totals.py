"""What the numbers of cells behind the samples can do to their counts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from palmrt.cohort.checks import Stages
from palmrt.common.arrays import Floats
from palmrt.common.messages import Message, Notes, answer, stop
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import Transform
from palmrt.inference.design import Design
from palmrt.tables.gates import count_ancestors
from palmrt.tables.markers import cells_name, type_and_marker
from palmrt.tables.numbers import as_numbers
from palmrt.tables.recognition import larger_than_the_rest, total_among
from palmrt.tables.vocabulary import names_only_a_whole

_UNEQUAL_TOTALS = 1.15
_BEYOND_CHANCE = 0.01
"""Totals differ if their medians are this far apart, or their ranks this surely."""
_EQUAL_TOTALS = 1.01
"""Medians this close do no harm, however sure their difference."""
_NOISY_COUNT = 50
"""Below this, counting alone moves a share by over 14%."""
_STEADY_MEDIAN = 200
_UNEVEN_CELLS = 1.5
"""Numbers of cells. docs/validation.md has the measurements behind these two."""
_GATES = (
    answer(
        "Take each gate as a share of its parent.", proportions={"gates": "parent"}, transform=None
    ),
    answer("Take it as a share of the outermost.", proportions={"gates": "root"}, transform=None),
)


def _surely_differ(groups: list[Floats]) -> bool:
    from scipy import stats  # which takes a second to import

    return bool(stats.kruskal(*groups).pvalue <= _BEYOND_CHANCE)


def unequal_medians(totals: Floats, design: Design) -> tuple[float, float] | None:
    """The least and the greatest of the groups' median totals, if those differ."""
    exposure = design.exposure[~np.isnan(totals)]
    totals = totals[~np.isnan(totals)]
    if len(np.unique(exposure)) < 2 or not np.ptp(totals):
        return None
    sides = exposure > np.median(exposure) if design.kind == "numeric" else exposure
    groups = [totals[sides == side] for side in np.unique(sides)]
    medians = [float(np.median(group)) for group in groups]
    low = min(medians)
    high = max(medians)
    if high <= _EQUAL_TOTALS * low or (high < _UNEQUAL_TOTALS * low and not _surely_differ(groups)):
        return None
    return low, high


def _nested(stages: Stages) -> list[tuple[str, str]]:
    """Each counted response that lies within another, with that other."""
    names = stages.responses.names
    tree = stages.responses.tree
    above = count_ancestors(tree, names) if tree else {}
    return [(name, holders[0]) for name, holders in above.items() if holders]


def _sums_the_row(stages: Stages, config: Analysis) -> bool:
    rule = config.proportions
    return stages.responses.scale.is_of_parts or bool(rule and rule.row_total)


def total_as_a_part(stages: Stages, config: Analysis) -> Iterator[Message]:
    if not _sums_the_row(stages, config):
        return
    names = stages.responses.names
    total = total_among(stages.responses.as_read)
    largest = larger_than_the_rest(stages.responses.as_read)
    if total is None and largest is not None and names_only_a_whole(names[largest]):
        total = largest
    if total is not None:
        name = names[total]
        yield stop(
            "total-as-a-part",
            f"{name!r} holds the other responses, but would be analysed as one of the parts, "
            "which counts every cell twice.",
            answer("It is their total.", proportions={"parent": name}),
            answer("Leave it out.", ignore=[name]),
        )


def nested_gates(stages: Stages, config: Analysis) -> Iterator[Message]:
    if _sums_the_row(stages, config) and (nested := _nested(stages)):
        child, parent = nested[0]
        yield stop(
            "nested-gates",
            f"The sum of the responses covers both a gate and its child, such as {parent!r} and "
            f"{child!r}. It counts those cells twice, so a change in one gate would show in all.",
            *_GATES,
        )


def unequal_totals(stages: Stages, config: Analysis) -> Iterator[Message]:
    counts = stages.responses.counts
    design = stages.coded.design
    rule = config.transform
    if counts is None or rule is None or rule.match_totals is not None:
        return
    # Between visits, totals can differ though they do not between the groups.
    groups = replace(design, kind="levels", exposure=counts.groups.astype(np.float64))
    is_small = 10 * (counts.counts < _NOISY_COUNT).sum(axis=0) >= np.isfinite(counts.counts).sum(0)
    at_risk = {totals.tobytes(): totals for totals in counts.totals.T[is_small]}.values()
    unequal = list(filter(None, (unequal_medians(totals, groups) for totals in at_risk)))
    if unequal:
        low, high = max(unequal, key=lambda medians: medians[1] / medians[0])
        scale = rule if stages.responses.scale.has_folds else Transform(name="log")
        yield stop(
            "unequal-totals",
            f"The numbers of cells differ {high / low:.2g}-fold between the groups (medians of "
            f"{low:,.0f} and {high:,.0f}), and some counts are small. A rare type is more often 0, "
            "and its share noisier, among fewer cells, so on this scale that alone gives findings.",
            answer("Match the totals.", transform=scale.written(offset=None, match_totals=True)),
            answer("Keep this scale all the same.", transform=rule.written(match_totals=False)),
        )


def medians_of_uneven_cells(stages: Stages, config: Analysis) -> list[int]:
    """List the markers' medians that rest on fewer cells in one group, and so are noisier there."""
    table = stages.coded.samples.table
    responses = stages.responses
    uneven = []
    for position, name in enumerate(responses.names):
        parts = type_and_marker(name, config.markers)
        if parts and (column := table.columns.get(cells_name(parts[0]))):
            cells = as_numbers(column, Notes())
            cells = np.where(np.isnan(responses.values[:, position]), np.nan, cells)
            low, high = unequal_medians(cells, stages.coded.design) or (1, 1)
            if low < _STEADY_MEDIAN and high >= _UNEVEN_CELLS * low:
                uneven.append(position)
    return uneven
