"""A long table, or one with a row for each cell, is never taken for a wide one in silence."""

from palmrt.cohort.asked.covariates import Covariates
from palmrt.common.errors import listed
from palmrt.common.messages import StopError, answer, stop
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import CellLayout
from palmrt.tables.recognition import has_barcodes, readings_of
from palmrt.tables.table import Table


def _check_for_barcodes(table: Table, config: Analysis) -> None:
    if config.participant or not has_barcodes(table):
        return
    sizes = {name: len(set(column.cells)) for name, column in table.columns.items()}
    labels = [name for name, size in sizes.items() if 2 < size <= len(table) / 10]
    sentence = (
        f"The rows of {table.name} are single cells, which the tests would count as people. Name "
        "the column of the samples as the `participant`, so that each sample's mean is analysed."
    )
    answers = (answer(f"It is {name!r}.", participant=name) for name in labels[:4])
    raise StopError(stop("layout", sentence, *answers))


def check_layout(table: Table, config: Analysis) -> None:
    if any(file.names_its_responses or file.populations_as_rows for file in config.panels):
        return
    design = {*config.exposure.columns, config.strata, config.visits.column}
    design.update(Covariates(config.covariates).columns)
    readings = readings_of(table)
    if not readings:
        _check_for_barcodes(table, config)
        return
    found = readings[0]
    is_per_cell = isinstance(found.layout, CellLayout)
    if design & set(found.layout.name):
        _check_for_barcodes(table, config)
        return
    if is_per_cell and config.participant:  # each participant's mean of a marker is meant
        return
    rows = "each cell" if is_per_cell else "each sample and population"
    harm = "count cells as people" if is_per_cell else "pool the populations"
    answers = [
        answer(f"It has a row for {rows}, by {listed(each.layout.sample)}.", table=each.keys)
        for each in readings
    ]
    if not (found.is_sure or has_barcodes(table)):
        if all(map(config.ignores, found.layout.name)):
            return
        answers.append(answer("Each row is a sample.", ignore=found.layout.name))
    sentence = (
        f"{table.name} seems to have a row for {rows}. Taken as a row for each sample, the tests "
        f"would {harm}. How is it laid out?"
    )
    # What else there is to say depends on the answer.
    raise StopError(stop("layout", sentence, *answers))
