"""Deciding the units and the exposure."""

from collections.abc import Iterator

from palmrt.common.messages import Message
from palmrt.config.analysis import Analysis
from palmrt.tables.table import Table


def about_the_units(table: Table, config: Analysis) -> Iterator[Message]:
    yield from ()


def about_the_exposure(table: Table, config: Analysis) -> Iterator[Message]:
    yield from ()
