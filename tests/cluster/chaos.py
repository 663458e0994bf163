"""The simulator in closed loop through a whole cluster, while things are done to that cluster."""

import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import msgspec
from msgspec.structs import replace
from tests.cluster import servers
from tests.cluster.processes import SESSION_SECONDS
from tests.cluster.servers import wait_until

from ullage import events as ev
from ullage.client import HttpSystem
from ullage.runtime.cluster.store import Store
from ullage.runtime.memory import MemorySystem
from ullage.runtime.service import STAGES
from ullage.runtime.worker import BARRIERS, MARKS
from ullage_cli.networks import open_network
from ullage_cli.wiring import services
from ullage_simulator.export import write_folder
from ullage_simulator.loop import Simulation
from ullage_simulator.scenarios import build_scenario
from ullage_simulator.spec import read_spec
from ullage_simulator.world.model import World

KILLS = tuple(f"kill {service}" for service in (*STAGES, "gateway"))
OTHERS = ("freeze", "join", "leave", "restart_kafka", "restart_redis", "roll_back_redis", "empty_redis")


def write_network(folder, tanks, seed=0, policy="reorder-point"):
    """Three depots, so that partitions and workers have something to share."""
    network, spec = build_scenario("fuel", tanks, seed)
    home = next(iter(network.depots.values()))
    names = [home.id, "North", "South"]
    network.depots = {name: replace(home, id=name) for name in names}
    network.tanks = {t.id: replace(t, depot=names[n % 3], vehicles=()) for n, t in enumerate(network.tanks.values())}
    trucks = {truck.product: truck for truck in network.vehicles.values()}.values()
    fleet = [replace(truck, id=f"{truck.id}-{name}", depot=name) for truck in trucks for name in names]
    network.vehicles, network.drivers = {truck.id: truck for truck in fleet}, {}
    network.settings = replace(network.settings, policy=policy)
    write_folder(network, spec, folder)
    return folder


def world_of(folder, seed=0):
    return World(open_network(folder), read_spec(folder), seed)


class Steps:
    """A `System` that calls `before` with the number of each step that it passes on."""

    def __init__(self, system, before=lambda step: None):
        self._system, self._before, self.count = system, before, 0
        self.tickets = []
        self.tours, self.instruction = system.tours, system.instruction

    def send(self, events):
        self._before(self.count)
        self.count += 1
        self.tickets += (event for event in events if isinstance(event, ev.Delivery))
        self._system.send(events)


class Reference:
    """The same run in one process, undisturbed."""

    def __init__(self, folder, days):
        world = world_of(folder)
        self.system = MemorySystem(services(), world.network)
        steps = Steps(self.system)
        self.outcome, self.steps = Simulation(world, steps).run(days), steps.count
        self.tickets = Counter((one.tank, one.time, round(one.quantity, 3)) for one in steps.tickets)
        self.state = {
            (service, depot, table): _plain(rows)
            for service in STAGES
            for depot in self.system.depots
            for table, rows in self.system.state(service, depot).take_changes().items()
            if table not in _OF_THE_JOURNEY
        }

    def differences(self, cluster):
        """The tables, of every service, whose final rows differ."""
        store = Store(cluster.settings)
        found = {place: _plain(store.rows(*place)) for place in self.state}
        store.close()
        return {place: (rows, self.state[place]) for place, rows in found.items() if rows != self.state[place]}

    def ledger_differences(self, gateway):
        """The tickets that the archive lacks, and those that it has too often."""
        page = wait_until(lambda: gateway.get("/v1/tickets", params={"limit": 10_000}).json().get("items"), "tickets")
        found = Counter((one["tank"], datetime.fromisoformat(one["time"]), round(one["quantity"], 3)) for one in page)
        return self.tickets - found, found - self.tickets


_OF_THE_JOURNEY = {BARRIERS.name, MARKS.name, "seen", "verdicts", "verdict_order"}
"""These also count barriers, and the command with which a gateway checks that its folder has arrived."""


def _plain(rows):
    return {key: msgspec.msgpack.decode(row) for key, row in rows.items() if row is not None and key != "verdicts"}


class Chaos:
    """Each fault strikes at a seeded step, within 30 ms of its start, while its events are on their way."""

    def __init__(self, cluster, folder, seed, postgres=None):
        self._cluster, self._folder, self._chance = cluster, folder, random.Random(seed)
        self._postgres = postgres
        if postgres:
            cluster.environment["ULLAGE_POSTGRES"] = postgres.address
        self._workers = cluster.add_workers()
        self.gateway = cluster.add_gateway(folder, "--clock", "events")
        self._extra = []
        self.done = Counter()
        cluster.wait_ready()

    def run(self, days, steps, faults=()):
        faults = self._chance.sample(list(faults), len(faults))
        plan = dict(zip(sorted(self._chance.sample(range(steps), len(faults))), faults, strict=True))
        under_way = []

        def before(step):
            if step in plan:
                while under_way:
                    under_way.pop().result()
                under_way.append(striker.submit(self._strike, plan[step]))

        with ThreadPoolExecutor(1) as striker, HttpSystem(self.gateway.url, patience_seconds=240) as system:
            outcome = Simulation(world_of(self._folder), Steps(system, before)).run(days)
            for fault in under_way:
                fault.result()
            system.tours()  # which waits out a last fault
        return outcome

    def _strike(self, fault):
        time.sleep(self._chance.random() * 0.03)
        name, *arguments = fault.split()
        getattr(self, f"_{name}")(*arguments)
        self.done[fault] += 1
        self._cluster.wait_ready()

    def _kill(self, service):
        process = self.gateway if service == "gateway" else self._workers[service]
        process.kill()
        process.start()

    def _freeze(self):
        """Another takes over, and the frozen one wakes as a zombie in the middle of whatever it was doing."""
        service = self._chance.choice(list(STAGES))
        self._workers[service].freeze()
        try:
            stand_in = self._join(service)
            time.sleep(SESSION_SECONDS + 1)
            wait_until(lambda: stand_in.ready() and stand_in.metric("ullage_worker_partitions"), "the stand-in")
        finally:
            self._workers[service].thaw()

    def _join(self, service=None):
        if len(self._extra) > 1:
            self._leave()
        self._extra.append(self._cluster.add_worker(service or self._chance.choice(list(STAGES))))
        return self._extra[-1]

    def _leave(self):
        if not self._extra:
            wait_until(self._join().ready, "a worker that can leave")
        worker = self._extra.pop(0)
        self._cluster.processes.remove(worker)
        assert worker.terminate() == 0

    def _restart_kafka(self):
        self._cluster.kafka.stop()
        self._cluster.kafka.start()

    def _kill_broker(self):
        """One of three. It stays away for long enough that the others take its partitions over."""
        node = self._chance.choice(self._cluster.kafka.nodes)
        node.stop()
        time.sleep(15)
        node.start()

    def _restart_postgres(self):
        self._postgres.stop()
        time.sleep(1)
        self._postgres.start()

    def _restart_redis(self):
        self._cluster.redis.stop()
        time.sleep(1)
        self._cluster.redis.start()

    def _roll_back_redis(self):
        """It comes back without its last second of writes."""
        redis, backup = self._cluster.redis, self._cluster.folder / "backup.rdb"
        servers.back_up(redis, backup)
        time.sleep(1)
        redis.stop()
        servers.restore(redis, backup)

    def _empty_redis(self):
        self._cluster.empty_redis()
