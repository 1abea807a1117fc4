"""Two studies' intervals side by side, and estimate against estimate."""

import math
from dataclasses import replace

import numpy as np

from palmrt.common.arrays import Floats
from palmrt.common.palette import BLUE, GREY, VERMILION
from palmrt.compare.comparability import comparability
from palmrt.compare.compared import Effect, StudyRow, title_of
from palmrt.compare.conjunction import Family, PairedEffect, Replication
from palmrt.compare.sentences import line_title, strongest_first
from palmrt.report.figures.forest import Panel, side_by_side
from palmrt.report.figures.lettering import wrapped
from palmrt.report.figures.style import Page, tick_ratios, titled

MOST_LINES = 70
_LARGEST_LOG = 700
"""Its exponential is still a float, and far off any plot."""


def _unit(rows: list[StudyRow], effects: list[Effect]) -> float:
    """What a raw shift is divided by, since responses differ so in size."""
    if deviations := [row.deviation for row in rows if row.deviation > 0]:
        return deviations[0]
    sizes = (abs(value) for e in effects for value in (e.estimate, e.ci_low, e.ci_high))
    return max((size for size in sizes if 0 < size < math.inf), default=1.0)


def panels_of(replication: Replication, family: Family, effects: list[PairedEffect]) -> list[Panel]:
    shared = comparability(replication, family).shares_an_axis
    panels = []
    studies = (replication.first, replication.second)
    tests = (family.first_test, family.second_test)
    for side, study in enumerate(studies):
        sides = [0, 1] if shared else [side]
        rows = [[(e.first_row, e.second_row)[k] for k in sides] for e in effects]
        both = [(e.first, e.second) for e in effects]
        points = np.array([[e[side].estimate, e[side].ci_low, e[side].ci_high] for e in both])
        if family.target == "spread":
            measure = "Ratio of spreads"
        elif study.has_folds:
            measure = study.effect_name
            points = np.exp(np.minimum(points, _LARGEST_LOG))
        else:
            units = [_unit(r, [e[k] for k in sides]) for r, e in zip(rows, both, strict=True)]
            known = [studies[k].name for k in sides if not studies[k].is_a_table]
            divisor = f"within-group SD in {known[0]}" if known else "largest of its numbers"
            measure = f"Shift / {divisor}"
            points = points / np.array(units)[:, None]
        panels.append(
            Panel(
                title=titled(study.name, study.synthetic),
                axis_title=f"{measure} ({title_of(tests[side])})",
                points=points,
                filled=[],
                is_ratio=family.target == "spread" or study.has_folds,
                scale=None if shared else side,
            )
        )
    return panels


def _title(family: Family, what: str) -> str:
    return f"{family.target.capitalize()}: {what}"


def intervals_pages(replication: Replication, family: Family, fdr: float) -> list[Page]:
    effects = strongest_first(family)[:MOST_LINES]
    found = [family.holds(effect, fdr) for effect in effects]
    panels = [replace(panel, filled=found) for panel in panels_of(replication, family, effects)]
    if any(np.isnan(panel.points[:, 0]).all() for panel in panels):
        return []
    part = (
        f"; {len(effects)} of {len(family.effects):,}" if len(effects) < len(family.effects) else ""
    )
    key = (
        f"filled: {family.success} at q ≤ {fdr:g}"
        if family.has_q_values or family.follow_up
        else ""
    )
    names = [line_title(replication, effect) for effect in effects]
    return side_by_side(names, panels, _title(family, f"the two studies{part}"), key)


def _reach(values: Floats, is_ratio: bool) -> tuple[float, float]:
    """Limits that take in the values and no effect."""
    shown = np.log(values) if is_ratio else values
    low = shown.min(initial=0)
    high = shown.max(initial=0)
    margin = 0.07 * (high - low) or 1.0
    low = low - margin
    high = high + margin
    return (math.exp(low), math.exp(high)) if is_ratio else (low, high)


def scatter_pages(replication: Replication, family: Family, fdr: float) -> list[Page]:
    panels = panels_of(replication, family, family.effects)
    points = np.column_stack([panel.points[:, 0] for panel in panels])
    floors = [0 if panel.is_ratio else -np.inf for panel in panels]
    drawable = (np.isfinite(points) & (points > floors)).all(axis=1)
    if not drawable.any():
        return []
    figure = Page(3.8, 3.6)
    axes = figure.subplots()
    shared = panels[0].scale == panels[1].scale
    found = np.array([family.holds(effect, fdr) for effect in family.effects])
    agrees = np.array([bool(effect.signs_agree) for effect in family.effects])
    for chosen, face, edge, label in (
        (found, BLUE, BLUE, family.success.capitalize()),
        (agrees & ~found, "white", BLUE, "Same direction"),
        (~agrees, "white", VERMILION, "Not the same direction"),
    ):
        if count := int((chosen & drawable).sum()):
            x, y = points[chosen & drawable].T
            axes.scatter(x, y, 12, face, edgecolors=edge, label=f"{label} ({count:,})", zorder=3)
    for side, (panel, letter) in enumerate(zip(panels, "xy", strict=True)):
        values = points[drawable] if shared else points[drawable, side]
        title = wrapped(f"{panel.title}: {panel.axis_title}", 3, 2)
        axes.set(**{f"{letter}scale": "log" if panel.is_ratio else "linear"})
        axes.set(**{f"{letter}lim": _reach(values, panel.is_ratio), f"{letter}label": title})
        (axes.axvline, axes.axhline)[side](float(panel.is_ratio), color="black", linewidth=0.7)
        if panel.is_ratio:
            tick_ratios((axes.xaxis, axes.yaxis)[side])
    if shared:
        ends = axes.get_xlim()
        axes.plot(ends, ends, color=GREY, linewidth=0.7, linestyle=":", label="Equal estimates")
    figure.entitle(_title(family, "estimate against estimate"))
    figure.explain(figure.own_keys())
    return [figure]
