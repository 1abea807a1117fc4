"""Deciding what the values are, and the scale that follows from that."""

import re
from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np

from palmrt.cohort.checks.totals import unequal_medians
from palmrt.cohort.measured.counts import sum_to_a_whole
from palmrt.cohort.measured.responses import Readings, counts_and_totals
from palmrt.cohort.measured.transforms import MOST_CELLS
from palmrt.common.arrays import Floats
from palmrt.common.errors import InputError, counted, some_of
from palmrt.common.messages import Message, StopError, answer, caution, decided, stop
from palmrt.config.analysis import Analysis, Values
from palmrt.inference.descriptive import skewness
from palmrt.inference.design import Design
from palmrt.tables import vocabulary as words
from palmrt.tables.gates import count_ancestors, is_count, path_and_statistic
from palmrt.tables.recognition import (
    are_no_counts,
    larger_than_the_rest,
    look_like_counts,
    total_among,
)
from palmrt.tables.vocabulary import Vocabulary

_FEWEST_FOR_A_TYPICAL_TYPE = 4
"""Among three, the typical half would be all of them."""
_NEAR_THE_WHOLE = 0.8
_SHARE_NEAR_THE_WHOLE = 0.2
_LARGEST_TRANSFORMED = 20
"""No logarithm or asinh of an intensity is larger."""
_ROWS_COMPARED = 12
_COLUMNS_COMPARED = 80
_FEW_CELLS = 100
_FEW_IN_A_GATE = 20
_names_logarithms = Vocabulary("(?:ext)? ?npx|log(?:2|10)?|z ?scores?|a(?:rc)?sinh")
_OLINK = re.compile("NPX(?: data)?")
_names_events = Vocabulary("#|counts?|events")

_COUNTS = answer(
    "They are the cells that were acquired, so their shares are compared.", values="counts"
)
_AMOUNTS = answer(
    "They are amounts, such as cells per µl or intensities, and are compared as they are.",
    values="amounts",
)


def _headers(readings: Readings, config: Analysis) -> list[str]:
    """Give those that could say what the values are. A long table has one for them all."""
    titles = [title for title in readings.table.first.source.titles if _OLINK.fullmatch(title)]
    return [file.long.value for file in config.panels if file.long] or titles or readings.names


def _are_skewed(y: Floats) -> bool:
    """Say whether the logarithm makes most of these responses more symmetric."""
    count = 0
    for values in y.T:
        if len(np.unique(positive := values[values > 0])) > 2:
            # Half a unit of skewness is where a histogram starts to look lopsided.
            count += skewness(positive) > max(0.5, abs(skewness(np.log(positive))))
    return 2 * count > y.shape[1]


def _with_negatives(readings: Readings) -> Message:
    """A few negative values among amounts must not put them all on the raw scale in silence."""
    is_signed = (readings.values < 0).any(axis=0)
    if is_signed.mean() >= 0.5 or not _are_skewed(readings.values[:, ~is_signed]):
        return decided(
            "values", "Some values are negative, so none has a true zero.", values="signed"
        )
    names = np.array(readings.names)[is_signed].tolist()
    question = stop(
        "negative-values",
        f"Most responses are skewed amounts, but {some_of(map(repr, names), 4)} can be negative, "
        "and then has no logarithm. What are those values?",
        answer("They are no responses.", ignore=names),
        answer("They are amounts from which a background was subtracted.", transform="asinh"),
        answer("All the responses are scores or logarithms.", values="signed"),
    )
    raise StopError(question)


def _have_their_percentages(counts: Floats, others: Floats) -> bool:
    """Say whether one of the `others` is one count as a share of another, or of their sum."""
    rows = np.flatnonzero(np.isfinite(np.c_[counts, others]).all(axis=1))[:_ROWS_COMPARED]
    if len(rows) < 3:
        return False
    counts = counts[rows, :_COLUMNS_COMPARED]
    totals = np.c_[counts, counts.sum(axis=1)]
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = (counts[:, :, None] / totals[:, None, :]).reshape(len(rows), -1)
    for values in others[rows, :_COLUMNS_COMPARED].T:
        # A percentage may be rounded to one decimal, or to three digits.
        tolerance = np.maximum(0.005 * values, 0.051 if values.max() > 1 else 0.00051)[:, None]
        gaps = np.abs(shares * (100 if values.max() > 1 else 1) - values[:, None])
        if np.ptp(values) > 10 * tolerance.max() and (gaps <= tolerance).all(axis=0).any():
            return True
    return False


