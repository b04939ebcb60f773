"""Serving a session's page on loopback, to those who have its URL and to nobody else."""

import asyncio
import contextlib
import hmac
import json
import logging
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Self

import bokeh
from tornado.httpserver import HTTPServer
from tornado.web import Application, HTTPError, RequestHandler
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from analysis.core.errors import InputError, NagumoError, check_choice, check_count
from hwloop.lines.live import view
from hwloop.lines.live.charts import TAP_COLOURS, make_charts
from hwloop.lines.live.session import Session

ADDRESS = "127.0.0.1"
# A page answers every message, and gets one at each beat. Its own timers would not do, as a
# browser slows those of a hidden tab.
BEAT, LONGEST_SILENCE = 0.25, 3.0
_LARGEST_MESSAGE = 4096
_PAGE = Path(__file__).parent / "page"
_FILES = {
    "": (_PAGE / "index.html", "text/html"),
    "live.css": (_PAGE / "live.css", "text/css"),
    "live.js": (_PAGE / "live.js", "text/javascript"),
    "bokeh.js": (Path(bokeh.__file__).parent / "server/static/js/bokeh.min.js", "text/javascript"),
}
_HEADERS = {
    # Bokeh writes its styles into the page.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Server:
    """Serves from a thread of its own, within a `with` block. Runs are saved under `runs`.

    It stops the session when no page is left that answers, and if it should itself fail.
    """

    def __init__(self, session: Session, runs: Path, port: int = 0) -> None:
        self.session, self.token = session, secrets.token_urlsafe(24)
        self.pages: set[_Socket] = set()
        self.opening = view.describe(session) | {
            "charts": make_charts(session),
            "colours": TAP_COLOURS,
        }
        self._runs, self._saver = runs, ThreadPoolExecutor(1)
        try:
            self._socket = socket.create_server((ADDRESS, check_count("The port", port, 0, 65535)))
        except OSError as error:
            cause = os.strerror(error.errno or 0)
            raise InputError(
                f"Cannot listen on port {port}: {cause}. Choose another, or drop --port."
            ) from None
        self._socket.setblocking(False)
        port = self._socket.getsockname()[1]
        self.hosts = {f"{ADDRESS}:{port}", f"localhost:{port}"}
        self.url = f"http://{ADDRESS}:{port}/?token={self.token}"
        self._loop = asyncio.new_event_loop()
        self._news, self._closing = asyncio.Event(), False
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> Self:
        self.session.changed = self.wake
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self.wake()
        self._thread.join()
        self._saver.shutdown()

    def wake(self) -> None:
        """From any thread: have the pages brought up to date."""
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._news.set)

    async def save(self) -> Path:
        return await self._loop.run_in_executor(self._saver, self.session.save, self._runs)

    def _run(self) -> None:
        try:
            with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
                runner.run(self._serve())
        finally:
            self.session.end()

    async def _serve(self) -> None:
        routes: list[Any] = [("/socket", _Socket), ("/(.*)", _File)]
        # Tornado's log would show the token.
        application = Application(
            routes,
            owner=self,
            log_function=lambda _: None,
            websocket_max_message_size=_LARGEST_MESSAGE,
        )
        logging.getLogger("tornado.general").setLevel(logging.ERROR)
        server = HTTPServer(application, max_body_size=_LARGEST_MESSAGE)
        server.add_socket(self._socket)
        try:
            while not self._closing:
                self._news.clear()
                self._attend()
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._news.wait(), BEAT)
        finally:
            server.stop()
            for page in list(self.pages):
                page.hang_up()
            await server.close_all_connections()

    def _attend(self) -> None:
        now = time.monotonic()
        if all(now - page.heard > LONGEST_SILENCE for page in self.pages):
            self.session.stop("It was stopped because no page was open and answering.")
        for page in list(self.pages):
            page.update(now)


