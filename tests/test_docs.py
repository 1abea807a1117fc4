"""The documentation's examples run, and its tables match the code."""

import re
import shlex
import shutil

import pandas as pd
import pytest
import yaml
from helpers import BIN, CONFIG, ROOT, analyse, run, small_cohort, write_project

from palmrt.config import analysis, simulation
from palmrt.config import blocks as config_blocks
from palmrt.config.base import Block
from palmrt.config.merging import resolve
from palmrt.config.yaml_file import read_yaml
from palmrt.inference.results import CONTRAST_COLUMNS, MEMBER_COLUMNS, SET_ADDITIONS, SET_COLUMNS
from palmrt.simulation.demo import demo_cohort

PAGES = [ROOT / "README.md", ROOT / "config/README.md", *sorted(ROOT.glob("docs/*.md"))]


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    found = re.findall(rf"(?ms)^( *)```{language}\n(.*?)^\1```", text_of(page))
    assert found
    return [re.sub(f"(?m)^{indent}", "", block) for indent, block in found]


def test_python_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = "\n".join(blocks("docs/python.md", "python"))
    assert examples.count("assert ") >= 5
    exec(examples, {})
    assert (tmp_path / "tregs.pdf").exists()


def test_the_readmes_python(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(blocks("README.md", "python")[0], {"table": demo_cohort(responses=2)[0]})
    assert "B of Live" in (tmp_path / "results/report.html").read_text(encoding="utf-8")


def test_the_page_of_messages_has_each_stop_and_caution():
    source = " ".join(file.read_text(encoding="utf-8") for file in ROOT.glob("src/palmrt/**/*.py"))
    stops, cautions = text_of("docs/messages.md").split("## Cautions")
    for kind, part in (("stop", stops), ("caution", cautions)):
        cells = " ".join(re.findall(r"(?m)^\| (`.*?`) \|", part))
        given = re.findall(rf'\b{kind}\(\s*"([a-z-]+)"', source)
        assert set(re.findall("`(.*?)`", cells)) == set(given)


@pytest.mark.parametrize("page", ["config/README.md", "docs/designs.md", "docs/counts.md"])
def test_config_examples(page, shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for export in (*shared.glob("exports/*"), *shared.glob("cohorts/single-cell/*")):
        shutil.copyfile(export, export.name)
    small_cohort().to_excel("cohort.xlsx", index=False)
    for example in blocks(page, "yaml"):
        (tmp_path / "example.yaml").write_text(example, encoding="utf-8")
        config = resolve(read_yaml("example.yaml") | {"permutations": 19, "intervals": False})[0]
        folder = analyse(config)
        assert (folder.results.status == "ok").mean() > 0.9
        assert folder.sets.status.tolist() == ["ok"] * len(folder.cohort.sets)


def test_simulation_example(tmp_path):
    (tmp_path / "mine.yaml").write_text(blocks("docs/simulation.md", "yaml")[0])
    study = resolve(read_yaml(tmp_path / "mine.yaml"), [tmp_path / "mine.yaml"])[1]
    assert len(study.presets[study.preset].settings()) == 6


@pytest.mark.slow
def test_module_example_with_a_table_that_another_rule_makes(tmp_path):
    write_project(tmp_path)
    settings = {"cytometry": CONFIG | {"table": "made.csv", "outdir": "nested"}}
    (tmp_path / "Snakefile").write_text(
        "rule table:\n    output: 'made.csv'\n    shell: 'cp cohort.csv {output}'\n"
        f"config.update({settings})\n{blocks('docs/cluster.md', 'snakemake')[1]}\n"
    )
    command = [BIN / "snakemake", "--cores", "2"]
    run(tmp_path, *command)
    assert not (tmp_path / "nested").exists()  # the default target is the outer workflow's
    run(tmp_path, *command, "cytometry_all")
    assert "Nothing to be done" in run(tmp_path, *command, "cytometry_all")
    assert "B cells: higher in Case" in (tmp_path / "nested/summary.txt").read_text(
        encoding="utf-8"
    )


@pytest.mark.parametrize(
    ("module", "page"),
    [
        (analysis, "config/README.md"),
        (config_blocks, "config/README.md"),
        (simulation, "docs/simulation.md"),
    ],
)
def test_every_config_key_is_documented(module, page):
    models = [m for m in vars(module).values() if isinstance(m, type) and issubclass(m, Block)]
    keys = {field.alias or name for model in models for name, field in model.model_fields.items()}
    keys.discard("listed")  # a list of exposures is written without a key
    assert not {key for key in keys if not re.search(rf"`{key}`|\b{key}:", text_of(page))}


def test_every_result_column_is_documented():
    assert not {
        c
        for c in [*CONTRAST_COLUMNS, *SET_COLUMNS, *SET_ADDITIONS, *MEMBER_COLUMNS]
        if f"`{c}`" not in text_of("docs/results.md")
    }


def test_links_lead_somewhere():
    links = [
        (page, link) for page in PAGES for link in re.findall(r"\]\(([^):#]+)[)#]", text_of(page))
    ]
    assert len(links) > 20
    assert not [(page.name, link) for page, link in links if not (page.parent / link).exists()]


def follow(page, folder):
    """Do what a page says, and compare what is printed with what it shows."""
    printed = ""
    for language, block in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", text_of(page)):
        if language == "yaml":
            config = max(folder.glob("*.yaml"), key=lambda path: path.stat().st_mtime)
            config.write_text(
                yaml.safe_dump(read_yaml(config) | yaml.safe_load(block)), encoding="utf-8"
            )
        elif language == "shell":  # a server, which the browser's tests start
            continue
        elif language == "text":
            assert [line for line in block.splitlines() if line not in printed] == []
        else:
            for program, *words in map(shlex.split, block.splitlines()):
                if "--mapping" in words:
                    draft = pd.read_csv(folder / words[-1], dtype=str)
                    draft.loc[draft.iloc[:, 1].notna(), "confirmed"] = "yes"
                    draft.to_csv(folder / words[-1], index=False)
                if program == "cd":
                    folder /= words[0]
                else:
                    printed = run(folder, BIN / program, *words)


@pytest.mark.slow
def test_the_tutorials_commands_print_what_it_shows(tmp_path):
    follow("docs/tutorial.md", tmp_path)
    quoted = " ".join(re.findall(r"(?m)^> (.*)", text_of("docs/tutorial.md")))
    page = tmp_path / "tutorial/results/synthetic-cohort/report.html"
    assert len(quoted) > 100
    assert quoted in page.read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("page", ["example-counts", "example-time-course", "my-lc"])
def test_the_worked_examples_print_what_they_show(page, shared, tmp_path):
    for file in (shared / "cohorts/single-cell/gut.csv", *shared.glob("cohorts/pertussis/*.tsv")):
        shutil.copyfile(file, tmp_path / file.name)
    shutil.copyfile(*shared.glob("cohorts/impact/*.xlsx"), tmp_path / "impact.xlsx")
    shutil.copytree(shared / "published/my-lc-files", tmp_path / "resources/downloads/my-lc")
    follow(f"docs/{page}.md", tmp_path)
