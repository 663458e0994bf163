"""What one reading to a request costs, from many senders at once, beside a plain Faust agent in the same run.

Needs Java, mvn and redis-server (see docs/contributing.md), and Linux, as CPU time is read from /proc.
"""

import argparse
import asyncio
import json
import os
import sys
import tempfile
from pathlib import Path
from urllib.parse import urlsplit

sys.path.insert(0, str(Path(__file__).parent.parent))

from benchmarks.cluster import PARTITIONS, START, Bench, fleet, plain_rate, table
from tests.cluster import servers
from tests.cluster.processes import Cluster
from tests.cluster.servers import cpu_seconds
from tests.serving import send, served

from ullage.runtime.service import STAGES
from ullage_simulator.load.traffic import LoadSensors

UNLIMITED = ("--rate-limit", "1000000")


def request(path, body=b""):
    head = f"POST /v1/{path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: {len(body)}\r\n\r\n"
    return head.encode() + body


def plain_readings(bench, rounds):
    return [request("events", body) for body in bench.bodies(rounds, 1, by_depot=False)]


def uplinks(bench, rounds):
    """The same readings, as ChirpStack sends them."""
    readings = (json.loads(body)[0] for body in bench.bodies(rounds, 1, by_depot=False))
    messages = (
        {"deviceInfo": {"deviceName": one["tank"]}, "time": one["time"], "object": {"percent": one["percent"]}}
        for one in readings
    )
    return [request("ingest/chirpstack?event=up", json.dumps(message).encode()) for message in messages]


def positions(bench, rounds):
    """Each truck drives north, and reports every ten seconds by the OsmAnd protocol."""
    trucks, depots = list(bench.network.vehicles.values()), bench.network.depots
    return [
        request(
            f"ingest/osmand?id={truck.id}&lat={depots[truck.depot].lat + step / 1000:.3f}&lon={depots[truck.depot].lon}"
            f"&timestamp={START.timestamp() + 10 * step:.0f}"
        )
        for step in range(rounds * len(bench.network.tanks) // len(trucks))
        for truck in trucks
    ]


def post_all(url, requests, senders):
    """Each sender keeps its connection, and sends its next request when the last is acknowledged."""
    address, waiting = urlsplit(str(url)), iter(requests)

    async def sender():
        reader, writer = await asyncio.open_connection(address.hostname, address.port)
        for data in waiting:
            writer.write(data)
            answer = await reader.readuntil(b"}")
            assert answer.endswith(b'{"accepted":1,"rejected":[]}'), answer
        writer.close()

    async def everyone():
        await asyncio.gather(*(sender() for _ in range(senders)))

    asyncio.run(everyone())


def used(pids, work):
    before = {name: cpu_seconds(pid) for name, pid in pids.items()}
    work()
    return {name: cpu_seconds(pid) - before[name] for name, pid in pids.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="readings from 128 senders only")
    runs = [
        ("Readings", plain_readings, 1, 1),
        ("Readings", plain_readings, 32, 5),
        ("Readings", plain_readings, 128, 20),
        ("ChirpStack's uplinks", uplinks, 128, 10),
        ("OsmAnd's positions", positions, 128, 5),
    ]
    runs = runs[2:3] if parser.parse_args().quick else runs
    network, rows = fleet(4, 250), []
    with (
        tempfile.TemporaryDirectory() as folder,
        servers.running(servers.Kafka) as kafka,
        servers.running(servers.Redis) as redis,
    ):
        readings = LoadSensors(network, START, wall=False, by_depot=False, seed=0).take(21_000, 0)
        plain, _ = plain_rate(kafka, redis, folder, readings)
        with Cluster(kafka, redis, folder, partitions=PARTITIONS, session_seconds=30) as cluster:
            bench = Bench(cluster, network, *UNLIMITED)
            # A tank's first readings each change its estimate enough to go down the whole chain.
            first = bench.bodies(3, 1000, by_depot=False)
            list(map(bench.post, first))
            bench.drain()
            sent = [(name, senders, make(bench, rounds)) for name, make, senders, rounds in runs]
            for kind, senders, bodies in sent:
                cpu = used(bench.pids, lambda: (post_all(bench.gateway.url, bodies, senders), bench.drain()))  # noqa: B023
                rate = len(bodies) / sum(cpu[name] for name in (*STAGES, "gateway"))
                each = (f"{1e6 * seconds / len(bodies):,.0f}" for seconds in cpu.values())
                rows.append([kind, str(senders), f"{rate:,.0f}", f"{rate / plain:.2f}", *each])
        with served(Path(folder, "network"), "--clock", "events", *UNLIMITED) as (process, http):
            for body in first:
                http.post("/v1/events?wait=true", content=body).raise_for_status()
            last = {"type": "reading", "tank": next(iter(network.tanks)), "time": START.isoformat()}
            for row, (_, senders, bodies) in zip(rows, sent, strict=True):
                cpu = used({"": process.pid}, lambda: (post_all(http.base_url, bodies, senders), send(http, last)))  # noqa: B023
                row.append(f"{len(bodies) / cpu['']:,.0f}")
    print(f"The plain agent: {plain:,.0f} a CPU-second; load {os.getloadavg()[0]:.1f}\n")
    table(["Sent", "Senders", "A CPU-second", "Times", *(f"{name}, µs" for name in bench.pids), "`ullage serve`"], rows)


if __name__ == "__main__":
    main()
