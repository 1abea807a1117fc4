"""A long table, or one with a row for each cell, is never taken for a wide one in silence."""

from collections.abc import Iterator

from palmrt.cohort.covariates import Covariates
from palmrt.common.errors import yaml_text
from palmrt.common.notes import Note
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import CellLayout
from palmrt.tables.recognition import readings_of
from palmrt.tables.table import Table


def misread_layout(table: Table, config: Analysis) -> Iterator[Note]:
    if any(file.names_its_responses or file.populations_as_rows for file in config.panels):
        return
    found = next(iter(readings_of(table)), None)
    design = {*config.exposure.columns, config.strata, config.visits.column}
    if found is None or design.union(Covariates(config.covariates).columns) & set(
        found.layout.name
    ):
        return
    is_per_cell = isinstance(found.layout, CellLayout)
    if is_per_cell and config.participant:  # each participant's mean of a marker is meant
        return
    rows = "each cell" if is_per_cell else "each sample and population"
    harm = "count cells as people" if is_per_cell else "pool the populations"
    file = config.panels[0]
    path = f"path: {yaml_text(file.path) if isinstance(file.path, str) else file.path}"
    others = file.written_with(path=None)[1:-1]
    yield Note(
        "stop" if found.is_sure else "warning",
        f"{table.name} seems to have a row for {rows}. Taken as a row for each sample, the tests "
        f"would {harm}. Say how it is laid out:",
        f"table: {{{', '.join(filter(None, [path, others, found.yaml]))}}}",
    )
