"""`palmrt start`: put the named files on the desk, and serve the page."""

import argparse
import os
import shutil
import signal
import sys
from contextlib import suppress
from pathlib import Path

from palmrt.cli.run import CONFIG_ENDINGS
from palmrt.common import limits
from palmrt.common.files import check_input_file
from palmrt.start import workspace
from palmrt.start.desk import Desk
from palmrt.start.server import serve


def _in_the_folder(name: str) -> str:
    """A file from elsewhere is taken as an upload is."""
    if Path(name).resolve().is_relative_to(Path.cwd().resolve()):
        return name
    check_input_file(name, "table", limits.FILE_BYTES)
    copy = shutil.copyfile(name, workspace.uploads_folder() / f".copy-{os.getpid()}")
    return str(workspace.keep_upload(Path(copy), name))


def start(arguments: argparse.Namespace) -> None:
    desk = Desk()
    if arguments.files and arguments.files[0].lower().endswith(CONFIG_ENDINGS):
        desk.open(Path(arguments.files[0]))
    else:
        for name in arguments.files:
            desk.add_file(_in_the_folder(name))
    desk.update()
    # The server passes the signal on once it has stopped, and a running analysis must end too.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    has_a_screen = sys.platform != "linux" or bool(
        {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
    )
    with suppress(KeyboardInterrupt):
        serve(desk, arguments.port, has_a_screen and not arguments.no_browser)
