import errno
import fcntl
import subprocess
import sys

import pytest
from helpers import analyse, config_in, reported, small_cohort

from palmrt.errors import InputError
from palmrt.files import checksum, read_json
from palmrt.pipeline import guards, prepare
from palmrt.pipeline.guards import Run, check_outdir
from palmrt.pipeline.provenance import write_provenance


def test_every_output_is_guarded_unless_palmrt_wrote_it(tmp_path):
    config = config_in(tmp_path, small_cohort(), tests=["f"])
    names = [path.name for path in reported(config, figures=False).path.iterdir() if path.is_file()]
    check_outdir(config)
    assert len(names) >= 8
    for name in [*names, "calibration/null.tsv", "calibration/power.png"]:
        theirs = tmp_path / f"with {name}"
        (theirs / name).parent.mkdir(parents=True)
        (theirs / name).write_text("{}")
        with pytest.raises(InputError, match=f"would overwrite .*{name}"):
            check_outdir(config_in(tmp_path, outdir=str(theirs)))


def test_the_checksum_is_that_of_the_bytes_that_were_read(tmp_path):
    config = config_in(tmp_path, small_cohort(), tests=["f"])
    folder, read = analyse(config), checksum(tmp_path / "cohort.csv")
    small_cohort(40).to_csv(tmp_path / "cohort.csv", index=False)
    write_provenance(config, folder.path / "run.json")
    assert list(read_json(folder.path / "run.json")["inputs"].values()) == [{"sha256": read}]


def test_a_table_that_changes_while_it_is_read_stops_the_run(tmp_path, monkeypatch):
    config, read = config_in(tmp_path, small_cohort()), prepare.checked_cohort

    def read_and_edit(config):
        cohort = read(config)
        small_cohort(40).to_csv(tmp_path / "cohort.csv", index=False)
        return cohort

    monkeypatch.setattr(prepare, "checked_cohort", read_and_edit)
    with pytest.raises(InputError, match="changed while it was being read"):
        prepare.prepare(config, tmp_path / "cohort")


def test_a_file_system_without_locks_is_named(tmp_path, monkeypatch, capsys):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "lockf", no_locks)
    Run(config_in(tmp_path), False, 1).claim_outdir()
    assert "has no locks" in capsys.readouterr().err


def test_a_queued_job_of_a_killed_run_yields_to_the_restart(tmp_path, monkeypatch):
    stops, config = [], config_in(tmp_path)
    monkeypatch.setattr(guards, "stop", stops.append)
    Run(config, False, 20).claim_outdir()
    Run(config, False, 20).yield_to_a_later_run()
    assert stops == []
    Run(config, False, 10).yield_to_a_later_run()
    assert "a later run has taken over" in stops[0]


def test_a_restart_waits_for_a_step_that_is_still_writing(tmp_path):
    (logs := tmp_path / "results/logs").mkdir(parents=True)
    step = (
        "import time, pathlib; from palmrt.pipeline.logs import logged\n"
        "with logged('step.log'):\n"
        "    print(flush=True); time.sleep(1); pathlib.Path('written').touch()"
    )
    with subprocess.Popen([sys.executable, "-c", step], cwd=logs, stdout=subprocess.PIPE) as orphan:
        orphan.stdout.readline()
        Run(config_in(tmp_path), False, 1).claim_outdir()
        assert (logs / "written").exists()