def _check_one_kind(readings: Readings, config: Analysis) -> None:
    """Counts that stand among percentages would be compared as they are."""
    y = readings.values
    has_fractions = np.asarray((y > np.floor(y)).any(axis=0))
    is_whole = np.asarray(~has_fractions & (y > 1).any(axis=0))
    is_whole[is_whole] = [not words.names_no_count(n) for n in compress(readings.names, is_whole)]
    if config.values == "amounts" or config.markers or not (is_whole.any() and has_fractions.any()):
        return
    counts = list(compress(readings.names, is_whole))
    stems = set(map(words.without_its_measure, compress(readings.names, has_fractions)))
    have_namesakes = sum(words.without_its_measure(name) in stems for name in counts) > 1
    if not (have_namesakes or _have_their_percentages(y[:, is_whole], y[:, has_fractions])):
        counts = list(filter(_names_events, counts))
    if len(counts) > 1:
        question = stop(
            "counts-among-others",
            f"The responses hold counts, such as {counts[0]!r}, beside other values. A count "
            "depends on how many cells were acquired. Which are to be analysed?",
            answer("The counts, as shares.", responses=counts, values="counts"),
            answer("The others.", ignore=counts),
            answer("All of them, as those are counts per µl.", values="amounts"),
        )
        raise StopError(question)


def _counts_or_amounts(readings: Readings, design: Design) -> StopError:
    totals = np.nansum(readings.values, axis=1)
    medians = unequal_medians(totals, design)
    sums = f"from {totals.min():,.0f} to {totals.max():,.0f}"
    if medians:
        sums += ", and with the exposure (medians of {:,.0f} and {:,.0f})".format(*medians)
    sentence = (
        f"The responses are whole numbers, whose sums vary {sums}. If they are cell counts, a "
        "sample with more cells has more of every type. What are they?"
    )
    return StopError(stop("values", sentence, _COUNTS, _AMOUNTS))


def _near_the_whole(y: Floats) -> float | None:
    """Give 1 or 100, if the values could be shares of that, and many responses come close to it."""
    y = y[:, np.isfinite(y).any(axis=0)]
    if not y.size or np.nanmax(y) > 100:
        return None
    whole = 1 if np.nanmax(y) <= 1 else 100
    is_near = np.nanmedian(y, axis=0) >= _NEAR_THE_WHOLE * whole
    return whole if is_near.mean() >= _SHARE_NEAR_THE_WHOLE else None


def _under_a_transform(readings: Readings, design: Design, config: Analysis) -> Values:
    """The config has chosen its scale. Only counts of unequal totals would make that wrong."""
    y = readings.values
    if config.transform and config.transform.name == "clr":
        return "counts" if look_like_counts(y) or config.transform.match_totals else "parts"
    could_be_counts = look_like_counts(y) and not are_no_counts(_headers(readings, config))
    if could_be_counts and not config.markers and unequal_medians(np.nansum(y, axis=1), design):
        raise _counts_or_amounts(readings, design)
    if (y < 0).any():
        return "signed"
    return "parts" if np.isfinite(y).all() and sum_to_a_whole(y) else "amounts"


def _are_named_gates(names: list[str]) -> bool:
    """A clinic's "CD4 count" is per µl. FlowJo's counts have paths, or stand beside their whole."""
    has_paths = any(path_and_statistic(name)[1] for name in names)
    if has_paths:
        return all(map(is_count, names))
    are_counts = all(map(_names_events, names)) and not are_no_counts(names)
    return are_counts and any(map(words.names_a_whole, names))


