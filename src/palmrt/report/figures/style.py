"""What all figures share: text that stays as typed, axes, legends and saving."""

import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from palmrt.analysis.contents import FIGURE_DPI
from palmrt.common.files import replacing
from palmrt.report.axes import ratio_ticks
from palmrt.report.figures.fonts import font_families


@contextmanager
def figure_style() -> Iterator[None]:
    settings: Any = {
        "text.parse_math": False,  # a name such as $x_1$ is not a formula
        "text.usetex": False,
        "font.family": font_families(),
        "font.size": 8.5,
        "axes.titlesize": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "pdf.fonttype": 42,  # text that a journal can edit
    }
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("once", "Glyph")
        yield


def wrapped(name: str, width: int, lines: int) -> str:
    """Broken into lines. One too long even so loses its middle, as gate paths differ at the end."""
    room = width * lines
    if len(name) > room:
        name = f"{name[: room // 4]}…{name[-(room - room // 4 - 1) :]}"
    at_spaces = textwrap.wrap(name, width, break_on_hyphens=False)
    if len(at_spaces) <= lines:
        return "\n".join(at_spaces)
    return "\n".join(name[start : start + width] for start in range(0, len(name), width))


def _settle(page: Figure) -> None:
    """Lay it out once. Matplotlib would do that again, with a trial drawing, for each file."""
    page.set_dpi(FIGURE_DPI)
    FigureCanvasAgg(page)  # which keeps the texts' sizes for the PNG
    for axis in (axis for axes in page.axes for axis in (axes.xaxis, axes.yaxis)):
        if not axis.get_label_text():  # whose place would be found by measuring every tick
            axis.set_label_coords(0.5, 0.5)
    if engine := page.get_layout_engine():
        engine.execute(page)
    page.set_layout_engine(None)


def save(pages: Sequence[Figure], folder: Path, name: str) -> None:
    """All pages as a PDF, and the first as a PNG."""
    for page in pages:
        _settle(page)
    with replacing(folder / f"{name}.png") as partial:
        pages[0].savefig(partial, dpi=FIGURE_DPI)
    with (
        replacing(folder / f"{name}.pdf") as partial,
        PdfPages(partial, metadata={"CreationDate": None}) as pdf,
    ):
        for page in pages:
            pdf.savefig(page)


def titled(title: str, synthetic: bool) -> str:
    return f"{title} (synthetic data)" if synthetic else title


def tick_ratios(axis: Axis) -> None:
    ticks = ratio_ticks(*axis.get_view_interval())
    axis.set_ticks(list(ticks), list(ticks.values()))
    axis.set_minor_locator(NullLocator())


def frame_null_ecdf(axes: Axes, reach: float = 0.1) -> None:
    axes.plot([0, reach], [0, reach], color="black", linewidth=0.7, linestyle="--", label="α")
    axes.plot([0, reach], [0, 2 * reach], color="black", linewidth=0.7, linestyle=":", label="2α")
    axes.set(xlim=(0, reach), ylim=(0, 2 * reach), xticks=(0, reach / 2, reach))


def add_legend(figure: Figure, columns: int) -> None:
    """One key for each label that any panel uses."""
    keys: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        keys.update(zip(labels, handles, strict=True))
    figure.legend(list(keys.values()), list(keys), loc="outside lower center", ncols=columns)
