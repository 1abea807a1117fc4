"""Fetching a published table, which is kept only if its checksum is right."""

import shutil
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pooch

from palmrt import __version__
from palmrt.common import limits
from palmrt.common.errors import InputError
from palmrt.common.files import PathLike

_RETRIES = 2


def _refuse_a_huge_file(response: Any, **_: Any) -> None:
    if int(response.headers.get("Content-Length", 0)) > limits.FILE_BYTES:
        raise InputError(f"the file is larger than the limit of {limits.FILE_BYTES >> 20} MB")


def _copy(url: str, target: str, _: pooch.Pooch) -> None:
    shutil.copyfile(url2pathname(urlsplit(url).path), target)


_over_http = pooch.HTTPDownloader(
    # Publishers' servers turn away clients that do not look like a browser.
    headers={"User-Agent": f"Mozilla/5.0 (compatible; palmrt/{__version__})"},
    timeout=60,
    hooks={"response": _refuse_a_huge_file},
)


def download(url: str, sha256: str, path: PathLike, key: str = "table", by_hand: str = "") -> None:
    """`key` is the config's name for the file, and `by_hand` replaces the advice on a failure."""
    if not by_hand:
        by_hand = f"To fetch the file by hand, open\n  {url}\nin a browser and save it as {path}."
        if key in ("table", "metadata"):
            by_hand += f" To use your own xlsx or CSV copy, add --config {key}=PATH."
    target = Path(path)
    files = pooch.Pooch(target.parent, "", {target.name: sha256}, {target.name: url}, _RETRIES)
    try:
        files.fetch(target.name, downloader=_copy if url.startswith("file:") else _over_http)
    except (OSError, ValueError, InputError) as error:
        raise InputError(f"The download failed: {error}\n{by_hand}") from None
