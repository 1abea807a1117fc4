"""Changes as colours, for the figures that place each response by what it is."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from palmrt.analysis.study import ResponseRow, Study
from palmrt.cohort.sides.contrast import Contrast
from palmrt.common.arrays import Floats, Mask
from palmrt.report.axes import has_a_point
from palmrt.report.figures.forest import name_rows
from palmrt.report.figures.lettering import height_of, line_height, width_of, wrapped
from palmrt.report.figures.style import Page, scaled, tallest, widest
from palmrt.report.text.meanings import deviation_name
from palmrt.report.text.phrases import phrases_of
from palmrt.report.text.wording import number, ratio, signed

_TIGHTEST = 0.87
"""The distance of two names in a full grid, in lines. It is still more than their font's size."""
_LEAST_REACH = math.log(2)
_MOST_REACH = math.log(16)
"""Of the colours. Small changes stay pale, and one huge change does not wash out the rest."""


def by_contrast(study: Study) -> list[list[ResponseRow]]:
    """The rows of each contrast, that with the most findings first."""
    contrasts: dict[Contrast, list[ResponseRow]] = {}
    for row in study.effect_rows if study.level_test else ():
        contrasts.setdefault(row.contrast, []).append(row)
    return sorted(contrasts.values(), key=lambda rows: -sum(study.differences(r)[0] for r in rows))


def change_of(row: ResponseRow) -> float:
    """Give the logarithm of a ratio, or a shift in SDs."""
    study = row.study
    if not has_a_point(row, study.level_test):
        return math.nan
    unit = 1.0 if study.has_ratios else study.deviations[row.position] or math.nan
    return study.question.step * row.of(study.level_test).estimate / unit


def written_change(study: Study, change: float) -> str:
    return f"×{ratio(math.exp(change))}" if study.has_ratios else signed(change)


def shades_for(changes: Iterable[float], least: float = _LEAST_REACH) -> ScalarMappable | None:
    if not (sizes := [abs(change) for change in changes if math.isfinite(change)]):
        return None
    reach = float(np.clip(max(sizes), least, _MOST_REACH))
    return ScalarMappable(Normalize(-reach, reach), colormaps["RdBu_r"].with_extremes(bad="#bbb"))


def key_title(study: Study) -> str:
    if study.is_a_screen:
        return "Rank correlation with the exposure, given the covariates"
    title = phrases_of(study.question).axis_title(study.row_kind, study.scale.has_folds)
    return title if study.has_ratios else f"{title}, in {deviation_name(study)}"


def page_with_a_key(
    width: float, height: float, shades: ScalarMappable, study: Study, mark: str
) -> tuple[Page, Axes]:
    """Make a page with the colours' key below its axes. `mark` is what shows a finding."""
    label = wrapped(f"{key_title(study)}. {mark} marks a finding.", width - 0.2)
    page = Page(width, height + height_of(label) + scaled(0.4))
    rows = page.add_gridspec(2, height_ratios=[height, page.get_figheight() - height])
    axes = page.add_subfigure(rows[0]).subplots()
    below = page.add_subfigure(rows[1])
    key = below.subplots(1, 3, width_ratios=[1, 3, 1])
    for spare in key[::2]:
        spare.remove()
    bar = page.colorbar(shades, key[1], orientation="horizontal", extend="both")
    ticks = np.linspace(*shades.get_clim(), 5)
    values = np.exp(ticks) if study.has_ratios and not study.is_a_screen else ticks
    bar.set_ticks(ticks.tolist(), labels=[number(float(f"{value:.2g}")) for value in values])
    bar.set_label(label)
    return page, axes


def grid_capacity(rows: Sequence[str]) -> tuple[int, int]:
    """Say how many rows and columns of a grid a page holds."""
    margin = max(map(width_of, _row_names(rows)))
    down = int(_room_for_rows() // (_TIGHTEST * line_height()))
    return down, max(int((widest() - margin - 0.2) // (_TIGHTEST * line_height())), 1)


def _room_for_rows() -> float:
    return tallest() - scaled(2.5)


def _row_names(rows: Sequence[str]) -> list[str]:
    return [wrapped(name, min(scaled(2.4), 0.5 * widest()), 1) for name in rows]


def grid_page(
    study: Study,
    changes: Floats,
    found: Mask,
    names: tuple[Sequence[str], Sequence[str]],
    shades: ScalarMappable,
) -> Page:
    """Draw a colour for each change and a dot on each finding. The rows' `names` come first."""
    rows = _row_names(names[0])
    margin = max(map(width_of, rows)) + 0.2
    wanted = margin + 3 * line_height() * len(names[1])
    width = min(max(wanted, scaled(3.6)), widest())
    lines = 2 if (width - margin) / len(names[1]) >= 2.1 * line_height() else 1
    headings = [wrapped(name, scaled(1.4), lines) for name in names[1]]
    are_upright = max(map(width_of, headings)) > (width - margin) / len(headings) - 0.05
    above = max(map(width_of if are_upright else height_of, headings))
    height = min(1.15 * line_height() * max(len(rows), 4), _room_for_rows()) + above + 0.15
    page, axes = page_with_a_key(width, height, shades, study, "A dot")
    axes.imshow(shades.to_rgba(changes), aspect="auto", interpolation="none")
    down, across = np.nonzero(found)
    axes.scatter(across, down, s=12, c="black", edgecolors="white", lw=0.6)
    axes.set_xticks(range(len(headings)), headings, rotation=90 * are_upright)
    axes.set_yticks([])
    name_rows(axes, range(len(rows)), rows)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    return page


def which_part(noun: str, start: int, count: int, total: int) -> str:
    """Say which of them a page has, unless that is all."""
    return "" if count == total else f"; {noun} {start + 1} to {start + count} of {total:,}"
