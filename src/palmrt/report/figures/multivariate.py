"""All responses at once: the heat map, the composition and the principal components."""

from typing import cast

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array

from palmrt.analysis.study import Study
from palmrt.common import limits
from palmrt.common.arrays import Floats, Indices
from palmrt.common.palette import GROUP_COLOURS
from palmrt.inference.descriptive import Components, principal_components
from palmrt.report.figures import boxes
from palmrt.report.figures.forest import name_rows
from palmrt.report.figures.lettering import line_height, width_of, wrapped
from palmrt.report.figures.style import Page, fitted, scaled, tallest, widest
from palmrt.report.panels import drawn_groups
from palmrt.report.values import (
    ShownGroups,
    box_of,
    fewest_shown,
    group_titles,
    shares_of_a_whole,
    shown_groups,
)

_MOST_CLUSTERED = 2000
_DENDROGRAM = 0.45
"""Its height in inches."""


def percentiles(y: Floats) -> Floats:
    """Within each response. Unlike a z-score, one extreme value cannot wash out the rest."""
    ranks = pd.DataFrame(y).rank().to_numpy()
    return np.asarray(100 * (ranks - 0.5) / np.maximum(np.isfinite(y).sum(axis=0), 1))


def _clustered(rows: Floats) -> tuple[Indices, list[Floats]]:
    """Order the rows by Ward's clustering, and give its dendrogram's lines as place and height."""
    from scipy.cluster import hierarchy  # late, so that the other figures do not wait for it

    filled = np.nan_to_num(rows, nan=50.0)
    if not 2 < len(rows) <= _MOST_CLUSTERED:
        return np.argsort(filled.sum(axis=1), kind="stable"), []
    merges = hierarchy.linkage(filled, "ward")
    order = hierarchy.leaves_list(merges).astype(np.int64)
    # SciPy's own drawing recurses, and fails on a deep tree.
    nodes = [(float(place), 0.0) for place in np.argsort(order)]
    lines = []
    for first, second, height, _ in merges:
        left, right = nodes[int(first)], nodes[int(second)]
        lines.append(np.array([left, (left[0], height), (right[0], height), right]))
        nodes.append(((left[0] + right[0]) / 2, height))
    return order, lines


def _what_is_drawn(study: Study) -> str:
    """It is empty if the rows are the samples' own values."""
    return f", by the {study.row_kind.drawn}" if study.row_kind.is_over_time else ""


def _draw_samples(page: Page, shades: Floats, groups: ShownGroups, height: float) -> Axes:
    """Cluster the samples without regard to their groups, which a band shows."""
    has_values = np.isfinite(shades).any(axis=1)
    order, lines = _clustered(shades[has_values])
    ratios = [scaled(_DENDROGRAM), line_height(), height]
    tree, band, axes = page.subplots(3, sharex=True, height_ratios=ratios)
    page.get_layout_engine().set(h_pad=0.01, hspace=0)  # type: ignore[union-attr, call-arg]
    tree.add_collection(LineCollection(lines, colors="k", linewidths=0.4))
    tree.set_ylim(0, 1.02 * max((line[1, 1] for line in lines), default=1))
    colours = to_rgba_array(groups.colours)[groups.codes[has_values][order]]
    band.imshow(colours[None], aspect="auto", interpolation="none")
    tree.set_axis_off()
    band.set_axis_off()
    _draw_shades(axes, shades[has_values][order])
    axes.set_xticks([])
    return cast(Axes, axes)


def _draw_shades(axes: Axes, shades: Floats) -> None:
    colours = colormaps["RdBu_r"].with_extremes(bad="#9a9a9a")
    axes.imshow(shades.T, colours, vmin=0, vmax=100, aspect="auto", interpolation="none")


