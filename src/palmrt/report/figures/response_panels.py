"""The panel of one response, as a paper shows it: its groups side by side, or its course."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from palmrt.analysis.study import ResponseRow, Study
from palmrt.cohort.sides.contrast import Contrast
from palmrt.common.arrays import Floats
from palmrt.common.limits import FEWEST_IN_A_SUMMARY
from palmrt.common.palette import BLUE, GREY
from palmrt.inference.descriptive import adjusted_values, level_at_zero
from palmrt.report import panels
from palmrt.report.axes import ratio_ticks
from palmrt.report.figures import boxes
from palmrt.report.figures.lettering import height_of, line_height, width_of, wrapped
from palmrt.report.figures.style import scaled
from palmrt.report.panels import Bracket, Drawn
from palmrt.report.survival_curves import SURVIVAL_AXIS, Curve, curves_of, times_to_name
from palmrt.report.values import ShownGroups, box_of, group_titles, median_course, trajectories_of

_FEWEST_IN_A_BOX = 20
_VALUES_HEIGHT = 1.3
"""The inches that the values take."""


@dataclass
class GroupPanel:
    study: Study
    contrast: Contrast
    """Its rows are drawn."""
    position: int
    is_adjusted: bool = False

    @cached_property
    def groups(self) -> ShownGroups:
        return panels.drawn_groups(self.study, self.contrast)

    @cached_property
    def drawn(self) -> Drawn:
        if not self.is_adjusted:
            return panels.drawn_rows(self.study, self.contrast, self.position)
        values = self.contrast.y[:, self.position].copy()
        values[~np.isnan(values)] = adjusted_values(*self.contrast.tested_on(self.position))
        return Drawn(values, panels.analysed_axis(self.study, self.contrast, self.position))

    @cached_property
    def brackets(self) -> list[Bracket]:
        return panels.group_brackets(self.study, self.contrast, self.position)

    @property
    def is_a_scatter(self) -> bool:
        return not self.contrast.question.groups and self.study.shows_individuals

    @property
    def names(self) -> list[str]:
        """They stand along the lower axis."""
        return ["0"] if self.is_a_scatter else self.groups.names

    @property
    def lower_title(self) -> str:
        return "" if self.contrast.question.groups else self.study.question.name

    @cached_property
    def value_title(self) -> str:
        return wrapped(self.drawn.axis.full_title, scaled(_VALUES_HEIGHT + 0.3), 3)

    @cached_property
    def margin(self) -> float:
        """The inches beside the values, most of which their axis takes."""
        labels = self.drawn.axis.ticks(self.drawn.values).values()
        return height_of(self.value_title) + max(map(width_of, labels), default=0.0) + 0.27

    @property
    def wanted_width(self) -> float:
        least = max([scaled(1.1), *(width_of(each.text) + 0.1 for each in self.brackets)])
        return self.margin + max(scaled(0.33) * len(self.names), least)

    @property
    def has_boxes(self) -> bool:
        """A box over a few points would hide them, and say no more than they do."""
        fewest = int(np.bincount(self.groups.codes).min())
        is_wanted = not self.study.shows_individuals or fewest >= _FEWEST_IN_A_BOX
        return is_wanted and not self.drawn.axis.is_of_two_values

    @property
    def is_empty(self) -> bool:
        """Whether no group has enough values to be drawn."""
        parts = self.groups.split(self.drawn.values)
        return all(np.isnan(box_of(part, self.study)[0]) for part in parts)

    def keys(self) -> list[Line2D]:
        if self.is_a_scatter:
            label = "Estimated trend" + ", adjusted" * self.study.cohort.is_adjusted
            keys = [Line2D([], [], color="k", lw=1.1, label=label)] if self._has_trend else []
        else:
            label = "Median" + ", quartiles, 10% and 90%" * self.has_boxes
            label = "Share, for two values" if self.drawn.axis.is_of_two_values else label
            keys = [Line2D([], [], color="k", lw=1.1, label=label)]
        if self.study.shows_individuals and self._lines():
            keys.append(Line2D([], [], color=GREY, lw=0.6, label="Paired samples"))
        return keys

    def _title(self, inches: float) -> str:
        label = self.study.cohort.labels[self.position]
        name = f"{label} ({self.contrast.title})" if self.contrast.title else label
        has_brackets = bool(self.brackets)
        evidence = panels.overall_evidence(self.study, self.contrast, self.position, has_brackets)
        lines = [
            wrapped(name, inches, 3),
            *(wrapped(line, inches) for line in evidence.splitlines()),
        ]
        return "\n".join(filter(None, lines))

    def _apart(self, inches: float) -> float:
        return (inches - self.margin) / (len(self.names) + 0.2)

    def height(self, inches: float) -> float:
        """Say how tall it is, with all its text, if it is so wide."""
        above = height_of(self._title(inches - self.margin))
        above += boxes.stack_height(boxes.stacked(self.brackets, self._apart(inches)))
        below = boxes.names_height(self.names, self._apart(inches))
        return (
            above + scaled(_VALUES_HEIGHT) + below + line_height() * bool(self.lower_title) + 0.25
        )

    def draw(self, axes: Axes, inches: float) -> None:
        room = inches - self.margin
        shown = self._draw_values(axes, room)
        ticks = self.drawn.axis.ticks(shown)
        axes.set_yticks(list(ticks), list(ticks.values()))
        axes.set(title=self._title(room), ylabel=self.value_title)
        placed = boxes.stacked(self.brackets, self._apart(inches))
        boxes.draw_brackets(axes, placed, scaled(_VALUES_HEIGHT), self._apart(inches))

    def _lines(self) -> list[Floats]:
        if not panels.is_joined(self.contrast):
            return []
        places = self.contrast.design.exposure if self.is_a_scatter else self.groups.codes
        return panels.person_lines(self.contrast, places.astype(np.float64), self.drawn.values)

    def _draw_values(self, axes: Axes, inches: float) -> Floats:
        """Draw them, and give those that the axis must take in."""
        values = self.drawn.values
        lines = self._lines() if self.study.shows_individuals else []
        if lines:
            axes.add_collection(LineCollection(lines, color=GREY, lw=0.4, alpha=0.6, zorder=1))
        if self.is_a_scatter:
            self._draw_scatter(axes, is_joined=bool(lines))
            axes.set_xlabel(wrapped(self.lower_title, inches, 2))
            return values
        parts = self.groups.split(values)
        quantiles = [self.drawn.box(part, self.study) for part in parts]
        if self.study.shows_individuals:
            boxes.draw_points(axes, parts, self.groups.colours, width=0 if lines else 0.5)
        if self.has_boxes:
            boxes.draw_boxes(axes, quantiles)
        else:
            boxes.draw_medians(axes, np.array(quantiles)[:, 2])
        boxes.name_groups(axes, self.names, inches, self.lower_title)
        if self.study.shows_individuals:
            return values
        for place in (place for place, box in enumerate(quantiles) if np.isnan(box[0])):
            reason = f"Hidden: n < {FEWEST_IN_A_SUMMARY}"
            axes.text(
                place,
                0.03,
                reason,
                transform=axes.get_xaxis_transform(),
                rotation=90,
                ha="center",
                color=GREY,
            )
        return np.ravel(quantiles)

    @property
    def _slope(self) -> float:
        rows = (row for row in self.study.rows_of(self.position) if row.contrast is self.contrast)
        return next((row.of(self.study.level_test).estimate for row in rows), np.nan)

    @property
    def _has_trend(self) -> bool:
        """The estimate is a line only on the scale that was tested, and only of one exposure."""
        tested = panels.analysed_axis(self.study, self.contrast, self.position)
        axis = self.drawn.axis
        is_same = (tested.title, tested.scale.key) == (axis.title, axis.scale.key)
        return (
            is_same and bool(np.isfinite(self._slope)) and not self.contrast.design.is_interaction
        )

    def _draw_scatter(self, axes: Axes, is_joined: bool) -> None:
        present = np.flatnonzero(~np.isnan(self.drawn.values))
        exposure = self.contrast.design.exposure
        order = present[np.lexsort((self.drawn.values[present], exposure[present]))]
        x = exposure[order]
        y = self.drawn.values[order]
        scores = np.unique(exposure)
        nudges = np.zeros(len(x))
        if self.groups.are_scores and not is_joined:
            nudges = 0.4 * np.diff(scores).min() * boxes.scattered(len(x))
        axes.scatter(x + nudges, y, boxes.point_size(len(x)), BLUE, alpha=0.6, linewidths=0)
        if self.groups.are_scores:
            axes.set_xticks(scores, [f"{v:.8g}" for v in self.study.question.as_measured(scores)])
        elif self.study.spec.exposure.is_in_doublings:
            low, high = self.study.question.as_measured(np.array(axes.get_xlim()))
            ticks = ratio_ticks(low, high, most=5)
            axes.set_xticks(np.log2(list(ticks)), list(ticks.values()))
        if self._has_trend and (test := self.study.level_test):
            ends = np.array([x.min(), x.max()])
            start = level_at_zero(y, x, self._slope, test.robust)
            axes.plot(ends, start + self._slope * ends, "k", lw=1.1)


class CoursePanel(GroupPanel):
    """Each participant's samples are joined over time, and each group has its median and band."""

    @cached_property
    def drawn(self) -> Drawn:
        return panels.drawn_samples(self.study, self.position)

    @cached_property
    def brackets(self) -> list[Bracket]:
        return panels.visit_brackets(self.study, self.position)

    @property
    def names(self) -> list[str]:
        return self.study.row_kind.time_axis[1] or ["0"]

    @property
    def lower_title(self) -> str:
        return self.study.row_kind.time_axis[0]

    @property
    def wanted_width(self) -> float:
        return max(super().wanted_width, scaled(2.1))

    @property
    def is_empty(self) -> bool:
        return not np.isfinite(self.contrast.y[:, self.position]).any()

    def keys(self) -> list[Line2D]:
        keys = boxes.group_keys(group_titles(self.study.cohort, self.groups), self.groups.colours)
        keys.append(Line2D([], [], color=GREY, lw=1.8, label="Median, with the quartiles shaded"))
        if self.brackets:
            keys.append(Line2D([], [], color="k", lw=0.6, label="The groups' changes differ"))
        return keys

    def _draw_values(self, axes: Axes, inches: float) -> Floats:
        lines = trajectories_of(self.study.cohort, self.groups, self.position, self.drawn.values)
        colours = [self.groups.colours[line.group] for line in lines]
        segments = [np.c_[line.times, line.values] for line in lines]
        points = np.vstack([np.empty((0, 2)), *segments])
        faintness = 0.4 if len(lines) <= 60 else 0.2
        axes.add_collection(LineCollection(segments, colors=colours, lw=0.5, alpha=faintness))
        of_points = np.repeat(colours, [len(line.times) for line in lines]).tolist()
        size = boxes.point_size(len(points)) / 1.5
        axes.scatter(points[:, 0], points[:, 1], s=size, c=of_points, alpha=faintness + 0.2, lw=0)
        visits = self.study.row_kind.time_axis[1]
        for group in sorted({line.group for line in lines}):
            own = [line for line in lines if line.group == group]
            times, low, median, high = median_course(own, are_visits=bool(visits)).T
            colour = self.groups.colours[group]
            axes.fill_between(times, low, high, color=colour, alpha=0.2, lw=0)
            axes.plot(times, median, color=colour, lw=1.8, zorder=3)
        axes.autoscale()
        if visits:
            boxes.name_groups(axes, visits, inches)
        axes.set_xlabel(wrapped(self.lower_title, inches, 1))
        return points[:, 1]


