import pytest
import yaml
from helpers import CONFIG

from palmrt.cli.run import snakemake_arguments
from palmrt.common.errors import InputError
from palmrt.config.merging import merged_config, recovered, resolve
from palmrt.config.yaml_file import read_yaml

TEXT = (
    "table: données.csv\nexposure:\n  column: CMV\n  case: [Yes]\nresponses: ^X_\ndrop:\n  id:"
    " [010, 1.10]\n"
)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"permutatons": 9}, "unknown key 'permutatons'. Did you mean 'permutations'"),
        (
            {"exposure": {"column": "g", "cases": [1]}},
            "exposure: unknown key 'cases'. Did you mean 'case'",
        ),
        ({"tests": ["hubr"]}, "Did you mean 'huber'"),
        ({"permutations": 10**9}, "permutations: .* less than or equal to 1000000"),
        ({"alpha": 5}, "alpha: .* less than 1"),
        ({"responses": "CD4+("}, "not a regular expression"),
        ({"metadata": "m.csv", "id": None}, "add id: COLUMN"),
        ({"outdir": "a{b}"}, "outdir: give a path without"),
        ({"preset": "quik"}, "Did you mean 'quick'"),
    ],
)
def test_mistakes(changes, message):
    with pytest.raises(InputError, match=message):
        resolve(CONFIG | changes)


def test_a_users_config_inherits_nothing_from_the_demo(tmp_path):
    demo = resolve({"seed": 3})[0]
    assert (demo.synthetic, demo.seed, demo.id) == (True, 3, "id")
    own = resolve({"table": "t.csv", "exposure": "g", "responses": "x"})[0]
    assert (own.synthetic, own.id, own.covariates, own.title) == (False, None, "", None)
    (tmp_path / "my.yaml").write_text("exposure: g\nresponses: x\n")
    with pytest.raises(InputError, match=r"my.yaml: table: this key is required"):
        resolve({"exposure": "g", "responses": "x"}, [tmp_path / "my.yaml"])


def test_values_are_taken_as_typed_and_overrides_still_win(tmp_path):
    (tmp_path / "my.yaml").write_text(TEXT, encoding="utf-8")
    config = resolve(merged_config([tmp_path / "my.yaml"], ["table=other.csv"]))[0]
    assert config.drop["id"].values == ["010", "1.10"]
    assert (config.exposure.case, config.table.path) == (["Yes"], "other.csv")
    assert resolve(config.as_dict())[0] == config


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", " \r\n").encode(),
        TEXT.replace("  ", "\t").encode(),
        TEXT.replace(" ", "\xa0").encode(),
    ],
    ids=["mark", "UTF-16", "cp1252", "CRLF", "tabs", "no-break spaces"],
)
def test_a_config_as_editors_save_it(content, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "clean.yaml").write_text(TEXT, encoding="utf-8")
    (tmp_path / "my.yaml").write_bytes(content)
    command = snakemake_arguments(["my.yaml"])
    passed = tmp_path / command[command.index("--configfile") + 1]
    assert set(yaml.safe_load(passed.read_text(encoding="utf-8"))) == set(read_yaml("clean.yaml"))
    assert resolve(merged_config([passed]))[0] == resolve(read_yaml("clean.yaml"))[0]


def test_a_repeated_key_is_not_silently_overwritten(tmp_path):
    (tmp_path / "my.yaml").write_text(TEXT + "drop: {}\n", encoding="utf-8")
    with pytest.raises(InputError, match="line 8: the key 'drop' is given twice"):
        read_yaml(tmp_path / "my.yaml")


@pytest.mark.parametrize(
    ("override", "value"),
    [
        ("outdir=2024_01", "2024_01"),
        ("outdir=007", "007"),
        ("title=Run #2: the rest", "Run #2: the rest"),
        ("title='quoted'", "quoted"),
        ("responses=[BN].* cells", "[BN].* cells"),
        ("responses=[010, No]", ["010", "No"]),
        ("keep={sex: [F]}", {"visit": ["01"], "sex": ["F"]}),
        ("table=mine.xlsx", {"path": "mine.xlsx", "sheet": "A", "header_row": "3"}),
        ("table=mine.csv", {"path": "mine.csv", "header_row": "3"}),
    ],
)
def test_an_override_is_taken_as_typed_and_merged(override, value, tmp_path):
    (tmp_path / "a.yaml").write_text("table: {path: t.xlsx, sheet: A, url: u, sha256: s}")
    (tmp_path / "b.yaml").write_text("table: {header_row: 3}\nkeep: {visit: [01]}")
    content = merged_config([tmp_path / "a.yaml", tmp_path / "b.yaml"], [override])
    assert content[override.partition("=")[0]] == value


def test_a_modules_values_are_recovered_or_else_named(tmp_path):
    text = "other: 010\ncytometry:\n  drop: {id: [010]}\n  outdir: 2024_01\n"
    (tmp_path / "outer.yaml").write_text(text)
    given = yaml.safe_load(text)["cytometry"] | {"keep": {"visit": [8]}}
    content, warnings = recovered(given, [tmp_path / "outer.yaml"])
    assert (content["drop"], content["outdir"]) == ({"id": ["010"]}, "2024_01")
    assert warnings == ["keep: Snakemake may have read 010 as 8. Put it in 'quotes'."]
