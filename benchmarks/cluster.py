"""A cluster of 100,000 tanks in 100 depots on this machine: what a reading costs, and how soon a driver is answered.

Needs Java, mvn and redis-server (see docs/contributing.md), and Linux, as CPU time is read from /proc.
"""

import argparse
import asyncio
import itertools
import math
import os
import random
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

import httpx
import msgspec
from kafka import TopicPartition
from tests.cluster import servers
from tests.cluster.processes import Cluster
from tests.cluster.servers import cpu_seconds, wait_until

from ullage import events as ev
from ullage.events.codec import encode
from ullage.network.model import Depot, Network, Settings, Tank, Vehicle
from ullage.readers.network.export import write_network
from ullage.runtime.backend import settle
from ullage.runtime.cluster.backend import ClusterBackend
from ullage.runtime.cluster.recovery import Frontier
from ullage.runtime.cluster.settings import read_settings
from ullage.runtime.cluster.store import Store
from ullage.runtime.cluster.topics import Published
from ullage.runtime.service import STAGES
from ullage_simulator.load.traffic import LoadSensors

START = datetime(2026, 1, 5, 6, tzinfo=UTC)
SHAPES = {"a depot's 1,000 to a request": (1000, True), "10,000 of all depots to a request": (10_000, False)}

PROBED_DEPOTS = 5
PROBES_PER_SECOND = 20
PARTITIONS = 4
RESIDENT = "ullage_process_resident_memory_bytes"


def fleet(depots, tanks_each):
    chance, network = random.Random(0), Network(settings=Settings(dump=False))
    for number in range(depots):
        depot = Depot(
            id=f"D{number:03d}",
            lat=45 + number // 10,
            lon=number % 10,
            policy="reorder-point" * (number < PROBED_DEPOTS),
        )
        network.depots[depot.id] = depot
        for name in (f"{depot.id}-T{count:04d}" for count in range(tanks_each)):
            lat, lon = (round(centre + chance.uniform(-0.3, 0.3), 5) for centre in (depot.lat, depot.lon))
            capacity = chance.choice((1000, 2000, 4000))
            usage = round(capacity / chance.uniform(30, 90), 1)
            network.tanks[name] = Tank(
                id=name, depot=depot.id, lat=lat, lon=lon, capacity=capacity, usage_per_day=usage
            )
        for name in (f"{depot.id}-V{count}" for count in range(4)):
            network.vehicles[name] = Vehicle(id=name, depot=depot.id, capacity=16_000)
    return network


def plain_agent():
    """The yardstick: one event to a message, decoded and forwarded, and nothing else."""
    import faust

    async def main():
        settings = read_settings()
        app = faust.App(settings.topic("plain"), broker=f"kafka://{settings.kafka}", web_enabled=False)
        source, sink = (app.topic(settings.topic(name), value_serializer="raw") for name in ("ingress", "events"))
        decode = msgspec.json.Decoder(ev.Reading).decode

        @app.agent(source)
        async def forward(stream):
            async for value in stream:
                await sink.send(key=decode(value).tank.encode(), value=value)

        await app.start()
        await asyncio.Event().wait()

    asyncio.run(main())


def plain_rate(kafka, redis, folder, readings):
    """Readings per CPU-second of the agent alone, and with the broker; start-up is left out."""
    with Cluster(kafka, redis, folder, partitions=PARTITIONS) as cluster:
        cluster.log.create_topics()
        agent = cluster.spawn("plain", [sys.executable, __file__, "--plain-agent"], 0)
        for part, sent in ((readings[:1000], 1000), (readings[1000:], len(readings))):
            agent.freeze()
            cluster.log.write("ingress", [(None, reading.tank.encode(), encode(reading)) for reading in part])
            before = [cpu_seconds(process.pid) for process in (agent.child, kafka.process)]
            agent.thaw()
            wait_until(lambda sent=sent: sum(cluster.log.ends("events", range(PARTITIONS)).values()) >= sent, "it")
        own, broker = (cpu_seconds(p.pid) - at for p, at in zip((agent.child, kafka.process), before, strict=True))
    return len(part) / own, len(part) / (own + broker)


