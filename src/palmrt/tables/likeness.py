"""Whether rows that share a key belong together, by what else they share.

The rows of one person agree in sex and age, have each visit once, and are alike in their
measurements. Each sign counts only if chance would hardly give it.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from palmrt.common.arrays import Floats
from palmrt.tables.numbers import numbers_if_any
from palmrt.tables.table import Column

_BY_CHANCE = 1e-3
_LEAST_AGREEMENT = 0.75
"""Of the sets of rows. A few people change their group, or have a birthday."""
_STANDARD_ERRORS = 5.0
"""A sum over a few sets has a long upper tail, so this is far beyond the usual bound."""
_LEAST_CORRELATION = 0.15
_MOST_MEASUREMENTS = 60


def _shares(values: Iterable[object]) -> list[float]:
    counts = Counter(value for value in values if value != "")
    total = counts.total()
    return [count / total for count in counts.values()]


def _equal_pairs(values: Iterable[object]) -> int:
    return sum(math.comb(count, 2) for count in Counter(values).values())


def measurement_scores(columns: Sequence[Column], exposure: Sequence[object]) -> Floats:
    """Give the ranks in some of the columns of numbers, less their groups' means and standardised.

    A missing value scores 0.
    """
    some = columns[:: len(columns) // _MOST_MEASUREMENTS + 1]
    numbers = [values for values in map(numbers_if_any, some) if values is not None]
    ranks = pd.DataFrame(dict(enumerate(numbers)), index=range(len(exposure))).rank()
    groups = pd.factorize(np.array(exposure, dtype=object))[0]
    if groups.max(initial=0) > len(groups) / 3:  # the exposure is a number
        groups[:] = 0
    scores = (ranks - ranks.groupby(groups).transform("mean")).fillna(0).to_numpy(dtype=float)
    spreads = scores.std(axis=0)
    return np.asarray(scores[:, spreads > 0] / spreads[spreads > 0])


def untrended(scores: Floats, keys: Sequence[str]) -> Floats:
    """Take out of the scores their trend along the keys, if those are numbers.

    Rows that share the value of a measurement are alike too, but no more than its neighbours are.
    """
    numbers = pd.to_numeric(pd.Series(keys), errors="coerce")
    if numbers.nunique() < 2:
        return scores
    ranks = numbers.rank()
    trend = (ranks - ranks.mean()).fillna(0).to_numpy()
    return np.asarray(scores - np.outer(trend, trend @ scores) / (trend @ trend))


class RowSets:
    """The rows that share each key. A row with an empty key is in no set."""

    def __init__(self, keys: Sequence[object]) -> None:
        rows = defaultdict(list)
        for row, key in enumerate(keys):
            if key != "":
                rows[key].append(row)
        self.count = len(rows)
        self.rows = sum(map(len, rows.values()))
        self.repeated = [own for own in rows.values() if len(own) > 1]
        self.pairs = sum(math.comb(len(own), 2) for own in self.repeated)

    def _stated(self, values: Sequence[object]) -> list[list[object]]:
        """Give the values of each set that states at least two."""
        sets = ([values[row] for row in own if values[row] != ""] for own in self.repeated)
        return [own for own in sets if len(own) > 1]

    def never_differ_in(self, values: Sequence[object]) -> bool:
        return all(len(set(own)) == 1 for own in self._stated(values))

    def agree_in(self, values: Sequence[object]) -> bool:
        """Say whether nearly every set has one value, beyond chance."""
        sets = self._stated(values)
        sizes = Counter(len(own) for own in sets if len(set(own)) == 1)
        if sizes.total() < max(_LEAST_AGREEMENT * len(sets), 1):
            return False
        shares = np.array(_shares(values))
        # Any choice of as many sets would have served, which bounds the chance from above.
        log_chance = math.log(math.comb(len(sets), sizes.total()))
        for size, count in sizes.items():
            log_chance += count * float(np.logaddexp.reduce(size * np.log(shares)))
        return log_chance < math.log(_BY_CHANCE)

    def have_each_once(self, values: Sequence[object]) -> bool:
        """Say whether hardly any set has a value twice, where chance would give many that do."""
        sets = self._stated(values)
        pairs = sum(math.comb(len(own), 2) for own in sets)
        # Values that no two rows share, such as the samples' names, could not be equal by chance.
        stated = [value for value in values if value != ""]
        expected = pairs * _equal_pairs(stated) / max(math.comb(len(stated), 2), 1)
        equal_pairs = sum(map(_equal_pairs, sets))
        # With no equal pair, the chance is exp(-expected). Each replicate asks for ten more.
        return expected > 10 * equal_pairs - math.log(_BY_CHANCE)

    def have_all_once(self, values: Sequence[object]) -> bool:
        """Say whether every set has every value exactly once, as in a complete crossed design."""
        kinds = len(_shares(values))
        sets = self._stated(values)
        return len(sets) == self.count and all(len(own) == len(set(own)) == kinds for own in sets)

    def are_alike(self, scores: Floats) -> bool:
        """Say whether two rows of one set correlate in their `measurement_scores`."""
        rows, columns = scores.shape
        if not self.pairs or not columns:
            return False
        products = 0.0
        for own in self.repeated:
            products += ((scores[own].sum(axis=0) ** 2).sum() - (scores[own] ** 2).sum()) / 2
        # For unrelated rows, a product's variance is the sum of the columns' squared correlations.
        error = math.sqrt(self.pairs) * float(np.linalg.norm(scores.T @ scores / rows))
        return bool(
            products > max(_STANDARD_ERRORS * error, _LEAST_CORRELATION * self.pairs * columns)
        )
