"""What palmrt uses of its dependencies' internals. A failure names what an upgrade has changed."""

import inspect
import sys
from types import SimpleNamespace

import numba
import pytest
import snakemake.api
import snakemake.workflow
from formulaic import Formula
from helpers import BIN, run
from snakemake_interface_executor_plugins.executors.real import RealExecutor

from palmrt.cohort.formulaic_private import formula_of, is_code, is_column, words_of
from palmrt.common.errors import InputError
from palmrt.inference.kernels import cache, jit, numba_private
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

rule stale:
    input: lambda wildcards: engine.force(Path("stale")) or []
    output: "stale"
    run:
        Path("stale").write_text(f"{engine.local_cores} {engine.overlooks_killed_jobs}")
"""


def test_snakemakes_workflow_object(tmp_path):
    for name, text in {"Snakefile": SNAKEFILE, "outer.yaml": "b: 1", "given.yaml": "c: 1"}.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "stale").touch()
    options = ["--force-use-threads", "--configfile", "given.yaml", "--config", "key=010"]
    run(tmp_path, BIN / "snakemake", "--cores", "3", *options)
    assert (tmp_path / "stale").read_text() == "3 False"


def test_a_missing_attribute_of_snakemakes_is_named():
    with pytest.raises(InputError, match=r"has no workflow\.modifier\.parent_modifier"):
        assert snakemake_private.Engine(object()).is_module


def test_snakemakes_messages():
    source = inspect.getsource(snakemake.workflow) + inspect.getsource(snakemake.logging)
    source += inspect.getsource(snakemake.common)
    assert snakemake_private.NOTHING_TO_DO in source
    assert snakemake_private.LOG_HINT in source


def test_snakemake_still_leaves_its_python_unquoted(monkeypatch):
    """Once this fails, `quote_python_for_jobs` must be looked at, and can perhaps go."""
    source = "".join(inspect.getsource(RealExecutor.format_job_exec).split())
    assert 'self.get_python_executable(),"-msnakemake"' in source
    monkeypatch.setattr(sys, "executable", "/my env/python")
    monkeypatch.setattr(RealExecutor, "format_job_exec", lambda *_: "/my env/python -m snakemake")
    snakemake_private.quote_python_for_jobs()
    assert RealExecutor.format_job_exec(None, None) == "'/my env/python' -m snakemake"


def test_numbas_options_and_cache():
    assert numba_private.reference_counting(False) == {"_nrt": False}
    assert len(numba_private.entry_points(from_python=False)) == 2
    assert callable(orthonormalise._cache._load_overload)


def test_an_inner_function_gets_no_machine_code_of_its_own():
    inner = jit.routine(lambda value: 2 * value)
    assert numba.njit(lambda value: inner(value) + 1)(3) == 7
    (compiled,) = inner.overloads.values()
    linkages = {function.linkage.name for function in compiled.library.get_defined_functions()}
    assert linkages == {"available_externally"}


def test_a_kernel_compiles_what_it_calls_once_and_for_itself():
    double = jit.routine(lambda value: 2 * value)
    both = jit.helper(lambda value: double(1) + double(value))
    outer = jit._compiled(lambda value: both(value) + 1, is_kernel=True)
    assert outer(3) == 9
    assert double.signatures == [(numba.int64,)]
    (compiled,) = outer.overloads.values()
    assert "linkonce_odr" not in {
        f.linkage.name for f in compiled.library.get_defined_functions() if "lambda" in f.name
    }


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


CHANGED_NUMBA = """
import numba
from numba.core import codegen, compiler
{change}
from palmrt.inference.kernels import jit
double = jit.routine(lambda value: 2 * value)
print(jit._compiled(lambda value: double(value) + 1, is_kernel=True)(3))
"""


@pytest.mark.parametrize(
    "change",
    [
        "numba.version_info = numba.version_info._replace(short=(0, 99))",
        "codegen.JITCodeLibrary.__init_subclass__ = classmethod("
        "lambda cls: setattr(cls, '__init__', lambda self, only_one: None))",
        "from palmrt.inference.kernels import numba_private; del numba_private._IDLE",
    ],
    ids=["a later version", "other arguments", "other passes"],
)
def test_a_changed_numba_compiles_in_its_ordinary_way(change, tmp_path):
    assert run(tmp_path, sys.executable, "-c", CHANGED_NUMBA.format(change=change)) == "7\n"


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
