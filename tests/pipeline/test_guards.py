import errno
import fcntl
import os
import subprocess
import sys

import pytest
from helpers import analyse, config_in, reported, small_cohort

from palmrt.common.errors import InputError
from palmrt.common.files import checksum, read_json
from palmrt.compare.output import compare
from palmrt.pipeline import guards
from palmrt.pipeline.process import logged
from palmrt.pipeline.steps import prepare


def test_the_checksum_is_that_of_the_bytes_that_were_read(tmp_path):
    config = config_in(tmp_path, small_cohort(), tests=["f"])
    folder, read = analyse(config), checksum(tmp_path / "cohort.csv")
    small_cohort(40).to_csv(tmp_path / "cohort.csv", index=False)
    write_provenance(config, folder.path)
    assert list(read_json(folder.path / "run.json")["inputs"].values()) == [{"sha256": read}]


def test_a_table_that_changes_while_it_is_read_stops_the_run(tmp_path, monkeypatch):
    config, read = config_in(tmp_path, small_cohort()), prepare.assemble

    def read_and_edit(config):
        cohort = read(config)
        small_cohort(40).to_csv(tmp_path / "cohort.csv", index=False)
        return cohort

    monkeypatch.setattr(prepare, "assemble", read_and_edit)
    with pytest.raises(InputError, match="changed while it was being read"):
        prepare.prepare(config, tmp_path / "results")


def test_a_file_system_without_locks_is_named(tmp_path, monkeypatch, capsys):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "lockf", no_locks)
    Run(config_in(tmp_path), bool, 1).claim_outdir()
    assert "has no locks" in capsys.readouterr().err


def test_a_queued_job_of_a_killed_run_yields_to_the_restart(tmp_path, monkeypatch):
    stops, config = [], config_in(tmp_path)
    monkeypatch.setattr(guards, "stop", stops.append)
    Run(config, bool, 20).claim_outdir()
    Run(config, bool, 20).yield_to_a_later_run()
    assert stops == []
    Run(config, bool, 10).yield_to_a_later_run()
    assert "a later run has taken over" in stops[0]


def test_a_restart_waits_for_a_step_that_is_still_writing(tmp_path):
    (logs := tmp_path / "results/logs").mkdir(parents=True)
    step = (
        "import time, pathlib; from palmrt.pipeline.process import logged\n"
        "with logged('step.log'):\n"
        "    print(flush=True); time.sleep(1); pathlib.Path('written').touch()"
    )
    with subprocess.Popen([sys.executable, "-c", step], cwd=logs, stdout=subprocess.PIPE) as orphan:
        orphan.stdout.readline()
        Run(config_in(tmp_path), bool, 1).claim_outdir()
        assert (logs / "written").exists()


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

    stops, run = [], Run(config_in(tmp_path), bool, 1)
    monkeypatch.setattr(guards, "stop", stops.append)
    monkeypatch.setattr(guards, "try_writing", refuses)
    run.claim_outdir()
    assert said in stops[0]
    assert said in run.mistakes()[0]


def test_a_report_is_not_built_from_a_table_that_was_edited_meanwhile(tmp_path):
    out = analyse(config_in(tmp_path, small_cohort(), tests=["f"])).path
    assert len(own_study(out).results) == 3
    lines = (out / "results.tsv").read_text().splitlines(keepends=True)
    (out / "results.tsv").write_text("".join(lines[:-1]))
    with pytest.raises(InputError, match=r"results\.tsv was changed during the run"):
        own_study(out)
    assert "was changed after palmrt wrote it" in compare([str(out)] * 2, tmp_path / "both")


def test_new_tables_never_stand_beside_an_old_report(tmp_path):
    out = reported(config_in(tmp_path, small_cohort(), tests=["f"]), figures=False).path
    (out / "results.xlsx").write_text("with my notes")
    analyse(config_in(tmp_path, tests=["f"], transform="log"))
    assert not [name for name in ("report.html", "results.xlsx") if (out / name).exists()]
    assert [path.read_text() for path in out.glob("earlier/*/*")] == ["with my notes"]
