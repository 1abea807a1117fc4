"""From a file as it was saved to a first result, by `init`."""

import io
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, answered, proposal_for, small_cohort

from palmrt.cli import main
from palmrt.cohort.assembly import assemble
from palmrt.common.errors import InputError
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import as_list
from palmrt.config.yaml_file import parse_yaml, read_yaml
from palmrt.report.text.card import card_text

CASES = DATA / "cases"
BROKEN = {"stacked-header-swapped"}
EXPOSURES = {
    "interaction": "arm",
    "censored-time": "os_months",
    "numeric-bands-and-spread": "score",
}
COUNTS = ("values", 0)
STOPS = {
    **dict.fromkeys(["colon.csv", "gut.csv", "interferon.csv", "raw-counts", "few-cells"], COUNTS),
    **dict.fromkeys(["cell-totals-differ", "unequal-depth", "init-omits-rare-types"], COUNTS),
    "init-transposed-by-metadata": COUNTS,
    "censored-time": ("survival-time", -1),
    "mice-in-cages": ("nested-units", 0),
    "people-in-id-column": ("pooled-kinds", -1),
    "stray-level": ("misspelt-value", 0),
    "flowjo-percent-text.xls": ("pooled-kinds", -1),
}
# The analysed rows and the responses, where those are not simply the file's rows and cell types.
SHAPES = {
    "absent-cluster-as-zero": (13, 3),
    "cells-1.1-and-1.10": (22, 4),
    "change-wording": (40, 2),
    "column-per-group": (22, 1),
    "few-cells": (40, 11),
    "group-by-time": (12, 1),
    "h5ad-index-id": (30, 3),
    "init-leaves-out-rare": (24, 5),
    "init-pattern-blank-header": (12, 250),
    "init-row-names": (16, 2),
    "init-transposed-by-metadata": (24, 6),
    "letter-ending-ids": (24, 2),
    "long-table": (10, 3),
    "merged-cells": (12, 2),
    "metadata-names-cell-types": (24, 4),
    "mice-in-cages": (6, 12),
    "nested-gates-init": (30, 6),
    "olink-long-unrecognised": (24, 6),
    "paired-as-covariate": (12, 1),
    "parquet-missing-date": (30, 3),
    "parquet-range-index": (30, 3),
    "parquet-timedelta": (30, 3),
    "people-in-id-column": (24, 2),
    "per-group-mean-rows": (10, 2),
    "raw-counts": (24, 4),
    "redcap-group-at-baseline": (24, 2),
    "repeated-people": (12, 10),
    "row-per-cell": (6, 3),
    "several-sheets": (12, 2),
    "summary-block-below": (24, 5),
    "three-tables": (24, 2),
    "transposed-header": (8, 2),
    "two-header-rows": (16, 6),
    "uncalculated-formulas": (60, 2),
    "visit-in-column-names": (24, 2),
}


def first_cohort(table, *sheets, stop=None, **wishes):
    """Take the first answer to `init`'s own questions. `stop` is the one that is left, if any."""
    proposal = proposal_for(table, *sheets, **wishes)
    assert [each.id for each in proposal.stops] == list(stop or ())[:1]
    config = Analysis(**proposal.keys)
    return assemble(answered(config, *stop) if stop else config)


@pytest.mark.parametrize(
    "folder", [c.parent for c in sorted(CASES.rglob("config.yaml"))], ids=lambda f: f.name
)
def test_each_case(folder, monkeypatch):
    monkeypatch.chdir(folder)
    config = read_yaml("config.yaml")
    table = config["table"]["path"] if isinstance(config["table"], dict) else config["table"]
    if folder.name in BROKEN:
        with pytest.raises(InputError, match="second header"):
            first_cohort(table)
        return
    cohort = first_cohort(
        table,
        *as_list(config.get("metadata")),
        exposure=EXPOSURES.get(folder.name),
        stop=STOPS.get(folder.name),
    )
    if (shape := SHAPES.get(folder.name)) is None:
        shape = pd.read_csv(table).filter(regex=r"cell|type\d|^IL").shape
    assert cohort.y.shape == shape


