"""An effect in only some of a group: does x go with the values that lie far from the rest?"""

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.kernels.huber_statistics import far_statistics
from palmrt.inference.p_values import DEFAULT_PERMUTATIONS, MAD_FACTOR, set_up
from palmrt.inference.results import Result
from palmrt.inference.spans import basis_of, standardised, unit_rows
from palmrt.inference.strata import centred_within


def tails_test(
    y: Floats,
    x: Floats,
    z: Floats,
    permutations: int | Indices = DEFAULT_PERMUTATIONS,
    seed: int = 0,
    strata: Indices | None = None,
    alpha: float = 0.05,
    ties: str = "conservative",
    max_permutations: int | None = None,
) -> Result:
    """The statistic depends on y only through its fit on [Z, Z_pi], so the guarantee holds."""
    drawn, rule = set_up(x, permutations, seed, strata, alpha, ties, 1, max_permutations)
    y, x, z = (centred_within(part, drawn.strata) for part in (y, x, z))
    controls = basis_of(z)
    arguments = (standardised(controls, y), unit_rows(x), controls)

    def losses(numbers: Indices) -> Floats:
        return len(y) - drawn.map(
            lambda rows: far_statistics(*arguments, rows, MAD_FACTOR), numbers
        )

    return rule.result(rule.compared(losses))
