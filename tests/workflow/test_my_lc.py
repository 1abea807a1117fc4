"""config/my-lc.yaml, on a synthetic workbook of the documented layout behind a loopback server."""

import http.server
import threading

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
import yaml
from helpers import ROOT, snakemake

from palmrt.cohort.assembly import assemble
from palmrt.cohort.storage import load_cohort
from palmrt.common.download import download
from palmrt.common.errors import InputError
from palmrt.common.files import checksum
from palmrt.config.analysis import Analysis
from palmrt.config.yaml_file import read_yaml


def synthetic_my_lc():
    rng = np.random.default_rng(0)
    columns = {
        "x0_LC_ID": [f"LC.{number:03}" for number in range(185)],
        "x0_Censor_Complete": [0] * 178 + [1] * 7,
        "x0_Censor_Cohort_ID": [3] * 101 + [1] * 40 + [2] * 37 + [3] * 7,
        "x0_Demographics_Age": rng.integers(20, 80, 185),
        "x0_Demographics_Sex": rng.integers(1, 3, 185),
        "x0_Demographics_BMI": np.r_[np.nan, np.nan, rng.uniform(18, 35, 183).round(1)],
    }
    names = [f"x1_Flow_Cyt_Type{k}ofLive_GG3.{k}_ML" for k in range(65)]
    names += [f"x1_Assay_Î±/IL-{k}.1" for k in range(7431 - 71)]
    values = pd.DataFrame(rng.lognormal(size=(185, len(names))).round(3), columns=names)
    values.iloc[10:15, 0] = np.nan
    return pd.concat([pd.DataFrame(columns), values], axis=1)


@pytest.fixture
def server(tmp_path):
    class Publisher(http.server.SimpleHTTPRequestHandler):
        def __init__(self, *arguments):
            super().__init__(*arguments, directory=tmp_path)

        def do_GET(self):
            (
                super().do_GET()
                if self.headers["User-Agent"].startswith("Mozilla")
                else self.send_error(403)
            )

    with http.server.HTTPServer(("127.0.0.1", 0), Publisher) as running:
        threading.Thread(target=running.serve_forever).start()
        yield f"http://127.0.0.1:{running.server_port}"
        running.shutdown()


@pytest.mark.slow
def test_the_case_study_from_download_to_results(server, tmp_path):
    frame = synthetic_my_lc()
    assert frame.shape == (185, 7431)
    with xlsxwriter.Workbook(tmp_path / "synthetic.xlsx") as book:
        sheet = book.add_worksheet("Sheet1")
        for row, values in enumerate(
            [frame.columns, *frame.astype(object).where(frame.notna(), None).to_numpy()]
        ):
            sheet.write_row(row, 0, values)
    config = read_yaml(ROOT / "config/my-lc.yaml") | {
        "permutations": 99,
        "intervals": False,
        "batch_size": 65,
    }
    config["table"] |= {
        "url": f"{server}/synthetic.xlsx",
        "sha256": checksum(tmp_path / "synthetic.xlsx"),
    }
    (tmp_path / "my.yaml").write_text(yaml.safe_dump(config))
    snakemake(tmp_path, "results/my-lc/results.tsv")

    cohort = load_cohort(tmp_path / "results/my-lc/cohort")
    assert (cohort.group_sizes, cohort.labels[0], len(cohort.design_columns)) == (
        [77, 99],
        "Type0ofLive",
        5,
    )
    results = pd.read_csv(tmp_path / "results/my-lc/results.tsv", sep="\t")
    assert results.n.tolist() == [171] * 9 + [176] * 64 * 9
    assert "Nothing to be done" in snakemake(tmp_path, "results/my-lc/results.tsv")
    frame.to_csv(tmp_path / "own.csv", index=False)
    assert assemble(Analysis(**config | {"table": tmp_path / "own.csv"})).digest == cohort.digest


@pytest.mark.parametrize(("name", "cause"), [("absent", "404"), ("other", "SHA256")])
@pytest.mark.slow
def test_a_failed_download_keeps_nothing_and_says_what_to_do(name, cause, server, tmp_path):
    (tmp_path / "other").write_text("a login page")
    with pytest.raises(InputError, match=f"{cause}(.|\n)*by hand(.|\n)*{server}/{name}"):
        download(f"{server}/{name}", "0" * 64, tmp_path / "downloads/table.xlsx")
    assert not list((tmp_path / "downloads").iterdir())
