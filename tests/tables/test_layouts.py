"""Any wide table gives the same cohort, however it is laid out."""

import gzip

import numpy as np
import pandas as pd
import pytest
from helpers import cautions_of, cohort_in, ids_of, small_cohort, write_h5ad

from palmrt.cohort.assembly import assemble
from palmrt.common import limits
from palmrt.common.errors import InputError
from palmrt.config.analysis import Analysis
from palmrt.tables import tallying
from palmrt.tables.formats import columnar, text_stream

ABOUT = ["id", "group", "age", "sex"]
LONG = {"sample": "id", "name": "population", "value": "value"}
CELLS = {"sample": "id", "type": "kind"}


def random_table(seed):
    """Small counts, with zeros. Every sample and every type has a cell."""
    rng = np.random.default_rng(seed)
    n, types = rng.integers(14, 30), rng.integers(2, 7)
    counts = rng.poisson(rng.uniform(0.3, 9, types), (n, types))
    counts[:, 0] += 1
    counts[0] += 1
    about = {
        "id": [f"{rng.choice(['S', '0', 'é '])}{k}" for k in range(n)],
        "group": np.where(np.arange(n) % 2, "Case", "Control"),
        "age": rng.uniform(20, 80, n).round(1),
        "sex": rng.permutation(np.resize(["F", "M"], n)),
    }
    return pd.DataFrame(about | {f"T{k}, cells": counts[:, k] for k in range(types)})


def melted(frame):
    return frame.melt(ABOUT, var_name="population")


def each_cell(frame, seed=0):
    long = melted(frame).rename(columns={"population": "kind"})
    cells = (
        long.loc[long.index.repeat(long.value)]
        .drop(columns="value")
        .sample(frac=1, random_state=seed)
    )
    rng = np.random.default_rng(seed)
    return cells.assign(marker=rng.normal(size=len(cells))).set_axis(
        [f"c{k}" for k in range(len(cells))]
    )


def saved(frame, path, **options):
    frame.to_csv(path, **{"index": False} | options)
    return path


def as_long(frame, folder):
    rows = melted(frame).sample(frac=1, random_state=0).sort_values("population", kind="stable")
    return {"table": {"path": saved(rows, folder / "t.csv"), "long": LONG}}


def as_long_without_zeros(frame, folder):
    path = saved(melted(frame).query("value > 0"), folder / "t.csv", sep=";", decimal=",")
    return {"table": {"path": path, "long": LONG}, "absent_as_zero": True}


def as_long_with_metadata(frame, folder):
    rows = melted(frame)[["id", "population", "value"]]
    rows.to_parquet(folder / "t.parquet")
    table = {"path": folder / "t.parquet", "long": LONG}
    return {
        "table": table,
        "metadata": saved(frame[ABOUT], folder / "m.csv"),
        "id": None,
        "responses": None,
    }


def as_a_long_file_for_each_sample(frame, folder):
    for name, rows in melted(frame).groupby("id"):
        saved(rows.drop(columns="id"), folder / f"{name}.csv")
    table = {"path": folder / "*.csv", "source_column": "file", "long": LONG}
    return {"table": table, "derive": {"id": {"from": "file", "pattern": "(.*).csv"}}}


def as_cells(frame, folder):
    path = saved(each_cell(frame), folder / "t.tsv", sep="\t", index=True, index_label=False)
    path.write_bytes(gzip.compress(path.read_bytes()))
    return {"table": {"path": path, "cells": CELLS}}


def as_cells_in_two_files(frame, folder):
    cells = each_cell(frame)
    paths = [
        saved(cells[:40], folder / "a.csv"),
        saved(cells[40:], folder / "b.csv", encoding="utf-16"),
    ]
    return {"table": {"path": paths, "cells": CELLS, "source_column": "file"}, "ignore": ["file"]}


def as_cells_in_parquet(frame, folder):
    each_cell(frame).to_parquet(folder / "t.parquet")
    return {"table": {"path": folder / "t.parquet", "cells": CELLS}}


