"""The page's requests. They are the page's own business, and no public interface."""

import asyncio
import contextlib
import json
import shutil
import tempfile
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, ValidationError
from starlette.background import BackgroundTask
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request as HttpRequest
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import BaseRoute, Route, WebSocketRoute
from starlette.websockets import WebSocket, WebSocketDisconnect

from acquire.config.fields import Millimetres, Rectangle
from acquire.console import payloads, recorded
from acquire.console.desk import BusyError, Desk
from acquire.console.feed import ScanFeed
from acquire.console.payloads import Json
from acquire.control.requests import Request
from acquire.errors import BackwallError, InputError
from acquire.exchange.export import export_scan
from acquire.report.page import write_report
from acquire.scanfile.reader import ScanReader
from drivers import GrblTable
from drivers.links import list_ports

_UPDATE_EVERY_S = 0.25


class Order(BaseModel, allow_inf_nan=False):
    """The arguments of any action. Each action uses those that it needs."""

    settings: dict[str, Any] = Field(default_factory=dict)
    gate: dict[str, str] = Field(default_factory=dict)
    name: str = ""
    x_mm: Millimetres = 0
    y_mm: Millimetres = 0
    area_mm: Rectangle | None = None
    attempt: Annotated[int, Field(ge=0, lt=2**31)] = 0
    along: Literal["x", "y"] = "x"

    @property
    def areas(self) -> tuple[Rectangle, ...]:
        return (self.area_mm,) if self.area_mm else ()


def routes(desk: Desk) -> list[BaseRoute]:
    actions = _actions(desk)

    async def act(request: HttpRequest) -> Response:
        if (action := actions.get(request.path_params["action"])) is None:
            return JSONResponse({"error": "there is no such action"}, 404)
        order = Order.model_validate_json(await request.body() or b"{}")
        return JSONResponse(await run_in_threadpool(action, order))

    async def download(request: HttpRequest) -> Response:
        name, kind = request.query_params.get("name", ""), request.path_params["kind"]
        return await run_in_threadpool(_download, desk, name, kind)

    async def watch(socket: WebSocket) -> None:
        await socket.accept()
        with contextlib.suppress(WebSocketDisconnect, RuntimeError):
            await _keep_page_current(desk, socket)

    return [
        Route("/do/{action}", _answering_errors(act), methods=["POST"]),
        Route("/download/{kind}", _answering_errors(download)),
        WebSocketRoute("/watch", watch),
    ]


def _actions(desk: Desk) -> dict[str, Callable[[Order], Any]]:
    def reading(view: Callable[[ScanReader, Order], Json]) -> Callable[[Order], Json]:
        def action(order: Order) -> Json:
            with ScanReader(desk.folder.scan(order.name)) as scan:
                return view(scan, order)

        return action

    return {
        "list": lambda _: {"ports": list_ports(), "scans": desk.folder.scans()},
        "configure": lambda order: desk.configure(order.settings),
        "save-config": lambda _: desk.folder.save_config(desk.config),
        "connect": lambda _: desk.connect(),
        "disconnect": lambda _: desk.disconnect(),
        "trace": lambda _: desk.trace(),
        "jog": lambda order: desk.steer(lambda table: table.jog(order.x_mm, order.y_mm)),
        "go-to": lambda order: desk.steer(lambda table: _go_to(table, order.x_mm, order.y_mm)),
        "home": lambda _: desk.steer(GrblTable.home),
        "locate": lambda _: desk.steer(GrblTable.state),
        "unlock": lambda _: desk.steer(GrblTable.unlock),
        "set-origin": lambda _: desk.steer(
            lambda table: table.set_position(0, 0), sets_origin=True
        ),
        "free-head": lambda _: desk.take_free_head(),
        "start": lambda _: desk.start(),
        "pause": lambda _: desk.pause(True),
        "continue": lambda _: desk.pause(False),
        "stop": lambda _: desk.stop(),
        "resume": lambda order: recorded.go_on(desk, order.name, Request()),
        "rescan": lambda order: recorded.go_on(desk, order.name, Request(rescan_areas=order.areas)),
        "retest": lambda order: recorded.go_on(
            desk, order.name, Request(retest_doubtful=not order.areas, retest_areas=order.areas)
        ),
        "reference": lambda order: recorded.use_as_reference(desk, order.name, order.area_mm),
        "gate": lambda order: recorded.set_gate(desk, order.name, order.gate),
        "replay": lambda order: recorded.replay(desk, order.name),
        "point": reading(lambda scan, order: payloads.point_detail(scan, order.x_mm, order.y_mm)),
        "attempt": reading(lambda scan, order: payloads.raw_attempt(scan, order.attempt)),
        "b-scan": reading(
            lambda scan, order: payloads.section(
                scan, order.along, order.y_mm if order.along == "x" else order.x_mm
            )
        ),
    }


def _go_to(table: GrblTable, x_mm: float, y_mm: float) -> None:
    table.check_travel([(x_mm, y_mm)])
    table.move_to(x_mm, y_mm)


def _download(desk: Desk, name: str, kind: str) -> Response:
    source = desk.folder.scan(name)
    with ScanReader(source) as scan, contextlib.ExitStack() as on_failure:
        scratch = Path(tempfile.mkdtemp(prefix=".download-", dir=desk.folder.path))
        on_failure.callback(shutil.rmtree, scratch)
        path = scratch / desk.folder.file(f"{source.stem}.{kind}").name
        (write_report if kind == "html" else export_scan)(scan, path)
        on_failure.pop_all()
    return FileResponse(path, filename=path.name, background=BackgroundTask(shutil.rmtree, scratch))


def _answering_errors(
    handle: Callable[[HttpRequest], Awaitable[Response]],
) -> Callable[[HttpRequest], Awaitable[Response]]:
    async def answering(request: HttpRequest) -> Response:
        try:
            return await handle(request)
        except ValidationError as invalid:
            first = invalid.errors()[0]
            return JSONResponse(
                {"error": f"{'.'.join(map(str, first['loc']))}: {first['msg']}"}, 400
            )
        except (BackwallError, OSError) as error:
            status = 400 if isinstance(error, InputError | BusyError) else 502
            return JSONResponse({"error": str(error)}, status)

    return answering


async def _keep_page_current(desk: Desk, socket: WebSocket) -> None:
    """The page sends the name of the scan that it shows, and gets whatever changes."""
    feed: ScanFeed | None = None
    told: Json | None = None
    while True:
        message: Json = {}
        try:
            with contextlib.suppress(TimeoutError):
                name = await asyncio.wait_for(socket.receive_text(), _UPDATE_EVERY_S)
                feed = ScanFeed(desk.folder.scan(name))
            # The state is read first, so that the scan sent with it is at least as new.
            state = desk.describe()
            if state != told:
                message["desk"] = told = state
            job = state["job"]
            ended = job["number"] - job["running"] if job else 0
            if feed and (news := await run_in_threadpool(feed.update, ended)):
                message["scan"] = news
        except BackwallError as error:
            feed, message["error"] = None, str(error)
        if message:
            await socket.send_text(json.dumps(message))
