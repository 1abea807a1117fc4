"""Starting the steps of a local run from one process that has already imported their libraries.

A small study's steps compute for less time than they import. So `palmrt run` forks a server, which
imports while Snakemake starts. A step's script hands itself over, and the server forks a worker
that runs it with the step's own arguments, environment and streams. Without a server, as on a
cluster, each script simply runs where it is.
"""

import fcntl
import gc
import json
import os
import runpy
import select
import signal
import socket
import struct
import sys
import traceback
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

_ADDRESS = "PALMRT_WARM_START"
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_IN_ORDER_OF_NEED = (
    "pandas",
    "palmrt.pipeline.steps.prepare",
    "palmrt.inference.moderated",
    "palmrt.pipeline.steps.gather",
    "scipy.stats",
    "matplotlib.figure",
    "palmrt.report.figures.catalogue",
    "scipy.cluster.hierarchy",
    "palmrt.report.saving",
    "palmrt.pipeline.steps.reporting",
)
_STREAMS = (0, 1, 2)


def _is_own(connection: socket.socket) -> bool:
    """The address has no file whose permissions could keep other users out."""
    peer = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("iII"))
    return bool(struct.unpack("iII", peer)[1] == os.getuid())


def _status_of(script: str) -> int:
    try:
        runpy.run_path(script, run_name="__main__")
    except SystemExit as end:
        if isinstance(end.code, str):
            print(end.code, file=sys.stderr)
        return end.code if isinstance(end.code, int) else int(bool(end.code))
    except BaseException:
        traceback.print_exc()
        return 1
    return 0


def _work(connection: socket.socket) -> None:
    """Become the step at the other end of the connection, and send it the exit status."""
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for stream, received in zip(
        _STREAMS, socket.recv_fds(connection, 1, len(_STREAMS))[1], strict=True
    ):
        os.dup2(received, stream)
        os.close(received)
    with connection.makefile("rb") as request:
        sys.argv, folder, environment = json.loads(request.readline())
    # If the step is killed, its end of the connection closes, and SIGIO then ends this worker.
    fcntl.fcntl(connection, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(connection, fcntl.F_SETFL, os.O_ASYNC)
    os.register_at_fork(after_in_child=connection.close)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.stdin = os.fdopen(0, encoding="utf-8", closefd=False)
    status = _status_of(sys.argv[0])
    sys.stdout.flush()
    sys.stderr.flush()
    connection.sendall(bytes([status % 256]))


def _serve(listener: socket.socket, run_ends: int) -> None:
    """Fork a worker for each step, and import the next library whenever none is waiting."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))  # as Snakemake sets them for a job
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in _STREAMS:
        os.dup2(nowhere, stream)
    gc.disable()
    modules = list(_IN_ORDER_OF_NEED)
    while True:
        ready = select.select([listener.fileno(), run_ends], [], [], 0 if modules else None)[0]
        if run_ends in ready:
            return
        if not ready:
            with suppress(Exception):  # the step that needs it will fail, and say why
                import_module(modules.pop(0))
            continue
        with listener.accept()[0] as connection:
            if _is_own(connection) and os.fork() == 0:
                listener.close()
                _work(connection)
                return


def start_server() -> None:
    """Start one for the steps of this process's run. It ends when this process does."""
    if sys.platform != "linux":  # elsewhere, forking is not safe
        return
    name = f"palmrt-{os.urandom(12).hex()}"
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        listener.bind(f"\0{name}")
        listener.listen(socket.SOMAXCONN)
        run_ends, held_by_the_run = os.pipe()
        if os.fork() == 0:
            try:
                os.close(held_by_the_run)
                _serve(listener, run_ends)
            finally:
                os._exit(0)
        os.close(run_ends)
        os.environ[_ADDRESS] = name


def keep_steps_to_themselves() -> None:
    """A step that a scheduler, conda or a container has placed must run there."""
    os.environ.pop(_ADDRESS, None)


def _wait_for(connection: socket.socket) -> NoReturn:
    try:
        socket.send_fds(connection, [b"."], _STREAMS)
        connection.sendall(json.dumps([sys.argv, os.getcwd(), dict(os.environ)]).encode() + b"\n")  # noqa: PTH109
        status = connection.recv(1)
    except OSError:
        status = b""
    if not status:
        sys.exit("The step's process was killed, perhaps for want of memory.")
    os._exit(status[0])


def hand_over() -> None:
    """Have the server run this script, and exit as that run does. Without a server, return."""
    name = os.environ.pop(_ADDRESS, None)
    if name is None:
        return
    with socket.socket(socket.AF_UNIX) as connection:
        if connection.connect_ex(f"\0{name}") == 0 and _is_own(connection):
            _wait_for(connection)
