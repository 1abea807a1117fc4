"""Result folders that the release wrote: they open, are reported on, and are reproduced."""

import json
import re
import shutil
from dataclasses import asdict
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import BIN, analyse, run, with_its_report

from palmrt.analysis.folder import load_study
from palmrt.cohort.storage import load_cohort, save_cohort, stored_contrast
from palmrt.common.errors import InputError
from palmrt.common.messages import Message
from palmrt.config.merging import resolve
from palmrt.config.yaml_file import read_yaml
from palmrt.report.figures import catalogue

RELEASES = Path(__file__).parent
FOLDERS = [
    *(f"format-1/{name}" for name in ("two-groups", "levels", "numeric", "strata", "pairs")),
    *(f"format-1/{name}" for name in ("sets", "calibration")),
    *(f"1.1.0/{name}" for name in ("participants", "change", "strata", "clr", "sets")),
    *(f"1.1.0/{name}" for name in ("comparisons", "max-permutations")),
    *(f"1.2.0/{name}" for name in ("moderated", "gates", "matched-totals", "typical-type")),
    *(f"1.2.0/{name}" for name in ("markers", "by", "by-number", "order", "paired")),
    *(f"1.3.0/{name}" for name in ("course", "chosen", "weighted", "doublings", "bare", "saved")),
]
WITH_WRONG_RATIOS = ("format-1/strata", "format-1/pairs")
CALIBRATED = ("format-1/calibration", "1.1.0/max-permutations", "1.2.0/moderated")
TABLES = ["results", "contrasts", "sets"]
ESTIMATES = ["estimate", "fold_change"]
INTERVALS = ["ci_low", "ci_high", "fold_low", "fold_high"]
JUDGEMENTS = ["q_value", "finding"]
KEYS = ["response", "level", "reference", "set", "test"]


@pytest.fixture
def copy_of(tmp_path, monkeypatch):
    """Enters a copy of a stored folder's release, and gives the folder's path there."""

    def entered(stored):
        shutil.copytree((RELEASES / stored).parent, tmp_path, dirs_exist_ok=True)
        monkeypatch.chdir(tmp_path)
        return Path(Path(stored).name)

    return entered


def read(path):
    return pd.read_csv(path, sep="\t", keep_default_na=False, na_values=[""], dtype={"visit": str})


def is_among(new, old, keys=KEYS):
    keys = [key for key in keys if key in old]
    return new.set_index(keys).index.isin(old.set_index(keys).index)


def assert_holds(new, old, keys=KEYS):
    """The old rows keep their values and their order."""
    kept = new[is_among(new, old, keys)].reset_index(drop=True)
    for column in old:
        if pd.api.types.is_numeric_dtype(old[column]):
            # An end is searched to a millionth, and another CPU's rounding may take another path.
            tolerance = 1e-5 if column.startswith("ci_") else 1e-8
            np.testing.assert_allclose(kept[column], old[column], tolerance, 1e-12, err_msg=column)
        else:
            assert kept[column].fillna("").tolist() == old[column].fillna("").tolist(), column


def findings_in(summary):
    """Each heading, and each response under it with its q-value."""
    lines = summary.read_text(encoding="utf-8").splitlines()
    named = (re.sub("among [^:]*", "among the groups", line) for line in lines if line[0] == " ")
    # The other indented lines are the config lines of warnings, and their headings.
    listed = (line for line in named if line.startswith("  Differ") or "q = " in line)
    return [(line.split(":")[0], re.findall(r"q = [\d.]*\d", line)) for line in listed]


def is_part_of(old, new):
    if isinstance(old, dict):
        return all(key in new and is_part_of(value, new[key]) for key, value in old.items())
    return old == new


def arrays_in(cohort):
    """By their names in format 2, and for the whole also by those of format 1."""
    arrays = {}
    for place, contrast in enumerate([cohort.whole, *cohort.parts]):
        stored_contrast(contrast, f"{place}.", arrays)
    whole = cohort.whole
    arrays |= vars(whole.matrix) | vars(whole.design) | {"y": whole.y}
    for part in filter(None, (whole.reduction, cohort.counts)):
        arrays |= vars(part)
    return arrays


