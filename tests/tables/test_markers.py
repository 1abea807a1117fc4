"""Marker expression within cell types: every format gives pandas's medians."""

import numpy as np
import pandas as pd
import pytest
from helpers import analyse, cohort_in, config_in, write_h5ad
from scipy import sparse

from palmrt.common.errors import InputError
from palmrt.report.figures.marker_map import marker_pages
from palmrt.report.text.methods import methods_paragraph
from palmrt.tables.formats import frames

MARKERS = ["CD25", "HLA-DR"]
LAYOUT = {"sample": "id", "type": "cluster", "markers": MARKERS}
KEYS = {"responses": None, "covariates": ""}


def cells(count=2400, rare=0.05):
    rng = np.random.default_rng(0)
    sample = rng.integers(0, 12, count)
    cluster = rng.choice(["B", "T1", "T2", "rare"], count, p=[0.55 - rare, 0.25, 0.2, rare])
    values = rng.lognormal(2, 0.5, (count, 3)) * (rng.random((count, 3)) > 0.2)
    values[:, 2] *= np.where((sample % 2 == 1) & (cluster == "B"), 3, 1)
    frame = pd.DataFrame(values.round(2), columns=["HLA-DR", "other", "CD25"])
    return frame.assign(
        id=[f"S{k}" for k in sample], cluster=cluster, group=np.where(sample % 2, "Case", "Control")
    )


def h5ad(matrix, layer=None):
    def write(frame, path):
        values = matrix(frame.iloc[:, :3].to_numpy(np.float32))
        parts = {"X": 0 * values, "layers": {layer: values}} if layer else {"X": values}
        write_h5ad(path, frame.iloc[:, 3:], frame.columns[:3], **parts)
        return {"layer": layer}

    return write


def with_gaps(frame, path):
    frame.replace({"other": {0: np.nan}}).to_csv(path, sep=";", decimal=",", index=False)


FORMS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "semicolons.csv": with_gaps,
    "parquet": lambda frame, path: frame.to_parquet(path),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "dense.h5ad": h5ad(np.array),
    "csr.h5ad": h5ad(sparse.csr_matrix),
    "csc.h5ad": h5ad(sparse.csc_matrix, "counts"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_format_gives_the_medians_of_the_edited_types(form, tmp_path, monkeypatch):
    monkeypatch.setattr(frames, "VALUES_AT_ONCE", 700)
    frame, path = cells(), tmp_path / f"cells.{form}"
    layout = LAYOUT | (FORMS[form](frame, path) or {})
    edits = {"recode": {"cluster": {"T1": "T", "T2": "T"}}, "transform": "asinh"}
    cohort = cohort_in(tmp_path, table={"path": path, "cells": layout}, **KEYS, **edits)
    grouped = frame.replace(["T1", "T2"], "T").groupby(["id", "cluster"])[MARKERS]
    expected = grouped.median().where(grouped.count() >= 10).unstack().loc[cohort.row_names]
    expected.columns = [f"{cluster}: {marker}" for marker, cluster in expected.columns]
    assert sorted(cohort.responses) == sorted(expected)
    assert 0 < expected["rare: CD25"].isna().sum() < 12
    np.testing.assert_allclose(cohort.y, np.arcsinh(expected[cohort.responses] / 5), rtol=1e-6)


def test_text_among_a_markers_values_is_named_and_a_gap_is_skipped(tmp_path):
    frame = cells().astype({"CD25": object})
    frame.loc[[3, 40], "CD25"] = ["", "high"]
    table = {"path": tmp_path / "cohort.csv", "cells": LAYOUT}
    with pytest.raises(InputError, match="row 42, column 'CD25': 'high' is not a number"):
        cohort_in(tmp_path, frame, table=table, **KEYS)
    gapped = cohort_in(tmp_path, frame.drop(40), table=table, **KEYS)
    without = cohort_in(tmp_path, frame.drop([3, 40]), table=table, **KEYS)
    np.testing.assert_array_equal(gapped.y[:, ::2], without.y[:, ::2])
    with pytest.raises(InputError, match=r"no marker 'CD52'\. Did you mean 'CD25'"):
        cohort_in(tmp_path, table=table | {"cells": LAYOUT | {"markers": "CD52"}}, **KEYS)


def test_the_map_marks_the_finding(tmp_path):
    frame = cells(7000, rare=0.1)
    frame = frame[(frame.cluster != "rare") | (frame.group == "Case") | (frame.index % 3 == 0)]
    table = {"path": tmp_path / "cohort.csv", "cells": LAYOUT}
    config = config_in(tmp_path, frame, table=table, tests="moderated", transform="asinh", **KEYS)
    folder = analyse(config)
    assert folder.results.query("finding").response.tolist() == ["B: CD25"]
    axes = marker_pages(folder)[0].axes[0]
    ((across, down),) = axes.collections[0].get_offsets().astype(int)
    names = axes.texts[down].get_text(), axes.get_xticklabels()[across].get_text()
    assert names == ("B", "CD25")
    assert "missing below 10 cells" in methods_paragraph(folder)[0]
