"""What all figures share: their printed size, text that stays as typed, legends and saving."""

import io
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import NullLocator

from palmrt.analysis.contents import FIGURE_DPI
from palmrt.common.files import replacing
from palmrt.config.blocks import Figures
from palmrt.report.axes import MILLIMETRES, USUAL_FONT_SIZE, ratio_ticks
from palmrt.report.figures.fonts import USUAL_FONT, font_families, needs_other_fonts
from palmrt.report.figures.lettering import height_of, line_height, width_of, wrapped

_TALLEST = 247
"""In millimetres: what a journal's page holds."""
_DEFAULT = Figures()
_FONT = {"font.sans-serif": [USUAL_FONT]}
"""It stands alone, as looking up others for each text is slow."""


@contextmanager
def figure_style(figures: Figures = _DEFAULT) -> Iterator[None]:
    """Within it, figures follow the config and not the caller's Matplotlib settings."""
    settings: Any = {
        "figure.figsize": (figures.width / MILLIMETRES, _TALLEST / MILLIMETRES),  # the largest
        "text.parse_math": False,  # a name such as $x_1$ is not a formula
        "font.family": "sans-serif",  # which an SVG then names as its fallback
        **_FONT,
        "font.size": figures.font_size,
        "axes.titlesize": "medium",
        "axes.titlepad": 4,
        "axes.titley": 1,  # finding its place would measure every tick
        "figure.titlesize": "medium",
        "figure.labelsize": "medium",
        "axes.linewidth": 0.6,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.formatter.useoffset": False,
        "legend.frameon": False,
        "legend.columnspacing": 1.2,
        "legend.handlelength": 1.6,
        "legend.handletextpad": 0.5,
        "legend.borderaxespad": 0.2,
        **{f"{letter}tick.major.size": 2.5 for letter in "xy"},
        **{f"{letter}tick.major.width": 0.6 for letter in "xy"},
        "svg.hashsalt": "palmrt",  # so that a figure's file is the same in every run
    }
    with style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("once", "Glyph")
        yield


def widest() -> float:
    """Give the most inches that a figure may be wide."""
    return float(matplotlib.rcParams["figure.figsize"][0])


def tallest() -> float:
    return float(matplotlib.rcParams["figure.figsize"][1])


def scaled(inches: float) -> float:
    """Scale a length that suits the usual size of text to the present one."""
    return float(inches * matplotlib.rcParams["font.size"] / USUAL_FONT_SIZE)


def fitted(inches: float) -> float:
    """Give the width of a figure that would like to be so wide at the usual size of text."""
    return min(scaled(inches), widest())


