"""The live page's web server. It keeps only the latest status, so visitors cost the chain nothing further."""

import asyncio
import hmac
import ipaddress
import json
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from importlib import resources
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler

from orchestrator.watch.access_control import AccessControl
from orchestrator.watch.routes import ROUTES
from twinhop.errors import RunError
from twinhop.host import children, clock, typed_json
from twinhop.host.tasks import race
from twinhop.net.remote import Remote, TooOften

_FRESH_FOR = 0.2  # seconds in which all visitors get the same status
_KEEPING_IN_TOUCH = 2  # seconds between two questions when nobody is looking
_STALE_AFTER = 5  # seconds without an answer, after which the last status is no longer given out
_FAREWELL = 1.5  # seconds for which open pages can still learn that the run has ended
_MOST_BYTES, _MOST_PENDING = 2048, 8  # of a change, and changes on their way
_TOKEN_HEADER = "X-Twinhop-Token"
_FILES = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    **{f"/{name}.js": (f"{name}.js", "text/javascript") for name in ("page", "chain", "chart", "controls", "dom")},
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def _refusal(status: int, cause: object) -> web.Response:
    return web.json_response({"error": str(cause)}, status=status)


def _is_address(host: str) -> bool:
    try:
        return bool(ipaddress.ip_address(host.strip("[]")))
    except ValueError:
        return False


def _is_script_or_style(request: web.Request) -> bool:
    """These are the same for every run, and so no secret."""
    return request.path in _FILES and request.path != "/"


def _file(name: str, kind: str) -> Callable[[web.Request], Awaitable[web.Response]]:
    body = resources.files(__package__).joinpath("static", name).read_bytes()

    async def serve(request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=kind, charset="utf-8")

    return serve


class PageServer:
    def __init__(self, page_access: AccessControl, remote: Remote, patience: float) -> None:
        """It ends after `patience` seconds without an answer from the run."""
        self._page_access, self._remote, self._patience = page_access, remote, patience
        self._status, self._trouble = b"", "the run has not answered yet"
        self._wanted, self._pending = asyncio.Event(), 0
        self._asked_at: float | None = None  # while a question is open

    def _is_token(self, given: str) -> bool:
        return hmac.compare_digest(given.encode(errors="replace"), self._page_access.token.encode())

    def _has_token(self, request: web.Request) -> bool:
        """In any of its places, since a proxy may use Authorization for a login of its own."""
        scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
        bearer = credentials.strip() if scheme.lower() == "bearer" else ""
        return any(
            map(self._is_token, (request.headers.get(_TOKEN_HEADER, ""), bearer, request.query.get("token", "")))
        )

    def _is_foreign(self, request: web.Request) -> bool:
        """Whether another site's page sent it. Following a link to the page itself is harmless.

        Over HTTPS and on localhost, browsers say so in Sec-Fetch-Site. Elsewhere only Origin tells, and a proxy that
        rewrites Host makes our own page look foreign. It then proves itself by a header, which a browser lets no
        other site set without asking us first.
        """
        headers = request.headers
        if site := headers.get("Sec-Fetch-Site"):
            is_link = request.path == "/" and headers.get("Sec-Fetch-Dest") == "document" and request.method == "GET"
            if site != "none":
                return site != "same-origin" and not is_link
        if "Origin" not in headers or headers["Origin"].partition("://")[2] == request.host:
            return False
        return not (_is_script_or_style(request) or self._is_token(headers.get(_TOKEN_HEADER, "")))

    def _is_our_name(self, request: web.Request) -> bool:
        """Another site could point a name of its own at this machine, and so pass for the page."""
        host = request.host.lower()
        host = host if host.endswith("]") else host.rpartition(":")[0] or host
        return _is_address(host) or host in ("localhost", self._page_access.host.lower())

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        response: web.StreamResponse
        if self._is_foreign(request):
            response = _refusal(403, "requests from other sites are refused")
        elif not (self._is_our_name(request) or self._has_token(request) or _is_script_or_style(request)):
            response = _refusal(403, "under this host name, the page needs its token")
        else:
            response = await handler(request)
        response.headers.update(_HEADERS)
        return response

    async def _get_status(self, request: web.Request) -> web.Response:
        self._wanted.set()
        if self._remote.stopped.is_set():
            return _refusal(410, "the run has ended")
        if self._trouble:
            return _refusal(503, self._trouble)
        if self._asked_at is not None and (waited := clock.now() - self._asked_at) > _STALE_AFTER:
            return _refusal(503, f"the run has not answered for {waited:.0f} s")
        return web.Response(body=self._status, content_type="application/json")

    def _steering(self, obey: Callable[[Any], Awaitable[Any]]) -> Handler:
        """The handler of a request that steers. `obey` gets its JSON, and gives that of the answer."""

        async def handle(request: web.Request) -> web.Response:
            if not self._has_token(request):
                return _refusal(403, "a change needs the token: open the address that twinhop printed")
            if request.body_exists and request.content_type != "application/json":
                return _refusal(415, "a change is JSON, with the Content-Type application/json")
            try:
                given = json.loads(await request.read() or "{}")
            except web.RequestPayloadError:
                return _refusal(400, "the change does not match its Content-Encoding or its length")
            except (ValueError, RecursionError):
                return _refusal(400, "the change is not valid JSON")
            return await self._answer(obey, given)

        return handle

    async def _answer(self, obey: Callable[[Any], Awaitable[Any]], given: Any) -> web.Response:
        if self._pending >= _MOST_PENDING:
            return _refusal(429, f"{_MOST_PENDING} changes are on their way already")
        self._pending += 1
        try:
            return web.json_response(await obey(given))
        except ValueError as error:
            return _refusal(429 if isinstance(error, TooOften) else 400, error)
        except RunError as error:
            return _refusal(504, error)
        finally:
            self._pending -= 1
            self._wanted.set()

    async def _follow(self) -> None:
        heard_at = clock.now()
        while not children.is_orphan():
            self._wanted.clear()
            self._asked_at = clock.now()
            try:
                self._status, self._trouble = typed_json.encode(await self._remote.status()), ""
                heard_at = clock.now()
            except RunError as error:
                self._trouble = str(error)
                if clock.now() - heard_at >= self._patience:
                    raise RunError(f"{error}; giving up after {self._patience:g} s") from None
            self._asked_at = None
            await asyncio.sleep(_FRESH_FOR)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._wanted.wait(), _KEEPING_IN_TOUCH)

    async def _outlast_the_run(self) -> None:
        await self._remote.stopped.wait()
        await asyncio.sleep(_FAREWELL)

    async def serve(self) -> None:
        """Until the run has ended. Raises RunError if it falls silent, and InputError if it cannot be asked."""
        application = web.Application(middlewares=[self._guard], client_max_size=_MOST_BYTES)
        application.add_routes([web.get(path, _file(*file)) for path, file in _FILES.items()])
        application.add_routes([web.get("/status", self._get_status)])
        application.add_routes(
            [web.post(path, self._steering(partial(obey, self._remote))) for path, obey in ROUTES.items()]
        )
        runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.2, keepalive_timeout=30)
        await runner.setup()
        try:
            await web.SockSite(runner, self._page_access.listener).start()
            await race(self._remote.serve(), self._follow(), self._outlast_the_run())
        finally:
            await runner.cleanup()
