"""A worker's `/healthz`, `/readyz` and `/metrics`, served from a thread so that a long batch does not silence them."""

import logging
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client import generate_latest as render_metrics

from ullage.errors import InputError
from ullage.runtime.cluster.outage import Outage

logger = logging.getLogger(__name__)

_STUCK_SECONDS = 300
_AGES = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 1800)
_PLAN_TIMES = (0.1, 0.5, 1, 2.5, 5, 10, 20, 30, 45, 60, 120, 300, 900, 3600)


class Health:
    def __init__(self, service: str) -> None:
        self.outage = Outage("starting")
        self.joined = False
        self.beat()
        self._registry = registry = CollectorRegistry()
        ProcessCollector(namespace="ullage", registry=registry)

        def counter(name: str, meaning: str) -> Counter:
            return Counter(f"ullage_worker_{name}", meaning, ["service"], registry=registry).labels(service)

        def gauge(name: str, meaning: str) -> Gauge:
            return Gauge(f"ullage_worker_{name}", meaning, ["service"], registry=registry).labels(service)

        def histogram(name: str, meaning: str, buckets: tuple[float, ...]) -> Histogram:
            return Histogram(f"ullage_{name}", meaning, ["service"], buckets=buckets, registry=registry).labels(service)

        self.events = counter("events", "Events read")
        self.reloads = counter("reloads", "Partitions reloaded because their stored state was not as last seen")
        self.out_of_turn = counter("out_of_turn", "Records passed over because one before them is missing")
        self.dead_letters = counter("dead_letters", "Messages sent to the dead letters")
        self.plan_failures = counter("plan_failures", "Attempts to plan that gave no plan at all")
        self.partitions = gauge("partitions", "Partitions held")
        self.lag = gauge("lag_records", "Records of those partitions not yet taken in")
        self.plans_waiting = gauge("plans_waiting", "Depots that have asked for a plan and have none yet")
        gauge("ready", "1 while in its group, with Kafka and Redis at hand").set_function(lambda: not self.unready())
        self.age = histogram("event_age_seconds", "From a record's arrival in the log to its effect here", _AGES)
        self.plan_seconds = histogram("worker_plan_seconds", "Time to compute one depot's plan", _PLAN_TIMES)

    def beat(self) -> None:
        self._beat = time.monotonic()

    @property
    def stuck(self) -> bool:
        return time.monotonic() > self._beat + _STUCK_SECONDS

    def unready(self) -> str | None:
        return self.outage.reason or (None if self.joined else "joining the group")

    def answer(self, path: str) -> tuple[int, str]:
        match path.partition("?")[0]:
            case "/metrics":
                return 200, render_metrics(self._registry).decode()
            case "/healthz":
                return (503, "stuck\n") if self.stuck else (200, "ok\n")
            case "/readyz":
                return (503, f"{reason}\n") if (reason := self.unready()) else (200, "ok\n")
        return 404, "try /healthz, /readyz or /metrics\n"

    def serve(self, host: str, port: int) -> None:
        health = self

        class Handler(BaseHTTPRequestHandler):
            timeout = 10

            def do_GET(self) -> None:
                status, text = health.answer(self.path)
                self.send_response(status)
                self.send_header("Content-Type", CONTENT_TYPE_LATEST if self.path == "/metrics" else "text/plain")
                self.end_headers()
                self.wfile.write(text.encode())

            def log_message(self, format: str, *args: object) -> None:
                """Requests are not logged: nearly all are probes."""

        try:
            server = ThreadingHTTPServer((host, port), Handler)
        except OSError as error:
            raise InputError(f"cannot listen on {host}:{port}: {error.strerror}") from None
        threading.Thread(target=server.serve_forever, args=(60,), name="health", daemon=True).start()
        logger.info("health and metrics at http://%s:%d", host, server.server_port, extra={"port": server.server_port})
