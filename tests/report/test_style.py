import numpy as np
from matplotlib.figure import Figure

from palmrt.report.figures.forest import Panel, side_by_side
from palmrt.report.figures.style import figure_style, save, wrapped


def test_a_name_too_long_loses_its_middle_and_keeps_its_end():
    name = "Lymphocytes/" * 12 + "CD4+ | Freq. of Parent"
    lines = wrapped(name, 30, 2).split("\n")
    assert len(lines) == 2
    assert max(map(len, lines)) <= 30
    assert "".join(lines).startswith("Lymphocytes/")
    assert "".join(lines).endswith("Freq. of Parent")


def test_text_that_looks_like_a_broken_formula_is_drawn(tmp_path):
    with figure_style():
        figure = Figure((2, 1))
        figure.suptitle(r"$\frac{$")
        save([figure], tmp_path, "title")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["title.pdf", "title.png"]


def test_a_panels_title_stands_above_the_ticks_at_its_top(tmp_path):
    names = [f"type {k}" for k in range(25)]
    panel = Panel("Men", "Shift", np.tile([0.0, -1, 1], (25, 1)), [False] * 25, False, None)
    with figure_style():
        figure = side_by_side(names, [panel], "Title", "")
        save([figure], tmp_path, "long")
        axes = figure.axes[0]
        ticks = axes.xaxis.get_major_ticks()[1].label2.get_window_extent()
        assert axes.title.get_window_extent().y0 >= ticks.y1 > axes.bbox.y1