class Bench:
    def __init__(self, cluster, network, *gateway_options):
        self.cluster, self.network = cluster, network
        write_network(network, cluster.folder / "network")
        self.workers = cluster.add_workers()
        cluster.wait_ready()
        self.empty = {name: worker.metric(RESIDENT) for name, worker in self.workers.items()}
        self.gateway = cluster.add_gateway(cluster.folder / "network", "--clock", "events", *gateway_options)
        cluster.wait_ready()
        self.http = httpx.Client(base_url=self.gateway.url, timeout=600, trust_env=False)
        self.pids = {process.service: process.child.pid for process in cluster.processes}
        self.pids |= {"Redis": cluster.redis.process.pid, "Kafka": cluster.kafka.process.pid}
        self.store = Store(cluster.settings)
        self.hours = self.readings = 0

    def post(self, body, **query):
        answer = self.http.post("/v1/events", content=body, params=query)
        assert (answer.status_code, answer.json()["rejected"]) == (202, []), answer.text[:500]

    def drain(self):
        """Through every service. It asks Kafka and Redis, so that the asking costs the services nothing."""
        frontier = Frontier(self.cluster.log, self.store, list(STAGES), range(PARTITIONS))
        wait_until(frontier.passed, "the backlog")

    def bodies(self, rounds, size, *, by_depot):
        """Every tank reports once an hour."""
        sensors = LoadSensors(self.network, START + timedelta(hours=self.hours), wall=False, by_depot=by_depot, seed=0)
        self.hours += math.ceil(rounds)
        self.readings += rounds * len(self.network.tanks)
        return [encode(sensors.take(size, 0)) for _ in range(round(rounds * len(self.network.tanks) / size))]

    def throughput(self, rounds, size, *, by_depot):
        """Readings, seconds on the wall, and each process's CPU-seconds."""
        bodies = self.bodies(rounds, size, by_depot=by_depot)
        before, started = {name: cpu_seconds(pid) for name, pid in self.pids.items()}, time.monotonic()
        with ThreadPoolExecutor(2) as senders:
            list(senders.map(self.post, bodies))
        self.drain()
        used = {name: cpu_seconds(pid) - before[name] for name, pid in self.pids.items()}
        return len(bodies) * size, time.monotonic() - started, used

    def tick(self, depots, *, live):
        """To some depots only, so that the others do not plan."""
        with closing(ClusterBackend(self.cluster.settings)) as backend:
            backend.append({depot: [ev.Tick(time=START + timedelta(hours=self.hours), live=live)] for depot in depots})
            assert live or settle(backend, depots, 600)

    def start_tours(self):
        """The trucks of some depots, each loaded for the tour that was planned for it."""
        self.tick(list(self.network.depots)[:PROBED_DEPOTS], live=False)
        tours = self.http.get("/v1/tours", params={"status": "open"}).json()["items"]
        self.trucks = sorted({tour["vehicle"] for tour in tours})
        self.loaded = max(datetime.fromisoformat(tour["start"]) for tour in tours)
        self.post(encode([ev.Loading(vehicle=truck, time=self.loaded) for truck in self.trucks]), wait=True)
        self.probes = itertools.count(1)

    def latencies(self, seconds, rate, size, *, by_depot):
        """From when a truck's report of its load was due, to its new instruction on the topic."""
        bodies = self.bodies(rate * seconds / len(self.network.tanks), size, by_depot=by_depot)
        due, seen, stop, listening = {}, {}, threading.Event(), threading.Event()
        sends = [(number * size / rate, body) for number, body in enumerate(bodies)]
        chance = random.Random(0)
        for at in sorted(chance.uniform(0, seconds) for _ in range(round(seconds * PROBES_PER_SECOND))):
            # With less on board than any tank holds, the instruction accounts for all of it, which tells probes apart.
            number = next(self.probes)
            truck, load = self.trucks[number % len(self.trucks)], 100 + number % 800
            due[truck, load] = at
            sends.append(
                (at, encode(ev.Loading(vehicle=truck, time=self.loaded + timedelta(seconds=number), on_board=load)))
            )
        with ThreadPoolExecutor(32) as pool:
            listener = pool.submit(self._listen, seen, listening, stop)
            try:
                assert listening.wait(120)
                started, sent = time.monotonic(), []
                for at, body in sorted(sends):
                    time.sleep(max(0.0, started + at - time.monotonic()))
                    sent.append(pool.submit(self.post, body))
                for future in sent:
                    future.result()
                self.drain()
                time.sleep(1)
            finally:
                stop.set()
            listener.result()
        return sorted(seen.get(probe, math.inf) - started - at for probe, at in due.items())

    def _listen(self, seen, listening, stop):
        log, decode = self.cluster.log, msgspec.json.Decoder(Published).decode
        with log.consumer() as consumer:
            ends = log.ends("instructions", range(PARTITIONS))
            places = {
                TopicPartition(log.settings.topic("instructions"), partition): end for partition, end in ends.items()
            }
            consumer.assign(list(places))
            for place, end in places.items():
                consumer.seek(place, end)
            while not stop.is_set():
                for message in itertools.chain(*consumer.poll(timeout_ms=200).values()):
                    if isinstance(told := decode(message.value).event, ev.Instruction):
                        seen.setdefault((told.vehicle, round(told.max_quantity + told.keep)), time.monotonic())
                listening.set()

    def sizes(self):
        """Bytes for each tank in Redis and in each process, and for each reading in each topic."""
        tanks = len(self.network.tanks)
        sizes = {"Redis, for each tank": self.cluster.redis.client.info("memory")["used_memory"] / tanks}
        for name, worker in self.workers.items():
            sizes[f"{name}, for each tank"] = (worker.metric(RESIDENT) - self.empty[name]) / tanks
        sizes |= {"An empty worker": max(self.empty.values()), "The gateway": self.gateway.metric(RESIDENT)}
        for topic in ("events", "estimated", "tracked"):
            logs = self.cluster.kafka.folder.glob(f"data/{self.cluster.settings.topic(topic)}-*/*.log")
            sizes[f"Topic {topic}, for each reading"] = sum(log.stat().st_size for log in logs) / self.readings
        return sizes


