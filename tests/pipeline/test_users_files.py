"""No run costs a user a file, and none leaves a folder that misleads."""

import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from helpers import BIN, DATA, ROOT, analyse, config_in, reported, run, small_cohort, write_project

from palmrt.analysis.contents import FIGURE_NAMES, FIXED_NAMES, ledger_of
from palmrt.analysis.folder import load_study
from palmrt.cli.check import describe
from palmrt.common.errors import InputError
from palmrt.common.files import checksum, write_text
from palmrt.compare.output import compare
from palmrt.pipeline.guards import check_outdir
from palmrt.report.figures.catalogue import FIGURES

RELEASE = ROOT / "tests/release/1.1.0"
QUICK = {"tests": ["f"]}


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): checksum(path) for path in paths}


def plant(folder):
    """A file of the user's in the folder and in each one within it."""
    planted = [place / "mine.png" for place in [folder, *folder.rglob("*")] if place.is_dir()]
    for path in planted:
        path.write_text("mine")
    return planted


def are_whole(planted):
    return all(path.read_text() == "mine" for path in planted)


def test_the_list_of_files_is_that_of_a_run(tmp_path):
    assert set(FIGURE_NAMES) == set(FIGURES)
    folder = reported(config_in(tmp_path, small_cohort(), **QUICK), figures=False)
    written = {name for name in contents(folder.path) if not name.startswith((".palmrt", "work/"))}
    assert written == set(ledger_of(folder.path).files())
    assert written <= set(FIXED_NAMES)


@pytest.mark.parametrize("name", FIXED_NAMES)
def test_a_foreign_file_with_an_outputs_name_is_refused(name, tmp_path):
    write_text(tmp_path / "results" / name, "{}")
    with pytest.raises(InputError, match=f"would overwrite .*{name}"):
        check_outdir(config_in(tmp_path))


def test_so_is_one_in_a_folder_of_palmrts_own_and_check_says_so(tmp_path):
    config = config_in(tmp_path, small_cohort(), **QUICK)
    (analyse(config).path / "figures").mkdir()
    (tmp_path / "results/figures/volcano.png").write_text("mine")
    with pytest.raises(InputError, match=r"would overwrite .*volcano\.png"):
        describe(config)


def test_results_of_another_table_are_set_aside_and_still_open(tmp_path):
    out = reported(config_in(tmp_path, small_cohort(), **QUICK), figures=False).path
    shutil.move(tmp_path / "cohort.csv", tmp_path / "moved.csv")
    reported(config_in(tmp_path, table=str(tmp_path / "moved.csv"), **QUICK), figures=False)
    assert not (out / "earlier").exists()

    first = contents(out)
    analyse(config_in(tmp_path, small_cohort(40), **QUICK))
    (earlier,) = (out / "earlier").iterdir()
    results = [name for name in first if not name.startswith((".palmrt", "work/"))]
    assert contents(earlier) == {name: first[name] for name in results}
    assert (len(load_study(earlier).cohort.y), len(load_study(out).cohort.y)) == (60, 40)
    assert not (out / "report.html").exists()


def test_another_sheet_is_another_table(tmp_path):
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        for size in (40, 60):
            small_cohort(size).to_excel(book, sheet_name=f"n{size}", index=False)
    for sheet in ("n40", "n60"):
        table = {"path": str(tmp_path / "two.xlsx"), "sheet": sheet}
        analyse(config_in(tmp_path, table=table, **QUICK))
    assert len(load_study(next(tmp_path.glob("results/earlier/*"))).cohort.y) == 40


def test_a_folder_whose_rerun_was_cut_short_does_not_open(tmp_path, monkeypatch):
    def killed(*_):
        raise KeyboardInterrupt

    out = analyse(config_in(tmp_path, small_cohort(), **QUICK)).path
    monkeypatch.setattr(shutil, "move", killed)
    with pytest.raises(KeyboardInterrupt):
        analyse(config_in(tmp_path, keep={"sex": ["F"]}, **QUICK))
    with pytest.raises(InputError, match="not a finished result folder"):
        load_study(out)


def test_a_comparison_that_is_no_longer_asked_for_leaves_no_results(tmp_path):
    women = {"Women": {"keep": {"sex": ["F"]}}}
    out = analyse(config_in(tmp_path, small_cohort(), comparisons=women, **QUICK)).path
    planted = plant(out)
    analyse(config_in(tmp_path, **QUICK))
    assert not list(out.glob("comparisons/Women/*.tsv"))
    assert are_whole(planted)


