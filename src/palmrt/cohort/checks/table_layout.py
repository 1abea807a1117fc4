"""A long table, or one with a row for each cell, is never taken for a wide one in silence."""

from palmrt.cohort.covariates import Covariates
from palmrt.common.messages import StopError, answer, stop
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import CellLayout
from palmrt.tables.recognition import readings_of
from palmrt.tables.table import Table


def check_layout(table: Table, config: Analysis) -> None:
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
    answers = [answer(f"It has a row for {rows}.", table=found.keys)]
    if not found.is_sure:
        if all(map(config.ignores, found.layout.name)):
            return
        answers.append(answer("Each row is a sample.", ignore=found.layout.name))
    sentence = (
        f"{table.name} seems to have a row for {rows}. Taken as a row for each sample, the tests "
        f"would {harm}. How is it laid out?"
    )
    # What else there is to say depends on the answer.
    raise StopError(stop("layout", sentence, *answers))