def heatmap_pages(study: Study) -> list[Page]:
    cohort = study.cohort
    groups = drawn_groups(study, study.cohort.whole)
    ranked = study.strongest_first(study.rows, study.level_test, study.spread_test)
    drawable = (row.position for row in ranked if study.deviations[row.position] > 0)
    most = min(limits.HEATMAP_RESPONSES, int((tallest() - scaled(2.4)) // line_height()))
    positions = np.array(list(dict.fromkeys(drawable))[:most], dtype=np.int64)
    if len(positions) < 2:
        return []
    shades = percentiles(cohort.y[:, positions])
    order = _clustered(shades.T)[0]
    positions = positions[order]
    shades = shades[:, order]
    if not study.shows_individuals:
        medians = [[box_of(part, study)[2] for part in groups.split(row)] for row in shades.T]
        shades = np.array(medians).T
    if np.isnan(shades).all():
        return []

    names = [wrapped(cohort.labels[k], min(scaled(2.4), 0.48 * widest()), 1) for k in positions]
    margins = max(map(width_of, names)) + scaled(0.75)
    width = min(margins + scaled(np.clip(0.12 * len(shades), 2.2, 4.6)), widest())
    room = width - margins
    height = 1.05 * line_height() * max(len(positions), 12)
    if study.shows_individuals:
        figure = Page(width, height + scaled(_DENDROGRAM) + 3.5 * line_height())
        axes = _draw_samples(figure, shades, groups, height)
        figure.explain(boxes.group_keys(group_titles(cohort, groups), groups.colours))
        below = f"A column for each {cohort.whole.row_unit}"
    else:
        upright = boxes.names_height(groups.names, room / len(shades))
        figure = Page(width, height + upright + 3.5 * line_height())
        axes = figure.subplots()
        _draw_shades(axes, shades)
        boxes.name_places(axes, np.arange(float(len(shades))), groups.names, room / len(shades))
        below = f"Medians, by {study.question.name}"
    axes.set_yticks([])
    name_rows(axes, range(len(names)), names)
    axes.tick_params(length=0)
    axes.set_xlabel(wrapped(below, room + 0.4, 3))
    key = "Percentile within the\nresponse; grey is missing"
    figure.colorbar(axes.images[0], ax=axes, label=key, aspect=30)
    is_all = len(cohort.responses) <= most
    title = (
        "Each response that varies"
        if is_all
        else f"The {len(positions)} responses with the most evidence"
    )
    figure.entitle(title + _what_is_drawn(study), study.spec.synthetic)
    return [figure]


_MOST_PARTS = 12
_COLOURS = [colormaps["tab20"](k) for k in (0, 2, 4, 6, 8, 10, 12, 16, 18, 1, 3, 15)]


def composition_pages(study: Study) -> list[Page]:
    if (whole := shares_of_a_whole(study)) is None:
        return []
    shares, codes = whole
    cohort = study.cohort
    order = np.argsort(-shares.mean(axis=0), kind="stable")
    shares = 100 * shares[:, order]
    labels = [wrapped(cohort.labels[k], scaled(1.6), 1) for k in order]
    if len(order) > _MOST_PARTS:
        last = _MOST_PARTS - 1
        shares = np.c_[shares[:, :last], shares[:, last:].sum(axis=1)]
        labels = [*labels[:last], f"{len(order) - last} others"]
    fewest = fewest_shown(study)
    names = shown_groups(cohort.whole).names
    blocks = {n: shares[codes == names.index(n)] for n in drawn_groups(study, cohort.whole).names}
    blocks = {name: block for name, block in blocks.items() if len(block) >= fewest}
    if not blocks:
        return []

    width = fitted(6.5 if study.shows_individuals else 3.5)
    widths = [1, 2.2] if study.shows_individuals else [1]
    unit = (width - scaled(0.7)) / sum(widths)
    figure = Page(width, scaled(2.1) + boxes.names_height(list(blocks), unit / (len(blocks) + 0.2)))
    panels = figure.subplots(1, len(widths), width_ratios=widths, sharey=True, squeeze=False)[0]
    means = np.array([block.mean(axis=0) for block in blocks.values()])
    for part, (label, colour) in enumerate(zip(labels, _COLOURS, strict=False)):
        below = means[:, :part].sum(axis=1)
        panels[0].bar(range(len(means)), means[:, part], 0.8, below, color=colour, label=label)
    boxes.name_groups(panels[0], list(blocks), unit)
    panels[0].set(title="Mean", ylabel="Share of the whole (%)", ylim=(0, 100))
    for axes in panels[1:]:
        rows = np.vstack([block[np.argsort(-block[:, 0])] for block in blocks.values()])
        steps = np.vstack([rows, rows[-1]]).T
        axes.stackplot(np.arange(len(rows) + 1), steps, colors=_COLOURS, step="post", linewidth=0)
        sizes = np.array([len(block) for block in blocks.values()])
        axes.vlines(np.cumsum(sizes)[:-1], 0, 100, "white", linewidth=3)
        boxes.name_blocks(axes, np.cumsum(sizes), sizes, list(blocks), unit * widths[1])
        axes.set(title="Each sample", xlim=(0, len(rows)))
    figure.explain(figure.own_keys())
    figure.entitle("Composition", study.spec.synthetic)
    return [figure]


_MARKERS = "os^D"
_MOST_BATCHES = len(_MARKERS) * len(GROUP_COLOURS)


def _draw_components(study: Study, components: Components, title: str, groups: ShownGroups) -> Page:
    figure = Page(fitted(3.6), scaled(2.6))
    axes = figure.subplots()
    scores = components.scores
    codes = groups.codes[components.rows]
    for k in np.unique(codes):
        across, up = np.array(sorted(scores[codes == k].tolist())).T
        axes.scatter(
            across,
            up,
            s=10 if len(scores) <= 400 else 4,
            color=groups.colours[k],
            marker=_MARKERS[k // len(GROUP_COLOURS) % len(_MARKERS)],
            alpha=0.65,
            linewidths=0,
            label=groups.names[k].lstrip("_"),
        )
    if len(far := scores[components.outlying]):
        axes.scatter(
            far[:, 0], far[:, 1], s=40, facecolors="none", edgecolors="k", lw=0.6, label="Outlying"
        )
    for number, point in enumerate(far, 1):
        axes.annotate(str(number), point, (5, 3), textcoords="offset points")
    first, second = (
        f"PC{k} ({share:.0%} of the variance)" for k, share in enumerate(components.shares, 1)
    )
    axes.set(xlabel=first, ylabel=second)
    figure.explain(figure.own_keys())
    figure.entitle(
        f"Principal components{_what_is_drawn(study)}, coloured by {title}", study.spec.synthetic
    )
    return figure


def components_pages(study: Study, by_batch: bool = False) -> list[Page]:
    cohort = study.cohort
    batches = cohort.batches
    if not study.shows_individuals or (by_batch and not batches):
        return []
    if (components := principal_components(cohort.y, cohort.design)) is None:
        return []
    if not by_batch or not batches:
        groups = drawn_groups(study, cohort.whole)
        return [_draw_components(study, components, study.question.name, groups)]
    if len(batches.levels) > _MOST_BATCHES:
        return []
    colours = list(GROUP_COLOURS * len(_MARKERS))
    groups = ShownGroups(batches.levels, np.array(batches.codes), colours=colours)
    return [_draw_components(study, components, batches.name, groups)]
