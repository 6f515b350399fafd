"""Lets a request through only if it comes from the console's own page, with its token."""

import secrets
from urllib.parse import parse_qs

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LARGEST_UPLOAD = 4_000_000_000
_LARGEST_BODY = 100_000
_RESPONSE_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Guard:
    """The page's address has the token as a query; all that it then loads has it as a folder.

    A cookie would also be sent to every other server on this computer.
    """

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app, self._token = app, token
        self._hosts = (f"127.0.0.1:{port}", f"localhost:{port}")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_RESPONSE_HEADERS)
            await send(message)

        if (refusal := self._refusal(scope)) is None:
            await self._app(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await PlainTextResponse(refusal, 403)(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        if (host := headers.get("host")) not in self._hosts:
            return "The console answers only to 127.0.0.1 and localhost."
        own_origin = f"http://{host}"
        from_elsewhere = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        if from_elsewhere or headers.get("origin", own_origin) != own_origin:
            return "The console refuses requests from other sites."
        if scope["path"] == "/":
            given = parse_qs(scope["query_string"].decode("latin-1")).get("token", [""])[0]
        else:
            given = scope["path"].split("/")[1]
        if not secrets.compare_digest(given.encode(errors="replace"), self._token.encode()):
            return "Open the address that `backwall console` printed, with its token."
        largest = LARGEST_UPLOAD if scope["path"] == f"/{self._token}/upload" else _LARGEST_BODY
        if "transfer-encoding" in headers or int(headers.get("content-length", 0)) > largest:
            return "The request is too large."
        return None
