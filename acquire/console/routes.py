"""The page's requests. They are the page's own business, and no public interface."""

import asyncio
import contextlib
import json
import logging
from collections.abc import Awaitable, Callable

from pydantic import ValidationError
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import BaseRoute, Route, WebSocketRoute
from starlette.websockets import WebSocket, WebSocketDisconnect

from acquire.console.actions import all_actions
from acquire.console.arguments import Arguments
from acquire.console.downloads import download
from acquire.console.editor import Editor
from acquire.console.feed import ScanFeed
from acquire.console.imports import receive
from acquire.console.payloads import Json
from acquire.console.session import BusyError, Session
from acquire.console.wording import in_plain_words, label_of
from acquire.errors import BackwallError, InputError

log = logging.getLogger(__name__)

_Endpoint = Callable[[Request], Awaitable[Response]]

_UPDATE_EVERY_S = 0.25


def routes(session: Session) -> list[BaseRoute]:
    editor = Editor(session)
    actions = all_actions(session, editor)

    async def act(request: Request) -> Response:
        if (action := actions.get(request.path_params["action"])) is None:
            return JSONResponse({"error": "there is no such action"}, 404)
        arguments = Arguments.model_validate_json(await request.body() or b"{}")
        answer = await run_in_threadpool(action, arguments)
        if isinstance(answer, bytes):
            return Response(answer, media_type="application/octet-stream")
        return JSONResponse(answer)

    async def send_file(request: Request) -> Response:
        name, earlier = (request.query_params.get(key, "") for key in ("name", "earlier"))
        kind = request.path_params["kind"]
        return await run_in_threadpool(download, session, name, kind, earlier)

    async def upload(request: Request) -> Response:
        into, name = (request.query_params.get(key, "") for key in ("folder", "name"))
        size = int(request.headers.get("content-length", 0))
        try:
            return JSONResponse(await receive(session.folder, into, name, size, request.stream()))
        except ClientDisconnect:
            raise InputError(f"the upload of {name} broke off") from None

    async def watch(socket: WebSocket) -> None:
        await socket.accept()
        with contextlib.suppress(WebSocketDisconnect, RuntimeError):
            await _keep_page_current(session, editor, socket)

    return [
        Route("/do/{action}", _answering_errors(act), methods=["POST"]),
        Route("/download/{kind}", _answering_errors(send_file)),
        Route("/upload", _answering_errors(upload), methods=["PUT"]),
        WebSocketRoute("/watch", watch),
    ]


def _answering_errors(handle: _Endpoint) -> _Endpoint:
    async def answering(request: Request) -> Response:
        try:
            return await handle(request)
        except ValidationError as invalid:
            first = invalid.errors()[0]
            names = [part for part in first["loc"] if isinstance(part, str)] or ["request"]
            problem = first["msg"].removeprefix("Value error, ").replace("Input", "it")
            return JSONResponse({"error": f"{label_of(names[-1])}: {problem}"}, 400)
        except (BackwallError, OSError) as error:
            status = 400 if isinstance(error, InputError | BusyError) else 502
            return JSONResponse({"error": in_plain_words(str(error))}, status)
        except Exception as error:
            log.exception("a request failed")
            fault = f"this is a fault in Backwall ({error!r}). The terminal has the details"
            return JSONResponse({"error": fault}, 500)

    return answering


async def _keep_page_current(session: Session, editor: Editor, socket: WebSocket) -> None:
    """The page sends the name of the scan that it shows, and gets whatever changes."""
    feed: ScanFeed | None = None
    told: Json | None = None
    while True:
        message: Json = {}
        try:
            with contextlib.suppress(TimeoutError):
                name = await asyncio.wait_for(socket.receive_text(), _UPDATE_EVERY_S)
                is_binary = "binary" in socket.query_params
                feed = ScanFeed(session.folder.scan(name), session.summaries, is_binary)
            # The state is read first, so that the scan sent with it is at least as new.
            state = session.describe() | {"history": editor.describe()}
            if state != told:
                message["desk"] = told = state
            job = state["job"]
            # An analysis keeps the file to itself, and has nothing to show until it ends.
            is_analysing = job and job["running"] and job["kind"] == "analysis"
            ended = job["number"] - job["running"] if job else 0
            if feed and not is_analysing and (news := await run_in_threadpool(feed.update, ended)):
                message["scan"] = news
                for frame in feed.take_frames():
                    await socket.send_bytes(frame)
        except BackwallError as error:
            feed, message["error"] = None, str(error)
        if message:
            await socket.send_text(json.dumps(message))
