"""palmrt removes or replaces only the files that it has recorded writing.

Each step has a record of its files and their checksums, in `.palmrt` within the folder. A file of
its own so lets steps run on several computers at once. Any other file is the user's, and so is what
they changed in a recorded one.
"""

import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from palmrt.common.errors import InputError, some_of
from palmrt.common.files import checksum, read_json, replacing, write_json, write_text

BOOKS = ".palmrt"
EARLIER = "earlier"
UNKNOWN = "unknown"
"""It stands in place of the checksum of a file that a user may have edited."""
_KEPT = "kept "
"""It stands before the checksum of a user's edit of which a copy has been made."""

Records = dict[str, dict[str, str]]
"""For each step, its files' paths within the folder, with their checksums."""


def _tell(message: str) -> None:
    """On the terminal, also from a step whose other messages go to its log."""
    print(message, file=sys.__stderr__, flush=True)


def _stored(record: Path) -> dict[str, str]:
    """A damaged record vouches for nothing, and none for a file outside the folder."""
    with suppress(OSError, ValueError, AttributeError):
        files = read_json(record).items()
        return {n: mark for n, mark in files if n[:1] != "/" and ".." not in Path(n).parts}
    return {}


class Ledger:
    def __init__(self, folder: Path, kind: str, inherited: Callable[[Path], Records]) -> None:
        """`inherited` recognises the files of a release that kept no records.

        It is asked only until this `kind` of output has been written here once.
        """
        self.folder = folder
        self._books = folder / BOOKS
        self._opened = self._books / f"{kind}.opened"
        self._records = {path.stem: _stored(path) for path in self._books.glob("[!.]*.json")}
        self._inherited = {} if self._opened.exists() else inherited(folder)
        self._inherited = {s: f for s, f in self._inherited.items() if s not in self._records}
        self._records |= self._inherited

    def files(self, *steps: str) -> dict[str, str]:
        """Of these steps, or of all."""
        records = (self._records.get(step, {}) for step in steps or self._records)
        return {name: mark for files in records for name, mark in files.items()}

    def is_intact(self, step: str) -> bool:
        """Say whether the step has files, and all are known to be as palmrt left them."""
        files = self.files(step)
        is_whole = files == self._present([step]) and UNKNOWN not in files.values()
        return bool(files) and is_whole and not self.edited(step)

    def refuse_foreign(self, names: Iterable[str]) -> None:
        """Stop if one of the user's files stands where one of these is to go."""
        ours = self.files()
        foreign = []
        for name in names:
            path = self.folder / name
            places = [path] if name not in ours and os.path.lexists(path) else []
            foreign += places or [up for up in path.parents if up.exists() and not up.is_dir()]
        if foreign:
            raise InputError(
                f"this would overwrite {some_of(dict.fromkeys(foreign), 5)}, which palmrt did not "
                "write. Move that, or choose another folder for the output."
            )

    def open(self) -> None:
        """Store what was inherited, before the files that vouch for it are replaced."""
        for step, files in self._inherited.items():
            write_json(self._books / f"{step}.json", files)
        self._inherited = {}
        if not self._opened.exists():
            write_text(self._opened, "")

    def _record(self, step: str, files: dict[str, str]) -> None:
        self.open()
        self._records[step] = files
        write_json(self._books / f"{step}.json", files)

    def _copy(self, names: Iterable[str]) -> Path:
        """Copy all of these files to a new folder, which is the user's from then on, or none."""
        for number in count(1):
            name = time.strftime("%Y-%m-%d-%H%M") + (f"-{number}" if number > 1 else "")
            with suppress(FileExistsError):
                (copies := self.folder / EARLIER / name).mkdir(parents=True)
                break
        try:
            for name in names:
                with replacing(copies / name) as partial:
                    shutil.copy2(self.folder / name, partial)
        except OSError:
            shutil.rmtree(copies, ignore_errors=True)
            raise
        return copies

    def _present(self, steps: Iterable[str]) -> dict[str, str]:
        files = self.files(*steps).items()
        return {name: mark for name, mark in files if (self.folder / name).is_file()}

    def edited(self, *steps: str) -> list[str]:
        """List the files of these steps that are known not to be as palmrt left them."""
        recorded = self._present(steps)
        known = (name for name, mark in recorded.items() if mark != UNKNOWN)
        return [name for name in known if checksum(self.folder / name) != recorded[name]]

    def keep_edits(self, *steps: str) -> None:
        """Copy the edited files of these steps, or of all. Each edit is copied once."""
        marks = {}
        recorded = self._present(steps)
        for name, mark in recorded.items():
            found = checksum(self.folder / name)
            if mark not in (found, _KEPT + found):
                marks[name] = found if mark == UNKNOWN else _KEPT + found
        if not marks:
            return
        what = f"{some_of(marks, 3)} changed after palmrt wrote it"
        if any(recorded[name] == UNKNOWN for name in marks):
            what = "An earlier version of palmrt wrote these results"
        _tell(f"{what}. A copy is kept in {self._copy(marks)}.")
        for step, files in list(self._records.items()):
            if files.keys() & marks.keys():
                self._record(step, {name: marks.get(name, mark) for name, mark in files.items()})

    def withdraw(self, *steps: str) -> None:
        """Remove files that no longer hold."""
        self.keep_edits(*steps)
        for name in self._present(steps):
            (self.folder / name).unlink()

    def set_aside(self, steps: Iterable[str], reason: str) -> None:
        """Move these steps' files out of the way."""
        if names := self._present(steps):
            self.open()
            _tell(f"{reason} They are now in {self._copy(names)}.")
            for name in names:
                (self.folder / name).unlink()

    @contextmanager
    def writing(self, step: str, succeeding: Iterable[str] = (), seal: str = "") -> Iterator[Path]:
        """Give an empty folder to write in. If all goes well, its files replace the step's.

        They also replace those of the steps that it is `succeeding`. The file `seal` goes first and
        comes back last, so that a folder without it is known to be unfinished.
        """
        self.open()
        steps = [step, *(each for each in succeeding if each in self._records)]
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=self._books) as name:
            yield (fresh := Path(name))
            paths = sorted(path for path in fresh.rglob("*") if path.is_file())
            new = {path.relative_to(fresh).as_posix(): checksum(path) for path in paths}
            self.refuse_foreign(new)
            self.keep_edits(*steps)
            old = self._present(steps)
            self._record(step, old | new)  # first, so that a kill leaves no file without a record
            for name in old.keys() - (new.keys() - {seal}):
                (self.folder / name).unlink()
            changed = [name for name in new if old.get(name) != new[name] and name != seal]
            for name in [*changed, *filter(None, [seal])]:
                with replacing(self.folder / name) as partial:
                    shutil.move(fresh / name, partial)
            self._record(step, new)
            for each in steps[1:]:
                self._record(each, {})
