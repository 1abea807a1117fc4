"""The sizes within which palmrt works."""

# Input beyond these is refused at once. All are far above any real cohort.
FILE_BYTES = 200 * 2**20
UNPACKED_BYTES = 1000 * 2**20
CONFIG_BYTES = 10 * 2**20
ROWS = 100_000
LONG_ROWS = 2_000_000
CELL_FILE_BYTES = 100 * 2**30
"""A table with a row for each cell is streamed, so only its counts have to fit in memory."""
COLUMNS = 50_000
CELLS = 20_000_000
PERMUTATIONS = 1_000_000
EXPOSURE_LEVELS = 192
"""A plate of 384 wells holds so many conditions in duplicate."""
CONTRASTS = 200
EXPOSURES = 500
EXPOSURES_BY_RESPONSES = 100_000
SCREENED_VALUES = 50_000_000
"""A list of exposures holds its samples' responses once for each entry."""

FEW_CATEGORIES = 20
"""A column with more values is not searched for visits, kinds of sample or misspellings."""

ROWS_FOR_A_SCALE = 5
"""The mean size of strata below which no ratio of scales is given. A stratum's level and its
permuted copy use up two of its rows.
"""

ROWS_FOR_A_RANGE = 10
"""Likewise for a ratio of ranges: fewer rows hold no 10% quantile, and the ratio is drawn to 1."""

FITTED_STRATA = 40
"""Beyond this many strata, no permutation's fit holds their levels. Its time grows with the square
of their number.
"""

HEATMAP_RESPONSES = 40
"""More rows than this could not be named legibly."""


FEWEST_IN_A_SUMMARY = 5
"""Fewer rows than this are individuals, and not a category or a group."""
