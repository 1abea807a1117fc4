"""Where the kernels' machine code is kept.

Numba's own cache sits beside the source, does not notice a change in a called function of
another file, and can mix up two CPUs that write at once. So each combination of kernel source,
compiler and CPU gets a folder of its own, outside the installation.
"""

import atexit
import hashlib
import os
import shutil
import sys
import tempfile
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from itertools import takewhile
from pathlib import Path

import llvmlite.binding as llvm
import platformdirs

from palmrt.common.files import replacing


def _build_key() -> str:
    digest = hashlib.sha256()
    sources = sorted(Path(__file__).resolve().parent.glob("*.py"))
    for source in sources:
        digest.update(source.read_bytes())
    cpu = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
    features = os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:  # Numba then gives a generic CPU no features, and any other the host's
        features = "" if cpu.lower() == "generic" else llvm.get_host_cpu_features().flatten()
    versions = [sys.implementation.cache_tag, *map(version, ("numba", "llvmlite", "numpy"))]
    # Numba also goes by the sources' paths and dates, so a `.done` mark must not outlast those.
    places = [(str(source), source.stat().st_mtime_ns) for source in sources]
    digest.update(f"{versions} {sys.platform} {cpu} {features} {places}".encode())
    return digest.hexdigest()[:16]


def _writable(candidates: list[Path]) -> Path:
    for folder in candidates:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    folder = Path(tempfile.mkdtemp(prefix="palmrt-kernels-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _take_over(prebuilt: Path, folder: Path) -> None:
    """Numba loads only from a folder in which it could also write, so the code is copied."""
    marks = list(prebuilt.glob("*.done"))
    if any(not (folder / mark.name).exists() for mark in marks):
        # An index goes after the code that it names, and the marks go last.
        for file in (*prebuilt.glob("*/*.nbc"), *prebuilt.glob("*/*.nbi"), *marks):
            with replacing(folder / file.relative_to(prebuilt)) as partial:
                shutil.copyfile(file, partial)


@cache
def cache_folder() -> Path:
    """A writable folder for this build's machine code, with what a read-only one has of it."""
    chosen = os.environ.get("PALMRT_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    roots = filter(None, (chosen, platformdirs.user_cache_dir(), ".snakemake"))
    key = _build_key()
    candidates = [Path(root).absolute() / "palmrt-kernels" / key for root in roots]
    folder = _writable(candidates)
    for prebuilt in takewhile(folder.__ne__, candidates):
        with suppress(OSError):  # what cannot be read is compiled
            _take_over(prebuilt, folder)
    return folder


def is_compiled(family: str) -> bool:
    return (cache_folder() / f"{family}.done").exists()
