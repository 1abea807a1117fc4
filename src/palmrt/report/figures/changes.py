"""Changes as colours, for the figures that place each response by what it is."""

import math
from collections.abc import Iterable

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from palmrt.analysis.study import ResponseRow, Study
from palmrt.cohort.contrast import Contrast
from palmrt.report.text.wording import number, ratio, signed

_LEAST_REACH, _MOST_REACH = math.log(2), math.log(16)
"""Of the colours. Small changes stay pale, and one huge change does not wash out the rest."""


def by_contrast(study: Study) -> list[list[ResponseRow]]:
    """The rows of each contrast, that with the most findings first."""
    contrasts: dict[Contrast, list[ResponseRow]] = {}
    for row in study.effect_rows if study.level_test else ():
        contrasts.setdefault(row.contrast, []).append(row)
    return sorted(contrasts.values(), key=lambda rows: -sum(study.differences(r)[0] for r in rows))


def change_of(study: Study, row: ResponseRow) -> float:
    """A log fold change, or a shift in SDs."""
    unit = 1.0 if study.has_folds else study.deviations[row.position] or math.nan
    return study.question.step * row.of(study.level_test).estimate / unit


def written_change(study: Study, change: float) -> str:
    return f"×{ratio(math.exp(change))}" if study.has_folds else signed(change)


def shades_for(changes: Iterable[float]) -> ScalarMappable | None:
    if not (sizes := [abs(change) for change in changes if math.isfinite(change)]):
        return None
    reach = float(np.clip(max(sizes), _LEAST_REACH, _MOST_REACH))
    return ScalarMappable(Normalize(-reach, reach), colormaps["RdBu_r"].with_extremes(bad="#bbb"))


def key_title(study: Study) -> str:
    title = study.question.axis_title(study.row_kind, study.has_folds)
    return title if study.has_folds else f"{title}, in SDs"


def add_key(figure: Figure, axes: Axes, shades: ScalarMappable, study: Study, mark: str) -> None:
    """`mark` is what shows a finding."""
    label = f"{key_title(study)}. {mark} marks a finding."
    bar = figure.colorbar(shades, axes, orientation="horizontal", label=label, extend="both")
    ticks = np.linspace(*shades.get_clim(), 5)
    values = np.exp(ticks) if study.has_folds else ticks
    bar.set_ticks(ticks.tolist(), labels=[number(float(f"{value:.2g}")) for value in values])
