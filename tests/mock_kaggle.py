"""A mock of Kaggle's service on loopback, for its real client to talk to."""

import json
import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

KEY = "made-up-key-0123456789"


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        name, body = (
            self.path.rpartition("/")[2],
            self.rfile.read(int(self.headers["Content-Length"])),
        )
        self.server.calls.append((name, body if name == "blob" else json.loads(body or "{}")))
        answer = self.server.answers.get(name, (404, {}))
        answer = answer(self.server.calls[-1][1]) if callable(answer) else answer
        if answer == "hang":
            self.server.finished.wait(60)
            return
        code, value = answer if isinstance(answer, tuple) else (200, answer)
        data = json.dumps(value).encode()
        self.send_response(code)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(data)

    do_PUT = do_POST

    def log_message(self, *arguments):
        pass


@pytest.fixture
def kaggle(monkeypatch, tmp_path):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    address = f"http://127.0.0.1:{server.server_port}"
    server.calls, server.finished = [], threading.Event()
    server.sent = lambda name: [body for called, body in server.calls if called == name]
    server.answers = {
        "GetSubmissionLimits": {"numAllowedNow": 2},
        "StartSubmissionUpload": {"token": "t", "createUrl": f"{address}/blob"},
        "blob": {},
        "CreateSubmission": {"message": "Thanks", "ref": 77},
        "GetSubmission": {"ref": 77, "status": "COMPLETE"},
        "ListSubmissions": {},
        "ListSubmissionEpisodes": {"episodes": [{"id": 5}]},
        "GetEpisodeReplay": {"name": "connectx"},
        "GetEpisodeAgentLogs": [[{"stdout": "", "stderr": "NameError: [bold]oops"}]],
    }
    for name in list(os.environ):
        if name.startswith(("KAGGLE", "XDG")) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    settings = {"KAGGLE_API_ENVIRONMENT": "LOCALHOST", "HOME": str(tmp_path), "VERBOSE": "true"}
    settings |= {"KAGGLE_USERNAME": "made-up", "KAGGLE_KEY": KEY}
    for name, value in {**settings, "http_proxy": address, "https_proxy": address}.items():
        monkeypatch.setenv(name, value)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.finished.set()
    server.shutdown()
    server.server_close()
