"""One cluster of the real services goes through one mishap after another, so these tests run in order."""

import json
from contextlib import suppress

import httpx
import pytest
from tests.builders import at, network_of, tank
from tests.cluster.processes import Cluster
from tests.cluster.servers import wait_until
from tests.serving import items, reading, send, tick

from ullage.readers.network.export import write_network
from ullage.runtime.cluster.topics import INNER
from ullage.runtime.service import STAGES

pytestmark = pytest.mark.cluster


class Firm:
    def __init__(self, cluster, ullage):
        self.cluster, self._ullage, self.day = cluster, ullage, 0
        write_network(network_of([tank(f"T{n}", 52 + n / 50) for n in range(1, 9)]), cluster.folder / "network")
        self.gateway = cluster.add_gateway(cluster.folder / "network", "--clock", "events")
        self.workers = cluster.add_workers()
        cluster.wait_ready()
        self.http = httpx.Client(base_url=self.gateway.url, timeout=180, trust_env=False)
        self.token = self.http.post("/v1/tokens", json={"name": "boss", "role": "admin"}).json()["token"]

    def morning(self, wait=True):
        """Each day another tank is low, and the last one has been filled."""
        self.day += 1
        ticket = {"type": "delivery", "tank": f"T{self.day}", "quantity": 1600, "filled": True}
        percents = {f"T{n}": 5 if n == self.day + 1 else 90 for n in range(1, 9)}
        # One reading alone is not believed of such a fall.
        levels = [
            reading(name, at(4, minute, day=self.day), percent=percent - minute / 100)
            for name, percent in percents.items()
            for minute in (0, 15, 30, 45)
        ]
        send(
            self.http, ticket | {"time": at(3, day=self.day).isoformat()}, *levels, tick(at(5, day=self.day)), wait=wait
        )

    def sent_to(self):
        send(self.http, tick(at(5, 1, day=self.day)))
        return self.http.get("/v1/vehicles/V1/instruction").json()["tank"]

    def facts(self):
        return [items(self.http, f"/v1/{name}") for name in ("tanks", "tours", "orders", "days", "tokens", "decisions")]

    def read_by(self, service):
        def caught_up():
            return f'ullage_lag_records{{service="{service}"}} 0.0' in self.gateway.get("/metrics").text

        wait_until(caught_up, f"{service} to read on")

    def stop(self, *services):
        for name in services:
            self.workers[name].terminate()

    def start(self, *services):
        for name in services:
            self.workers[name].start()

    def restart_all(self):
        self.gateway.kill()
        self.gateway.start()
        self.start(*STAGES)
        wait_until(self.gateway.ready, "the gateway")

    def command(self, *arguments):
        return self._ullage("cluster", *arguments, env=self.cluster.environment, cwd=self.cluster.folder)


@pytest.fixture(scope="module")
def firm(kafka, redis, tmp_path_factory, ullage):
    with Cluster(kafka, redis, tmp_path_factory.mktemp("recovery"), partitions=2) as cluster:
        firm = Firm(cluster, ullage)
        firm.morning()
        yield firm
        firm.http.close()


def test_tokens_survive_an_empty_redis_and_the_gateway_never_opens(firm):
    before = firm.facts()
    firm.gateway.kill()
    firm.cluster.empty_redis()
    firm.gateway.start()

    def refused():
        with suppress(httpx.TransportError):
            status = firm.gateway.get("/v1/session").status_code
            assert status in (401, 503)
            return status == 401

    wait_until(refused, "the rebuild")
    assert firm.facts() == before