@pytest.mark.parametrize(
    ("files", "exposure", "shape"),
    [
        (
            ["cohorts/me-cfs/immune_percentage.csv", "cohorts/me-cfs/Metadata_061523.csv"],
            "study_ptorhc",
            (424, 311),
        ),
        (
            ["cohorts/milieu-interieur/proportions.csv", "cohorts/milieu-interieur/donors.csv"],
            "CMVPositiveSerology",
            (816, 68),
        ),
        (["cohorts/single-cell/colon.csv"], None, (96, 87)),
        (["cohorts/single-cell/gut.csv"], None, (10, 8)),
        (["cohorts/single-cell/interferon.csv"], None, (16, 8)),
        (["exports/flowjo-counts.csv", "exports/flowjo-counts-samples.csv"], None, (27, 12)),
        (["exports/flowjo-frequencies.csv"], None, (16, 34)),
        (["exports/flowjo-percent-text.xls"], None, (24, 12)),
        (
            ["exports/populations-as-rows.csv", "exports/populations-as-rows-samples.csv"],
            None,
            (84, 28),
        ),
        (["reference/input.tsv"], "covid", (126, 8)),
    ],
)
@pytest.mark.slow
def test_each_real_table(files, exposure, shape, shared):
    paths = [shared / file for file in files]
    cohort = first_cohort(*paths, exposure=exposure, stop=STOPS.get(paths[0].name))
    assert cohort.y.shape == shape
    assert cohort.design.strata.any() == any(n in files[0] for n in ("interf", "as-rows", "colon"))


def test_impact_gives_its_people_and_all_its_cell_proportions(shared):
    cohort = first_cohort(*shared.glob("cohorts/impact/*.xlsx"))
    assert cohort.question.levels == ["HCW", "Pt"]
    assert sum(" of " in name for name in cohort.responses) == 39


def one_export_each(folder, form):
    frame = small_cohort(12).fillna(1.5).rename(columns={"Naïve T cells": "T cells"})
    counts = (frame.iloc[:, 4:] * [100, 2, 100]).round().astype(int).set_axis("S" + frame.id)
    (folder / "exports").mkdir()
    (folder / "exports/.DS_Store").write_bytes(b"\0")
    for name, row in counts.iterrows():
        table = {
            "wide": row.to_frame().T,
            "long": pd.DataFrame({"Population": row.index, "Count": row, "%Parent": row / 7}),
            "cells": pd.DataFrame({"cluster": row.index.repeat(row)}).assign(
                CD3=lambda f: f.index / 9
            ),
        }[form]
        table.to_csv(folder / f"exports/{name}.csv", index=False)
    frame.assign(id=counts.index)[["id", "group"]].to_csv(folder / "samples.csv", index=False)
    return counts


@pytest.mark.parametrize("form", ["wide", "long", "cells"])
def test_a_folder_with_an_export_for_each_sample(form, tmp_path):
    counts = one_export_each(tmp_path, form)
    stop = COUNTS if form == "wide" else None
    cohort = first_cohort(tmp_path / "exports", tmp_path / "samples.csv", stop=stop)
    assert cohort.group_sizes == [6, 6]
    np.testing.assert_array_equal(cohort.counts.counts, counts[cohort.responses])


def test_three_files_given_side_by_side():
    files = [
        DATA / f"cases/reading/three-tables/{n}.csv" for n in ("cells", "specimens", "subjects")
    ]
    assert first_cohort(files).group_sizes == [12, 12]


def test_a_left_out_column_is_named_and_an_id_is_no_response(tmp_path):
    frame = small_cohort().assign(RecordID=np.arange(60) * 7 + 1000, row=range(60), note="x")
    frame.to_csv(tmp_path / "t.csv", index=False)
    proposal = proposal_for(tmp_path / "t.csv")
    assert proposal.keys["responses"] == list(frame)[4:7]
    assert "Not used    RecordID, row, note" in card_text(proposal.cohort)


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_it_asks_only_at_a_terminal_and_flags_give_the_same(tmp_path, monkeypatch, capsys):
    frame = small_cohort().drop(columns="group").assign(dose=np.arange(60) % 3, lot=[5, 7] * 30)
    frame.to_csv(tmp_path / "t.csv", index=False)

    def printed(typed, stream, *flags):
        monkeypatch.setattr(
            sys, "argv", ["palmrt", "init", str(tmp_path / "t.csv"), "-o", "-", *flags]
        )
        monkeypatch.setattr(sys, "stdin", stream(typed))
        monkeypatch.setattr(sys, "stderr", stream())
        main()
        return capsys.readouterr().out, sys.stderr.getvalue()

    unasked, questions = printed("2\n", io.StringIO)
    assert "exposure: CHOOSE" in unasked
    assert "Its number" not in questions
    asked, questions = printed("9\n3\n", Terminal)
    assert "3  lot: 7 (30) against 5 (30)." in questions
    assert "lot 7 (30) against the reference, lot 5 (30)" in questions
    assert parse_yaml(asked, "")["exposure"] == {"column": "lot", "reference": "5"}
    assert asked == printed("", io.StringIO, "--exposure", "lot")[0]
    assert "reference: '7'" in printed("", io.StringIO, "--exposure", "lot", "--reference", "7")[0]
