"""The arithmetic that turns participants' samples into rows."""

from dataclasses import dataclass

import numpy as np

from palmrt.common.arrays import Floats, Indices, Mask


@dataclass(frozen=True)
class Reduction:
    """The samples behind the analysed rows."""

    people: Indices
    """Each analysed row's person. A person has a row for each value of the exposure they have."""
    rows: Indices
    """For each sample, the analysed row that it went into."""
    times: Floats
    values: Floats
    """The samples' responses, on the analysed scale."""

    @property
    def is_within_people(self) -> bool:
        return len(np.unique(self.people)) < len(self.people)

    @property
    def only_pairs_up(self) -> bool:
        """Whether people have several rows, and no two samples went into one."""
        return self.is_within_people and len(self.rows) == len(self.people)

    @property
    def has_values(self) -> Mask:
        """The samples with any response."""
        return np.asarray(np.isfinite(self.values).any(axis=1))

    @property
    def firsts(self) -> Indices:
        """The first sample of each row."""
        return np.unique(self.rows, return_index=True)[1]

    @property
    def visits(self) -> Floats:
        """For each analysed row and response, the number of samples that have a value."""
        return self.totals(np.isfinite(self.values).astype(np.float64))

    def totals(self, values: Floats) -> Floats:
        """For each analysed row, the sum over its samples of each column."""
        sums = np.zeros((len(self.people), values.shape[1]))
        np.add.at(sums, self.rows, values)
        return sums

    def means(self, values: Floats, counted: Mask | None = None) -> Floats:
        """Average each column over the `counted` samples, or else over those that have it."""
        if counted is None:
            counted = np.isfinite(values)
        sums = self.totals(np.where(counted, values, 0))
        with np.errstate(invalid="ignore"):
            return sums / self.totals(counted.astype(np.float64))

    def at_the_first_visit(self, values: Floats) -> Floats:
        """Average each column over the earliest samples of each row."""
        is_earliest = self.times == self.times[self.firsts][self.rows]
        return self.means(values, is_earliest[:, None] & np.isfinite(values))

    def slopes(self, values: Floats) -> Floats:
        """Fit each column on time by least squares. A row with only one time gets NaN."""
        present = np.isfinite(values)
        times = np.broadcast_to(self.times[:, None], values.shape)
        lags = np.nan_to_num(times - self.means(times, present)[self.rows]) * present
        deviations = np.nan_to_num(values - self.means(values)[self.rows])
        squares = self.totals(lags**2)
        products = self.totals(lags * deviations)
        # One time alone leaves only the rounding error of its mean.
        has_two_times = squares > 1e-24 * self.totals(present * times**2)
        return np.divide(products, squares, out=np.full(squares.shape, np.nan), where=has_two_times)