class SurvivalPanel(GroupPanel):
    """Kaplan-Meier curves for the thirds of the response, with the numbers at risk below them."""

    @cached_property
    def curves(self) -> list[Curve]:
        return curves_of(self.study, self.position)

    @cached_property
    def drawn(self) -> Drawn:
        return Drawn(np.array([0.0, 1.0]), SURVIVAL_AXIS)

    @property
    def names(self) -> list[str]:
        return ["0"]

    @property
    def wanted_width(self) -> float:
        return max(super().wanted_width, scaled(2.1))

    @property
    def is_empty(self) -> bool:
        return not self.curves

    def keys(self) -> list[Line2D]:
        return [Line2D([], [], color=each.colour, lw=1.2, label=each.name) for each in self.curves]

    def height(self, inches: float) -> float:
        return super().height(inches) + line_height() * (len(self.curves) + 2.5)

    def _draw_values(self, axes: Axes, inches: float) -> Floats:
        times = times_to_name(self.study)
        below = axes.get_xaxis_transform()
        style = "steps-post" if self.study.shows_individuals else "default"
        for line, curve in enumerate(self.curves):
            axes.plot(*curve.corners.T, color=curve.colour, lw=1.2, drawstyle=style)
            down = -72 * line_height() * (line + 3)
            for time, count in zip(times.tolist(), curve.at_risk, strict=True):
                axes.annotate(
                    f"{count:,}",
                    (time, 0),
                    (0, down),
                    xycoords=below,
                    textcoords="offset points",
                    color=curve.colour,
                    ha="center",
                    va="top",
                )
        axes.set_xticks(times, [f"{time:,.8g}" for time in times])
        axes.set_xlabel(wrapped(f"{self.study.question.name}; below, those at risk", inches, 1))
        axes.set_ylim(-0.03, 1.03)
        return self.drawn.values


def panel_for(row: ResponseRow, is_adjusted: bool = False) -> GroupPanel:
    """It shows all the groups, unless the row is of the changes to one visit."""
    study = row.study
    contrast = row.contrast if row.contrast.visit else study.cohort.whole
    kind = SurvivalPanel if study.question.has_ratios else GroupPanel
    return kind(study, contrast, row.position, is_adjusted)


def panel_of(study: Study, position: int) -> GroupPanel:
    """Give the panel that shows most of a response: its course, or else its strongest contrast."""
    rows = study.rows_of(position)
    if not rows:
        return GroupPanel(study, study.cohort.whole, position)
    row = study.strongest_first([r for r in rows if not r.is_joint] or rows, study.level_test)[0]
    study = row.study
    if study.row_kind.is_over_time and study.shows_individuals and not study.question.has_ratios:
        return CoursePanel(study, study.cohort.whole, position)
    return panel_for(row)