def as_h5ad(frame, folder):
    write_h5ad(folder / "t.h5ad", each_cell(frame))
    return {"table": {"path": folder / "t.h5ad", "cells": CELLS}}


def as_transposed(frame, folder):
    path = saved(frame.T, folder / "t.csv", index=True, header=False)
    return {"table": {"path": path, "populations_as_rows": True}, "responses": list(frame)[4:]}


def as_stacked_files(frame, folder):
    second = frame[7:].iloc[:, ::-1].rename(columns={"age": "AGE"})
    paths = [
        saved(frame[:7], folder / "a.csv"),
        saved(second, folder / "b.csv", sep=";", decimal=","),
    ]
    return {"table": {"path": paths}}


def as_stacked_sheets(frame, folder):
    with pd.ExcelWriter(folder / "t.xlsx") as book:
        for group, rows in frame.groupby("group"):
            rows.drop(columns="group").to_excel(book, sheet_name=group, index=False)
    return {
        "table": {"path": folder / "t.xlsx", "sheet": ["Case", "Control"], "source_column": "group"}
    }


def as_panels(frame, folder):
    long = saved(
        melted(frame.drop(columns="T0, cells"))[::-1].sort_values("population"), folder / "b.csv"
    )
    return {"table": [saved(frame.iloc[:, :5], folder / "a.csv"), {"path": long, "long": LONG}]}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "write",
    [
        as_long,
        as_long_without_zeros,
        as_long_with_metadata,
        as_a_long_file_for_each_sample,
        as_cells,
        as_cells_in_two_files,
        as_cells_in_parquet,
        as_h5ad,
        as_transposed,
        as_stacked_files,
        as_stacked_sheets,
        as_panels,
    ],
)
def test_each_layout_gives_the_wide_tables_cohort(write, seed, tmp_path, monkeypatch):
    frame = random_table(seed)
    expected = cohort_in(tmp_path, frame)
    np.testing.assert_array_equal(np.sort(expected.y, axis=0), np.sort(frame.iloc[:, 4:], axis=0))
    (tmp_path / "other").mkdir()
    for module in (columnar, text_stream):  # so that the cells come in many parts
        monkeypatch.setattr(module, "rows_at_once", lambda columns: 37)
    monkeypatch.setattr(tallying, "_FIRST_ROWS", 5)
    cohort = cohort_in(tmp_path, values="amounts", **write(frame, tmp_path / "other"))
    assert cohort.digest == expected.digest


FRAME = random_table(0)


def long_cohort(folder, rows, long=LONG, **changes):
    return cohort_in(
        folder, table={"path": saved(rows, folder / "long.csv"), "long": long}, **changes
    )


def test_a_repeated_sample_and_population_names_both_rows_and_a_filter_chooses(tmp_path):
    rows = melted(FRAME).assign(statistic="Count")
    rows = pd.concat([rows, rows.assign(statistic="MFI", value=7)])
    second = len(rows) // 2 + 2
    with pytest.raises(
        InputError, match=rf"row {second}, column F.* also in .*row 2\. .*'statistic'"
    ):
        long_cohort(tmp_path, rows)
    expected = cohort_in(tmp_path, FRAME)
    assert long_cohort(tmp_path, rows, keep={"statistic": ["Count"]}).digest == expected.digest
    both = long_cohort(tmp_path, rows, LONG | {"name": ["population", "statistic"]})
    assert both.responses[-1].endswith("cells/MFI")


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("value", "lost", r"long.csv, row 32, column F \('value'\): 'lost' is not a number"),
        ("age", 99, "'age' is not the same throughout a sample: .*row 32 holds '99'"),
    ],
)
def test_a_bad_cell_is_named_where_it_stands_in_the_file(column, value, message, tmp_path):
    rows = melted(FRAME).astype({column: object})
    rows.loc[30, column] = value
    with pytest.raises(InputError, match=message):
        long_cohort(tmp_path, rows)