def _values(readings: Readings, design: Design, config: Analysis) -> Iterator[Message]:
    def they_are(values: Values, why: str) -> Message:
        return decided("values", why, values=values)

    y = readings.values
    headers = _headers(readings, config)
    if np.isnan(y).all():
        raise InputError(
            f"responses: every cell of {some_of(map(repr, readings.names), 3)} is empty in the "
            f"{counted(len(y), 'row')} that are left. Check `responses`, `keep` and `drop`."
        )
    _check_one_kind(readings, config)
    if config.values:
        return
    if config.proportions or (any(file.cells for file in config.panels) and not config.markers):
        yield they_are("counts", "")
    elif config.transform:
        yield they_are(_under_a_transform(readings, design, config), "")
    elif 2 * sum(map(_names_logarithms, headers)) > len(headers):
        yield they_are("signed", "By their headers, the values are transformed already.")
    elif config.markers and not (y > _LARGEST_TRANSFORMED).any():
        yield they_are("signed", "The markers' values are so small that they are transformed.")
    elif (y < 0).any():
        yield _with_negatives(readings)
    elif all(len(np.unique(values[np.isfinite(values)])) <= 2 for values in y.T) and len(y) > 2:
        yield they_are("signed", "No response has more than two values.")
    elif _are_named_gates(readings.names) and look_like_counts(y):
        yield they_are("counts", "By their headers, the values are counts of cells.")
    elif sum_to_a_whole(np.where(np.isnan(y), 0, y)):
        yield they_are("parts", "The responses sum to one whole.")
    elif look_like_counts(y) and not are_no_counts(headers) and not config.markers:
        is_named = headers != readings.names and all(map(words.names_a_count, headers))
        totals = np.nansum(y, axis=1)
        if not is_named and np.ptp(totals[totals > 0]):
            raise _counts_or_amounts(readings, design)
        yield they_are("counts", "The values are counts of cells.")
    elif (whole := _near_the_whole(y)) and not (config.markers or config.ratios):
        yield decided(
            "values",
            f"Many values come close to {whole}, where the differences of shares are squeezed.",
            values="amounts",
            transform={"name": "logit", "out_of": whole},
        )
    else:
        yield they_are("amounts", "")


def _absent_values(readings: Readings, design: Design, config: Analysis) -> Iterator[Message]:
    """A gap in a row of counts would leave its total unknown, and cost the whole sample."""
    if config.absent_as_zero is not None:
        return
    rule = config.proportions
    is_summed = config.values == "counts" and (rule is None or rule.row_total)
    are_parts = config.values in ("counts", "parts")
    if not are_parts or not readings.absent.any():
        yield decided("absent-values", "", absent_as_zero=False)
        return
    row, position = np.argwhere(readings.absent)[0]
    column = readings.table.columns[readings.names[position]]
    gaps = (
        readings.table.columns[readings.names[k]].cells[r] for r, k in np.argwhere(readings.absent)
    )
    lack_rows = any(file.long for file in config.panels) and not any(gaps)
    with_gaps = np.nan_to_num(readings.values[readings.absent.any(axis=1)])
    if lack_rows or (config.values == "parts" and sum_to_a_whole(with_gaps)):
        sentence = "A population without a value was not found in that sample, and counts as 0."
        yield decided("absent-values", sentence, absent_as_zero=True)
    elif is_summed and not _lie_within_gates(readings):
        question = stop(
            "empty-counts",
            f"{column.place(row)} is empty, as {readings.absent.sum():,} counts are in all. What "
            "does that mean?",
            answer("No such cell was found.", absent_as_zero=True),
            answer("They were not counted, so those samples have no total.", absent_as_zero=False),
        )
        raise StopError(question)
    else:
        yield decided("absent-values", "", absent_as_zero=False)


def _lie_within_gates(readings: Readings) -> bool:
    above = count_ancestors(readings.tree, list(readings.table.columns))
    return all(map(is_count, readings.names)) and any(map(above.get, readings.names))


def _parent(readings: Readings) -> int | None:
    """Find the sum of the other counts, or else the smallest named whole that holds them."""
    counts = readings.values
    if (total := total_among(counts)) is not None:
        return total
    is_whole = np.array(list(map(words.names_a_whole, readings.names)))
    largest = np.nanmax(counts[:, ~is_whole], axis=1, initial=0)
    holding = [int(k) for k in np.flatnonzero(is_whole) if not (counts[:, k] < largest).any()]
    parent = min(holding, key=lambda k: np.nansum(counts[:, k]), default=None)
    return None if is_whole.all() else parent


