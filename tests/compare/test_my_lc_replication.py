"""From a new cohort to verdicts on the published Long-COVID findings."""

import http.server
import shutil
import threading
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import analyse, proposal_for, small_cohort
from statsmodels.stats.multitest import multipletests

from palmrt.common.errors import InputError
from palmrt.compare import my_lc
from palmrt.compare.names import essence
from palmrt.compare.output import compare
from palmrt.config.analysis import Analysis
from palmrt.proposal.starter import starter_config


class Quiet(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture
def authors(shared, tmp_path, monkeypatch):
    """A copy of the authors' folder, served on loopback."""
    monkeypatch.chdir(tmp_path)
    folder = shutil.copytree(
        shared / "published/my-lc-files", tmp_path / "served", copy_function=shutil.copyfile
    )
    folder.chmod(0o755)
    with http.server.HTTPServer(("127.0.0.1", 0), partial(Quiet, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        monkeypatch.setattr(my_lc, "SOURCE", f"http://127.0.0.1:{server.server_port}")
        yield folder
        server.shutdown()


def like_my_lc(path):
    proposal = proposal_for(path, like="my-lc")
    return proposal.keys, starter_config(proposal)


def test_the_files_are_downloaded_once_and_hold_the_published_numbers(authors, shared):
    study = my_lc.published_study()
    shutil.rmtree(authors)
    assert my_lc.published_study().responses == study.responses
    table = pd.read_csv(shared / "published/my-lc-results.tsv", sep="\t")
    assert study.responses == table.response.tolist()
    for test, measure, column in (
        ("huber", "ci_low", "huber_ci_low"),
        ("huber", "estimate", "huber_estimate"),
        ("ols", "ci_high", "ols_ci_high"),
        ("f", "p_value", "f_test_p"),
        ("dispersion", "p_value", "dispersion_p"),
    ):
        read = [getattr(row.effects[test], measure) for row in study.rows]
        np.testing.assert_allclose(read, table[column], rtol=1e-6)


def test_a_failure_says_how_to_fetch_all_four_by_hand(authors):
    (authors / "MY-LC-Ftest-pvals.csv").write_text("a login page")
    with pytest.raises(
        InputError, match=r"SHA256(?s:.*)by hand.*resources/downloads/my-lc"
    ) as error:
        my_lc.published_study()
    assert str(error.value).count(my_lc.SOURCE) == 4
    assert not (my_lc.FOLDER / "MY-LC-Ftest-pvals.csv").exists()
    (my_lc.FOLDER / "MY-LC-Ftest-pvals.csv").write_text("mine")
    with pytest.raises(InputError, match="not the authors' file"):
        my_lc.published_study()
    assert (my_lc.FOLDER / "MY-LC-Ftest-pvals.csv").read_text() == "mine"


def test_impact_gets_the_verdicts_of_a_plain_follow_up(authors, shared, tmp_path):
    config, _ = like_my_lc(*shared.glob("cohorts/impact/*.xlsx"))
    assert config["covariates"] == "Age + sex + BMI + Age:BMI + sex:BMI"
    quick = {"responses": " of ", "permutations": 199, "intervals": False, "outdir": "new"}
    results = analyse(Analysis(**config | quick)).results.set_index(["test", "response"])
    printed = compare(["my-lc", "new"], tmp_path / "out")
    rows = pd.read_csv("out/comparison.tsv", sep="\t").set_index(["first_test", "response"])
    assert rows.second_response["huber", "cMonoofLive"] == "cMono of Live cells"
    published = pd.read_csv(shared / "published/my-lc-results.tsv", sep="\t", index_col=0)
    for test, found in (
        ("huber", published.huber_ci_low * published.huber_ci_high > 0),
        ("dispersion", published.dispersion_p <= 0.05),
    ):
        assert rows.loc[test].follow_up_verdict.count() == found.sum()
        own = rows.loc[test].dropna(subset="second_response")
        claims = own[found[own.index]]
        new = results.loc[test].loc[claims.second_response]
        agrees = new.estimate.to_numpy() * published.huber_estimate[claims.index] > 0
        p_values = np.where(agrees | (test == "dispersion"), new.p_value, 1)
        confirmed, q_values = multipletests(p_values, method="fdr_bh")[:2]
        np.testing.assert_allclose(claims.follow_up_q, q_values, rtol=1e-6)
        assert (claims.follow_up_verdict == "confirmed").tolist() == confirmed.tolist()
        assert own.follow_up_verdict.count() == len(claims) >= 2
        assert f"Of the {found.sum()} findings of MY-LC, new measured {len(claims)} " in printed


@pytest.mark.parametrize("published_first", [True, False])
def test_any_table_of_intervals_is_followed_up(published_first, tmp_path):
    published = {
        "response": list("abcde"),
        "ci_low": [1, -3, 1, -1, 2],
        "ci_high": [2, -1, 2, 1, 3],
    }
    new = {"response": list("abcd"), "estimate": [1, 1, 1, 1], "p_value": [0.01, 1e-9, 0.04, 1e-9]}
    paths = [str(tmp_path / name) for name in ("old.csv", "new.csv")]
    for table, path in zip((published, new), paths, strict=True):
        pd.DataFrame(table).to_csv(path, index=False)
    printed = compare(paths if published_first else paths[::-1], tmp_path / "out")
    rows = pd.read_csv(tmp_path / "out/comparison.tsv", sep="\t")
    np.testing.assert_allclose(rows.follow_up_q, [0.03, 1, 0.06, np.nan, np.nan])
    assert rows.verdict.tolist() == [
        "confirmed",
        "other direction",
        "not confirmed",
        "no published finding",
        "not measured or not matched",
    ]
    assert (
        "Of the 4 findings of old.csv, new.csv measured 3 under a matched name. It confirms 1"
        in printed
    )
    assert "not measured" in (tmp_path / "out/comparison.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "names",
    [
        ("BcellsofLive", "B cells of Live cells", "b of live", "B-cells_of_Live"),
        ("CD8 IFNγ+", "CD8+ IFN-g+", "cd8ifngamma", "CD8IFNy", "CD8⁺ IFN-γ⁺"),
        ("TNFα+ of CD4", "TNF-alpha of CD4+ cells", "TNFa pos of CD4"),
        ("IL-6+", "IL6"),
        ("CD4-", "CD4−", "CD4 neg", "CD4- cells"),
    ],
)
def test_the_spellings_of_one_name_match(names):
    assert len(set(map(essence, names))) == 1


@pytest.mark.parametrize(
    "names",
    [
        ("CD4+", "CD4-"),
        ("CD4+CD8+", "CD4-CD8+", "CD4+CD8-", "CD4-CD8-", "CD4/CD8"),
        ("CD4+ cells", "CD4-cells"),
        ("HLA-DR+CD38+", "HLA-DR-CD38+"),
        ("CD14++CD16+", "CD14+CD16++", "CD14+CD16+"),
        ("cluster 1.1", "cluster 11"),
        ("IFNα", "IFNγ", "IFNβ"),
        ("Tregs %", "Tregs #"),
    ],
)
def test_different_populations_stay_apart(names):
    assert len(set(map(essence, names))) == len(names)


def test_a_guess_counts_only_once_it_is_confirmed(tmp_path):
    tables = {
        "a.csv": ["CD8TemofCD8", "=Tregs", "ASC"],
        "b.csv": ["=Treg CD25", "CD8 Tem (TEM) of CD8 T", "Eos"],
    }
    for name, responses in tables.items():
        pd.DataFrame({"response": responses, "estimate": 1, "p_value": 0.01}).to_csv(
            tmp_path / name, index=False
        )
    paths = [str(tmp_path / name) for name in tables]
    draft = tmp_path / "out/mapping-draft.csv"
    for mapping in (None, str(draft)):
        with pytest.raises(InputError, match=r"No response of a\.csv.*mapping-draft\.csv"):
            compare(paths, tmp_path / "out", mapping)
    rows = pd.read_csv(draft, dtype=str, keep_default_na=False)
    assert rows["b.csv"].tolist() == ["CD8 Tem (TEM) of CD8 T", "'=Treg CD25", ""]
    rows.assign(confirmed=["", "Yes", ""]).to_csv(draft, index=False)
    edited = draft.read_bytes()
    assert "Matched: 1." in compare(paths, tmp_path / "out", str(draft))
    assert pd.read_csv(tmp_path / "out/comparison.tsv", sep="\t").second_response[0] == "=Treg CD25"
    assert draft.read_bytes() == edited


def test_init_writes_the_papers_analysis_and_says_what_is_lacking(tmp_path):
    frame = small_cohort(30).rename(columns={"age": "Age (years)", "sex": "Gender"})
    frame["group"] = ["Long COVID", "Healthy", "Convalescent"] * 10
    frame.to_csv(tmp_path / "t.csv", index=False)
    content, text = like_my_lc(tmp_path / "t.csv")
    config = Analysis(**content)
    assert config.covariates == "`Age (years)` + Gender"
    assert "no column of BMI" in text
    assert (config.exposure.case, config.exposure.control) == (["Long COVID"], None)
    assert (config.transform.name, config.permutations) == ("none", 3999)
    assert config.findings.chosen == {"level": "huber", "spread": "dispersion"}
    frame.replace("Long COVID", "Ill").to_csv(tmp_path / "t.csv", index=False)
    assert "exposure: CHOOSE" in like_my_lc(tmp_path / "t.csv")[1]