def test_edits_apply_to_cells_before_they_are_counted(tmp_path):
    cells = each_cell(FRAME).assign(quality="pass")
    failed = cells[:50].assign(quality="fail")
    path = saved(pd.concat([cells, failed, cells[:9].assign(kind="Doublet")]), tmp_path / "t.csv")
    cohort = cohort_in(
        tmp_path,
        table={"path": path, "cells": CELLS},
        keep={"quality": ["pass"]},
        drop={"kind": ["Doublet"]},
        recode={"kind": {"T1, cells": "T0, cells"}},
        responses=None,
        values="amounts",
    )
    wide = FRAME.assign(**{"T0, cells": FRAME["T0, cells"] + FRAME["T1, cells"]})
    assert cohort.digest == cohort_in(tmp_path, wide.drop(columns="T1, cells")).digest


def test_cells_are_beyond_the_limits_of_a_wide_table_and_a_shifted_row_stops_them(
    tmp_path, monkeypatch
):
    path = saved(each_cell(FRAME), tmp_path / "t.csv")
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    with pytest.raises(InputError, match="have them counted with cells"):
        cohort_in(tmp_path, table=path)
    assert len(cohort_in(tmp_path, table={"path": path, "cells": CELLS}).y) == len(FRAME)
    path.write_text(path.read_text() + "S1,Case,30,F,T0, cells,0.5\n")
    with pytest.raises(InputError, match="cannot be read to its end"):
        cohort_in(tmp_path, table={"path": path, "cells": CELLS})


def test_visits_in_a_long_table_join_their_persons_metadata(tmp_path):
    visits = pd.concat(
        [melted(FRAME).assign(visit=v, value=lambda f, v=v: f.value + v) for v in (0, 2)]
    )
    cohort = long_cohort(
        tmp_path,
        visits[["id", "visit", "population", "value"]],
        LONG | {"sample": ["id", "visit"]},
        id=None,
        metadata=saved(FRAME[ABOUT], tmp_path / "m.csv"),
        participant="id",
    )
    np.testing.assert_array_equal(cohort.y, cohort_in(tmp_path, FRAME).y + 1)


def test_a_sample_that_a_panel_lacks_is_missing_there_and_never_zero(tmp_path):
    first = saved(
        FRAME.iloc[:, :5].replace({"T0, cells": {FRAME.iloc[3, 4]: np.nan}}), tmp_path / "a.csv"
    )
    second = FRAME[["id", "T1, cells", "T0, cells"]][1:].assign(**{"T0, cells": 77})
    cohort = cohort_in(
        tmp_path, table=[first, saved(second, tmp_path / "b.csv")], absent_as_zero=True
    )
    assert cohort.responses == ["T0, cells (a.csv)", "T0, cells (b.csv)", "T1, cells"]
    assert np.isnan(cohort.y).sum(axis=0).tolist()[1:] == [1, 1]
    assert (cohort.y[:, 0] == 0).any()
    with pytest.raises(InputError, match=r"row 3, column A.* also stands in row 2"):
        cohort_in(tmp_path, table=[first, saved(second.iloc[[0, 0, 1]], tmp_path / "b.csv")])


def test_a_stack_names_what_a_part_lacks_and_is_not_doubled(tmp_path):
    paths = [
        saved(FRAME[:8], tmp_path / "a.csv"),
        saved(FRAME[8:].drop(columns="T1, cells"), tmp_path / "b.csv"),
    ]
    assert "b.csv lacks 1 column" in cautions_of(cohort_in(tmp_path, table={"path": paths}))[0]
    with pytest.raises(InputError, match="listed twice"):
        cohort_in(tmp_path, table={"path": [paths[0], tmp_path / "*.csv"]})


