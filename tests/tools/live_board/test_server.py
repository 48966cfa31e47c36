"""The board's server answers its own page, and nothing else."""

import asyncio
import json
import signal
import subprocess
from urllib.parse import urlsplit

import psutil
import pytest
from tornado.httpclient import HTTPClient, HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

from connectx import Board
from connectx.tools.live_board.board_setup import setup_for
from connectx.tools.live_board.server import serving
from support import COMMAND


@pytest.fixture
def link():
    with serving(setup_for(None, ["heuristic"], Board(), one_based=False)) as served:
        yield served


def page_status(link, **headers):
    return HTTPClient().fetch(link, headers=headers, raise_error=False).code


def answer_to(request, link, **headers):
    async def exchange():
        address = link.replace("http", "ws").replace("/?", "/socket?")
        connection = await websocket_connect(HTTPRequest(address, headers=headers))
        await connection.write_message(json.dumps(request))
        answer = json.loads(await connection.read_message())
        connection.close()
        return answer

    return asyncio.run(exchange())


def test_a_request_needs_the_token_and_the_servers_own_host_and_origin(link):
    port = urlsplit(link).port
    request = {"kind": "move", "id": 1, "game": 0, "moves": [0, 1, 0, 1, 0], "agent": 0}
    assert page_status(link) == 200
    assert answer_to(request, link, Origin=f"http://127.0.0.1:{port}")["move"] == 0
    for address, headers in [
        (link.partition("token")[0], {}),
        (link[:-1], {}),
        (link + "%ff", {}),
        (link, {"Origin": "http://elsewhere.example"}),
        (link, {"Origin": f"http://127.0.0.1:{port + 1}"}),
        (link, {"Origin": "null"}),
        (link, {"Host": f"elsewhere.example:{port}", "Origin": f"http://elsewhere.example:{port}"}),
    ]:
        assert page_status(address, **headers) == 403
        with pytest.raises(HTTPClientError, match="403"):
            answer_to(request, address, **headers)


def test_only_the_named_agents_run_and_bad_requests_are_told(link):
    request = {"kind": "move", "id": 1, "game": 0, "moves": [], "agent": 0}
    for change, cause in [
        ({"agent": "random"}, "no such agent"),
        ({"agent": -1}, "no such agent"),
        ({"game": 1}, "no such game"),
        ({"moves": "33"}, "whole numbers"),
        ({"moves": [9]}, "off the board"),
        ({"kind": ["move"]}, "not a request"),
    ]:
        assert cause in answer_to(request | change, link)["error"]


@pytest.mark.parametrize("command", [["show", "3342"], ["play", "random", "--web", "--second"]])
@pytest.mark.quick_cases(1)
def test_a_command_listens_on_loopback_until_ctrl_c(command):
    arguments = [*COMMAND, *command, "--no-browser"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert page_status(process.stdout.readline().split()[-1]) == 200
            sockets = psutil.Process(process.pid).net_connections()
            assert {item.laddr.ip for item in sockets} == {"127.0.0.1"}
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0


def test_a_port_that_is_taken_gets_one_line(link, cli):
    result = cli("show", "--no-browser", "--port", urlsplit(link).port)
    assert (result.code, "cannot be used" in result.err) == (2, True)
