"""Real gateways on loopback."""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

from ullage.runtime.embedded import Embedded
from ullage_cli.wiring import services
from ullage_gateway.gateway import Gateway, Options
from ullage_gateway.server import serving


def client(url, token=None):
    return httpx.Client(base_url=url, timeout=180, headers={"Authorization": f"Bearer {token}"} if token else {})


@contextmanager
def gateway_over(backend, network, **options):
    """In this process, on the events clock. Yields a client."""
    options = Options(**{"port": 0, "clock": "events"} | options)
    with serving(Gateway(backend, network, options)) as url, client(url, options.token) as http:
        yield http


@contextmanager
def gateway_on(network, data, **options):
    """With a runtime of its own."""
    with Embedded(data, services()) as backend, gateway_over(backend, network, **options) as http:
        yield http


@contextmanager
def served(folder, *arguments, **environment):
    """`ullage serve` as a process of its own. Yields the process and a client."""
    log = folder.parent / f"serve-{time.time_ns()}.log"
    command = [sys.executable, "-m", "ullage_cli", "serve", str(folder), "--port", "0", *map(str, arguments)]
    with log.open("w") as stream, subprocess.Popen(command, stderr=stream, env=os.environ | environment) as process:
        try:
            while not (lines := [line for line in log.read_text().splitlines() if "serving on" in line]):
                assert process.poll() is None, log.read_text()
                time.sleep(0.05)
            with client(json.loads(lines[0])["message"].split()[-1], environment.get("ULLAGE_TOKEN")) as http:
                yield process, http
        finally:
            process.kill()


def send(http, *events, wait=True):
    answer = http.post("/v1/events", json=list(events), params={"wait": wait})
    assert answer.status_code == 202, answer.text
    assert answer.json()["rejected"] == []
    assert not answer.json().get("timed_out")


def items(http, path, **query):
    answer = http.get(path, params=query)
    assert answer.status_code == 200, answer.text
    return answer.json()["items"]


def reading(tank, time, **measure):
    return {"type": "reading", "tank": tank, "time": time.isoformat(), **measure}


def tick(time):
    return {"type": "tick", "time": time.isoformat()}


def eventually(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not come about in time"
        time.sleep(0.05)
    return found


def warned(http, words):
    return eventually(lambda: next((w for w in http.get("/v1/status").json()["warnings"] if words in w), None))


def logged(http, kind):
    lines = http.get("/v1/log").text.splitlines()
    return [event for line in lines for event in json.loads(line).get("events", ()) if event["type"] == kind]


@contextmanager
def stand_in(respond):
    """An HTTP server whose answers come from `respond(request, body) -> (status, document)`, to which headers
    may be added. Yields its address."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, document, *headers = respond(self, self.rfile.read(int(self.headers.get("content-length", 0))))
            self.send_response(status)
            for name, value in dict(*headers).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(json.dumps(document).encode())

        do_POST = do_GET

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
