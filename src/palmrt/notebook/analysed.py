"""The object that holds an analysed study for a user of Python."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from palmrt.analysis.study import Study
from palmrt.analysis.tsv import as_stored
from palmrt.common.errors import InputError, counted, nearest
from palmrt.common.files import PathLike, why_unwritable
from palmrt.pipeline.guards import check_outdir, held_for_writing
from palmrt.report.page import render
from palmrt.report.saving import save_with_report
from palmrt.report.text.card import card_text
from palmrt.report.text.findings import finding_groups
from palmrt.report.text.headline import headline, small_print, summary_lines
from palmrt.report.text.methods import methods_paragraph
from palmrt.report.text.paragraph import results_paragraph
from palmrt.report.text.run_cautions import banner, run_cautions

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class AnalysedStudy:
    """An analysed study, as `palmrt.analyse` and `palmrt.load` give it.

    Each table is a copy with the columns of the result folder's file, so it may be changed freely.
    """

    def __init__(self, study: Study) -> None:
        self._study = study

    @property
    def _unedited(self) -> Study:
        self._study.refuse_if_edited()
        return self._study

    @property
    def results(self) -> pd.DataFrame:
        """A row for each response and test."""
        return as_stored(self._study.results)

    @property
    def contrasts(self) -> pd.DataFrame:
        """A row for each response, test and contrast, if the study has several contrasts."""
        return as_stored(self._study.contrasts)

    @property
    def sets(self) -> pd.DataFrame:
        """A row for each marker set."""
        return as_stored(self._study.sets)

    @property
    def findings(self) -> pd.DataFrame:
        """The rows of `results` and `contrasts` that are findings, the smallest p-value first."""
        found = self._unedited.finding_rows()
        return as_stored(found).sort_values("p_value", kind="stable", ignore_index=True)

    @property
    def comparisons(self) -> dict[str, "AnalysedStudy"]:
        """The further analyses, by name."""
        return {name: AnalysedStudy(each) for name, each in self._study.comparisons.items()}

    @property
    def summary(self) -> str:
        """The headline, the strongest findings and the cautions, in a few lines."""
        return "\n".join(summary_lines(self._unedited))

    @property
    def reading(self) -> str:
        """The card that `palmrt check` shows, with the samples and each column's role."""
        return card_text(self._study.cohort)

    @property
    def paragraph(self) -> str:
        """A Results paragraph for a paper."""
        return results_paragraph(self._unedited)

    @property
    def methods(self) -> str:
        """A methods paragraph, followed by its references."""
        paragraph, references = methods_paragraph(self._unedited)
        return "\n".join([paragraph, "", *references])

    @property
    def notes(self) -> list[str]:
        """All that palmrt has to say of the data: its cautions, decisions and readings."""
        record = self._study.cohort.record
        messages = [*record.messages, *run_cautions(self._unedited)]
        texts = [each.written() for each in messages] + record.reinterpretations()
        texts += [f"{counted(len(d.rows), 'row')} dropped: {d.reason}." for d in record.drops]
        return list(dict.fromkeys(texts))

    def _position(self, name: str) -> int:
        cohort = self._study.cohort
        if name in cohort.responses:
            return cohort.responses.index(name)
        if cohort.labels.count(name) == 1:
            return cohort.labels.index(name)
        raise InputError(f"There is no response {name!r}. {nearest(name, cohort.responses)}")

    def plot(self, responses: str | Iterable[str]) -> "Figure":
        """Draw a panel for one response or for each of several, named by column or by label."""
        from palmrt.report.figures.catalogue import chosen_responses

        names = [responses] if isinstance(responses, str) else list(responses)
        if not names:
            raise InputError("Name at least one response to plot.")
        return chosen_responses(self._unedited, [self._position(str(name)) for name in names])

    def figure(self, name: str, page: int = 1) -> "Figure":
        """Draw a figure of the report, by its file's name. A large one has several pages."""
        from palmrt.report.figures.catalogue import FIGURES, pages_of

        if name not in FIGURES:
            raise InputError(f"There is no figure {name!r}. Choose from {', '.join(FIGURES)}.")
        pages = pages_of(self._unedited, name)
        if not pages:
            drawn = ", ".join(other for other in FIGURES if pages_of(self._study, other))
            raise InputError(
                f"The figure {name!r} does not apply to this study. These do: {drawn}."
            )
        if not 1 <= page <= len(pages):
            raise InputError(f"The figure {name!r} has {counted(len(pages), 'page')}.")
        return pages[page - 1]

    def save(self, folder: PathLike | None = None) -> Path:
        """Write a result folder with its report, and return its path.

        By default that is `outdir`, or the folder from which the study was loaded. Only files that
        palmrt wrote are replaced.
        """
        study = self._study.at(Path(folder or self._study.path).expanduser())
        for each in (study, *study.comparisons.values()):
            check_outdir(each.spec)
        try:
            with held_for_writing(study.path):
                save_with_report(study)
        except OSError as error:
            if cause := why_unwritable(error, study.path):
                raise InputError(cause) from None
            raise
        return study.path

    def __repr__(self) -> str:
        return f"An edited study in {self._study.path}" if self._study.edited else self.summary

    def _repr_html_(self) -> str | None:
        study = self._study
        if study.edited:
            return None
        return render(
            "notebook.html",
            study=study,
            headline=f"{headline(study)} {small_print(study)}",
            groups=finding_groups(study),
            cautions=banner(study),
        )
