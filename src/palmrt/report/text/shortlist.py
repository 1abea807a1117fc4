"""The best-ranked responses of a screen, whether they are findings or not."""

import math
from dataclasses import dataclass

from palmrt.registry import RegisteredTest
from palmrt.report.folder import ResponseRow, ResultFolder
from palmrt.report.text.scale import shift_meaning, spread_meaning
from palmrt.report.text.wording import number

_LARGEST_PANEL = 200
"""Up to this many rows, the table of all responses shows them at once."""
_LENGTH = 10


@dataclass(frozen=True)
class Shortlist:
    test: RegisteredTest
    rows: list[ResponseRow]
    note: str


def _shortlist(folder: ResultFolder, test: RegisteredTest) -> Shortlist:
    tested = [row for row in folder.effect_rows if not math.isnan(row.of(test).p_value)]
    rows = folder.strongest_first(tested, test)[:_LENGTH]
    sentences = [f"Ranked by p-value ({test.title}). Any findings are bold."]
    if test.reacts_to_shifts:
        sentences.append("A shift alone can trigger this test.")
    if any(not math.isnan(row.of(test).estimate) for row in rows):
        meaning = shift_meaning(folder) if test.target == "level" else spread_meaning(folder)
        sentences.append(
            f"The estimate is {meaning}; at the top of a ranking it tends to overstate the effect."
        )
    if rows and not folder.is_finding(rows[-1], test):
        by_chance = len(tested) * rows[-1].of(test).p_value
        sentences.append(
            f"If nothing differed, about {number(float(f'{by_chance:.2g}'))} of the "
            f"{len(tested):,} p-values could be as small as the last one here by chance."
        )
    return Shortlist(test, rows, " ".join(sentences))


def shortlists(folder: ResultFolder) -> list[Shortlist]:
    if len(folder.effect_rows) <= _LARGEST_PANEL:
        return []
    lists = (_shortlist(folder, test) for test in (folder.level_test, folder.spread_test) if test)
    return [each for each in lists if each.rows]
