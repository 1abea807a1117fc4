"""A file with several titled tables of the same samples, as a Luminex export is."""

from dataclasses import replace
from itertools import pairwise

from palmrt.common.errors import InputError, nearest, some_of, yaml_text
from palmrt.config.blocks import TableFile
from palmrt.tables.cell_values import as_text
from palmrt.tables.formats.grid import Grid
from palmrt.tables.headers import mostly_text

_MOST_IN_A_TITLE = 2


def _texts(grid: Grid, index: int) -> list[str]:
    return [as_text(cell) for cell in grid.rows[index] if cell != ""]


def _titled(grid: Grid) -> dict[str, Grid]:
    """A title follows an empty line, and has a header under it. Its last cell names it."""
    after_gaps = (
        k for k in range(len(grid.rows) - 2) if not k or grid.lines[k - 1] + 1 < grid.lines[k]
    )
    starts = [
        k
        for k in after_gaps
        if len(_texts(grid, k)) <= _MOST_IN_A_TITLE < len(_texts(grid, k + 1))
        and mostly_text(grid.rows[k + 1])
    ]
    sections: dict[str, Grid] = {}
    for start, end in pairwise([*starts, len(grid.rows)]):
        gaps = (k for k in range(start + 3, end) if grid.lines[k - 1] + 1 < grid.lines[k])
        own = slice(start + 1, next(gaps, end))
        part = replace(grid, rows=grid.rows[own], lines=grid.lines[own])
        sections.setdefault(_texts(grid, start)[-1], part)
    return sections


def _labels(section: Grid) -> list[tuple[object, ...]]:
    columns = zip(*section.rows[1:], strict=False)
    return [cells for k, cells in enumerate(columns) if k < 2 and mostly_text(cells)]


def sections_of(grid: Grid) -> dict[str, Grid]:
    """Empty unless two have the same header and samples. Other titled parts are stacked."""
    sections = _titled(grid)
    shapes = [(tuple(part.rows[0]), *_labels(part)) for part in sections.values() if _labels(part)]
    return sections if len(set(shapes)) < len(shapes) else {}


def chosen_section(grid: Grid, file: TableFile, key: str) -> Grid:
    sections = _titled(grid) if file.section else sections_of(grid)
    if file.section:
        if file.section not in sections:
            raise InputError(
                f"{key}.section: {grid.name} has no table under the title {file.section!r}. "
                f"{nearest(file.section, sections)}"
            )
        return sections[file.section]
    for part in sections.values():
        if file.header_row == part.lines[0]:
            return part
    if sections and file.header_row is None:
        raise InputError(
            f"{grid.name} has several tables of the same samples, under the titles "
            f"{some_of(map(repr, sections), 20)}. Choose one, in the block of {key}:\n"
            f"  section: {yaml_text(likeliest_section(sections))}"
        )
    return grid


def likeliest_section(sections: dict[str, Grid]) -> str:
    """Concentrations come before intensities, and those before the counts of beads."""
    wanted = ("result", "concentration", "net mfi", "median")
    found = (title for word in wanted for title in sections if title.casefold() == word)
    return next(found, next(iter(sections)))
