"""All responses at once: the heat map, the composition and the principal components."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from palmrt.analysis.study import Study
from palmrt.common import limits
from palmrt.common.arrays import Floats, Indices
from palmrt.common.limits import FEWEST_IN_A_SUMMARY
from palmrt.common.palette import GROUP_COLOURS
from palmrt.inference.descriptive import Components, principal_components
from palmrt.report.figures import boxes
from palmrt.report.figures.style import titled, wrapped
from palmrt.report.values import box_of, shares_of_a_whole, shown_groups

_MOST_CLUSTERED = 2000


def percentiles(y: Floats) -> Floats:
    """Within each response. Unlike a z-score, one extreme value cannot wash out the rest."""
    ranks = pd.DataFrame(y).rank().to_numpy()
    return np.asarray(100 * (ranks - 0.5) / np.maximum(np.isfinite(y).sum(axis=0), 1))


def _alike_together(rows: Floats) -> Indices:
    from scipy.cluster import hierarchy  # late, so that the other figures do not wait for it

    filled = np.nan_to_num(rows, nan=50.0)
    if not 2 < len(rows) <= _MOST_CLUSTERED:
        return np.argsort(filled.sum(axis=1), kind="stable")
    return hierarchy.leaves_list(hierarchy.linkage(filled, "average")).astype(np.int64)


def heatmap_figure(study: Study) -> Figure | None:
    cohort, groups = study.cohort, shown_groups(study.cohort.whole)
    ranked = study.strongest_first(study.rows, study.level_test, study.spread_test)
    drawable = (row.position for row in ranked if study.deviations[row.position] > 0)
    positions = np.array(list(dict.fromkeys(drawable))[: limits.HEATMAP_RESPONSES], dtype=np.int64)
    if len(positions) < 2:
        return None
    shades = percentiles(cohort.y[:, positions])
    order = _alike_together(shades.T)
    positions, shades = positions[order], shades[:, order]
    if study.shows_individuals:
        has_values = np.isfinite(shades).any(axis=1)
        blocks = [shades[has_values & (groups.codes == k)] for k in range(len(groups.names))]
        blocks = [block[_alike_together(block)] for block in blocks]
    else:
        medians = [[box_of(part, study)[2] for part in groups.split(row)] for row in shades.T]
        blocks = [column[None, :] for column in np.array(medians).T]

    figure = Figure((9, 1.7 + 0.15 * max(len(positions), 6)), layout="constrained")
    axes = figure.subplots()
    colours = colormaps["RdBu_r"].with_extremes(bad="#9a9a9a")
    image = axes.imshow(
        np.vstack(blocks).T, colours, vmin=0, vmax=100, aspect="auto", interpolation="nearest"
    )
    widths = np.array([len(block) for block in blocks])
    ends = np.cumsum(widths) - 0.5
    axes.vlines(ends[:-1], -0.5, len(positions) - 0.5, "k", linewidth=1.5)
    boxes.name_blocks(axes, ends, widths, groups.names, inches=5)
    axes.set_yticks(range(len(positions)), [wrapped(cohort.labels[k], 48, 1) for k in positions])
    axes.tick_params(length=0, labelsize=7.5)
    unit = cohort.whole.row_unit
    columns = f"A column for each {unit}, by" if study.shows_individuals else "Medians, by"
    axes.set_xlabel(f"{columns} {study.question.name}")
    figure.colorbar(image, label="Percentile within the\nresponse; grey is missing", aspect=30)
    is_all = len(cohort.responses) <= limits.HEATMAP_RESPONSES
    title = (
        "Each response that varies"
        if is_all
        else f"The {len(positions)} responses with the most evidence"
    )
    figure.suptitle(titled(title, study.config.synthetic), fontsize=9.5)
    return figure


_MOST_PARTS = 12
_COLOURS = [colormaps["tab20"](k) for k in (0, 2, 4, 6, 8, 10, 12, 16, 18, 1, 3, 15)]


def composition_figure(study: Study) -> Figure | None:
    if (whole := shares_of_a_whole(study)) is None:
        return None
    (shares, codes), cohort = whole, study.cohort
    order = np.argsort(-shares.mean(axis=0), kind="stable")
    shares, labels = 100 * shares[:, order], [wrapped(cohort.labels[k], 28, 2) for k in order]
    if len(order) > _MOST_PARTS:
        last = _MOST_PARTS - 1
        shares = np.c_[shares[:, :last], shares[:, last:].sum(axis=1)]
        labels = [*labels[:last], f"{len(order) - last} others"]
    fewest = 1 if study.shows_individuals else FEWEST_IN_A_SUMMARY
    names = shown_groups(cohort.whole).names
    blocks = {
        name: shares[codes == k] for k, name in enumerate(names) if (codes == k).sum() >= fewest
    }
    if not blocks:
        return None

    figure = Figure((9 if study.shows_individuals else 6, 4), layout="constrained")
    widths = [1, 3] if study.shows_individuals else [1]
    panels = figure.subplots(1, len(widths), width_ratios=widths, sharey=True, squeeze=False)[0]
    means = np.array([block.mean(axis=0) for block in blocks.values()])
    for part, (label, colour) in enumerate(zip(labels, _COLOURS, strict=False)):
        below = means[:, :part].sum(axis=1)
        panels[0].bar(range(len(means)), means[:, part], 0.8, below, color=colour, label=label)
    boxes.name_groups(panels[0], list(blocks), 1.5, study.question.name)
    panels[0].set(title="Mean of the samples", ylabel="Share of the whole (%)", ylim=(0, 100))
    for axes in panels[1:]:
        rows = np.vstack([block[np.argsort(-block[:, 0])] for block in blocks.values()])
        steps = np.vstack([rows, rows[-1]]).T
        axes.stackplot(np.arange(len(rows) + 1), steps, colors=_COLOURS, step="post", linewidth=0)
        sizes = np.array([len(block) for block in blocks.values()])
        axes.vlines(np.cumsum(sizes)[:-1], 0, 100, "white", linewidth=3)
        boxes.name_blocks(axes, np.cumsum(sizes), sizes, list(blocks), inches=4.5)
        axes.set(title="Each sample", xlabel=study.question.name, xlim=(0, len(rows)))
    figure.legend(loc="outside right center", reverse=True, fontsize=7.5)
    figure.suptitle(titled("Composition", study.config.synthetic), fontsize=9.5)
    return figure


_MARKERS = "os^D"
_MOST_BATCHES = len(_MARKERS) * len(GROUP_COLOURS)


def _draw_components(
    axes: Axes, components: Components, title: str, names: list[str], codes: Indices
) -> None:
    scores, codes = components.scores, codes[components.rows]
    for k in np.unique(codes):
        across, up = np.array(sorted(scores[codes == k].tolist())).T
        axes.scatter(
            across,
            up,
            s=14 if len(scores) <= 400 else 6,
            color=boxes.group_colour(k),
            marker=_MARKERS[k // len(GROUP_COLOURS) % len(_MARKERS)],
            alpha=0.65,
            linewidths=0,
            label=wrapped(names[k], 20, 2),
        )
    if len(far := scores[components.outlying]):
        axes.scatter(
            far[:, 0], far[:, 1], s=55, facecolors="none", edgecolors="k", lw=0.6, label="Outlying"
        )
    for number, point in enumerate(far, 1):
        axes.annotate(str(number), point, (5, 3), textcoords="offset points", fontsize=7.5)
    first, second = (
        f"PC{k} ({share:.0%} of the variance)" for k, share in enumerate(components.shares, 1)
    )
    axes.set(title=wrapped(f"By {title}", 40, 2), xlabel=first, ylabel=second)
    axes.legend(
        loc="center left", bbox_to_anchor=(1, 0.5), ncols=1 + len(names) // 17, fontsize=7.5
    )


def components_figure(study: Study) -> Figure | None:
    cohort, groups = study.cohort, shown_groups(study.cohort.whole)
    if (
        not study.shows_individuals
        or (components := principal_components(cohort.y, cohort.design)) is None
    ):
        return None
    views = [(study.question.name, groups.names, groups.codes)]
    if (batches := cohort.batches) and len(batches.levels) <= _MOST_BATCHES:
        views.append((batches.name, batches.levels, np.array(batches.codes)))
    figure = Figure((2 + 4.2 * len(views), 4), layout="constrained")
    for axes, view in zip(figure.subplots(1, len(views), squeeze=False)[0], views, strict=True):
        _draw_components(axes, components, *view)
    figure.suptitle(titled("Principal components", study.config.synthetic), fontsize=9.5)
    return figure
