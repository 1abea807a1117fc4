"""When one part of a whole changes, every other share moves the other way."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from palmrt.cohort.contrast import Contrast
from palmrt.cohort.model import Cohort
from palmrt.common.arrays import Floats
from palmrt.common.notes import Note
from palmrt.config.analysis import Analysis
from palmrt.inference.p_values import MAD_FACTOR

_NOTABLE = np.log(1.1)
"""A smaller change of the typical type is rarely a finding, or worth a warning."""


@dataclass(frozen=True)
class CommonShift:
    """Of one contrast, on the log scale; along a numeric exposure, over two of its SDs."""

    shifts: Floats
    typical: float

    @classmethod
    def of(cls, contrast: Contrast) -> "CommonShift | None":
        shifts = contrast.share_shifts
        if shifts is None or not np.isfinite(shifts).any():
            return None
        if contrast.design.kind == "numeric":
            shifts = shifts * 2 * contrast.design.exposure.std()
        return cls(shifts, float(np.nanmedian(shifts)))

    @property
    def is_notable(self) -> bool:
        """Beyond twice the standard error of a median."""
        spread = MAD_FACTOR * np.nanmedian(np.abs(self.shifts - self.typical))
        error = 1.25 * spread / np.sqrt(np.isfinite(self.shifts).sum())
        return bool(abs(self.typical) > max(_NOTABLE, 2 * error))


def parts_of_one_whole(cohort: Cohort, config: Analysis) -> Iterator[Note]:
    shifts = map(CommonShift.of, cohort.effects)
    notable = [common for common in shifts if common and common.is_notable]
    is_nested = any(
        gate.parent is not None and cohort.gates[gate.parent].response is not None
        for gate in cohort.gates
    )
    if notable and not is_nested:  # which has a warning and a remedy of its own
        common = max(notable, key=lambda each: abs(each.typical))
        direction = "fall" if common.typical < 0 else "rise"
        rule = config.transform
        offset = None if rule.match_totals else "zeros"
        centred = rule.written_with(name="clr", offset=offset, out_of=None, centre="median")
        yield Note(
            "warning",
            f"The responses are parts of one whole, and most of them {direction} together. A "
            "change in one large type, or in a few, can explain that, with no change in the rest. "
            "To test each type against the typical one, write:",
            f"transform: {centred}",
        )
