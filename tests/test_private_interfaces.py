"""What palmrt uses of its dependencies' internals. A failure names what an upgrade has changed."""

import inspect
from types import SimpleNamespace

import numba
import pytest
import snakemake.api
import snakemake.workflow
from formulaic import Formula
from helpers import BIN, run
from numba.core.cpu import CPUTargetOptions

from palmrt.cohort.asked.formulaic_private import formula_of, is_code, is_column, words_of
from palmrt.common.errors import InputError
from palmrt.inference.kernels import cache, numba_private
from palmrt.inference.kernels.linear import orthonormalise
from palmrt.pipeline import snakemake_private

SNAKEFILE = """
from pathlib import Path
import os
from palmrt.pipeline.snakemake_private import Engine

configfile: "outer.yaml"

engine = Engine(workflow)
assert (engine.is_module, engine.is_main_process) == (False, True)
files, overrides = engine.config_sources
assert ([Path(file).name for file in files], overrides) == (["given.yaml"], ["key=010"])
assert "outer.yaml" in engine.outer_config_files
engine.forget_config_sources()
assert engine.config_sources == ([], [])
os.environ["PASSED"] = "1"
engine.pass_variable("PASSED")
assert engine.passed_variables == ["PASSED"]
assert not engine.deploys_conda
assert Path(engine.main_snakefile).name == "Snakefile"

rule first:
    output: "made"
    run:
        Path("made").write_text(f"{engine.has_rule('first')} {engine.overlooks_killed_jobs}")
"""


def test_snakemakes_workflow_object(tmp_path):
    for name, text in {"Snakefile": SNAKEFILE, "outer.yaml": "b: 1", "given.yaml": "c: 1"}.items():
        (tmp_path / name).write_text(text)
    options = ["--force-use-threads", "--configfile", "given.yaml", "--config", "key=010"]
    run(tmp_path, BIN / "snakemake", "--cores", "3", *options)
    assert (tmp_path / "made").read_text() == "True False"


def test_a_missing_attribute_of_snakemakes_is_named():
    with pytest.raises(InputError, match=r"has no workflow\.modifier\.parent_modifier"):
        assert snakemake_private.Engine(object()).is_module


def test_snakemakes_messages():
    source = inspect.getsource(snakemake.workflow) + inspect.getsource(snakemake.logging)
    source += inspect.getsource(snakemake.common)
    assert snakemake_private.NOTHING_TO_DO in source
    assert snakemake_private.LOG_HINT in source


def test_numbas_options():
    options = numba_private.WITHOUT_REFERENCE_COUNTS | numba_private.WITH_REFERENCE_COUNTS
    assert all(hasattr(CPUTargetOptions, option) for option in options)


def test_the_cache_is_palmrts_own():
    assert "palmrt-kernels" in orthonormalise.stats.cache_path
    assert "palmrt-kernels" not in numba.config.CACHE_DIR


@pytest.mark.parametrize("name", ["cast", "make_helper", "insert_const_bytes", "get_dummy_value"])
def test_numbas_code_generator(name):
    from numba.core.base import BaseContext

    assert callable(getattr(BaseContext, name))


def test_formulaics_parser():
    assert words_of("`a b` + log(c)^2") == [
        ("a b", "name"),
        ("+", "operator"),
        ("log(c)", "python"),
        ("^", "operator"),
        ("2", "value"),
    ]
    factors = [factor for term in Formula("a + log(c)") for factor in term.factors]
    assert [(is_column(f), is_code(f)) for f in factors] == [(0, 0), (1, 0), (0, 1)]
    assert str(formula_of(factors[2])) == "log(c)"


def test_the_key_of_generic_code_does_not_depend_on_the_host(monkeypatch):
    def keys():
        found = set()
        for host in ("+avx2", "+sse2"):
            features = SimpleNamespace(flatten=lambda host=host: host)
            monkeypatch.setattr(cache.llvm, "get_host_cpu_features", lambda f=features: f)
            found.add(cache._build_key())
        return found

    monkeypatch.delenv("NUMBA_CPU_FEATURES", raising=False)
    monkeypatch.delenv("NUMBA_CPU_NAME", raising=False)
    assert len(keys()) == 2
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    assert len(keys()) == 1
