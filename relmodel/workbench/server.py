"""Serve the workbench on loopback, until Ctrl-C."""

import contextlib
import os
import secrets
import socket
import threading
import webbrowser
from pathlib import Path

import uvicorn
from fastapi import FastAPI, HTTPException
from fastapi.responses import HTMLResponse
from nicegui import ui

from relmodel.errors import ProblemError
from relmodel.workbench.bench import Bench
from relmodel.workbench.guard import Guard
from relmodel.workbench.page import Page
from relmodel.workbench.takeaway import report_file

_LOOPBACK = "127.0.0.1"
_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16" fill="#2563a8">'
    '<path d="M2 2h12v5H2zM2 9h12v5H2z"/></svg>'
)


def serve(file: str | None, example: str | None, port: int, opens_a_browser: bool) -> None:
    bench = Bench()
    if file:
        bench.open_path(Path(file))
    elif example:
        bench.open_example(example)
    listener = _listener(port)
    host = f"{_LOOPBACK}:{listener.getsockname()[1]}"
    token = secrets.token_urlsafe(24)
    app = Guard(_app(bench, token), host.removesuffix(":80"), token)
    config = uvicorn.Config(
        app, log_level="warning", ws="wsproto", proxy_headers=False, timeout_graceful_shutdown=1
    )
    address = f"http://{host}/{token}/"
    print(f"The workbench is at {address}\nCtrl-C ends it. Download your study first.", flush=True)
    if opens_a_browser:  # some browsers do not return until they are closed
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
    with contextlib.suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])
    for run in bench.runs:
        run.button.press()


def _listener(port: int) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise ProblemError(f"port {port} cannot be used ({cause}). Leave --port out.") from None


def _app(bench: Bench, token: str) -> FastAPI:
    app = FastAPI(openapi_url=None)

    @app.get(f"/{token}/reports/{{number}}")
    def report(number: int) -> HTMLResponse:
        if not 0 <= number < len(bench.reports):
            raise HTTPException(404)
        return HTMLResponse(report_file(bench.reports[number], ".html"))

    @ui.page("/", response_timeout=30)
    def page() -> None:
        Page(bench)

    keys = {"title": "relmodel", "favicon": _ICON, "language": "en-US", "reconnect_timeout": 30}
    ui.run_with(app, mount_path=f"/{token}", show_welcome_message=False, **keys)  # type: ignore[arg-type]
    return app