@pytest.mark.parametrize("name", ["participants", "max-permutations", "simulated", "comparisons"])
def test_all_that_the_release_wrote_is_recognised_and_nothing_else(name, tmp_path):
    out = shutil.copytree(RELEASE / name, tmp_path / name)
    listed = (RELEASE / "files.txt").read_text(encoding="utf-8").splitlines()
    for path in (tmp_path / line for line in listed if line.startswith(f"{name}/")):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    theirs = {
        path
        for path in contents(out)
        if not path.startswith(("work/", "logs/", "comparisons/")) and "/." not in path
    }
    plant(out)
    assert {path for path in ledger_of(out).files() if not path.startswith("logs/")} == theirs


def test_compare_keeps_what_is_in_its_folder(tmp_path):
    out, studies = tmp_path / "compared", [str(RELEASE / "sets"), str(RELEASE / "max-permutations")]
    shutil.copytree(RELEASE / "compared", out)
    (out / "comparison-figures").mkdir()
    (mine := out / "comparison-figures/1-my-intervals.png").write_text("mine")
    planted = [mine, *plant(out)]
    compare(studies, out)
    assert are_whole(planted)
    (earlier,) = (out / "earlier").iterdir()
    assert contents(earlier) == contents(RELEASE / "compared")


@pytest.mark.slow
def test_a_file_planted_in_every_folder_outlives_every_kind_of_rerun(tmp_path):
    small = {"null_trials": 8, "power_trials": 8, "permutations": 19}
    settings = {"tests": ["huber"], "batch_size": 3, "calibration": small}
    write_project(tmp_path, **settings, comparisons={"Women": {"keep": {"sex": ["F"]}}})
    out, start = tmp_path / "results", [BIN / "palmrt", "run", "my.yaml"]
    targets = ["all", "calibrate", "results/figures"]
    run(tmp_path, *start, *targets, "--config", "response_figures=B")
    planted = plant(out)
    assert len(planted) > 20
    (out / "results.xlsx").write_text("with my notes")

    whole = contents(out)
    printed = run(tmp_path, *start, "--config", "covariates=agee", succeeds=False)
    assert printed.rstrip().endswith("Did you mean 'age'?")
    assert contents(out) == whole

    printed = run(tmp_path, *start, *targets, "--forceall")
    assert "results.xlsx changed after palmrt wrote it" in printed
    assert [path.read_text() for path in out.glob("earlier/*/*")] == ["with my notes"]
    assert not list(out.glob("figures/responses/0*"))
    assert are_whole(planted)

    (out / "figures/volcano.pdf").unlink()
    run(tmp_path, *start)
    assert (out / "figures/volcano.pdf").exists()

    small_cohort(50).to_csv(tmp_path / "cohort.csv", index=False)
    assert "held results from a table that differs" in run(tmp_path, *start, "results/results.tsv")
    assert are_whole(planted)


def test_run_stops_where_check_does(tmp_path):
    shutil.copytree(DATA / "cases/runs/findings-check-run-disagree", tmp_path / "case")
    (tmp_path / "case").chmod(0o755)
    for command in ("check", "run"):
        printed = run(tmp_path / "case", BIN / "palmrt", command, "config.yaml", succeeds=False)
        assert "findings.spread: dispersion cannot run" in printed


@pytest.mark.slow
def test_a_space_in_the_environments_path_and_a_home_that_cannot_be_written_to(tmp_path):
    (tmp_path / "my env").symlink_to(sys.prefix)
    (tmp_path / "home").touch()  # not even root can make a folder in a file
    cache = Path(run(tmp_path, sys.executable, "-c", WHERE_THE_KERNELS_ARE).strip())
    write_project(tmp_path, **QUICK)
    place = ["env", "-u", "XDG_CACHE_HOME", f"HOME={tmp_path}/home", f"PALMRT_CACHE_DIR={cache}"]
    start = [tmp_path / "my env/bin/python", "-c", "from palmrt.cli import main; main()"]
    printed = run(tmp_path, *place, *start, "run", "my.yaml")
    assert printed.rstrip().endswith("Report: results/report.html")
    assert "Traceback" not in printed


WHERE_THE_KERNELS_ARE = (
    "from palmrt.inference.kernels.cache import cache_folder; print(cache_folder().parents[1])"
)
