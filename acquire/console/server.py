"""Serves the console on 127.0.0.1."""

import contextlib
import html
import mimetypes
import os
import secrets
import signal
import socket
import sys
import threading
import time
import webbrowser
from pathlib import Path
from typing import Self, TextIO

import uvicorn
from starlette.applications import Starlette
from starlette.responses import HTMLResponse
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from acquire.config.schema import Config
from acquire.console.folder import DataFolder
from acquire.console.guard import Guard
from acquire.console.routes import routes
from acquire.console.session import Session
from acquire.errors import BackwallError, InputError
from acquire.evaluate.workers import all_cores
from acquire.scanfile.reader import ScanReader
from drivers.computer import before_the_window_closes

_STATIC = Path(__file__).with_name("static")
_START_WAIT_S = 20.0


class ConsoleServer:
    """Serves from its own thread, inside a `with` block. `scan` is the one to show first."""

    def __init__(self, session: Session, port: int = 0, scan: str = "") -> None:
        self.session = self.desk = session  # `desk` is its released name
        try:
            self._socket = socket.create_server(("127.0.0.1", port))
        except OSError as error:
            raise BackwallError(
                f"cannot listen on port {port}: {error.strerror}. Try --port 0"
            ) from error
        port, token = self._socket.getsockname()[1], secrets.token_urlsafe(24)
        self.url = f"http://127.0.0.1:{port}/?token={token}"

        mimetypes.add_type("text/javascript", ".js")  # Windows may say text/plain
        page = (_STATIC / "index.html").read_text("utf-8")
        page = page.replace("%TOKEN%", token).replace("%SCAN%", html.escape(scan))
        own = [*routes(session), Mount("/static", StaticFiles(directory=_STATIC))]
        app = Starlette(
            routes=[Route("/", lambda _: HTMLResponse(page)), Mount(f"/{token}", routes=own)]
        )
        settings = uvicorn.Config(
            Guard(app, token, port),
            log_level="error",
            lifespan="off",
            proxy_headers=False,
            ws="websockets-sansio",
            ws_max_size=10_000,
            ws_per_message_deflate=False,
            timeout_graceful_shutdown=2,
        )
        self._server = uvicorn.Server(settings)
        self._thread = threading.Thread(
            target=self._server.run, args=([self._socket],), daemon=True
        )

    def __enter__(self) -> Self:
        self._thread.start()
        deadline = time.monotonic() + _START_WAIT_S
        while not self._server.started:
            if time.monotonic() > deadline or not self._thread.is_alive():
                raise BackwallError("the console's server did not start")
            time.sleep(0.01)
        return self

    def __exit__(self, *_: object) -> None:
        self._server.should_exit = True
        self.session.close()
        self._thread.join(10)
        self._socket.close()


def serve_console(
    folder: Path,
    config: Config,
    scan: Path | None,
    port: int,
    wire_log: TextIO | None,
    open_browser: bool,
) -> None:
    """Until Ctrl+C, which also stops a running scan so that it can be resumed."""
    data = DataFolder(folder)
    if scan is not None:
        ScanReader(scan).close()
        if data.scan(scan.name).resolve() != scan.resolve():
            raise InputError(f"{scan} is not in the data folder {folder}. Leave out --folder")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    session = Session(data, config, wire_log, all_cores())
    with (
        before_the_window_closes(session.close),
        ConsoleServer(session, port, scan.name if scan else "") as server,
    ):
        print(f"The console is at {server.url}", flush=True)
        if open_browser:
            threading.Thread(target=_open_in_browser, args=(server.url,), daemon=True).start()
        with contextlib.suppress(KeyboardInterrupt):
            while True:
                time.sleep(1)
                session.do_chores()
    session.outputs.refresh(quiet_s=0)


def _open_in_browser(url: str) -> None:
    """Not without a screen, where it would start a text browser in the terminal."""
    if sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        webbrowser.open(url)
