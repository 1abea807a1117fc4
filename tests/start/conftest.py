import re
import subprocess

import pytest
from helpers import BIN


@pytest.fixture
def serve(tmp_path):
    """Starts `palmrt start` in an empty folder, and gives the address that it prints."""
    servers = []

    def started(*words):
        command = [BIN / "palmrt", "start", "--no-browser", *map(str, words)]
        servers.append(subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True))
        return re.search(r"http://\S+", servers[-1].stdout.readline())[0]

    yield started
    for server in servers:
        server.terminate()
        server.communicate(timeout=30)
