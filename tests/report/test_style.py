import re
import shutil
import subprocess

import numpy as np
import pytest
from helpers import run, small_cohort
from matplotlib import font_manager
from matplotlib.backends.backend_pdf import PdfPages

import palmrt
from palmrt.report.axes import LOG, ValueAxis
from palmrt.report.figures.forest import Panel, side_by_side
from palmrt.report.figures.lettering import width_of, wrapped
from palmrt.report.figures.style import Page, figure_style, save


def test_a_name_too_long_loses_its_middle_and_keeps_its_end():
    with figure_style():
        lines = wrapped("Lymphocytes/" * 12 + "CD4+ | Freq. of Parent", 1.6, 2).split("\n")
    assert len(lines) == 2
    assert lines[0].startswith("Lymphocytes/…")
    assert lines[1].endswith("of Parent")


def test_no_word_or_number_is_broken():
    rng = np.random.default_rng(0)
    words = ["CD45RA", "1,000", "0.125", "HLA-DR", "Naïve", "IL-17A", "KLRG1-", "memory"]
    with figure_style():
        for _ in range(200):
            inches = rng.uniform(0.5, 2)
            text = wrapped(" ".join(rng.choice(words, 7)), inches, rng.integers(1, 5))
            assert set(re.split(r"[\s…]+", text)) <= {*words, ""}
            assert width_of(text) <= inches


def test_text_that_looks_like_a_broken_formula_is_drawn(tmp_path):
    with figure_style():
        figure = Page(2, 1, layout=None)
        figure.suptitle(r"$\frac{$")
        save([figure], tmp_path, "title")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["title.pdf", "title.png"]


def test_a_panels_title_stands_above_the_ticks_at_its_top(tmp_path):
    names = [f"type {k}" for k in range(25)]
    panel = Panel("Men", "Shift", np.tile([0.0, -1, 1], (25, 1)), [False] * 25, False, None)
    with figure_style():
        (figure,) = side_by_side(names, [panel], "Title", "")
        save([figure], tmp_path, "long")
        axes = figure.axes[0]
        ticks = axes.xaxis.get_major_ticks()[1].label2.get_window_extent()
        assert axes.title.get_window_extent().y0 >= ticks.y1 > axes.bbox.y1


@pytest.mark.parametrize("text", ["Naïve γδ T", "制御性T細胞"])
def test_a_pdf_is_valid_and_holds_its_text(text, tmp_path, needs):
    needs(shutil.which("pdftotext"), "Poppler is not installed")
    needs("Noto Sans CJK JP" in font_manager.get_font_names(), "Noto Sans CJK is not installed")
    with figure_style():
        pages = [Page(2, 1, layout=None), Page(2, 1, layout=None)]
        pages[0].suptitle("plain")
        pages[1].suptitle(text)
        save(pages, tmp_path, "name", ["pdf", "svg"])
    for command in (["pdftoppm", "name.pdf", "page"], ["pdftotext", "name.pdf", "-"]):
        read = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        assert read.stderr == ""
    assert text.replace(" ", "") in "".join(read.stdout.split())
    svg = (tmp_path / "name-page-2.svg").read_text(encoding="utf-8")
    assert f">{text}</text>" in svg
    assert "palmrt" not in svg


def test_a_long_name_that_is_no_path_keeps_its_population():
    with figure_style():
        assert wrapped("Naive CD8 T cells as a share of all live cells", 1.4, 1).startswith(
            "Naive CD8"
        )


def test_a_log_axis_has_ticks_near_both_of_its_ends():
    ticks = ValueAxis("", LOG).ticks(np.log([0.09, 90]))
    assert max(ticks) >= np.log(30)


def test_figures_keep_their_letters_in_any_pdf_and_name_a_font_that_exists(tmp_path, needs):
    needs(shutil.which("pdftotext"), "Poppler is not installed")
    frame = small_cohort().assign(IFNγ=lambda f: f["B cells"] - 9)
    study = palmrt.analyse(
        frame, exposure="group", responses=["IFNγ"], covariates="age + sex", tests="f"
    )
    with PdfPages(tmp_path / "all.pdf") as pdf:
        pdf.savefig(study.plot("IFNγ"))
    text = run(tmp_path, "pdftotext", "-layout", "all.pdf", "-")
    assert "IFNγ" in text
    assert "−5" in text
    study.plot("IFNγ").savefig(tmp_path / "one.svg")
    fonts = set(re.findall(r"font-family: ([^;\"]*)", (tmp_path / "one.svg").read_text()))
    assert fonts == {"'DejaVu Sans', sans-serif"}
