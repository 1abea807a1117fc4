import errno
import fcntl
import os
import shutil

import pytest
from helpers import analyse, config_in, reported, small_cohort

from palmrt.common.errors import InputError
from palmrt.common.files import checksum
from palmrt.pipeline import guards, local
from palmrt.pipeline.plan import Plan, work_of
from palmrt.pipeline.process import logged
from palmrt.pipeline.steps import prepare
from palmrt.pipeline.steps.finish import gather, gathered


def gathered_plan(config):
    plan = Plan(config)
    local.prepare_cohorts(plan)
    local.run_tests(plan, local.waiting_jobs(plan), 1, lambda *_: None)
    gather(config, plan.data)
    return plan


def test_the_checksum_is_that_of_the_bytes_that_were_read(tmp_path):
    plan = gathered_plan(config_in(tmp_path, small_cohort(), tests=["f"]))
    read = checksum(tmp_path / "cohort.csv")
    small_cohort(40).to_csv(tmp_path / "cohort.csv", index=False)
    assert list(gathered(plan.config, plan.data).run["inputs"].values()) == [{"sha256": read}]


def test_results_under_another_key_are_not_published(tmp_path):
    adjusted = gathered_plan(config_in(tmp_path, small_cohort(), tests=["f"]))
    plain = config_in(tmp_path, tests=["f"], covariates="")
    shutil.copytree(work_of(adjusted.data, adjusted.config), work_of(adjusted.data, plain))
    with pytest.raises(InputError, match="does not hold what palmrt put there"):
        gathered(plain, adjusted.data)


def test_a_table_that_changes_while_it_is_read_stops_the_run(tmp_path, monkeypatch):
    config, read = config_in(tmp_path, small_cohort()), prepare.assemble

    def read_and_edit(config):
        cohort = read(config)
        small_cohort(40).to_csv(tmp_path / "cohort.csv", index=False)
        return cohort

    monkeypatch.setattr(prepare, "assemble", read_and_edit)
    with pytest.raises(InputError, match="changed during the run"):
        local.prepare_cohorts(Plan(config))


def test_a_file_system_without_locks_is_named(tmp_path, monkeypatch, capsys):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "lockf", no_locks)
    with guards.held_for_writing(tmp_path):
        assert "has no locks" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("number", "said"), [(errno.ENOSPC, "no room left"), (errno.EROFS, "cannot be written to")]
)
def test_a_disk_that_refuses_gets_a_plain_message(number, said, tmp_path, monkeypatch):
    def refuses(*_):
        raise OSError(number, os.strerror(number))

    with pytest.raises(SystemExit), logged(tmp_path / "step.log"):
        try:
            refuses()
        except OSError as error:
            raise RuntimeError("as XlsxWriter wraps it") from error
    log = (tmp_path / "step.log").read_text()
    assert said in log
    assert "Traceback" not in log

    monkeypatch.setattr(guards, "try_writing", refuses)
    with pytest.raises(InputError, match=said), guards.held_for_writing(tmp_path):
        pass


def test_new_tables_never_stand_beside_an_old_report(tmp_path):
    out = reported(config_in(tmp_path, small_cohort(), tests=["f"]), figures=False).path
    (out / "results.xlsx").write_text("with my notes")
    analyse(config_in(tmp_path, tests=["f"], transform="log"))
    assert not [name for name in ("report.html", "results.xlsx") if (out / name).exists()]
    assert [path.read_text() for path in out.glob("earlier/*/*")] == ["with my notes"]
