"""The page's server. It answers only on this computer, and only to whoever has its token."""

import secrets
import socket
import tempfile
import threading
import webbrowser
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Literal

import jinja2
import uvicorn
from pydantic import BaseModel, ConfigDict, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.middleware import Middleware
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.requests import Request
from starlette.responses import (
    FileResponse,
    HTMLResponse,
    JSONResponse,
    PlainTextResponse,
    Response,
)
from starlette.routing import Route

from palmrt.common import limits
from palmrt.common.errors import InputError
from palmrt.common.files import why_unwritable
from palmrt.proposal.choices import Comparison, NameParts, Role
from palmrt.report.page import ASSETS
from palmrt.start import workspace
from palmrt.start.desk import Desk
from palmrt.start.view import view_of

_LOOPBACK = "127.0.0.1"
_OWN_HOSTS = (_LOOPBACK, "localhost", "::1")
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "SAMEORIGIN",
}
_TOO_LARGE = (
    f"The file is larger than the limit of {limits.FILE_BYTES >> 20} MB. If it has a row for each "
    "cell, put it in the folder where palmrt was started, and pick it from the list."
)


class Layout(BaseModel):
    """The only keys of a table's block that the page can set. None of them is a path or code."""

    model_config = ConfigDict(extra="forbid")

    is_wide: bool = False
    sheet: str | None = None
    header_row: int | None = None
    populations_as_rows: bool | None = None
    groups_as_columns: bool | None = None
    long: dict[Literal["sample", "name", "value"], str] | None = None
    cells: dict[Literal["sample", "type"], str] | None = None


class Action(BaseModel):
    model_config = ConfigDict(extra="forbid")

    do: Literal[
        "add",
        "remove",
        "demo",
        "layout",
        "roles",
        "parts",
        "compare",
        "answer",
        "run",
        "cancel",
        "back",
    ]
    path: str = ""
    layout: Layout = Layout()
    columns: list[str] = []
    role: Role = "none"
    parts: NameParts | None = None
    comparison: Comparison = Comparison()
    question: str = ""
    answer: str = ""


def _apply(action: Action, desk: Desk) -> None:
    match action.do:
        case "add":
            desk.add_file(action.path)
        case "remove":
            desk.remove_file(action.path)
        case "demo":
            desk.use_the_demo()
        case "layout":
            desk.layout = action.layout.model_dump(exclude_none=True, exclude={"is_wide"})
            desk.is_wide = action.layout.is_wide
        case "roles":
            desk.choices = desk.choices.with_roles(action.columns, action.role)
        case "parts" if action.parts:
            desk.choices = desk.choices.with_parts(action.role, action.parts)
        case "compare":
            desk.choices = desk.choices.model_copy(update={"comparison": action.comparison})
        case "answer":
            desk.answers[action.question] = action.answer


def act(action: Action, desk: Desk) -> None:
    if action.do == "run":
        desk.start_the_run()
    elif action.do in ("cancel", "back"):
        if desk.run:
            desk.run.cancel()
        desk.run = desk.run if action.do == "cancel" else None
    elif not (desk.run and desk.run.is_running):
        desk.run = None
        _apply(action, desk)
        desk.update()


def _page(nonce: str) -> str:
    loader = jinja2.FileSystemLoader([Path(__file__).parent / "assets", ASSETS])
    templates = jinja2.Environment(loader=loader, autoescape=True)
    return templates.get_template("start.html").render(nonce=nonce)


def _refusal(request: Request, token: str) -> str:
    """Any port will do in the Host, as `ssh -L` may give the page another."""
    host = request.headers.get("host", "")
    if request.url.hostname not in _OWN_HOSTS or request.url.netloc != host:
        return "This page answers only under the address that `palmrt start` printed."
    if request.headers.get("origin", f"http://{host}") != f"http://{host}":
        return "This page takes no request from another site."
    if not secrets.compare_digest(request.query_params.get("token", "").encode(), token.encode()):
        return "The token is missing or wrong. Open the whole address that `palmrt start` printed."
    return ""


