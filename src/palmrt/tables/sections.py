"""A file with several titled tables of the same samples, as a Luminex export is."""

from dataclasses import replace
from itertools import pairwise

from palmrt.common.errors import InputError, nearest, some_of, yaml_text
from palmrt.common.messages import Notes
from palmrt.config.blocks import TableFile
from palmrt.tables.accounting import line_ranges
from palmrt.tables.cell_values import as_text
from palmrt.tables.formats.grid import Grid
from palmrt.tables.headers import mostly_text
from palmrt.tables.numbers import read_number

Sections = dict[str, list[Grid]]
"""The tables under each title."""

_MOST_IN_A_TITLE = 2


def _texts(grid: Grid, index: int) -> list[str]:
    return [as_text(cell) for cell in grid.rows[index] if cell != ""]


def _follows_a_gap(grid: Grid, index: int) -> bool:
    return not index or grid.lines[index - 1] + 1 < grid.lines[index]


def _is_a_title(grid: Grid, index: int) -> bool:
    """A title is short and has a header under it. It follows an empty row, or has a label."""
    if not (_follows_a_gap(grid, index) or as_text(grid.rows[index][0]).endswith(":")):
        return False
    is_short = len(_texts(grid, index)) <= _MOST_IN_A_TITLE < len(_texts(grid, index + 1))
    return is_short and mostly_text(grid.rows[index + 1])


def _ends_a_section(grid: Grid, index: int) -> bool:
    """An empty row ends a section only if what follows is not another row of its table."""
    is_apart = _follows_a_gap(grid, index) or as_text(grid.rows[index][0]).endswith(":")
    is_a_row = len(_texts(grid, index)) > _MOST_IN_A_TITLE
    return is_apart and not (is_a_row and any(map(read_number, grid.rows[index])))


def _titled(grid: Grid) -> Sections:
    """Find each titled table. The last cell of its title names it."""
    starts = [index for index in range(len(grid.rows) - 2) if _is_a_title(grid, index)]
    sections: Sections = {}
    for start, following in pairwise([*starts, len(grid.rows)]):
        ends = (index for index in range(start + 3, following) if _ends_a_section(grid, index))
        own = slice(start + 1, next(ends, following))
        part = replace(grid, rows=grid.rows[own], lines=grid.lines[own])
        sections.setdefault(_texts(grid, start)[-1], []).append(part)
    return sections


def _labels(section: Grid) -> list[tuple[object, ...]]:
    columns = zip(*section.rows[1:], strict=False)
    return [cells for k, cells in enumerate(columns) if k < 2 and mostly_text(cells)]


def sections_of(grid: Grid) -> Sections:
    """Give none unless two have the same header and samples. Other titled parts are stacked."""
    sections = _titled(grid)
    firsts = [parts[0] for parts in sections.values()]
    shapes = [(tuple(part.rows[0]), *_labels(part)) for part in firsts if _labels(part)]
    return sections if len(set(shapes)) < len(shapes) else {}


def _with_a_note(grid: Grid, parts: list[Grid], notes: Notes) -> list[Grid]:
    read = {line for part in parts for line in part.lines}
    notes.explain(
        f"{grid.name}: rows {line_ranges(read)} were read. Rows "
        f"{line_ranges(set(grid.lines) - read)} are titles, notes or other tables."
    )
    return parts


def chosen_sections(grid: Grid, file: TableFile, key: str, notes: Notes) -> list[Grid]:
    """Give the tables under the block's title, one for each plate; or else the whole grid."""
    sections = _titled(grid) if file.section else sections_of(grid)
    if file.section:
        if file.section not in sections:
            raise InputError(
                f"{key}.section: {grid.name} has no table under the title {file.section!r}. "
                f"{nearest(file.section, sections)}"
            )
        return _with_a_note(grid, sections[file.section], notes)
    for title, parts in sections.items():
        for part in (part for part in parts if file.header_row == part.lines[0]):
            if len(parts) > 1:
                notes.caution(
                    "unread-section",
                    f"{grid.name} has {len(parts)} tables under the title {title!r}, and only that "
                    f"of row {file.header_row} was read. To read them all, replace header_row "
                    f"with section: {yaml_text(title)}.",
                )
            return _with_a_note(grid, [part], notes)
    if sections and file.header_row is None:
        raise InputError(
            f"{grid.name} has several tables of the same samples, under the titles "
            f"{some_of(map(repr, sections), 20)}. Choose one, in the block of {key}:\n"
            f"  section: {yaml_text(likeliest_section(sections))}"
        )
    return [grid]


def likeliest_section(sections: Sections) -> str:
    """Concentrations come before intensities, and those before the counts of beads."""
    wanted = ("result", "concentration", "net mfi", "median")
    found = (title for word in wanted for title in sections if title.casefold() == word)
    return next(found, next(iter(sections)))
