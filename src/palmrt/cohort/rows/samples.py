"""The rows that are still in the analysis, and why each of the others has left it."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

from palmrt.cohort.model import Drop
from palmrt.common import limits
from palmrt.common.errors import InputError, counted
from palmrt.tables.cell_values import as_text, is_missing
from palmrt.tables.table import Table


@dataclass(frozen=True)
class Samples:
    table: Table
    rows_read: int
    exposure: str
    """The column whose groups are watched, so that a message can say what emptied one."""
    drops: tuple[Drop, ...] = ()
    unmatched_metadata: tuple[str, ...] = ()
    emptied: tuple[str, ...] = ()

    @property
    def losses(self) -> str:
        """For a message: each reason for dropping rows, with their number."""
        reasons = "; ".join(f"{drop.reason} ({len(drop.rows)})" for drop in self.drops) or "none"
        return ". ".join([reasons, *self.emptied])

    def _emptied_by(self, reasons: Mapping[int, str]) -> list[str]:
        column = self.table.columns.get(self.exposure)
        if column is None or not reasons:
            return []
        groups = defaultdict(list)
        sentences = []
        for row, cell in enumerate(column.cells):
            if not is_missing(cell):
                groups[column.key(cell)].append(row)
        for rows in groups.values() if len(groups) <= limits.FEW_CATEGORIES else ():
            causes = list(dict.fromkeys(reasons.get(row, "") for row in rows))
            on_purpose = any(cause.startswith(f"{self.exposure} ") for cause in causes)
            if all(causes) and not on_purpose:
                sentences.append(
                    f"The group {as_text(column.cells[rows[0]])!r} was emptied, as "
                    f"{' or '.join(causes[:3])} in all {counted(len(rows), 'row')} of it"
                )
        return sentences

    def without(self, reasons: Mapping[int, str]) -> "Samples":
        by_reason: dict[str, list[int]] = {}
        for row, reason in reasons.items():
            by_reason.setdefault(reason, []).append(row)
        drops = [Drop(reason, self.table.row_names(rows)) for reason, rows in by_reason.items()]
        left = replace(
            self,
            table=self.table.without(reasons),
            drops=(*self.drops, *drops),
            emptied=(*self.emptied, *self._emptied_by(reasons)),
        )
        if not len(left.table):
            raise InputError(
                f"No row of {self.table.name} is left. Rows were dropped as: {left.losses}."
            )
        return left