class Page(Figure):
    """A figure that keeps its text editable whoever saves it, and that shows in a notebook."""

    def __init__(self, width: float, height: float, layout: Any = "constrained") -> None:
        super().__init__((width, height), dpi=FIGURE_DPI, layout=layout)

    def text_settings(self) -> Any:
        # Matplotlib would embed an OpenType font, such as Noto CJK, as if it were TrueType.
        texts = (text.get_text() for text in self.findobj(Text))
        return {
            "pdf.fonttype": 3 if any(map(needs_other_fonts, texts)) else 42,
            "svg.fonttype": "none",
            **_FONT,
        }

    def savefig(self, fname: Any, **kwargs: Any) -> None:
        settings = self.text_settings()
        if isinstance(fname, PdfPages):  # it embeds its fonts as it closes, under its own settings
            del settings["pdf.fonttype"]
        with matplotlib.rc_context(settings):
            super().savefig(fname, **kwargs)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=FIGURE_DPI)
        return picture.getvalue(), {"width": round(130 * self.get_figwidth())}

    def settle(self) -> None:
        """Lay it out once. Matplotlib would do that again, with a trial drawing, for each file."""
        for text in self.findobj(Text):
            if needs_other_fonts(text.get_text()):
                text.set_fontfamily(font_families())
        FigureCanvasAgg(self)  # which keeps the texts' sizes for the PNG
        for axis in (axis for axes in self.axes for axis in (axes.xaxis, axes.yaxis)):
            if not axis.get_label_text():  # whose place would be found by measuring every tick
                axis.set_label_coords(0.5, 0.5)
        if engine := self.get_layout_engine():
            engine.execute(self)
        self.set_layout_engine(None)

    def _grow(self, inches: float) -> None:
        self.set_figheight(self.get_figheight() + inches)

    def entitle(self, title: str, synthetic: bool = False) -> None:
        """Add a title, and the height that it takes."""
        text = wrapped(titled(title, synthetic), self.get_figwidth() - 0.15, 4)
        self.suptitle(text)
        self._grow(height_of(text) + 0.08)

    def explain(self, keys: Sequence[Artist], place: Any = "outside lower center") -> None:
        """Add a legend in as many columns as fit, and the height that it takes."""
        if not keys:
            return
        room = self.get_figwidth() - 0.1
        handle = scaled(0.33)
        labels = [wrapped(str(key.get_label()), min(room - handle, scaled(3.2)), 3) for key in keys]
        widths = sorted((width_of(label) + handle for label in labels), reverse=True)
        across = max(sum(sum(widths[: k + 1]) <= room for k in range(len(widths))), 1)
        down = -(-len(keys) // across)
        self.legend(keys, labels, loc=place, ncols=-(-len(keys) // down))
        self._grow(down * (max(map(height_of, labels)) + 0.4 * line_height()) + 0.08)

    def own_keys(self) -> list[Artist]:
        """List one key for each label that any panel uses."""
        keys: dict[str, Artist] = {}
        for axes in self.axes:
            handles, labels = axes.get_legend_handles_labels()
            keys.update(zip(labels, handles, strict=True))
        return list(keys.values())


def _save_pdf(pages: Sequence[Page], path: Path) -> None:
    # The fonts are embedded as the file closes, so one way must serve all its pages.
    settings = min((page.text_settings() for page in pages), key=lambda each: each["pdf.fonttype"])
    with (
        replacing(path) as partial,
        matplotlib.rc_context(settings),
        PdfPages(partial, metadata={"CreationDate": None}) as pdf,
    ):
        for page in pages:
            pdf.savefig(page)


def _save_svg(page: Page, path: Path) -> None:
    with replacing(path) as partial:
        page.savefig(partial, format="svg", metadata={"Date": None})


def save(
    pages: Sequence[Page], folder: Path, name: str, formats: Collection[str] = ("pdf", "png")
) -> None:
    """Save all the pages in one PDF, and each as an SVG. Beside a PDF, only the first is a PNG."""
    for number, page in enumerate(pages, 1):
        page.settle()
        stem = name if number == 1 else f"{name}-page-{number}"
        if "png" in formats and (number == 1 or "pdf" not in formats):
            with replacing(folder / f"{stem}.png") as partial:
                Figure.savefig(page, partial, dpi=FIGURE_DPI, pil_kwargs={"compress_level": 3})
        if "svg" in formats:
            _save_svg(page, folder / f"{stem}.svg")
    if "pdf" in formats:
        _save_pdf(pages, folder / f"{name}.pdf")


def titled(title: str, synthetic: bool) -> str:
    return f"{title} (synthetic data)" if synthetic else title


def tick_ratios(axis: Axis, most: int = 7) -> None:
    ticks = ratio_ticks(*axis.get_view_interval(), most)
    axis.set_ticks(list(ticks), list(ticks.values()))
    axis.set_minor_locator(NullLocator())


def frame_null_ecdf(axes: Axes, reach: float = 0.1) -> None:
    axes.plot([0, reach], [0, reach], color="black", linewidth=0.7, linestyle="--", label="α")
    axes.plot([0, reach], [0, 2 * reach], color="black", linewidth=0.7, linestyle=":", label="2α")
    axes.set(xlim=(0, reach), ylim=(0, 2 * reach), xticks=(0, reach / 2, reach))