def table(columns, rows):
    print("\n".join(f"| {' | '.join(row)} |" for row in (columns, ["---"] * len(columns), *rows)) + "\n", flush=True)


def report_throughput(runs, plain):
    ours = [*STAGES, "gateway"]
    rows = [["A plain Faust agent that decodes and forwards", f"{plain[0]:,.0f}", "", f"{plain[1]:,.0f}", "", ""]]
    for shape, (readings, seconds, used) in runs.items():
        rates = readings / sum(used[name] for name in ours), readings / sum(used.values())
        cells = [
            text for rate, base in zip(rates, plain, strict=True) for text in (f"{rate:,.0f}", f"{rate / base:.1f}")
        ]
        rows.append([f"The whole chain, {shape}", *cells, f"{readings / seconds:,.0f}"])
    table(["Readings", "A CPU-second", "Times", "With Kafka and Redis", "Times", "A second"], rows)
    rows = [[shape, *(f"{1e6 * cpu / count:.1f}" for cpu in used.values())] for shape, (count, _, used) in runs.items()]
    table(["CPU µs a reading", *next(iter(runs.values()))[2]], rows)


def latency_rows(bench, runs, seconds, *, planning):
    rows = []
    for shape, (size, by_depot) in SHAPES.items():
        rate = runs[shape][0] / runs[shape][1] / 2
        found = bench.latencies(seconds, rate, size, by_depot=by_depot)
        assert bool(bench.workers["routing"].metric("ullage_worker_plans_waiting")) == planning
        ms = [f"{1000 * found[math.ceil(share * len(found)) - 1]:,.0f}" for share in (0.5, 0.99)]
        name = shape + (", while planning" if planning else "")
        rows.append([name, f"{rate:,.0f}", *ms, str(len(found)), f"{os.getloadavg()[0]:.1f}"])
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a fifth of the tanks, and shorter runs")
    parser.add_argument("--latency", action="store_true", help="only what needs an idle machine: about 3 minutes")
    parser.add_argument("--plain-agent", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.plain_agent:
        return plain_agent()
    network, rounds, seconds = (fleet(20, 1000), 3, 4) if options.quick else (fleet(100, 1000), 3, 15)
    with (
        tempfile.TemporaryDirectory() as folder,
        servers.running(servers.Kafka) as kafka,
        servers.running(servers.Redis, options=("--appendonly", "yes", "--auto-aof-rewrite-percentage", "0")) as redis,
    ):
        sensors = LoadSensors(network, START, wall=False, by_depot=False, seed=0)
        plain = None if options.latency else plain_rate(kafka, redis, folder, sensors.take(21_000, 0))
        with Cluster(kafka, redis, folder, partitions=PARTITIONS, session_seconds=30) as cluster:
            bench = Bench(cluster, network)
            # A tank's first readings each change its estimate enough to go down the whole chain.
            runs = {"each tank's first reading": bench.throughput(1, 1000, by_depot=True)}
            bench.throughput(2, 1000, by_depot=True)
            runs |= {
                shape: bench.throughput(rounds, size, by_depot=by_depot) for shape, (size, by_depot) in SHAPES.items()
            }
            print(f"{len(network.tanks):,} tanks in {len(network.depots)} depots; load {os.getloadavg()[0]:.1f}\n")
            if plain:
                report_throughput(runs, plain)
                table(["Memory and disk", "Bytes"], [[name, f"{size:,.0f}"] for name, size in bench.sizes().items()])
            bench.start_tours()
            rows = latency_rows(bench, runs, seconds, planning=False)
            began = time.monotonic()
            bench.tick(list(network.depots)[PROBED_DEPOTS:], live=True)
            bench.drain()
            print(f"The tick that starts the plans held the chain for {time.monotonic() - began:.1f} s.\n")
            rows += latency_rows(bench, runs, seconds, planning=True)
            table(
                ["Arrival to instruction, at half of peak", "Readings a second", "p50 ms", "p99 ms", "Probes", "Load"],
                rows,
            )
            bench.workers["routing"].terminate()
    return None


if __name__ == "__main__":
    main()