class _Guarded(RequestHandler):
    """Host defeats a name that is rebound to loopback, and Origin another site's script."""

    @property
    def owner(self) -> Server:
        owner: Server = self.settings["owner"]
        return owner

    def set_default_headers(self) -> None:
        for name, value in _HEADERS.items():
            self.set_header(name, value)

    def prepare(self) -> None:
        headers = self.request.headers
        host, token = headers.get("Host"), self.request.query_arguments.get("token", [b""])[0]
        if not (
            hmac.compare_digest(token, self.owner.token.encode())
            and host in self.owner.hosts
            and headers.get("Origin") in (None, f"http://{host}")
        ):
            raise HTTPError(403)

    def write_error(self, status_code: int, **_: Any) -> None:
        self.set_header("Content-Type", "text/plain")
        self.finish(f"{status_code}. Open the whole URL that nagumo live printed.\n")


class _File(_Guarded):
    def get(self, name: str) -> None:
        if name not in _FILES:
            raise HTTPError(404)
        path, kind = _FILES[name]
        content = path.read_bytes()
        self.set_header("Content-Type", f"{kind}; charset=utf-8")
        self.finish(content if name else content.replace(b"{token}", self.owner.token.encode()))


class _Socket(_Guarded, WebSocketHandler):
    """One page. It is sent nothing more until it has answered, so nothing piles up for it."""

    def open(self, *_: str, **__: str) -> None:
        self.heard = self._sent_at = time.monotonic()
        self._answered = False
        self._status: dict[str, Any] = {}
        self._versions: dict[str, object] = {}
        self.set_nodelay(True)
        self.owner.pages.add(self)
        self._send({"opening": self.owner.opening})

    def on_close(self) -> None:
        self.owner.pages.discard(self)
        self.owner.wake()

    def hang_up(self) -> None:
        connection: Any = self.ws_connection
        self.close()
        if connection is not None:
            connection.stream.close()

    def on_message(self, message: str | bytes) -> None:
        self.heard, session = time.monotonic(), self.owner.session
        orders: dict[str, Callable[[], None]] = {
            "seen": self._acknowledge,
            "start": session.start,
            "stop": session.stop,
            "sweep": session.sweep,
            "clear": session.clear_curve,
            "reset": session.reset_parts,
            "save": self._begin_saving,
            "period": lambda: session.set_period(order.get("value")),
            "part": lambda: session.set_part(order.get("name", ""), order.get("value")),
        }
        try:
            order = _parse(message)
            check_choice("order", order.get("do"), orders)
            orders[order["do"]]()
        except InputError as error:
            self._send({"refused": str(error)})
        self.owner.wake()

    def update(self, now: float) -> None:
        if not self._answered:
            return
        session = self.owner.session
        status, versions = view.status(session), view.chart_versions(session)
        data: dict[str, Any] = {}
        for group, version in versions.items():
            if version != self._versions.get(group):
                data |= view.chart_data(session, group)
        if data or status != self._status or now - self._sent_at >= BEAT:
            self._status, self._versions = status, versions
            self._answered, self._sent_at = False, now
            self._send({"status": status, "data": data})

    def _acknowledge(self) -> None:
        self._answered = True

    def _begin_saving(self) -> None:
        """Not awaited, since the page's next messages, and so its signs of life, would wait."""
        self._saving = asyncio.ensure_future(self._save())

    async def _save(self) -> None:
        try:
            self._send({"saved": str((await self.owner.save()).resolve())})
        except (NagumoError, OSError) as error:
            self._send({"refused": f"Nothing was saved. {error}"})

    def _send(self, message: dict[str, Any]) -> None:
        with contextlib.suppress(WebSocketClosedError):
            sending = self.write_message(json.dumps(message, separators=(",", ":")))
            # A page that has closed meanwhile is no error.
            sending.add_done_callback(lambda done: done.cancelled() or done.exception())


def _parse(message: str | bytes) -> dict[str, Any]:
    with contextlib.suppress(ValueError, RecursionError):
        if isinstance(order := json.loads(message), dict):
            return order
    raise InputError("An order must be a JSON object. Reload the page.")
