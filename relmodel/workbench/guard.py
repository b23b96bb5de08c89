"""Only the page at the printed address gets through. Any web site can aim requests at loopback."""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from relmodel.basics import ceilings

_ENVELOPE = 100_000  # bytes that a form puts round its files
_HEADERS = {
    # Vue compiles its templates in the browser. Nothing may be loaded from, or sent to, elsewhere.
    "Content-Security-Policy": (
        "default-src 'self' data: blob: 'unsafe-inline' 'unsafe-eval'; frame-ancestors 'self'; "
        "form-action 'none'; base-uri 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """The token begins every path. A cookie would also go to other programs' ports."""

    def __init__(self, app: ASGIApp, host: str, token: str) -> None:
        self.app = app
        self.host = host
        self.token = token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = None if scope["type"] == "lifespan" else self._refusal(scope)
        if not refusal:
            await self.app(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})  # before it is accepted, that is a 403
        else:
            await refusal(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> PlainTextResponse | None:
        headers = Headers(scope=scope)
        first_step = scope["path"].removeprefix("/").partition("/")[0]
        has_the_token = secrets.compare_digest(first_step.encode(), self.token.encode())
        is_from_here = set(headers.getlist("origin")) <= {f"http://{self.host}"}
        if not (has_the_token and is_from_here and headers.getlist("host") == [self.host]):
            return PlainTextResponse("Open the whole address that relmodel has printed.", 403)
        if "transfer-encoding" in headers:
            return PlainTextResponse("An upload has to state its length.", 411)
        if int(headers.get("content-length", 0)) > ceilings.FILE_BYTES + _ENVELOPE:
            return PlainTextResponse(f"An upload has at most {ceilings.FILE_BYTES:,} bytes.", 413)
        return None
