import errno
import json
import shutil

import pytest

from palmrt.common.errors import InputError
from palmrt.common.ledger import Ledger


def ledger(folder):
    return Ledger(folder, "test", lambda _: {})


def write(folder, files):
    with ledger(folder).writing("step") as fresh:
        for name, text in files.items():
            (fresh / name).parent.mkdir(exist_ok=True)
            (fresh / name).write_text(text)


def seen(folder):
    paths = (path for path in folder.rglob("*") if ".palmrt" not in path.parts and path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text() for path in paths}


def test_a_steps_files_are_replaced_or_removed_and_no_others(tmp_path):
    write(tmp_path, {"a/kept": "1", "a/gone": "1"})
    (tmp_path / "a/mine").write_text("mine")
    write(tmp_path, {"a/kept": "2"})
    assert seen(tmp_path) == {"a/kept": "2", "a/mine": "mine"}
    (tmp_path / "a/gone").write_text("now mine")
    write(tmp_path, {})
    assert seen(tmp_path) == {"a/gone": "now mine", "a/mine": "mine"}


@pytest.mark.parametrize("obstacle", ["a file", "a link to nothing", "a file for a folder"])
def test_nothing_changes_if_something_of_the_users_is_in_the_way(obstacle, tmp_path):
    write(tmp_path, {"first": "1"})
    if obstacle == "a file for a folder":
        (tmp_path / "a").write_text("mine")
    else:
        (tmp_path / "a").mkdir()
        theirs = tmp_path / "a/new"
        theirs.write_text("mine") if obstacle == "a file" else theirs.symlink_to("elsewhere")
    before = seen(tmp_path)
    with pytest.raises(InputError, match="which palmrt did not write"):
        write(tmp_path, {"first": "2", "a/new": "2"})
    assert seen(tmp_path) == before


def test_an_edit_is_kept_once(tmp_path):
    write(tmp_path, {"edited": "1", "dropped": "1", "plain": "1"})
    for name in ("edited", "dropped"):
        (tmp_path / name).write_text("mine")
    ledger(tmp_path).keep_edits()
    write(tmp_path, {"edited": "2"})
    (copies,) = (tmp_path / "earlier").iterdir()
    assert seen(copies) == {"edited": "mine", "dropped": "mine"}
    assert (tmp_path / "edited").read_text() == "2"


def test_a_step_that_fails_or_is_killed_costs_nothing(tmp_path, monkeypatch):
    write(tmp_path, {"a": "1"})
    with pytest.raises(ZeroDivisionError), ledger(tmp_path).writing("step") as fresh:
        (fresh / "a").write_text("half")
        (fresh / "b").write_text(1 / 0)
    assert seen(tmp_path) == {"a": "1"}

    def killed_at_c(source, target, move=shutil.move):
        if source.name == "c":
            raise KeyboardInterrupt
        move(source, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(shutil, "move", killed_at_c)
        write(tmp_path, {"a": "2", "b": "2", "c": "2"})
    write(tmp_path, {"a": "3", "b": "3"})
    assert seen(tmp_path) == {"a": "3", "b": "3"}


def test_a_record_vouches_for_nothing_outside_its_folder(tmp_path):
    (outside := tmp_path / "outside").write_text("mine")
    write(folder := tmp_path / "folder", {})
    (folder / ".palmrt/step.json").write_text(json.dumps({"../outside": "x", str(outside): "x"}))
    write(folder, {})
    assert outside.read_text() == "mine"


def test_an_edit_that_was_kept_is_still_an_edit(tmp_path):
    write(tmp_path, {"a": "1", "b": "1"})
    (tmp_path / "a").write_text("mine")
    ledger(tmp_path).keep_edits()
    assert ledger(tmp_path).edited("step") == ["a"]
    (tmp_path / "a").write_text("mine again")
    ledger(tmp_path).withdraw("step")
    assert sorted(seen(tmp_path).values()) == ["mine", "mine again"]
    assert not ledger(tmp_path).is_intact("step")


def test_a_full_disk_leaves_no_cut_off_copy(tmp_path, monkeypatch):
    def fills_up(source, target):
        target.write_text("mi")
        raise OSError(errno.ENOSPC, "No space left on device")

    write(tmp_path, {"a": "1"})
    (tmp_path / "a").write_text("mine")
    monkeypatch.setattr(shutil, "copy2", fills_up)
    with pytest.raises(OSError, match="No space"):
        write(tmp_path, {"a": "2"})
    assert seen(tmp_path) == {"a": "mine"}