def test_dead_workers_show_and_catch_up_from_a_snapshot_once_their_topic_is_trimmed(firm):
    firm.stop("allocation", "routing")
    wait_until(lambda: "no allocation worker" in (firm.http.get("/v1/status").json()["problem"] or ""), "it to show")
    assert firm.http.get("/readyz").json()["status"] == "degraded"
    assert 'ullage_service_down{service="allocation"} 1.0' in firm.http.get("/metrics").text
    firm.morning(wait=False)
    assert firm.http.put("/v1/network/tanks/T3", json={"capacity": 2500}).status_code == 200
    firm.read_by("tracking")
    for topic in ("events", "tracked"):
        firm.cluster.trim(topic)
    firm.start("allocation", "routing")
    assert firm.sent_to() == "T3"
    assert firm.http.get("/v1/vehicles/V1/instruction").json()["expected_quantity"] > 2000
    assert items(firm.http, "/v1/plans")[0]["refusals"] == []
    wait_until(lambda: firm.http.get("/v1/status").json()["problem"] is None, "it to clear")


def test_tracking_is_not_told_to_empty_redis_and_catches_up_only_when_asked(firm):
    firm.stop("tracking")
    firm.morning(wait=False)
    firm.read_by("estimation")
    firm.cluster.trim("estimated")
    firm.start("tracking")
    assert firm.workers["tracking"].child.wait(400) == 2
    assert "Do not empty Redis" in firm.workers["tracking"].messages()[-1]
    firm.workers["tracking"] = firm.cluster.add_worker("tracking", "--catch-up")
    assert firm.sent_to() == "T4"
    assert [alert["tank"] for alert in items(firm.http, "/v1/alerts") if alert["kind"] == "low"] == ["T4"]


def test_a_backup_restores_on_a_trimmed_log_with_nothing_lost(firm):
    firm.workers["tracking"].freeze()
    try:
        firm.morning(wait=False)
        firm.read_by("estimation")
        backed_up = firm.cluster.log.ends("events", range(2))
        done = firm.command("backup", "monday.gz", "--json")
    finally:
        firm.workers["tracking"].thaw()
    assert (done.returncode, json.loads(done.stdout)["damage"]) == (0, [])
    assert firm.sent_to() == "T5"
    before = firm.facts()
    assert "--replace" in firm.command("restore", "monday.gz").stderr
    firm.stop(*STAGES)
    firm.cluster.trim("events", backed_up)
    for topic in INNER:
        firm.cluster.trim(topic)
    firm.cluster.empty_redis()
    done = firm.command("restore", "monday.gz")
    assert done.returncode == 0, done.stderr
    firm.restart_all()
    assert (firm.facts(), firm.http.get("/v1/status").json()["epoch"]) == (before, 0)


def test_past_a_gap_in_the_log_a_restore_must_be_told_to_and_starts_an_epoch(firm):
    gone = firm.cluster.log.ends("events", range(2))
    firm.morning()
    last = items(firm.http, "/v1/decisions")[-1]["number"]
    firm.stop(*STAGES)
    firm.cluster.trim("events", gone)
    assert "--accept-loss" in firm.command("restore", "monday.gz", "--replace").stderr
    assert firm.command("restore", "monday.gz", "--replace", "--accept-loss").returncode == 0
    firm.restart_all()
    assert firm.sent_to() == "T6"
    assert firm.http.get("/v1/status").json()["epoch"]
    assert "-r" in json.dumps(items(firm.http, "/v1/decisions", after=last)[-1])


def test_the_state_outlasts_a_lost_kafka_by_the_steps_that_the_error_gives(firm):
    tanks = items(firm.http, "/v1/tanks")
    firm.stop(*STAGES)
    firm.gateway.kill()
    firm.cluster.delete_topics()
    firm.gateway.start()
    assert firm.gateway.child.wait(400) == 2
    assert firm.command("backup", "last.gz").returncode == 0
    assert firm.command("restore", "last.gz", "--replace", "--accept-loss").returncode == 0
    firm.restart_all()
    assert items(firm.http, "/v1/tanks") == tanks
    firm.morning()
    assert firm.sent_to() == "T7"
    firm.cluster.empty_redis()
    assert firm.gateway.child.wait(400) == 2
    assert "begins with a restore" in firm.gateway.log.read_text()
