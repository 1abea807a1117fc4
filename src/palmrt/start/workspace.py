"""The folder in which the page was started. Nothing outside it is read or written."""

import filecmp
import os
import re
from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path

from palmrt.common.errors import InputError
from palmrt.config.blocks import TABLE_NAME

UPLOADS = Path("uploads")
_MOST_LISTED = 300
_DEEPEST = 3


def inside(path: str | Path) -> Path:
    """Give a path from the folder, once it is known that no link or `..` leads out of that."""
    root = Path.cwd().resolve()
    if "\0" in str(path) or not Path(path).resolve().is_relative_to(root):
        raise InputError(
            f"{path} lies outside {root}, and this page uses only what is in that folder. Upload "
            "the file, or start palmrt in a folder that holds it."
        )
    return Path(path).resolve().relative_to(root)


def _walked() -> Iterator[Path]:
    for top, folders, files in os.walk("."):
        is_searched = len(Path(top).parts) < _DEEPEST and "run.json" not in files
        folders[:] = sorted(name for name in folders if is_searched and not name.startswith("."))
        names = sorted(filter(TABLE_NAME.search, files)) if "run.json" not in files else []
        yield from (Path(top, name) for name in names if not name.startswith((".", "~$")))


def tables() -> list[str]:
    """List the tables that can be picked. Those of a result folder are none."""
    root = Path.cwd().resolve()
    own = (path for path in _walked() if path.resolve().is_relative_to(root))
    return list(map(str, islice(own, _MOST_LISTED)))


def numbered(path: Path) -> Iterator[Path]:
    """Yield the path, and then its namesakes such as `study-2.yaml`."""
    stem, dot, endings = path.name.partition(".")
    yield path
    for number in count(2):
        yield path.with_name(f"{stem}-{number}{dot}{endings}")


def uploads_folder() -> Path:
    inside(UPLOADS).mkdir(exist_ok=True)
    return UPLOADS


def keep_upload(received: Path, name: str) -> Path:
    """Give a received file a name under `uploads` that no other content has."""
    harmless = re.sub(r"[^\w .+()-]+", "_", re.split(r"[/\\]", name)[-1]).strip(" .")[-120:]
    for path in numbered(UPLOADS / (harmless or "table")):
        if not os.path.lexists(path):
            return received.rename(path)
        if not path.is_symlink() and path.is_file() and filecmp.cmp(received, path, shallow=False):
            received.unlink()
            return path
    raise AssertionError("the numbers do not end")