def assert_is_the_stored_cohort(cohort, described, values):
    now = json.loads(json.dumps(asdict(cohort), default=str))
    for key in described.keys() & now.keys() - {"record", "contrasts"}:
        assert is_part_of(described[key], now[key]), key
    record = described["record"]
    for key in ("rows_read", "drops", "unmatched_metadata", "cells"):
        assert now["record"][key] == record[key]
    assert cohort.record.reinterpreted == record["reinterpreted"]
    assert len(cohort.record.cautions) >= len(record["warnings"])
    assert cohort.question.levels == described.get("levels", cohort.question.levels)
    arrays = arrays_in(cohort)
    with np.load(values) as old:
        for name in (name for name in old if "share_shifts" not in name):  # they served advice
            np.testing.assert_array_equal(arrays[name], old[name], name)


@pytest.mark.parametrize("stored", [*FOLDERS, "1.1.0/comparisons/comparisons/By age"])
def test_a_stored_folder_opens_whole(stored, tmp_path):
    path = RELEASES / stored
    folder = load_study(path)
    recorded = json.loads((path / "run.json").read_text(encoding="utf-8"))
    assert folder.run == recorded
    assert list(folder.comparisons) == list(recorded["config"].get("comparisons", {}))
    for table in TABLES:
        assert_holds(getattr(folder, table), read(path / f"{table}.tsv"))

    # It is the same cohort once it has been saved in today's format.
    save_cohort(folder.cohort, tmp_path)
    described = json.loads((path / "cohort/cohort.json").read_text(encoding="utf-8"))
    for cohort in (folder.cohort, load_cohort(tmp_path)):
        assert_is_the_stored_cohort(cohort, described, path / "cohort/values.npz")


@pytest.mark.parametrize("stored", FOLDERS)
@pytest.mark.slow
def test_its_report_is_rebuilt_with_the_same_findings(stored, copy_of, monkeypatch):
    def save_small(pages, folder, name, formats):
        folder.mkdir(parents=True, exist_ok=True)
        pages[0].set_layout_engine("none")
        pages[0].savefig(folder / f"{name}.png", dpi=20)

    monkeypatch.setattr(catalogue, "save", save_small)  # the layout and PDFs are tested elsewhere
    path = copy_of(stored)
    for table in Path().glob("synthetic*.csv"):
        table.unlink()
    folder = load_study(path)
    with_its_report(folder.at(path))
    old, new = (findings_in(place / "summary.txt") for place in (RELEASES / stored, path))
    assert sorted(new[: len(old)]) == sorted(old)  # equal q-values may change places
    page = (path / "report.html").read_text(encoding="utf-8")
    assert "data:image/png" in page
    assert ("[wrong-ratios]" in " ".join(map(Message.written, folder.record.cautions))) == (
        stored in WITH_WRONG_RATIOS
    )
    assert ("The smallest effect found with 80% power" in page) == (stored in CALIBRATED)
    book = openpyxl.load_workbook(path / "results.xlsx")
    assert book["Results"].max_row == len(read(RELEASES / stored / "results.tsv")) + 1


def as_it_was(path, outdir):
    """A stored config, with the lines of docs/upgrading.md that bring its analysis back."""
    spec = load_study(path).spec
    transform = spec.transform.written()
    if spec.transform.name in ("log", "clr"):
        transform.setdefault("match_totals", False)
    lines = {
        "ignore": "rest",
        "values": spec.values,
        "transform": transform,
        "tests": spec.tests,
        "max_permutations": spec.most_permutations,
        "outdir": outdir,
    }
    if not spec.comparisons:
        lines["findings"] = spec.findings.written()
    return resolve(read_yaml(f"{path}.yaml") | lines)[0]


