"""A step that is handed over behaves as it would in its own process."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has the server")
RUN = """
import os, sys
from palmrt.pipeline.warm_start import start_server
start_server()
print(os.environ["PALMRT_WARM_START"], flush=True)
sys.stdin.read()
"""
START = """
import os, signal, sys, time
from palmrt.pipeline.warm_start import hand_over
hand_over()
"""


@pytest.fixture
def run():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", RUN], **pipes) as process:
        yield process, process.stdout.readline().strip()


def step(folder, address, body, *arguments):
    (folder / "step.py").write_text(START + body)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    environment = os.environ | {"PALMRT_WARM_START": address, "MINE": "é"}
    command = [sys.executable, folder / "step.py", *arguments]
    return subprocess.Popen(command, cwd=folder, env=environment, encoding="utf-8", **pipes)


def ends(pid):
    for _ in range(600):
        stat = Path(f"/proc/{pid}/stat")
        if not stat.exists() or ") Z " in stat.read_text():
            return True
        time.sleep(0.05)
    return False


def test_it_has_its_own_arguments_folder_environment_and_streams(run, tmp_path):
    body = "print(os.getpid(), sys.argv[1], os.getcwd(), os.environ['MINE'], input(), sep='|')"
    process = step(tmp_path, run[1], body, "a b")
    pid, *seen = process.communicate("piped\n")[0].strip().split("|")
    assert seen == ["a b", str(tmp_path), "é", "piped"]
    assert (process.returncode, int(pid) != process.pid) == (0, True)


@pytest.mark.parametrize(
    ("body", "status", "said"),
    [
        ("sys.exit(3)", 3, ""),
        ("sys.exit('no good')", 1, "no good"),
        ("1 / 0", 1, "ZeroDivisionError"),
        ("os.kill(os.getpid(), signal.SIGKILL)", 1, "was killed"),
    ],
)
def test_a_failure_reaches_the_step(body, status, said, run, tmp_path):
    process = step(tmp_path, run[1], body)
    assert said in process.communicate()[1]
    assert process.returncode == status


def test_a_killed_step_takes_its_worker_along_and_the_run_its_server(run, tmp_path):
    with step(
        tmp_path, run[1], "print(os.getpid(), os.getppid(), flush=True); time.sleep(90)"
    ) as process:
        worker, server = map(int, process.stdout.readline().split())
        process.kill()
    assert ends(worker)
    run[0].kill()
    assert ends(server)
    alone = step(tmp_path, run[1], "print(os.getpid())")
    assert int(alone.communicate()[0]) == alone.pid
