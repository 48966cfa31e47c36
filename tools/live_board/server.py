"""Serve a live board to a browser on this machine, with Tornado.

The board can run the user's agents, so no other program or web site may reach it. The server
listens on loopback only. Each request needs the token from the server's own link, and a Host and
an Origin that are the server's own. There are two addresses: the page, and its web socket.
"""

from __future__ import annotations

import asyncio
import json
import secrets
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from socket import socket

from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets
from tornado.web import Application, HTTPError, RequestHandler
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from connectx.agents.rules.errors import InputError
from connectx.tools.display.html import render
from connectx.tools.live_board.board_setup import Setup
from connectx.tools.live_board.session import Message, Session

_LOOPBACK = "127.0.0.1"
_MAX_REQUEST_BYTES = 100_000


class _Guarded(RequestHandler):
    def prepare(self) -> None:
        host = self.request.headers.get("Host", "")
        is_our_host = host in self.settings["hosts"]
        is_our_origin = self.request.headers.get("Origin") in (None, f"http://{host}")
        token = self.request.query_arguments.get("token", [b""])[0]
        has_token = secrets.compare_digest(token, self.settings["token"].encode())
        if not (is_our_host and is_our_origin and has_token):
            self.set_status(403)
            self.finish("Refused. Open the whole link that connectx printed, with its token.")

    def set_default_headers(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self.set_header("X-Frame-Options", "DENY")

    def log_exception(self, *details: object) -> None:
        """A request that is refused is no news for the terminal."""
        if not isinstance(details[1], HTTPError):
            super().log_exception(*details)  # type: ignore[arg-type]


class _NotFound(_Guarded):
    def get(self) -> None:
        raise HTTPError(404)


class _Page(_Guarded):
    def get(self) -> None:
        data = self.settings["setup"].page_data()
        self.write(render("live.html", data=data, host=self.request.headers["Host"]))


class _Socket(_Guarded, WebSocketHandler):
    def open(self, *arguments: str, **keywords: str) -> None:
        self.set_nodelay(True)
        self._loop = asyncio.get_running_loop()
        self._session = Session(self.settings["setup"], self._send_from_any_thread)
        self.settings["sockets"].add(self)

    def on_message(self, message: str | bytes) -> None:
        try:
            request = json.loads(message)
        except (ValueError, RecursionError):
            request = None
        self._session.handle(request)

    def on_close(self) -> None:
        if self in self.settings["sockets"]:
            self.settings["sockets"].remove(self)
            self._session.close()

    def _send_from_any_thread(self, answer: Message) -> None:
        with suppress(RuntimeError):  # The server has stopped.
            asyncio.run_coroutine_threadsafe(self._send(answer), self._loop)

    async def _send(self, answer: Message) -> None:
        with suppress(WebSocketClosedError):
            await self.write_message(json.dumps(answer))


@contextmanager
def serving(setup: Setup, port: int = 0) -> Iterator[str]:
    """Serve the board from a background thread, and yield its link. Port 0 means any free one."""
    try:
        listeners = bind_sockets(port, _LOOPBACK)
    except OSError as error:
        raise InputError(f"port {port} cannot be used: {error.strerror}") from None
    port = listeners[0].getsockname()[1]
    token = secrets.token_urlsafe(24)
    application = Application(
        [("/", _Page), ("/socket", _Socket)],
        default_handler_class=_NotFound,
        log_function=lambda handler: None,  # A log would hold the token.
        websocket_max_message_size=_MAX_REQUEST_BYTES,
        hosts=(f"{_LOOPBACK}:{port}", f"localhost:{port}"),
        token=token,
        setup=setup,
        sockets=set(),
    )
    stop: Future[None] = Future()
    thread = threading.Thread(
        target=asyncio.run, args=(_serve(application, listeners, stop),), daemon=True
    )
    thread.start()
    try:
        yield f"http://{_LOOPBACK}:{port}/?token={token}"
    finally:
        stop.set_result(None)
        thread.join()


async def _serve(application: Application, listeners: list[socket], stop: Future[None]) -> None:
    server = HTTPServer(application, max_body_size=_MAX_REQUEST_BYTES)
    server.add_sockets(listeners)
    await asyncio.wrap_future(stop)
    server.stop()
    for web_socket in list(application.settings["sockets"]):
        web_socket.close()
        web_socket.on_close()
    await server.close_all_connections()
