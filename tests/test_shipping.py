import re
import shutil
import sys
import sysconfig
import tomllib

import pandas as pd
import pytest
import yaml
from helpers import ALL_TESTS, ROOT, analyse, config_in, run, write_project
from packaging.requirements import Requirement

import palmrt


def test_environments_and_citation_agree_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needed = project["dependencies"] + project["optional-dependencies"]["slurm"]
    environment = yaml.safe_load((ROOT / "envs/palmrt.yaml").read_text())
    *conda, by_pip = environment["dependencies"]
    assert environment["channels"] == ["conda-forge", "nodefaults"]
    assert all(name.startswith(("snakemake", "python-calamine")) for name in by_pip["pip"])
    listed = {name.replace("matplotlib-base", "matplotlib") for name in conda + by_pip["pip"]}
    assert listed == {*needed, "pip", f"python{project['requires-python']}"}
    pins = dict(re.findall(r"(?m)^([\w-]+)==(\S+)$", (ROOT / "envs/constraints.txt").read_text()))
    for requirement in map(Requirement, needed + project["optional-dependencies"]["dev"]):
        assert pins[requirement.name.lower()] in requirement.specifier
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == palmrt.__version__


@pytest.mark.install
@pytest.mark.parametrize("source", ["git", "archive", "lowest wheel"])
def test_an_installed_package_runs_the_demo_and_a_cohort_anywhere(source, tmp_path):
    package = f"git+{ROOT.as_uri()}"
    if source != "git":
        run(ROOT, sys.executable, "-m", "build", "--outdir", tmp_path)  # the wheel from the archive
        (package,) = tmp_path.glob("*.tar.gz" if source == "archive" else "*.whl")
    constraints = ROOT / "envs/constraints.txt"
    if source == "lowest wheel":
        needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
        constraints = tmp_path / "lowest.txt"
        constraints.write_text("\n".join(n.split(",")[0].replace(">=", "==") for n in needed))
    run(tmp_path, sys.executable, "-m", "venv", "env")
    if source != "lowest wheel":  # the pinned versions are installed already, beside these tests
        (packages,) = tmp_path.glob("env/lib/*/site-packages")
        (packages / "pinned.pth").write_text(sysconfig.get_path("purelib"))
    run(tmp_path, "env/bin/pip", "install", "--quiet", "--constraint", constraints, package)
    imported = run(tmp_path, "env/bin/python", "-c", "import palmrt; print(palmrt.__file__)")
    assert imported.startswith(str(tmp_path / "env"))
    before = {file: file.stat().st_mtime_ns for file in (tmp_path / "env").rglob("*")}
    command = ["env", f"PALMRT_CACHE_DIR={tmp_path}/cache", tmp_path / "env/bin/palmrt", "run"]

    folder = write_project(tmp_path / "any folder")
    # Compiling takes long, so it is left to the versions that no other test has.
    tests = ALL_TESTS if source == "lowest wheel" else ["moderated"]
    settings = ["permutations=39", "responses=^B of|^T of", "outdir=demo", f"tests={tests}"]
    printed = run(folder, *command, "--config", *settings, "findings=")
    assert "Synthetic demo cohort" in printed
    assert "These data are synthetic" in (folder / "demo/report.html").read_text(encoding="utf-8")
    run(folder, *command, "my.yaml", "--verbose", "--config", f"tests={tests}")
    statuses = pd.read_csv(folder / "results/results.tsv", sep="\t").status.tolist()
    assert statuses == ["ok"] * 3 * len(tests)
    assert len(list(tmp_path.glob("env/**/bundle/workflow/profiles/*/config.yaml"))) == 3
    # Nothing is written into the installation, so it can be shared and read-only.
    assert {file: file.stat().st_mtime_ns for file in (tmp_path / "env").rglob("*")} == before


@pytest.mark.install
def test_the_conda_environment_runs_a_cohort(tmp_path, needs):
    needs(shutil.which("micromamba"), "micromamba is not installed")
    place, recipe = tmp_path / "env", shutil.copy(ROOT / "envs/palmrt.yaml", tmp_path)
    run(tmp_path, "micromamba", "create", "--yes", "--quiet", "--prefix", place, "--file", recipe)
    run(tmp_path, place / "bin/python", "-m", "pip", "install", "--quiet", "--no-deps", ROOT)
    folder = write_project(tmp_path / "project", tests=["moderated", "f"])
    start = ["env", f"PALMRT_CACHE_DIR={tmp_path}/cache", place / "bin/palmrt", "run", "my.yaml"]
    assert "Report: results/report.html" in run(folder, *start)
    expected = analyse(config_in(folder, tests=["moderated", "f"], outdir=str(tmp_path / "here")))
    results = pd.read_csv(folder / "results/results.tsv", sep="\t")
    assert results.p_value.tolist() == pytest.approx(expected.results.p_value.tolist())
