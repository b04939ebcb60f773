import asyncio
import http.client
import importlib.util
import json
from urllib.parse import urlsplit

import pytest
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

from hwloop.cli import main
from hwloop.lines.live import server as serving
from hwloop.lines.live.server import Server
from hwloop.lines.live.session import Session

ROUTES = ("/", "/live.js", "/live.css", "/bokeh.js")


@pytest.fixture(scope="module")
def server(line, tmp_path_factory):
    with Session("model", line) as session, Server(session, tmp_path_factory.mktemp("runs")) as it:
        yield it


def get(server, target, **headers):
    connection = http.client.HTTPConnection(urlsplit(server.url).netloc, timeout=60)
    try:
        connection.request("GET", target, headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()


def with_page(server, script, query=None, **headers):
    """Run `script(send, receive)` as a page would. `receive(key)` waits for such a message."""
    parts = urlsplit(server.url)
    url = f"ws://{parts.netloc}/socket?{parts.query if query is None else query}"

    async def page():
        socket = await websocket_connect(HTTPRequest(url, headers=headers))

        async def receive(key):
            while True:
                message = json.loads(await asyncio.wait_for(socket.read_message(), 60))
                await socket.write_message('{"do": "seen"}')
                if key in message:
                    return message[key]

        try:
            return await script(socket.write_message, receive)
        finally:
            socket.close()
            while await socket.read_message() is not None:
                pass

    return asyncio.run(page())


async def opening(_, receive):
    return await receive("opening")


def test_it_listens_on_loopback_alone(server):
    assert server._socket.getsockname()[0] == "127.0.0.1"


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_needs_the_token_and_our_own_host_and_origin(server, route):
    good = f"{route}?token={server.token}"
    assert get(server, good)[0] == 200
    assert get(server, good, Host=f"localhost:{urlsplit(server.url).port}")[0] == 200
    refused = [
        get(server, route),
        get(server, good[:-1]),
        get(server, f"{route}?token=%ff%00"),
        get(server, good, Host="example.invalid"),
        get(server, good, Origin="http://example.invalid"),
        get(server, good, Origin="http://127.0.0.1:1"),
        get(server, good, Origin="null"),
    ]
    assert {status for status, _ in refused} == {403}
    assert not any(server.token in text for _, text in refused)


def test_no_other_file_is_served(server):
    assert get(server, f"/../server.py?token={server.token}")[0] == 404


@pytest.mark.parametrize(
    "wrong",
    [
        {"query": ""},
        {"query": "token=guess"},
        {"Origin": "http://example.invalid"},
        {"Host": "example.invalid", "Origin": "http://example.invalid"},
    ],
)
def test_the_socket_is_guarded_too(server, wrong):
    assert with_page(server, opening)["circuit"] == "nagumo"
    with pytest.raises(HTTPClientError, match="403"):
        with_page(server, opening, **wrong)


@pytest.mark.parametrize(
    "order",
    ["[" * 2000, "7", b"\xff", '{"do": "fire"}', '{"do": []}', '{"do": "part", "name": {}}',
     '{"do": "period", "value": "1us"}', '{"do": "save"}'],
    ids=lambda order: repr(order[:20]),
)  # fmt: skip
def test_a_bad_order_is_refused_and_the_page_carries_on(server, order):
    async def script(send, receive):
        await send(order, binary=isinstance(order, bytes))
        return await receive("refused"), await receive("status")

    refusal, status = with_page(server, script)
    assert refusal.endswith(".") and not status["running"]


def test_it_runs_while_any_page_is_open(server, until):
    async def script(send, receive):
        await send('{"do": "start"}')
        await asyncio.to_thread(with_page, server, opening)
        return [(await receive("status"))["running"] for _ in range(3)][-1]

    assert with_page(server, script)
    until(lambda: not server.session.state.running)


def test_a_page_that_falls_silent_stops_it_and_is_sent_no_more(server, until, monkeypatch):
    monkeypatch.setattr(serving, "LONGEST_SILENCE", 1.0)
    sent = []
    monkeypatch.setattr(serving._Socket, "_send", lambda _, message: sent.append(message))

    async def script(send, _):
        await send('{"do": "start"}')
        await asyncio.to_thread(until, lambda: server.session.state.running)
        await asyncio.to_thread(until, lambda: not server.session.state.running)
        return len(server.pages)

    assert with_page(server, script) == 1
    assert len(sent) == 1
    assert "no page" in server.session.state.why_stopped


def test_a_port_in_use_is_explained(server, nagumo):
    words = "live", "nagumo", "--no-browser", "--port", urlsplit(server.url).port
    assert "Choose another" in nagumo(*words, exit_code=2)["error"]


def test_without_the_extra_it_says_what_to_install(nagumo, monkeypatch, capsys):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert "pip install 'nagumo[live]'" in nagumo("live", "nagumo", exit_code=2)["error"]
    with pytest.raises(SystemExit):
        main(["live", "--help"])
    assert "--no-browser" in capsys.readouterr().out
