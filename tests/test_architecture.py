"""The shape that docs/architecture.md describes is the shape of the code."""

import ast
import inspect
import re
import sys
from collections import Counter
from pathlib import Path

import pytest
from helpers import ROOT, run

import palmrt

PACKAGE = ROOT / "src/palmrt"
LAYERS = {init.parent.name for init in PACKAGE.glob("*/__init__.py")}


def nodes(file):
    return ast.walk(ast.parse(file.read_text(encoding="utf-8")))


def layers_imported(files):
    modules = []
    for node in (node for file in files for node in nodes(file)):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, "a relative import would go unchecked"
            modules += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
    return {module.split(".")[1] for module in modules if module.startswith("palmrt.")} & LAYERS


def test_each_layer_imports_only_the_listed_ones_above_it():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    rows = dict(re.findall(r"(?m)^\| `(\w+)/` \|.*\|(.*)\|$", page))
    assert set(rows) == LAYERS
    above = set()
    for layer, listed in rows.items():
        imported = layers_imported((PACKAGE / layer).rglob("*.py")) - {layer}
        assert imported == set(re.findall(r"`(\w+)`", listed)), layer
        assert imported <= above, layer
        above.add(layer)


def importers_of(*packages):
    """The modules that import one of these, or a part of one."""

    def imported(node):
        if isinstance(node, ast.ImportFrom):
            return [node.module]
        return [alias.name for alias in node.names] if isinstance(node, ast.Import) else []

    return {
        file.relative_to(PACKAGE).as_posix()
        for file in PACKAGE.rglob("*.py")
        for node in nodes(file)
        for name in imported(node)
        if any(f"{name}.".startswith(f"{package}.") for package in packages)
    }


def test_only_the_kernels_import_numba():
    assert {Path(name).parent.as_posix() for name in importers_of("numba", "llvmlite")} == {
        "inference/kernels"
    }


def test_each_dependencys_internals_are_used_in_one_place():
    assert importers_of("numba.core") == set()
    assert importers_of("formulaic.parser") == {"cohort/asked/formulaic_private.py"}
    snakemakes = importers_of("snakemake", "snakemake_interface_executor_plugins")
    assert snakemakes == set()
    files = [*PACKAGE.rglob("*.py"), *ROOT.glob("workflow/rules/*"), ROOT / "workflow/Snakefile"]
    reaching_in = re.compile(r"\b(workflow\.(?!rst)[a-z]|numba\.config|context\.[a-z]|_getvalue)")
    users = {file.name for file in files if reaching_in.search(file.read_text(encoding="utf-8"))}
    assert users == {"numba_private.py", "snakemake_private.py"}


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("palmrt.pipeline.plan", "numpy pandas"),
        ("palmrt.analysis.job", "pandas pydantic scipy"),
        ("palmrt.report.page, palmrt.report.figures.catalogue", "numba formulaic"),
        ("palmrt.cli.check", "numba matplotlib"),
    ],
)
def test_a_step_imports_no_more_than_it_needs(module, unwanted, tmp_path):
    program = f"import sys, {module}; print(set({unwanted.split()}) & set(sys.modules))"
    assert run(tmp_path, sys.executable, "-c", program) == "set()\n"


def test_each_layer_has_its_folder_of_tests():
    folders = {file.parent.name for file in ROOT.glob("tests/*/test_*.py")}
    assert folders == LAYERS | {"workflow", "release"}


def test_the_tree_can_be_read():
    assert {file.stem for file in PACKAGE.glob("*.py")} == {"__init__", "__main__", "bundle"}
    names = Counter(file.stem for file in PACKAGE.rglob("*.py") if file.stem != "__init__")
    assert [name for name, count in names.items() if count > 1] == []


def test_no_two_classes_share_a_name():
    classes = (node for file in PACKAGE.rglob("*.py") for node in nodes(file))
    names = Counter(node.name for node in classes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("name", [name for name in palmrt.__all__ if name.islower()])
def test_each_public_function_is_documented_in_full(name):
    function = getattr(palmrt, name)
    _, *parts = re.split(r"(?m)^(\w+)\n-+\n", inspect.getdoc(function))
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    assert list(sections) == ["Parameters", "Returns", "Notes", "References", "Examples"]
    described = re.findall(r"(?m)^\w+(?:, \w+)*", sections["Parameters"])
    assert set(", ".join(described).split(", ")) == set(inspect.signature(function).parameters)
    assert f"{name}(" in sections["Examples"]
