"""Durable HTTP ingest on the embedded runtime, through to estimates, beside a FastAPI route that only parses."""

import argparse
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import numpy as np

from ullage.network.model import Depot, Network, Tank, Vehicle
from ullage.readers.network.export import write_network

BATCH = 1000
START = datetime(2026, 1, 5, tzinfo=UTC)


def parse_only(port):
    """The peer: the usual FastAPI route, with a model for the body."""
    import uvicorn
    from fastapi import FastAPI
    from pydantic import BaseModel

    class Reading(BaseModel):
        type: str
        tank: str
        time: datetime
        level: float

    app = FastAPI()

    @app.post("/v1/events", status_code=202)
    async def events(readings: list[Reading]):
        return {"accepted": len(readings)}

    uvicorn.run(app, host="127.0.0.1", port=port, log_level="warning")


def bodies(tanks, hours):
    random = np.random.default_rng(0)
    first, per_hour = random.uniform(1200, 1900, tanks), random.uniform(0.5, 4, tanks)
    for hour in range(hours):
        time_text = (START + timedelta(hours=hour)).strftime("%Y-%m-%dT%H:%M:%SZ")
        levels = np.round(first - per_hour * hour + random.normal(0, 5, tanks), 1).tolist()
        rows = [
            {"type": "reading", "tank": f"T{n}", "time": time_text, "level": level} for n, level in enumerate(levels)
        ]
        for start in range(0, tanks, BATCH):
            yield json.dumps(rows[start : start + BATCH]).encode()


def usage(pid):
    """CPU seconds and resident megabytes of a process."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    cpu = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return cpu, int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6


@contextmanager
def running(*command):
    """A server that takes its port as the last argument. Yields its process id and a client, once it answers."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with (
        subprocess.Popen([sys.executable, *map(str, command), str(port)], stderr=subprocess.DEVNULL) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=600) as http,
    ):
        try:
            while True:
                try:
                    if http.get("/readyz").status_code != 503:
                        break
                except httpx.TransportError:
                    if process.poll() is not None:
                        raise SystemExit(f"{command} has ended") from None
                time.sleep(0.02)
            yield process.pid, http
        finally:
            process.terminate()


def measure(command, batches, warm):
    def post(body, wait):
        answer = http.post("/v1/events", content=body, params={"wait": wait, "timeout": 600}, headers=headers)
        assert answer.status_code == 202, answer.text
        assert not answer.json().get("timed_out")
        return answer.json()["accepted"]

    headers = {"content-type": "application/json"}
    with running(*command) as (pid, http):
        for number, body in enumerate(batches[:warm], 1):
            post(body, number == warm)
        began, cpu = time.perf_counter(), usage(pid)[0]
        count = sum(post(body, body is batches[-1]) for body in batches[warm:])
        return count / (time.perf_counter() - began), count / (usage(pid)[0] - cpu), usage(pid)[1]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--parse-only", type=int, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.parse_only:
        return parse_only(arguments.parse_only)
    print(
        "| Tanks | Readings | Ullage, a second | Parse only | Share | Share by CPU time | Memory |\n" + "|---" * 7 + "|"
    )
    for tanks, hours in ((1000, 12),) if arguments.quick else ((1000, 200), (10_000, 200)):
        network = Network(
            depots={"D": Depot(id="D", lat=52.0, lon=5.0)},
            tanks={f"T{n}": Tank(id=f"T{n}", capacity=2000.0, lat=52.1, lon=5.1, depot="D") for n in range(tanks)},
            vehicles={"V": Vehicle(id="V", capacity=12000.0, depot="D")},
        )
        batches, warm = list(bodies(tanks, hours + 4)), 4 * tanks // BATCH
        with tempfile.TemporaryDirectory() as folder:
            write_network(network, Path(folder))
            ours = measure(("-m", "ullage_cli", "serve", folder, "--clock", "events", "--port"), batches, warm)
        peer = measure((__file__, "--parse-only"), batches, warm)
        shares = f"{ours[0] / peer[0]:.2f} | {ours[1] / peer[1]:.2f}"
        print(f"| {tanks:,} | {tanks * hours:,} | {ours[0]:,.0f} | {peer[0]:,.0f} | {shares} | {ours[2]:,.0f} MB |")
    return None


if __name__ == "__main__":
    main()
