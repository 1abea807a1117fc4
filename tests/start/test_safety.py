"""The server's guards, each against a server that the test starts in a folder of its own."""

import http.client
import json
import time
from urllib.parse import quote, urlsplit

import psutil
import pytest
from helpers import BIN, run, small_cohort, write_project

from palmrt.common import limits
from palmrt.config.yaml_file import read_yaml


class Client:
    def __init__(self, address):
        self.address = urlsplit(address)

    def ask(self, path, method="GET", body=None, query=None, **headers):
        connection = http.client.HTTPConnection(self.address.netloc, timeout=120)
        query = self.address.query if query is None else query
        connection.request(
            method, f"{path}?{query}", body, {k.replace("_", "-"): v for k, v in headers.items()}
        )
        response = connection.getresponse()
        return response.status, response.read().decode()

    def do(self, do, **more):
        status, text = self.ask("/state", "POST", json.dumps({"do": do, **more}))
        assert status == 200, text
        return json.loads(text)

    def upload(self, name, content):
        query = f"{self.address.query}&name={quote(name)}"
        return json.loads(self.ask("/upload", "PUT", content, query)[1])

    def finished(self):
        while (status := json.loads(self.ask("/progress")[1]))["state"] == "running":
            time.sleep(0.2)
        return status


TABLE = small_cohort(12).to_csv(index=False).encode()


def test_only_its_own_page_with_the_token_is_answered_and_only_on_loopback(serve):
    client = Client(serve())
    port = client.address.port
    listening = [
        c.laddr.ip
        for c in psutil.net_connections()
        if c.status == "LISTEN" and c.laddr.port == port
    ]
    assert listening == ["127.0.0.1"]
    requests = [
        ("/", "GET"),
        ("/state", "GET"),
        ("/state", "POST"),
        ("/upload", "PUT"),
        ("/report", "GET"),
        ("/progress", "GET"),
    ]
    for path, method in requests:
        for wrong in (
            {"query": ""},
            {"query": "token=%C3%A9"},
            {"Host": f"example.org:{port}"},
            {"Origin": "http://example.org"},
            {"Origin": "null"},
            {"Origin": "http://127.0.0.1:1"},
        ):
            assert client.ask(path, method, **wrong)[0] == 403, (path, wrong)
    # Through `ssh -L`, the browser knows the page by another port.
    assert client.ask("/", Host="localhost:9999", Origin="http://localhost:9999")[0] == 200
    assert Client(serve()).address.query != client.address.query


def test_nothing_outside_its_folder_is_read_or_written(serve, tmp_path, tmp_path_factory):
    outside = tmp_path_factory.mktemp("outside") / "secret.csv"
    outside.write_bytes(TABLE)
    (tmp_path / "link.csv").symlink_to(outside)
    client = Client(serve())
    climbing = f"../{outside.parent.name}/secret.csv"
    for path in (str(outside), climbing, "link.csv", "*.csv"):
        state = client.do("add", path=path)
        assert "lies outside" in state["error"]
        assert (state["reading"], state["files"]) == (None, [])
    client.do("remove", path="*.csv")
    assert client.upload(climbing, TABLE + b"\n")["table"] == "uploads/secret.csv"
    assert outside.read_bytes() == TABLE
    layout = json.dumps({"do": "layout", "layout": {"path": str(outside)}})
    assert client.ask("/state", "POST", layout)[0] == 400
    write_project(tmp_path, table=str(outside))
    assert "lies outside" in run(tmp_path, BIN / "palmrt", "start", "my.yaml", succeeds=False)


def test_an_upload_past_the_limit_is_refused_before_it_is_sent(serve, tmp_path):
    status, text = Client(serve()).ask("/upload", "PUT", Content_Length=str(limits.FILE_BYTES + 1))
    assert (status, "limit of 200 MB" in text) == (413, True)
    assert not list(tmp_path.iterdir())


def test_no_file_of_the_users_is_replaced_and_no_header_is_run(serve, tmp_path):
    mine = ["uploads/t.csv", "results/t-2/notes.txt", "results/t-2-2.yaml"]
    for name in mine:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("mine")
    code = "age (` + open('ran', 'w').write('x') + `)"
    awkward = "B: [cells] # '\"{x}"
    frame = small_cohort(12).rename(columns={"age": code, "B cells": awkward})
    client = Client(serve())
    assert client.upload("t.csv", frame.to_csv(index=False).encode())["table"] == "uploads/t-2.csv"
    assert (
        "cannot stand in a formula" in client.do("roles", columns=[code], role="covariate")["error"]
    )
    assert client.do("roles", columns=[code], role="none")["is_ready"]
    client.do("run")
    status = client.finished()
    assert (status["state"], status["outdir"]) == ("done", "results/t-2-2")
    assert awkward in read_yaml(tmp_path / status["config"])["responses"]
    assert [(tmp_path / name).read_text() for name in mine] == ["mine"] * 3
    assert not list(tmp_path.rglob("ran"))


@pytest.mark.slow
def test_a_config_keeps_its_other_keys_and_a_run_can_be_cancelled(serve, tmp_path):
    write_project(tmp_path, seed=7, intervals=False, title="Kept", permutations=999_999)
    before = (tmp_path / "my.yaml").read_text()
    client = Client(serve("my.yaml"))
    client.do("roles", columns=["sex"], role="none")
    assert client.do("run")["run"]["state"] == "running"
    status = client.do("cancel")["run"]
    assert status["state"] == "cancelled"
    changed = {"covariates": "age", "ignore": ["sex"], "outdir": "results"}
    assert read_yaml(tmp_path / status["config"]).keys() == {
        *read_yaml(tmp_path / "my.yaml"),
        *changed,
    }
    assert read_yaml(tmp_path / status["config"]) == read_yaml(tmp_path / "my.yaml") | changed
    assert (tmp_path / "my.yaml").read_text() == before
