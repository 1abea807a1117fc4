import pytest

from palmrt.bundle import PROFILES
from palmrt.cli.run import snakemake_arguments


@pytest.fixture(autouse=True)
def two_configs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "settings"))
    monkeypatch.delenv("SNAKEMAKE_PROFILE", raising=False)
    for name in "ab":
        (tmp_path / f"{name}.yaml").write_text("seed: 1")


def command(words):
    return " ".join(snakemake_arguments(words.split()))


@pytest.mark.parametrize(
    ("words", "configs", "rest"),
    [
        ("--cores 2 a.yaml", "a.yaml", "--cores 2"),
        ("--config seed=2 a.yaml", "a.yaml", "--config seed=2"),
        ("a.yaml --configfile b.yaml calibrate", "a.yaml b.yaml", "calibrate"),
        ("a.yaml --configfile=b.yaml out/run.json", "a.yaml b.yaml", "out/run.json"),
        ("a.yaml --profile my/config.yaml", "a.yaml", "--profile my/config.yaml"),
    ],
)
def test_configs_are_found_wherever_they_stand(words, configs, rest):
    assert f"--configfile {configs} --" in command(words)
    assert command(words).endswith(f"Snakefile {rest}")


def test_a_shipped_profile_gives_way_to_the_users_own(tmp_path):
    assert command("a.yaml --profile=slurm").endswith(f"--profile {PROFILES / 'slurm'}")
    (tmp_path / "settings/snakemake/slurm").mkdir(parents=True)
    assert command("a.yaml --profile slurm").endswith("--profile slurm")


def test_a_profile_from_the_environment_sets_the_cores(monkeypatch):
    assert "--cores all" in command("a.yaml")
    monkeypatch.setenv("SNAKEMAKE_PROFILE", "mine")
    assert "--cores" not in command("a.yaml")
