"""Upgrades a running cluster from an earlier release by the manual's steps, while senders go on sending.

Needs Java, mvn and redis-server (see docs/contributing.md), and that release installed in an environment of its own.
Exits 1 if anything that was acknowledged is missing afterwards.
"""

import argparse
import itertools
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

import httpx
from tests.builders import at
from tests.cluster import servers
from tests.cluster.processes import Cluster
from tests.cluster.servers import free_port, wait_until
from tests.serving import items, reading, send, tick

TANKS = [f"T{number}" for number in range(12)]
ORDER = ("allocation", "routing", "tracking", "estimation")


def write_network(folder):
    folder.mkdir()
    rows = (f"{name},{52 + n / 50},5.1,2000,50,D{n % 2}\n" for n, name in enumerate(TANKS))
    (folder / "tanks.csv").write_text("id,lat,lon,capacity,usage_per_day,depot\n" + "".join(rows))
    (folder / "depots.csv").write_text("id,lat,lon\nD0,52,5\nD1,52.2,5\n")
    (folder / "vehicles.csv").write_text("id,capacity,depot\nV0,12000,D0\nV1,12000,D1\n")
    (folder / "network.toml").write_text('policy = "reorder-point"\n')
    return folder


def keep_sending(url, headers, stop):
    """Each event again until it is acknowledged, as a sender should. Returns them."""
    sent = []
    with httpx.Client(base_url=url, headers=headers, timeout=60, trust_env=False) as http:

        def acknowledged(event):
            with suppress(httpx.TransportError):
                return http.post("/v1/events", json=event).status_code == 202

        for number in itertools.takewhile(lambda _: not stop.wait(0.1), itertools.count()):
            name, time = TANKS[2 + number % 10], at(5, 1 + number / 60)
            ticket = {"type": "delivery", "id": f"K{number}", "tank": name, "time": time.isoformat(), "quantity": 1}
            sent.append(ticket if number % 7 == 0 else reading(name, time, percent=60 + number % 3 / 10))
            wait_until(lambda: acknowledged(sent[-1]), "an acknowledgement")
    return sent


def facts(http):
    tours = [(tour["id"], [stop["tank"] for stop in tour["stops"]]) for tour in items(http, "/v1/tours")]
    return {
        "holds": [tank["tank"] for tank in items(http, "/v1/tanks") if tank["held"]],
        "orders": [order["id"] for order in items(http, "/v1/orders")],
        "tours": tours,
        "hours": http.get("/v1/network/tanks/T5").json()["hours"],
        "instruction": http.get("/v1/vehicles/V0/instruction").json()["tank"],
        "rejects": items(http, "/v1/rejects"),
    }


def missing(http, sent):
    journals = {name: http.get(f"/v1/tanks/{name}/history").json()["journal"] for name in TANKS}
    held = sum(len(journal["readings"]) + len(journal["tickets"]) for journal in journals.values())
    tickets = sum(day["deliveries"] for day in items(http, "/v1/days"))
    return len(TANKS) + len(sent) - held, sum(event["type"] == "delivery" for event in sent) - tickets


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", help="the earlier release's `ullage` command")
    if not (release := parser.parse_args().release):
        return print("Not run: it needs --release.")
    with (
        tempfile.TemporaryDirectory() as folder,
        servers.running(servers.Kafka) as kafka,
        servers.running(servers.Redis) as redis,
        Cluster(kafka, redis, folder, partitions=2) as cluster,
    ):
        network, port = write_network(Path(folder, "network")), free_port()
        serve = ["run", "gateway", network, "--port", port, "--clock", "events"]
        gateway, ports = cluster.spawn("gateway", [release, *serve], port), {name: free_port() for name in ORDER}
        old = {name: cluster.spawn(name, [release, "run", name, "--port", own], own) for name, own in ports.items()}
        cluster.wait_ready()
        # The first reading and the first plan may have to wait for the compiler.
        http = httpx.Client(base_url=gateway.url, params={"timeout": 590}, timeout=600, trust_env=False)
        token = http.post("/v1/tokens", json={"name": "boss", "role": "admin"}).json()["token"]
        http.headers = headers = {"Authorization": f"Bearer {token}"}
        send(http, *(reading(name, at(4), percent=8 if n < 2 else 60) for n, name in enumerate(TANKS)))
        http.post("/v1/tanks/T4/hold").raise_for_status()
        http.put("/v1/network/tanks/T5", json={"hours": "Mon-Fri 08:00-12:00"}).raise_for_status()
        http.post("/v1/orders", json={"id": "O1", "tank": "T1", "quantity": 900}).raise_for_status()
        send(http, tick(at(5)))
        before, stop = facts(http), threading.Event()
        with ThreadPoolExecutor(1) as pool:
            sender = pool.submit(keep_sending, gateway.url, headers, stop)
            try:
                servers.back_up(redis, Path(folder, "ullage.rdb"))
                for name in ORDER:
                    assert old[name].terminate() == 0
                    wait_until(cluster.add_worker(name).ready, name)
                assert gateway.terminate() == 0
                gateway = cluster.spawn("gateway", [sys.executable, "-m", "ullage_cli", *serve], port)
                wait_until(gateway.ready, "the gateway")
                stop.wait(5)
            finally:
                stop.set()
        sent, failed = sender.result(), False
        print("| After | Acknowledged | Not in journals | Tickets not counted | Other facts that differ |")
        print("|---|---|---|---|---|")
        for stage in ("The upgrade", "Emptying Redis then"):
            wait_until(lambda: http.get("/v1/status").status_code == 200, "the state")
            send(http, tick(at(5)))
            lost, differing = missing(http, sent), [key for key, value in facts(http).items() if value != before[key]]
            print(f"| {stage} | {len(sent)} | {lost[0]} | {lost[1]} | {', '.join(differing) or 'None'} |", flush=True)
            failed |= any(lost) or bool(differing) or gateway.get("/v1/tanks").status_code != 401
            cluster.empty_redis()
    return sys.exit(failed)


if __name__ == "__main__":
    main()
