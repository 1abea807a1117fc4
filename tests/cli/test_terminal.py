"""What `palmrt run` and `palmrt demo` show."""

import os
import pty
import signal
import subprocess

import pytest
from helpers import BIN, run, write_project

from palmrt.cli.check import describe
from palmrt.config.merging import resolve
from palmrt.config.yaml_file import read_yaml

RUN = [BIN / "palmrt", "run", "my.yaml"]


def on_a_terminal(folder, *command):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(
        command, cwd=folder, stdout=theirs, stderr=theirs, env=environment
    ) as child:
        os.close(theirs)
        with os.fdopen(ours, "rb", buffering=0) as screen:
            shown = b""
            try:
                while chunk := screen.read(4096):
                    shown += chunk
            except OSError:  # how Linux ends a terminal's output
                pass
    assert child.returncode == 0, shown
    return shown.decode()


@pytest.mark.slow
def test_warnings_then_progress_then_findings_and_again_with_nothing_to_do(tmp_path):
    write_project(
        tmp_path,
        tests=["huber"],
        permutations=19,
        max_permutations=19,
        title="[red]As typed :smile:",
    )
    printed = run(tmp_path, *RUN)
    marks = [
        "One row is one sample: 60 samples",
        "With 19 permutations",
        "jobs done",
        "[red]As typed :smile:",
        "Report: results/report.html",
    ]
    assert sorted(marks, key=printed.index) == marks
    assert printed.count(marks[0]) == printed.count(marks[1]) == 1
    assert len(printed.splitlines()) <= 21  # of which eight are the card
    assert "profile" not in printed
    assert "compiles" not in printed

    again = run(tmp_path, *RUN)
    assert "Nothing to be done" in again
    assert set(printed[printed.index(marks[3]) :].splitlines()) <= set(again.splitlines())
    assert "Building DAG" in run(tmp_path, *RUN, "--verbose")
    assert "gather" in run(tmp_path, *RUN, "--list-rules")

    for seed, target in enumerate(([], ["results/results.xlsx"]), 1):
        shown = on_a_terminal(tmp_path, *RUN, *target, "--config", f"seed={seed}", "title=Other")
        assert "time left" in shown
        assert "jobs done" not in shown
        assert "As typed" not in shown
        assert shown.count(marks[0]) == 1


def test_a_mistake_is_the_last_word(tmp_path):
    printed = run(write_project(tmp_path, covariates="agee"), *RUN, succeeds=False)
    assert printed.rstrip().endswith("Did you mean 'age'?")
    assert len(printed.splitlines()) <= 4


def test_the_demo_folder_works_and_overwrites_nothing(tmp_path, monkeypatch):
    run(tmp_path, BIN / "palmrt", "demo", "a b")
    assert "exists already" in run(tmp_path, BIN / "palmrt", "demo", "a b", succeeds=False)
    monkeypatch.chdir(tmp_path / "a b")
    config = resolve(read_yaml("demo.yaml"))[0]
    assert config.synthetic
    assert "Responses   65" in describe(config)


@pytest.mark.slow
def test_the_first_run_says_that_it_compiles(tmp_path):
    write_project(tmp_path, tests=["huber"])
    start = ["env", f"PALMRT_CACHE_DIR={tmp_path}/cache", *RUN]
    with subprocess.Popen(
        start, cwd=tmp_path, stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as child:
        said = next((line for line in child.stdout if "compiles" in line), "")
        os.killpg(child.pid, signal.SIGKILL)
    assert "once" in said


@pytest.mark.slow
def test_a_scheduler_without_a_status_command_is_warned_of(tmp_path):
    write_project(tmp_path, tests=["f"])
    generic = ["--executor", "cluster-generic", "--cluster-generic-submit-cmd", "false", "-j1"]
    printed = run(tmp_path, *RUN, "--until", "prepare", *generic)
    assert "no cluster-generic-status-cmd" in printed
