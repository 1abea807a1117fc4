"""From the studies' paths to the tables, figures and page in the output folder."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from palmrt import __version__
from palmrt.analysis.contents import stored
from palmrt.analysis.tsv import write_tsv
from palmrt.common.citations import BENJAMINI_HELLER, WANG
from palmrt.common.errors import InputError, counted, some_of
from palmrt.common.files import write_json, write_text
from palmrt.common.ledger import UNKNOWN, Ledger, Records
from palmrt.compare import my_lc, sentences
from palmrt.compare.comparability import comparability, scale_of
from palmrt.compare.compared import MEASURES, ComparedStudy, study_in_folder
from palmrt.compare.conjunction import Family, Replication
from palmrt.compare.mapping import DRAFT, draft_rows, read_mapping, write_draft
from palmrt.compare.matching import match, partners_of
from palmrt.compare.plots import intervals_pages, scatter_pages
from palmrt.compare.published import study_in_table
from palmrt.report.figures.style import figure_style, save
from palmrt.report.page import render

PAGE = "comparison.html"
TABLE = "comparison.tsv"
UNMATCHED = "unmatched.tsv"
_FIGURES = "comparison-figures"
_RECORD = "comparison.json"
_FIGURE_NAME = re.compile(r"\d+-\d+-(level|spread)-(intervals|estimates)\.(png|pdf)")


def _names(paths: Sequence[str]) -> list[str]:
    """The shortest ends of the paths that tell them apart, so that no page holds a whole one."""
    parts = [Path(path).resolve().parts for path in paths]
    depth = 1
    while len({each[-depth:] for each in parts}) < len(set(parts)):
        depth += 1
    names = ["/".join(each[1:][-depth:]) for each in parts]
    return [f"{name} ({k})" if names.count(name) > 1 else name for k, name in enumerate(names, 1)]


def _read(path: str, name: str) -> ComparedStudy:
    if path == my_lc.NAME and not Path(path).is_file() and not Path(path, "run.json").exists():
        return my_lc.published_study()
    return study_in_folder(Path(path), name) if Path(path).is_dir() else study_in_table(path, name)


def _inherited(out: Path) -> Records:
    """What version 1.1 wrote, which kept no ledger."""
    if stored(out / _RECORD, "palmrt") is None:
        return {}
    figures = [path.name for path in (out / _FIGURES).glob("*")]
    names = [f"{_FIGURES}/{name}" for name in figures if _FIGURE_NAME.fullmatch(name)]
    return {"compare": dict.fromkeys([PAGE, TABLE, UNMATCHED, _RECORD, *names], UNKNOWN)}


def _rows(replication: Replication, family: Family, fdr: float) -> Iterator[dict[str, object]]:
    shares_an_axis = comparability(replication, family).shares_an_axis
    for effect in family.effects:
        row: dict[str, object] = {"response": effect.first_row.response, "target": family.target}
        for side, study, study_row, test, values in (
            ("first", replication.first, effect.first_row, family.first_test, effect.first),
            ("second", replication.second, effect.second_row, family.second_test, effect.second),
        ):
            described = {
                "study": study.name,
                "response": study_row.response,
                "contrast": study_row.contrast_name,
                "test": test,
            }
            described |= {measure: getattr(values, measure) for measure in MEASURES}
            row |= {f"{side}_{key}": value for key, value in described.items()}
        claim = family.claim_of(effect)
        yield row | {
            "same_scale": shares_an_axis,
            "signs_agree": effect.signs_agree,
            "replication_p": effect.p_value,
            "replication_q": effect.q_value,
            "q_ignoring_signs": effect.q_ignoring_signs,
            "verdict": family.verdict(effect, fdr),
            "first_finding": effect.first.is_finding,
            "second_finding": effect.second.is_finding,
            "follow_up_p": claim and claim.p_value,
            "follow_up_q": claim and claim.q_value,
            "follow_up_verdict": claim and claim.verdict(fdr),
        }
    yield from _unanswered(replication, family, fdr)


def _unanswered(
    replication: Replication, family: Family, fdr: float
) -> Iterator[dict[str, object]]:
    """Yield the published findings for which the other study has no result."""
    if (follow_up := family.follow_up) is None:
        return
    is_first = follow_up.published is replication.first
    side, other = ("first", "second") if is_first else ("second", "first")
    answered = {id(family.claim_of(effect)) for effect in family.effects}
    for claim in (claim for claim in follow_up.claims if id(claim) not in answered):
        described = {
            "study": follow_up.published.name,
            "response": claim.row.response,
            "contrast": claim.row.contrast_name,
            "test": family.first_test if is_first else family.second_test,
            "finding": True,
        }
        described |= {measure: getattr(claim.published, measure) for measure in MEASURES}
        row: dict[str, object] = {"response": claim.row.response, "target": family.target}
        row |= {f"{side}_{key}": value for key, value in described.items()}
        row |= dict.fromkeys(("verdict", "follow_up_verdict"), claim.verdict(fdr))
        yield row | {f"{other}_study": follow_up.new.name}


def _unmatched(replication: Replication) -> Iterator[list[str]]:
    first = replication.first
    second = replication.second
    matching = replication.matching
    for study, other, rows in (
        (first, second, matching.only_first),
        (second, first, matching.only_second),
    ):
        for row in rows:
            yield [study.name, row.response, row.contrast_name, other.name]


def _draw(replication: Replication, number: int, folder: Path, fdr: float) -> list[list[str]]:
    """Draw each family that the page shows, and give the names of its pictures."""
    files: list[list[str]] = []
    for family in replication.shown:
        files.append([])
        for kind, draw in (("intervals", intervals_pages), ("estimates", scatter_pages)):
            if pages := draw(replication, family, fdr):
                name = f"{number}-{len(files)}-{family.target}-{kind}"
                save(pages, folder, name)
                files[-1].append(f"{_FIGURES}/{name}")
    return files


def _write(
    studies: list[ComparedStudy],
    replications: list[Replication],
    out: Path,
    fdr: float,
    method: str,
    has_draft: bool,
) -> None:
    record = {"palmrt": __version__, "studies": [study.name for study in studies]}
    write_json(out / _RECORD, record | {"fdr": fdr, "method": method})
    rows = (row for each in replications for f in each.families for row in _rows(each, f, fdr))
    write_tsv(out / TABLE, pd.DataFrame(rows))
    unmatched = [row for each in replications for row in _unmatched(each)]
    write_tsv(
        out / UNMATCHED,
        pd.DataFrame(unmatched, columns=["study", "response", "contrast", "not_in"]),
    )
    with figure_style():
        figures = [_draw(r, k, out / _FIGURES, fdr) for k, r in enumerate(replications, 1)]
    page = render(
        "comparison.html",
        studies=studies,
        replications=list(zip(replications, figures, strict=True)),
        pictures={
            f"{_FIGURES}/{path.name}": path.read_bytes() for path in (out / _FIGURES).glob("*")
        },
        table=(out / TABLE).read_bytes(),
        text=sentences,
        comparability=comparability,
        scale_of=scale_of,
        fdr=fdr,
        has_draft=has_draft,
        draft=DRAFT,
        citation=BENJAMINI_HELLER,
        adafilter=WANG if method == "adafilter" else None,
    )
    write_text(out / PAGE, page)


def _offer_draft(rows: list[list[str]], ledger: Ledger, mapping: str | None) -> str:
    """Write the draft, unless the user has worked on one already, and say how to use it."""
    path = ledger.folder / DRAFT
    if path.exists() and (ledger.edited("draft") or DRAFT not in ledger.files("draft")):
        if mapping and path.samefile(mapping):
            return f"To match more, write yes under `confirmed` in {path}." if rows else ""
        return f"{path} holds your edits, which were not used. To use them, add --mapping {path}"
    with ledger.writing("draft") as fresh:
        if rows:
            write_draft(rows, fresh / DRAFT)
    if not rows:
        return ""
    return (
        f"{path} lists {counted(len(rows) - 1, 'unmatched response')} with the likeliest "
        "partners. No guess was used. Correct them, write yes under `confirmed` for each that is "
        f"right, and run again with --mapping {path}"
    )


def compare(
    paths: Sequence[str],
    out: Path,
    mapping: str | None = None,
    fdr: float = 0.05,
    method: str = "bh",
) -> str:
    """Set each later study against the first. Returns the lines for the terminal."""
    if not 0 < fdr < 1:
        raise InputError(f"--fdr must lie between 0 and 1, not {fdr:g}.")
    first, *others = studies = [_read(*each) for each in zip(paths, _names(paths), strict=True)]
    mappings = read_mapping(mapping, studies) if mapping else [{} for _ in others]
    partners = [partners_of(first, *each) for each in zip(others, mappings, strict=True)]
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Give a folder with --output.")
    ledger = Ledger(out, "compare", _inherited)
    ledger.refuse_foreign([PAGE, TABLE, UNMATCHED, _RECORD])
    draft = draft_rows(studies, partners)
    for other in (other for other, own in zip(others, partners, strict=True) if not own):
        raise InputError(
            f"No response of {first.name} ({some_of(first.responses, 2)}) has the name or label of "
            f"one in {other.name} ({some_of(other.responses, 2)}). "
            f"{_offer_draft(draft, ledger, mapping)}"
        )
    replications = [
        Replication.of(first, other, match(first, other, own), method)
        for other, own in zip(others, partners, strict=True)
    ]
    for each in (each for each in replications if not each.families):
        raise InputError(
            f"{first.name} and {each.second.name} have no response with a result of the same kind, "
            "level or spread, in both. Run one again with a test of the other's kind."
        )
    with ledger.writing("compare") as fresh:
        _write(studies, replications, fresh, fdr, method, bool(draft) and not mapping)
    lines = [*sentences.summary(replications, fdr), _offer_draft(draft, ledger, mapping)]
    return "\n".join([*filter(None, lines), f"Page: {out / PAGE}", f"Table: {out / TABLE}"])
