"""Writing files so that a partial one is never seen, and telling files apart."""

import errno
import fcntl
import hashlib
import json
import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from palmrt.common import limits
from palmrt.common.errors import InputError, TooLargeError, nearest

FORMAT_VERSION = 3
"""The version of a result folder's format, which run.json records."""

COUNT_THE_CELLS = (
    "If it has a row for each cell, have them counted with cells: {sample: COLUMN, type: COLUMN} "
    "in its block, which `palmrt init` writes."
)

_ROOM_TO_WORK = 2**18
"""In bytes. No report is smaller."""

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary path that takes the place of `path` once the block has ended well."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".partial-{uuid.uuid4().hex[:8]}-{target.name}")
    try:
        yield partial
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="")


def write_json(path: PathLike, content: Any) -> None:
    write_text(path, json.dumps(content, indent=1, ensure_ascii=False) + "\n")


def read_json(path: PathLike) -> Any:
    return json.loads(Path(path).read_text(encoding="utf-8"))


def checksum(path: PathLike) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(*parts: Any) -> str:
    """A short name for content made of bytes and JSON values."""
    hasher = hashlib.sha256()
    for part in parts:
        data = part if isinstance(part, bytes) else json.dumps(part, sort_keys=True).encode()
        hasher.update(len(data).to_bytes(8) + data)
    return hasher.hexdigest()[:20]


def code_digest(*patterns: str) -> str:
    """Changes whenever one of the package's files that match the patterns does."""
    package = Path(__file__).parents[1]
    files = sorted(file for pattern in patterns for file in package.glob(pattern))
    return digest(*(file.read_bytes() for file in files))


def check_input_file(path: str, key: str, most_bytes: int | None = None) -> None:
    """Refuse a data file that is absent, unreadable or beyond the size limit."""
    file = Path(path)
    if not file.is_file():
        siblings = [str(other) for other in file.parent.glob("*") if other.is_file()]
        raise InputError(
            f"{key}: there is no file {path} (a relative path starts from {Path.cwd()}). Correct "
            f"the config, or add --config {key}=PATH. {nearest(path, siblings)}"
        )
    if not os.access(file, os.R_OK):
        raise InputError(f"{key}: {path} cannot be read. Check its permissions.")
    if file.stat().st_size > (most_bytes := most_bytes or limits.FILE_BYTES):
        raise TooLargeError(
            f"{key}: {path} is larger than the limit of {most_bytes >> 20:,} MB. {COUNT_THE_CELLS}"
        )


@contextmanager
def locked(path: Path, wait: bool, shared: bool = False) -> Iterator[bool]:
    """A lock that ends with its process. BlockingIOError if it is taken and not `wait`.

    It gives False where the file system has no locks, as on some clusters.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    kind = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
    is_held = True
    with path.open("a+") as file:
        try:
            fcntl.lockf(file, kind | (0 if wait else fcntl.LOCK_NB))
        except (BlockingIOError, PermissionError):  # systems differ in which means "taken"
            raise BlockingIOError(path) from None
        except OSError:
            is_held = False
        yield is_held


def why_unwritable(error: OSError, folder: PathLike) -> str | None:
    """Give a plain message if the disk or its permissions caused the error."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return (
            f"there is no room left to write in {folder} ({error.strerror}). Free some space and "
            "run again, which goes on from where this run stopped."
        )
    if error.errno in (errno.EROFS, errno.EACCES, errno.EPERM):
        path = Path(error.filename or folder)
        place = next(each for each in (path, *path.parents) if os.path.lexists(each))
        return (
            f"{place} cannot be written to ({error.strerror}). Change its permissions, or choose "
            "another folder."
        )
    return None


def try_writing(folder: Path) -> None:
    """Raise the OSError that a step would meet in this folder, if it has next to no room."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=folder) as file:
        file.write(bytes(_ROOM_TO_WORK))
        file.flush()
