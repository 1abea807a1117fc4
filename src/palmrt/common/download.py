"""Fetching a published table, which is kept only if its checksum is right."""

import shutil
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import requests
import tenacity

from palmrt import __version__
from palmrt.common import limits
from palmrt.common.errors import InputError
from palmrt.common.files import PathLike, checksum, replacing

# Publishers' servers turn away clients that do not look like a browser.
_USER_AGENT = f"Mozilla/5.0 (compatible; palmrt/{__version__})"
_TIMEOUT_SECONDS = 60
_ATTEMPTS = 4
_LONGEST_WAIT = 60
_CUT_OFF = (requests.exceptions.ChunkedEncodingError, requests.exceptions.ContentDecodingError)


def _may_pass(error: BaseException) -> bool:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return error.response.status_code == 429 or error.response.status_code >= 500
    return isinstance(error, (requests.ConnectionError, requests.Timeout, *_CUT_OFF))


def _seconds_to_wait(state: tenacity.RetryCallState) -> float:
    """What the server asks for, or else one second, doubled each time."""
    response = getattr(state.outcome and state.outcome.exception(), "response", None)
    asked = "" if response is None else response.headers.get("Retry-After", "")
    return float(
        min(int(asked) if asked.isdecimal() else 2 ** (state.attempt_number - 1), _LONGEST_WAIT)
    )


@tenacity.retry(
    retry=tenacity.retry_if_exception(_may_pass),
    stop=tenacity.stop_after_attempt(_ATTEMPTS),
    wait=_seconds_to_wait,
    reraise=True,
)
def _fetch(url: str, target: Path) -> None:
    headers = {"User-Agent": _USER_AGENT}
    with (
        requests.get(url, headers=headers, timeout=_TIMEOUT_SECONDS, stream=True) as response,
        target.open("wb") as file,
    ):
        response.raise_for_status()
        for chunk in response.iter_content(1 << 16):
            file.write(chunk)
            if file.tell() > limits.FILE_BYTES:
                raise OSError(f"the file is larger than the limit of {limits.FILE_BYTES >> 20} MB")


def download(url: str, sha256: str, path: PathLike, key: str = "table", by_hand: str = "") -> None:
    """`key` is the config's name for the file, and `by_hand` replaces the advice on a failure."""
    if not by_hand:
        by_hand = f"To fetch the file by hand, open\n  {url}\nin a browser and save it as {path}."
        if key in ("table", "metadata"):
            by_hand += f" To use your own xlsx or CSV copy, add --config {key}=PATH."

    def failure(cause: object) -> InputError:
        return InputError(f"The download failed: {cause}.\n{by_hand}")

    with replacing(path) as partial:
        try:
            if url.startswith("file:"):
                shutil.copyfile(url2pathname(urlsplit(url).path), partial)
            else:
                _fetch(url, partial)
        except _CUT_OFF:
            raise failure(f"the reply was cut off, {_ATTEMPTS} times") from None
        except OSError as error:
            raise failure(error) from None
        if (found := checksum(partial)) != sha256:
            raise failure(f"its SHA-256 checksum is {found}, not {sha256}")
