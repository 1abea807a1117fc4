"""What is noticed in a table. A check is a function that yields messages.

`assembly` lists the checks of the stages, and `outlook` those that need only the finished cohort.
The checks of a column's spelling, a formula and a table's layout are made where those are read.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the checks of a stored cohort must not import the readers
    from palmrt.cohort.asked.coding import CodedSamples
    from palmrt.cohort.measured.responses import Responses
    from palmrt.cohort.sides.reduction import ReducedSamples


@dataclass(frozen=True)
class Stages:
    """What the stages of assembly made."""

    coded: "CodedSamples"
    responses: "Responses"
    reduced: "ReducedSamples"
