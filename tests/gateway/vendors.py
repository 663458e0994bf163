"""Stand-ins for vendors' services and gauges, after their documentation and open clients."""

import base64
import json
import socketserver
import struct
import threading
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from urllib.parse import parse_qsl, urlsplit

SECRET = "s3cr3t-k3y"
NOW = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)


def ago(hours):
    return f"{NOW - timedelta(hours=hours):%Y-%m-%dT%H:%M:%SZ}"


class Service:
    """`answer(path, query, headers, body)` is the service; `asked` is what it was asked."""

    def __init__(self, answer):
        self.answer, self.asked = answer, []

    def __call__(self, request, body):
        url = urlsplit(request.path)
        self.asked.append((url.path, query := dict(parse_qsl(url.query))))
        return self.answer(url.path, query, request.headers, body)


def otodata(logs, page_size):
    def answer(path, query, headers, _):
        if headers["Authorization"] != f"Bearer {SECRET}" or "json" not in headers["Accept"]:
            return 403, f"bad key {headers['Authorization']}"
        if path == "/devices":
            return 200, [{"Id": 111, "TankNumber": None}, {"Id": 222, "TankNumber": "T2"}, {"Id": 333}]
        found = [log for log in logs if query["startDateUtc"] <= log["LogDateUtc"] <= query["endDateUtc"]]
        return 200, {"Count": len(found), "Logs": found[int(query["page"]) * page_size :][:page_size]}

    return Service(answer)


def tank_utility(readings, tokens):
    """Only the last of `tokens` is good."""

    def answer(path, query, headers, _):
        if path == "/getToken":
            if headers["Authorization"] != "Basic " + base64.b64encode(f"me:{SECRET}".encode()).decode():
                return 401, {}
            tokens.append(f"t0ken-{len(tokens)}")
            return 200, {"token": tokens[-1]}
        if query.get("token") != tokens[-1]:
            return 400, {}
        if path == "/devices":
            return 200, {"devices": ["gone", *readings]}
        name = path.rpartition("/")[2]
        return (200, {"device": {"capacity": 500, "lastReading": readings[name]}}) if name in readings else (404, {})

    return Service(answer)


def samsara(fixes):
    """A fix a page."""

    def answer(path, query, headers, _):
        if (path, query["types"], headers["Authorization"]) != (
            "/fleet/vehicles/stats/feed",
            "gps",
            f"Bearer {SECRET}",
        ):
            return 401, {}
        start = int(query.get("after", 0))
        data = [{"id": "281474", "name": "V1", "gps": [fix]} for fix in fixes[start : start + 1]]
        end = start + len(data)
        return 200, {"data": data, "pagination": {"endCursor": str(end), "hasNextPage": end < len(fixes)}}

    return Service(answer)


def geotab(records, sessions, server="ThisServer"):
    def answer(_path, _query, _headers, body):
        method, params = (json.loads(body)[part] for part in ("method", "params"))
        if method == "Authenticate" and params == {"database": "firm", "userName": "me", "password": SECRET}:
            sessions.append(f"sessi0n-{len(sessions)}")
            return 200, {"result": {"credentials": {"userName": "me", "sessionId": sessions[-1]}, "path": server}}
        if server != "ThisServer" or params.get("credentials", {}).get("sessionId") not in sessions[-1:]:
            return 200, {"error": {"name": "JSONRPCError", "errors": [{"name": "InvalidUserException"}]}}
        if method == "Get":
            return 200, {"result": [{"id": "b1", "name": "Big one", "serialNumber": "G9ABC"}]}
        start = 0 if "search" in params else int(params["fromVersion"], 16)
        data = records[start : start + params["resultsLimit"]]
        return 200, {"result": {"data": data, "toVersion": f"{start + len(data):016x}"}}

    return Service(answer)


def floats(*values):
    return f"{len(values):02X}" + "".join(struct.pack(">f", value).hex().upper() for value in values)


def framed(text):
    body = f"\x01{text}&&".encode()
    return body + f"{-sum(body) % 2**16:04X}\x03".encode()


@contextmanager
def gauge(replies, heard, code=""):
    """Yields its port. A wrong security code gets silence."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            while command := self.rfile.read(7 + len(code)).decode():
                heard.append(command[1 + len(code) :])
                if command.startswith(f"\x01{code}"):
                    reply = replies.get(heard[-1], b"\x019999FF1B\x03")
                    self.wfile.write(reply[:9])
                    self.wfile.write(reply[9:])

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