def test_each_stacked_file_keeps_its_own_decimal_mark(tmp_path):
    frame = FRAME.assign(
        **{"T1, cells": [1.234, 250.5] * (len(FRAME) // 2) + [1.5] * (len(FRAME) % 2)}
    )
    assert (
        cohort_in(tmp_path, **as_stacked_files(frame, tmp_path)).digest
        == cohort_in(tmp_path, frame).digest
    )


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.rds", gzip.compress(b"X\n\0\0\0\3\0\4\2\2" + bytes(99)), "an R data file.*write.csv"),
        ("t.rds", b"BZh91AY&SY\1\2" + bytes(range(99)), "an R data file"),
        ("t.csv", b"$FL2@(#) IBM SPSS" + bytes(99), "an SPSS file.*CSV"),
        ("t.fcs", b"FCS3.1    256" + bytes(99), "an FCS file.*Gate the samples"),
        ("t.pzfx", b'<?xml version="1.0"?>\n<GraphPadPrismFile>', "Prism file.*Export"),
        ("t.parquet", b"PAR1 cut short", "cannot be read as Parquet"),
        ("t.h5ad", b"\x89HDF cut short", "cannot be read as an .h5ad file"),
    ],
    ids=lambda value: value if isinstance(value, str) and value[:2] == "t." else "",
)
def test_a_format_that_is_not_read_is_named_with_the_way_out(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        cohort_in(tmp_path, table=tmp_path / name)


@pytest.mark.parametrize(
    "resaved",
    [
        lambda text: '"A title\non two lines"\n' + text,
        lambda text: ("A title\n\n" + text).replace("\n", "\r"),
        lambda text: text.replace("\n", ",\n").replace(",\n", "\n", 1),
        lambda text: text[:-100] + text[-100:].replace(',"T', ', "T'),
    ],
    ids=["wrapped title", "old Mac", "comma after each row", "late padding"],
)
def test_every_cell_is_counted_however_the_file_is_written(resaved, tmp_path, monkeypatch):
    monkeypatch.setattr(text_stream, "_HEAD_BYTES", 4096)
    text, path = each_cell(FRAME).to_csv(index=False), tmp_path / "t.csv"
    assert resaved(text) != text
    path.write_text(resaved(text), newline="")
    cohort = cohort_in(tmp_path, table={"path": str(path), "cells": CELLS}, values="amounts")
    assert cohort.digest == cohort_in(tmp_path, FRAME).digest


def test_a_shifted_cell_is_named_by_its_line_in_the_file(tmp_path):
    text = "A title\n\n" + each_cell(FRAME).to_csv(index=False) + "S1,Case,30,F,T0, cells,0.5\n"
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=f"in line {len(text.splitlines())}, saw 7"):
        cohort_in(tmp_path, table={"path": str(tmp_path / "t.csv"), "cells": CELLS})


def test_one_odd_byte_among_the_cells_makes_no_new_type_in_silence(tmp_path):
    rows = [f"s{k % 12},{'AB'[k % 2]},{('Naïve', 'NK')[k % 5 < 2]}" for k in range(240)]
    clean = "\n".join(["sample,group,type", *rows]).encode()
    table = {"path": str(tmp_path / "cells.csv"), "cells": {"sample": "sample", "type": "type"}}

    def read(spelling):
        (tmp_path / "cells.csv").write_bytes(clean.replace("Naïve".encode(), spelling, 1))
        return assemble(Analysis(table=table, exposure={"column": "group", "case": "B"}))

    assert read("Naïve\x00".encode()).digest == read("Naïve".encode()).digest
    assert "encoding" in ids_of(read("Naïve".encode("cp1252")).record.cautions)


def test_damaged_text_in_a_parquet_file_is_reported(tmp_path):
    path = tmp_path / "cohort.parquet"
    small_cohort().to_parquet(path, compression=None)
    path.write_bytes(path.read_bytes().replace(b"Control", b"Contr\xff\xfe"))
    with pytest.raises(InputError, match="cannot be read as Parquet"):
        cohort_in(tmp_path, table=str(path))
