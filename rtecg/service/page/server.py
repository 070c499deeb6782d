"""The HTTP server. It is read-only, and browsers poll it, so a slow one holds up only itself."""

import hmac
import ipaddress
import logging
import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from importlib.resources import files
from urllib.parse import quote, unquote, urlsplit

from aiohttp import web

from ..delivery.broker import EmbeddedBroker
from ..fleet.fleet import Fleet
from ..login import secret
from ..settings import Settings, parse_page
from .board import Board
from .metrics import Metrics, values_of
from .questions import is_well, state_of, summary_of

_LOG = logging.getLogger(__name__)
_FILES = {
    "/": ("index.html", "text/html"),
    "/page.js": ("page.js", "text/javascript"),
    "/plots.js": ("plots.js", "text/javascript"),
    "/page.css": ("page.css", "text/css"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
_COOKIE = "rtecg_token"
_SHORTEST_TOKEN = 16
_QUIET = logging.Logger("rtecg.http", logging.CRITICAL)  # A malformed request is the client's problem.

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address("127.0.0.1" if host == "localhost" else host)
    except ValueError:
        return None


def page_token(settings: Settings) -> str | None:
    """Raises ValueError if the page would be open beyond this machine."""
    token = secret(settings.page_token, settings.page_token_file, "page_token_file")
    address = _address(parse_page(settings.page)[0]) if settings.page else None
    if settings.page and not (address and address.is_loopback) and len(token or "") < _SHORTEST_TOKEN:
        raise ValueError(
            f"a page beyond 127.0.0.1 needs a token of at least {_SHORTEST_TOKEN} characters; "
            "set RTECG_PAGE_TOKEN or page_token_file"
        )
    return token


class _Guard:
    """Against other sites: a name that is not ours may have been pointed at us, and a foreign Origin is no visitor."""

    def __init__(self, settings: Settings, host: str) -> None:
        self._token = page_token(settings)
        own = (host, socket.gethostname(), f"{socket.gethostname()}.local") if self._token else ()
        self._names = {name.lower() for name in (*own, *settings.page_hosts)}

    def check(self, request: web.Request) -> None:
        host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            name = ""
        address = _address(name)
        if not (name in self._names or (address and (address.is_loopback or self._token))):
            raise web.HTTPForbidden(text="This host name is not allowed; add it to page_hosts.\n")
        if origin is not None and origin not in (f"http://{host}", f"https://{host}"):
            raise web.HTTPForbidden(text="Other sites may not read this page.\n")
        if not self._token or request.path == "/healthz":
            return
        bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
        given = request.query.get("token") or bearer or unquote(request.cookies.get(_COOKIE, ""))
        if not hmac.compare_digest(given.encode(errors="replace"), self._token.encode()):
            raise web.HTTPUnauthorized(text="Add ?token=... to the address.\n", headers={"WWW-Authenticate": "Bearer"})


def _application(guard: _Guard, fleet: Fleet, broker: EmbeddedBroker | None) -> web.Application:
    @web.middleware
    async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
        guard.check(request)
        response = await handler(request)
        response.headers.update(_HEADERS)
        if request.path == "/" and "token" in request.query:
            response.set_cookie(_COOKIE, quote(request.query["token"], safe=""), httponly=True, samesite="Strict")
        return response

    async def static(request: web.Request) -> web.Response:
        name, kind = _FILES[request.path]
        return web.Response(text=(files(__package__) / "static" / name).read_text("utf-8"), content_type=kind)

    async def state(request: web.Request) -> web.Response:
        name = request.query.get("device") or fleet.names[0]
        if name not in fleet.names:
            raise web.HTTPNotFound(text="There is no such device.\n")
        known = (await fleet.ask(state_of, [name]))[name] or {"broker": False} | Board().snapshot()
        return web.json_response({"devices": fleet.names, "device": name} | known)

    async def overview(_: web.Request) -> web.Response:
        summaries = await fleet.ask(summary_of)
        return web.json_response([{"device": name} | (each or Board().summary()) for name, each in summaries.items()])

    async def health(_: web.Request) -> web.Response:
        unwell = sum(not well for well in (await fleet.ask(is_well)).values())
        ok = not unwell and (broker is None or broker.healthy)
        body = {"ok": ok, "devices": len(fleet.names), "failed": unwell}
        if broker:
            body |= {"embedded_broker": broker.healthy, "embedded_broker_restarts": broker.restarts}
        return web.json_response(body, status=200 if ok else 503)

    async def metrics(_: web.Request) -> web.Response:
        text = Metrics(await fleet.ask(values_of), broker).text()
        return web.Response(text=text, headers={"Content-Type": "text/plain; version=0.0.4; charset=utf-8"})

    application = web.Application(middlewares=[guarded], client_max_size=1024)
    routes = {
        **dict.fromkeys(_FILES, static),
        "/state.json": state,
        "/overview.json": overview,
        "/healthz": health,
        "/metrics": metrics,
    }
    application.add_routes([web.get(path, handler) for path, handler in routes.items()])
    return application


@asynccontextmanager
async def serving(settings: Settings, fleet: Fleet, broker: EmbeddedBroker | None) -> AsyncIterator[None]:
    host, port = parse_page(settings.page or "")
    application = _application(_Guard(settings, host), fleet, broker)
    runner = web.AppRunner(application, access_log=None, logger=_QUIET, shutdown_timeout=0.1, keepalive_timeout=15)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise ValueError(
                f"cannot serve the page on {host}:{port} ({error.strerror}); choose another --page"
            ) from None
        _LOG.info("live page on http://%s:%d/", f"[{host}]" if ":" in host else host, runner.addresses[0][1])
        yield
    finally:
        await runner.cleanup()
