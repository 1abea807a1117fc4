"""A calibration's null ECDFs and power curves."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from palmrt.common.palette import GREY
from palmrt.config.blocks import Figures
from palmrt.inference.registry import TARGETS, TESTS, Target
from palmrt.report.figures.style import (
    Page,
    figure_style,
    fitted,
    frame_null_ecdf,
    save,
    scaled,
    tick_ratios,
    widest,
)


def _curves(panels: Mapping[str, pd.Series]) -> Page:
    """A titled panel for each series of values, which is indexed by test: their distributions."""
    shown = {title: values.dropna() for title, values in panels.items() if values.notna().any()}
    across = int(np.clip(widest() // scaled(1.4), 1, len(shown)))
    down = -(-len(shown) // across)
    figure = Page(fitted(max(4.5, 1.5 * across)), down * scaled(2))
    for place, title in enumerate(shown, 1):
        axes = figure.add_subplot(down, across, place, sharey=figure.axes[0] if place > 1 else None)
        axes.set_title(title)
        for test in (TESTS[name] for name in shown[title].index.unique()):
            values = np.sort(shown[title].loc[[test.name]].to_numpy())
            axes.step(
                values,
                np.arange(1, len(values) + 1) / len(values),
                where="post",
                color=test.style.colour,
                linestyle=test.style.line,
                linewidth=1.2,
                label=test.title,
            )
    return figure


def _of_target(trials: pd.DataFrame, target: Target, column: str) -> pd.Series:
    chosen = [TESTS[name].target == target for name in trials["test"]]
    return trials[chosen].set_index("test")[column]


def write_calibration_figures(
    null: pd.DataFrame, power: pd.DataFrame, folder: Path, figures: Figures
) -> None:
    formats = {"pdf", "png", *figures.formats}  # the page embeds the first two
    with figure_style(figures):
        figure = _curves(
            {
                "Level, reshuffled": _of_target(null, "level", "p_value"),
                "Level, own spreads": _of_target(null, "level", "own_spread_p_value"),
                "Spread, reshuffled": _of_target(null, "spread", "p_value"),
                "Level, own totals": _of_target(null, "level", "own_totals_p_value"),
                "Spread, own totals": _of_target(null, "spread", "own_totals_p_value"),
            }
        )
        highest = max(
            np.mean(np.asarray(line.get_xdata()) <= 0.1)
            for axes in figure.axes
            for line in axes.lines
        )
        for axes in figure.axes:
            frame_null_ecdf(axes)
            axes.set(xlabel="α", ylim=(0, max(0.2, 1.05 * highest)))
        figure.axes[0].set_ylabel("Share of null trials with p ≤ α")
        figure.explain(figure.own_keys())
        save([figure], folder, "null", formats)

        figure = _curves({t.capitalize(): _of_target(power, t, "threshold") for t in TARGETS})
        for axes in figure.axes:
            is_shift = axes.get_title() == "Level"
            axes.axhline(0.8, color=GREY, linewidth=0.7, linestyle=":")
            axes.set(
                xscale="log",
                ylim=(0, 1),
                xlabel="Planted shift (robust SDs)" if is_shift else "Planted ratio",
            )
            axes.set_xlim(
                (0.05, max(axes.get_xlim()[1], 2))
                if is_shift
                else (1, min(max(axes.get_xlim()[1], 3), 20))
            )
            tick_ratios(axes.xaxis)
        figure.axes[0].set_ylabel("Power")
        figure.explain(figure.own_keys())
        save([figure], folder, "power", formats)