def application(desk: Desk, token: str) -> Starlette:
    one_at_a_time = threading.Lock()

    def viewed(action: Action | None = None) -> dict[str, Any]:
        with one_at_a_time:
            problem = ""
            try:
                if action:
                    act(action, desk)
            except InputError as error:
                problem = str(error)
            except OSError as error:
                problem = why_unwritable(error, Path.cwd()) or str(error)
            return view_of(desk) | ({"error": problem} if problem else {})

    async def guard(request: Request, go_on: Callable[[Request], Awaitable[Response]]) -> Response:
        refusal = _refusal(request, token)
        response = PlainTextResponse(refusal, 403) if refusal else await go_on(request)
        response.headers.update(_HEADERS)
        return response

    def page(request: Request) -> Response:
        nonce = secrets.token_urlsafe()
        policy = (
            f"default-src 'none'; script-src 'nonce-{nonce}'; style-src 'nonce-{nonce}'; "
            "connect-src 'self'; frame-src 'self'; img-src data:; "
            "form-action 'none'; base-uri 'none'"
        )
        return HTMLResponse(_page(nonce), headers={"Content-Security-Policy": policy})

    async def state(request: Request) -> Response:
        action = None
        if request.method == "POST":
            try:
                action = Action.model_validate_json(await request.body())
            except ValidationError as error:
                return PlainTextResponse(str(error), 400)
        return JSONResponse(await run_in_threadpool(viewed, action))

    def progress(request: Request) -> Response:
        return JSONResponse(desk.run.status() if desk.run else None)

    async def upload(request: Request) -> Response:
        # The server reads no more than the stated length, so that is all there is to check.
        length = request.headers.get("content-length", "")
        if not length.isdecimal() or "transfer-encoding" in request.headers:
            return PlainTextResponse("An upload must state its length.", 411)
        if int(length) > limits.FILE_BYTES:
            return PlainTextResponse(_TOO_LARGE, 413)
        try:
            with tempfile.TemporaryDirectory(prefix=".", dir=workspace.uploads_folder()) as scratch:
                with Path(scratch, "received").open("wb") as file:
                    async for chunk in request.stream():
                        file.write(chunk)
                path = workspace.keep_upload(Path(file.name), request.query_params.get("name", ""))
        except (OSError, InputError) as error:
            return PlainTextResponse(f"The file could not be kept: {error}", 500)
        return JSONResponse(await run_in_threadpool(viewed, Action(do="add", path=str(path))))

    def report(request: Request) -> Response:
        path = desk.run.report if desk.run else None
        return FileResponse(path) if path else PlainTextResponse("There is no report yet.", 404)

    routes = [
        Route("/", page),
        Route("/state", state, methods=["GET", "POST"]),
        Route("/progress", progress),
        Route("/upload", upload, methods=["PUT"]),
        Route("/report", report),
    ]
    return Starlette(routes=routes, middleware=[Middleware(BaseHTTPMiddleware, dispatch=guard)])


def serve(desk: Desk, port: int, opens_a_browser: bool) -> None:
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except (OSError, OverflowError) as error:
        raise InputError(f"--port {port} cannot be used ({error}). Name another.") from None
    token = secrets.token_urlsafe(32)
    address = f"http://{_LOOPBACK}:{listener.getsockname()[1]}/?token={token}"
    print(f"palmrt is at {address}\nPress Ctrl+C to end it.", flush=True)
    config = uvicorn.Config(application(desk, token), log_level="warning", proxy_headers=False)
    with ExitStack() as at_the_end:
        at_the_end.callback(act, Action(do="back"), desk)
        if opens_a_browser:
            # Every user of a computer can read a command's words, so the token goes in a file.
            door = at_the_end.enter_context(
                tempfile.NamedTemporaryFile("w", suffix=".html", prefix=".palmrt-", dir=".")
            )
            door.write(f'<meta http-equiv="refresh" content="0; url={address}">')
            door.flush()
            opening = Path(door.name).resolve().as_uri()
            threading.Thread(target=webbrowser.open, args=[opening], daemon=True).start()
        uvicorn.Server(config).run([listener])