def corrected(stored, study, table, old):
    """Mark the cells whose old values were wrong, and which other tests check."""
    marks = pd.DataFrame(False, old.index, old.columns)

    def mark(rows, columns):
        marks.loc[rows, marks.columns.intersection(columns)] = True

    every_row = old.index
    if table == "sets":
        mark(every_row, ["p_value", *JUDGEMENTS])  # they were those of a superseded test
    if table == "contrasts":
        mark(every_row, JUDGEMENTS)  # the contrasts were pooled
    if table != "sets":
        rows = getattr(study, table)
        is_censored = rows[is_among(rows, old)].at_limit.to_numpy() > 0.1
        mark(is_censored, [*ESTIMATES, *INTERVALS])
    if table == "results" and stored in WITH_WRONG_RATIOS:
        mark(old.test.isin(["dispersion", "spread"]), ["estimate", *INTERVALS])
    if table == "results" and stored == "1.1.0/strata":
        mark(old.test == "studentised", ESTIMATES)  # it could lie outside its own interval
    if table != "sets":  # it was that of the plain fits, which the test does not invert
        mark(old.test == "dispersion", ["estimate"])
    numbers = old.columns.difference([*KEYS, "n"])
    if stored.startswith("1.1.0") and any(study.cohort.offsets):
        # An offset was added to every value of a response with zeros.
        has_zeros = np.array(study.cohort.responses)[np.array(study.cohort.offsets) > 0]
        is_each = table == "sets" or study.scale.is_of_parts
        mark(every_row if is_each else old.response.isin(has_zeros), numbers)
        mark(every_row, JUDGEMENTS)
    if study.spec.transform.centre == "median":
        mark(every_row, numbers)
    return marks


@pytest.mark.parametrize("stored", [f for f in FOLDERS[:-1] if f != "1.3.0/doublings"])
@pytest.mark.slow
def test_its_config_gives_the_stored_values(stored, copy_of):
    config = as_it_was(copy_of(stored), "again")
    for analysis in (config, *map(config.comparison, config.comparisons)):
        study = analyse(analysis)
        for table in TABLES:
            new = read(study.path / f"{table}.tsv")
            old = read(RELEASES / stored / study.path.relative_to("again") / f"{table}.tsv")
            if table == "sets":
                old = old[old.columns.intersection(new.columns)]
            if len(old):
                new = new.loc[is_among(new, old), old.columns].reset_index(drop=True)
                marks = corrected(stored, study, table, old)
                assert_holds(new.mask(marks), old.mask(marks))


@pytest.mark.slow
@pytest.mark.parametrize("stored", CALIBRATED)
def test_the_workflow_takes_over_a_stored_folder_and_repeats_its_calibration(stored, copy_of):
    path = copy_of(stored)
    Path("again.yaml").write_text(json.dumps(as_it_was(path, str(path)).written()))
    study = load_study(path)
    run(".", BIN / "palmrt", "run", "again.yaml", "calibrate", "--cores", "2")
    assert load_study(path).run["format_version"] > study.run["format_version"]
    for table, keys in (
        ("calibration/null.tsv", ["test"]),
        ("calibration/power.tsv", ["test", "n"]),
        ("calibration/trials.tsv", ["trial", "test", "n"]),
    ):
        new, old = path / table, RELEASES / stored / table
        assert new.stat().st_mtime > Path(f"{path}.yaml").stat().st_mtime
        if not any(study.cohort.offsets):  # which were added to every value
            assert_holds(read(new), read(old), keys)


@pytest.mark.parametrize(
    ("stored", "studies"),
    [
        ("1.1.0/compared", ["participants", "strata"]),
        ("1.2.0/compared", ["typical-type", "matched-totals"]),
    ],
)
@pytest.mark.slow
def test_two_stored_folders_compare_as_they_did(stored, studies, copy_of):
    path = copy_of(stored)
    run(".", BIN / "palmrt", "compare", *studies, "-o", path)
    new, old = (read(place / "comparison.tsv") for place in (path, RELEASES / stored))
    assert_holds(new, old, ["response", "first_test"])


def test_a_folder_of_a_later_format_is_refused(copy_of):
    path = copy_of("format-1/sets")
    recorded = json.loads((path / "run.json").read_text(encoding="utf-8"))
    (path / "run.json").write_text(json.dumps(recorded | {"format_version": 99}))
    with pytest.raises(InputError, match="newer palmrt"):
        load_study(path)