def _denominator(readings: Readings, design: Design, config: Analysis) -> Iterator[Message]:
    is_clr = config.transform and config.transform.name == "clr"
    if config.values != "counts" or config.proportions or is_clr:
        return
    are_cells = any(file.cells for file in config.panels)
    if _lie_within_gates(readings):
        sentence = "The headers give a gating tree, so each count is a share of its parent gate."
        yield decided("denominator", sentence, proportions={"gates": "parent"})
    elif not are_cells and (place := _parent(readings)) is not None:
        parent = readings.names[place]
        # A named whole that holds the parent, as single cells hold the live ones, is no part of it.
        is_outer = (readings.values > readings.values[:, [place]]).mean(axis=0) > 0.5
        outer = [n for n in np.array(readings.names)[is_outer].tolist() if words.names_a_whole(n)]
        sentence = f"Each count is a share of {parent!r}."
        yield decided("denominator", sentence, proportions={"parent": parent}, ignore=outer)
    elif not are_cells and (place := larger_than_the_rest(readings.values)) is not None:
        name = readings.names[place]
        question = stop(
            "total-as-a-part",
            f"{name!r} exceeds the sum of the other counts in every row. Does it hold them?",
            answer("It does, so they are shares of it.", proportions={"parent": name}),
            answer("It is one of the types.", proportions={"row_total": True}),
        )
        raise StopError(question)
    else:
        sentence = "Each count is a share of the sum of all responses."
        yield decided("denominator", sentence, proportions={"row_total": True})


def _few_cells(readings: Readings, design: Design, config: Analysis) -> Iterator[Message]:
    """A handful of cells gives shares that are mostly noise."""
    rule = config.proportions
    if rule is None or rule.min_total:
        return
    counts, totals = counts_and_totals(readings, config)
    sizes = np.fmax.reduce(totals, axis=1)
    if not look_like_counts(np.c_[counts, sizes]) or np.isnan(sizes).all():
        return
    usual = float(np.nanmedian(sizes))
    enough = int(min(_FEW_CELLS, usual / 10))
    if few := np.flatnonzero(sizes < enough).tolist():
        # Of a tree, the threshold applies to every parent gate, and most of those are small.
        threshold = min(enough, _FEW_IN_A_GATE) if rule.gates == "parent" else enough
        names = zip(readings.table.row_names(few), sizes[few], strict=True)
        yield decided(
            "few-cells",
            f"Under {enough:,} cells were counted in {counted(len(few), 'sample')}, where the "
            f"median is {usual:,.0f}. A share of fewer than {threshold:,} is left out.",
            some_of(f"{name} ({size:.0f})" for name, size in names),
            proportions=rule.written(min_total=threshold),
        )


def _transform(readings: Readings, design: Design, config: Analysis) -> Iterator[Message]:
    if config.transform:
        return
    keys: dict[str, Any] = {"name": "none" if config.values == "signed" else "log"}
    parts = readings.values
    is_a_whole = config.values == "parts"
    if config.proportions:
        parts, totals = counts_and_totals(readings, config)
        is_a_whole = not config.proportions.gates and sum_to_a_whole(parts, totals[:, 0])
        are_cells = not ((parts % 1 > 0) | (totals % 1 > 0) | (parts > totals)).any()
        keys["match_totals"] = are_cells and not (totals >= MOST_CELLS).any()
    common = int(((parts > 0).mean(axis=0) >= 0.5).sum())
    if is_a_whole and common >= _FEWEST_FOR_A_TYPICAL_TYPE:
        keys |= {"name": "clr", "centre": "median"}
    elif is_a_whole:
        yield caution(
            "few-parts",
            "The responses are parts of one whole, and too few to have a typical one. When one "
            "rises the others' shares fall, so a finding does not show which of them changed.",
        )
    yield decided("scale", "", transform=keys)


SCALE_DECISIONS = (_values, _absent_values, _denominator, _few_cells, _transform)
"""Each takes the readings, the samples' design, and the config with the decisions before it."""
