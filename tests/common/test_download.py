"""Downloads, from a server on loopback that misbehaves as publishers' servers do."""

import gzip
import hashlib
import http.server
import threading
from collections import Counter
from types import SimpleNamespace
from urllib.parse import unquote

import pytest

from palmrt.common import download
from palmrt.common.errors import InputError

CONTENT = b"id,cells\n" + b"1,2\n" * 500
SHA256 = hashlib.sha256(CONTENT).hexdigest()


@pytest.fixture
def server(monkeypatch):
    asked, waits = Counter(), []
    monkeypatch.setattr("pooch.core.time", SimpleNamespace(sleep=waits.append))

    class Publisher(http.server.BaseHTTPRequestHandler):
        def reply(self, status=200, body=CONTENT, length=None, **headers):
            self.send_response(status)
            for name, value in {"Content_Length": length or len(body), **headers}.items():
                self.send_header(name.replace("_", "-"), str(value))
            self.end_headers()
            self.wfile.write(body)

        def do_GET(self):
            name = unquote(self.path[1:])
            asked[name] += 1
            if name in ("429", "503") and asked[name] < 3:
                self.reply(int(name), b"", Retry_After="7" if name == "429" else "soon")
            elif name == "always cut" or (name == "cut" and asked[name] < 2):
                self.reply(body=CONTENT[:100], length=len(CONTENT))
            elif name == "huge":
                self.reply(length=2**40)
            elif name == "gzip":
                self.reply(body=gzip.compress(CONTENT), Content_Encoding="gzip")
            elif name == "cookie" and self.headers["Cookie"] != "seen=1":
                self.reply(302, b"", Location="/cookie", Set_Cookie="seen=1")
            else:
                self.reply(404 if name == "absent" else 200)

    with http.server.HTTPServer(("127.0.0.1", 0), Publisher) as running:
        threading.Thread(target=running.serve_forever, args=(0.02,)).start()
        yield f"http://127.0.0.1:{running.server_port}", waits
        running.shutdown()


@pytest.mark.parametrize(
    ("name", "waits"),
    [
        ("429", [1, 2]),
        ("503", [1, 2]),
        ("cut", [1]),
        ("gzip", []),
        ("cookie", []),
        ("données γ", []),
    ],
)
def test_the_file_arrives(name, waits, server, tmp_path):
    download.download(f"{server[0]}/{name}", SHA256, tmp_path / "table.csv")
    assert (tmp_path / "table.csv").read_bytes() == CONTENT
    assert server[1] == waits


@pytest.mark.parametrize(
    ("name", "cause", "retries"),
    [("always cut", "Incomplete", 2), ("absent", "404", 2), ("huge", "limit", 0)],
)
def test_a_failure_names_its_cause_and_its_own_key(name, cause, retries, server, tmp_path):
    with pytest.raises(InputError, match=f"(?s){cause}.*--config metadata=PATH"):
        download.download(f"{server[0]}/{name}", SHA256, tmp_path / "table.csv", "metadata")
    assert (len(server[1]), list(tmp_path.iterdir())) == (retries, [])
