"""Kaplan-Meier curves for the thirds of a response. No cut is ever searched for."""

from dataclasses import dataclass

import numpy as np

from palmrt.analysis.study import Study
from palmrt.common.arrays import Floats
from palmrt.common.palette import BLUE, GREY, VERMILION
from palmrt.inference.survival import kaplan_meier
from palmrt.report.axes import LINEAR, ValueAxis, even_ticks
from palmrt.report.values import fewest_shown, measured

SURVIVAL_AXIS = ValueAxis("% without the event", LINEAR, is_share=True)
_NAMES = {
    1: ["All"],
    2: ["Lower values", "Higher values"],
    3: ["Lowest third", "Middle third", "Highest third"],
}
"""Equal values stay together, which can leave fewer than three curves."""
_COLOURS = {1: [GREY], 2: [BLUE, VERMILION], 3: [BLUE, GREY, VERMILION]}


@dataclass(frozen=True)
class Curve:
    name: str
    colour: str
    corners: Floats
    """Rows of a time, and the share without an event from then on."""
    at_risk: list[int]
    """At each of the times that the axis names."""


def times_to_name(study: Study) -> Floats:
    assert study.cohort.design.fates is not None
    longest = study.cohort.design.fates[:, 0].max()
    ticks = even_ticks(0, longest)
    return np.asarray(ticks[(ticks >= 0) & (ticks <= longest)])


def curves_of(study: Study, position: int) -> list[Curve]:
    """Without individual data, a curve is given only at the named times, and not at each event."""
    whole = study.cohort.whole
    assert whole.design.fates is not None
    values = measured(study, whole)[:, position]
    fates = whole.design.fates[~np.isnan(values)]
    values = values[~np.isnan(values)]
    if not len(values):
        return []
    cuts = np.unique(np.quantile(values, [1 / 3, 2 / 3], method="lower"))
    cuts = cuts[cuts < values.max()]
    cuts = cuts if len(cuts) else np.unique(values)[-2:-1]
    thirds = np.searchsorted(cuts, values)
    times = times_to_name(study)
    count = len(cuts) + 1
    curves = []
    for third, (name, colour) in enumerate(zip(_NAMES[count], _COLOURS[count], strict=True)):
        own = fates[thirds == third]
        if len(own) < fewest_shown(study):
            continue
        corners = kaplan_meier(own)
        if not study.shows_individuals:
            reached = times[times <= corners[-1, 0]]
            places = np.searchsorted(corners[:, 0], reached, side="right") - 1
            corners = np.c_[reached, corners[places, 1]]
        curves.append(Curve(name, colour, corners, (own[:, :1] >= times).sum(axis=0).tolist()))
    return curves
