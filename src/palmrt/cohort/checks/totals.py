"""What the numbers of cells behind the samples can do to their counts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from palmrt.cohort.checks import Stages
from palmrt.common.arrays import Floats
from palmrt.common.errors import counted, some_of
from palmrt.common.notes import Note, Notes
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import Proportions, Transform
from palmrt.inference.design import Design
from palmrt.tables.gates import count_ancestors
from palmrt.tables.markers import cells_name, type_and_marker
from palmrt.tables.numbers import as_numbers
from palmrt.tables.recognition import are_no_counts, look_like_counts, total_among

_UNEQUAL_TOTALS = 1.15
_BEYOND_CHANCE = 0.01
"""Totals earn a warning if their medians are this far apart, or their ranks this surely."""
_EQUAL_TOTALS = 1.01
"""Medians this close do no harm, however sure their difference."""
_FEW_CELLS = 100
_FEW_IN_A_GATE = 20
_NOISY_COUNT = 50
"""Below this, counting alone moves a share by over 14%."""
_STEADY_MEDIAN = 200
_UNEVEN_CELLS = 1.5
"""Numbers of cells. docs/validation.md has the measurements behind these two."""
_GATES = "proportions: {gates: parent}   # or root, for shares of the outermost gate"


def _surely_differ(groups: list[Floats]) -> bool:
    from scipy import stats  # which takes a second to import

    return bool(stats.kruskal(*groups).pvalue <= _BEYOND_CHANCE)


def _unequal_medians(totals: Floats, design: Design) -> tuple[float, float] | None:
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


def raw_counts(stages: Stages, config: Analysis) -> Iterator[Note]:
    """If more cells were acquired in one group, every count is higher there."""
    y = stages.responses.as_read
    is_allowed_for = config.proportions or config.transform.name == "clr" or config.markers
    if is_allowed_for or not look_like_counts(y) or are_no_counts(stages.responses.names):
        return
    is_nested = bool(_nested(stages))
    if medians := _unequal_medians(
        y.max(axis=1) if is_nested else y.sum(axis=1), stages.coded.design
    ):
        yield Note(
            "warning",
            "The responses look like cell counts, and their totals differ with the exposure "
            "(medians of {:,.0f} and {:,.0f}). Unless they are absolute counts, such as cells per "
            "µl, that alone shifts every one of them. To analyse shares, add:".format(*medians),
            _GATES if is_nested else "proportions: {row_total: true}   # or {parent: COLUMN}",
        )


def total_as_a_part(stages: Stages, config: Analysis) -> Iterator[Note]:
    rule = config.proportions
    if not (config.transform.name == "clr" or (rule and rule.row_total)):
        return
    names = stages.responses.names[: stages.responses.as_read.shape[1]]
    if (total := total_among(stages.responses.as_read)) is not None:
        yield Note(
            "warning",
            f"{names[total]!r} is the sum of the other responses, but is analysed as one of the "
            "parts, which halves every share. Remove it from `responses`.",
        )


def nested_gates(stages: Stages, config: Analysis) -> Iterator[Note]:
    is_clr = config.transform.name == "clr"
    rule = config.proportions
    if (is_clr or (rule and rule.row_total)) and (nested := _nested(stages)):
        log = config.transform.written_with(name="log", centre=None)
        yield Note(
            "warning",
            f"{'The clr' if is_clr else 'The row total'} covers both a gate and its child, such as "
            f"{nested[0][1]!r} and {nested[0][0]!r}. It counts those cells twice, so a change in "
            "one gate shows in all. To take each gate as a share of its parent, write:",
            _GATES + (f"\ntransform: {log}" if is_clr else ""),
        )


def few_cells(stages: Stages, config: Analysis) -> Iterator[Note]:
    counts = stages.responses.counts
    rule = config.proportions or Proportions(row_total=True)
    if counts is None or rule.min_total or np.isnan(counts.sizes).all():
        return
    usual = float(np.nanmedian(counts.sizes))
    enough = int(min(_FEW_CELLS, usual / 10))
    if len(few := np.flatnonzero(counts.sizes < enough)):
        names = stages.coded.samples.table.row_names(few.tolist())
        # Of a tree, the threshold applies to every parent gate, and most of those are small.
        threshold = min(enough, _FEW_IN_A_GATE) if rule.gates == "parent" else enough
        yield Note(
            "warning",
            f"Very few cells were counted in {counted(len(few), 'sample')}: under {enough:,}, "
            f"where the median is {usual:,.0f}. Their shares are mostly noise. To leave them out, "
            "write:",
            f"proportions: {rule.written_with(min_total=threshold)}",
            is_safe=True,
            samples=some_of(
                f"{n} ({counts.sizes[row]:.0f})" for n, row in zip(names, few, strict=True)
            ),
        )


def unequal_totals(stages: Stages, config: Analysis) -> Iterator[Note]:
    counts = stages.responses.counts
    design = stages.coded.design
    rule = config.transform
    if counts is None or rule.match_totals:
        return
    # Between visits, totals can differ though they do not between the groups.
    groups = replace(design, kind="levels", exposure=counts.groups.astype(np.float64))
    is_small = 10 * (counts.counts < _NOISY_COUNT).sum(axis=0) >= np.isfinite(counts.counts).sum(0)
    at_risk = {totals.tobytes(): totals for totals in counts.totals.T[is_small]}.values()
    unequal = list(filter(None, (_unequal_medians(totals, groups) for totals in at_risk)))
    if unequal:
        low, high = max(unequal, key=lambda medians: medians[1] / medians[0])
        scale = rule if rule.is_logarithmic else Transform(name="log")
        yield Note(
            "warning",
            f"The numbers of cells differ {high / low:.2g}-fold between the groups (medians of "
            f"{low:,.0f} and {high:,.0f}), and some counts are small. A rare type is more often 0, "
            "and its share noisier, among fewer cells, so that alone can give findings of level "
            "and of spread. To compare the groups at matched totals, write:",
            f"transform: {scale.written_with(offset=None, match_totals=True)}",
        )


def medians_of_few_cells(stages: Stages, config: Analysis) -> Iterator[Note]:
    """The median of fewer cells is noisier, and that passes for a difference in spread."""
    table = stages.coded.samples.table
    responses = stages.responses
    uneven = {}
    parts = (type_and_marker(name, config.markers) for name in responses.names)
    for cell_type, j in {part[0]: j for j, part in enumerate(parts) if part}.items():
        if column := table.columns.get(cells_name(cell_type)):
            cells = np.where(np.isnan(responses.values[:, j]), np.nan, as_numbers(column, Notes()))
            low, high = _unequal_medians(cells, stages.coded.design) or (1, 1)
            if low < _STEADY_MEDIAN and high >= _UNEVEN_CELLS * low:
                uneven[cell_type] = f"{cell_type} (medians of {low:,.0f} and {high:,.0f})"
    if uneven:
        fewest = next(file.cells.min_cells for file in config.panels if file.cells)
        yield Note(
            "warning",
            f"The groups have unequal numbers of cells of {some_of(uneven.values(), 3)}, among the "
            f"samples with {fewest} or more such cells. A median of fewer cells is noisier, so "
            "that alone can give findings of spread in those types, and findings of level by the "
            "tests that assume equal spreads.",
        )
