"""The contract suite on a cluster, and what only a cluster offers."""

import json
from contextlib import closing

import httpx
import jsonschema_rs
import pytest
from kafka import KafkaProducer
from tests.builders import at
from tests.cluster.processes import Cluster
from tests.cluster.servers import wait_until
from tests.contract.ledger import ticket
from tests.contract.suite import NETWORK, ContractSuite
from tests.serving import items, reading, send, warned

from ullage.readers.network.export import write_network
from ullage.runtime.cluster.schemas import json_schemas

pytestmark = pytest.mark.cluster

_LATER = 40
"""A day after those of the suite."""


@pytest.fixture(scope="module")
def cluster(kafka, redis, postgres, tmp_path_factory):
    folder = tmp_path_factory.mktemp("contract")
    write_network(NETWORK, folder / "network")
    with Cluster(kafka, redis, folder) as cluster:
        cluster.environment["ULLAGE_POSTGRES"] = postgres.address
        cluster.gateway = cluster.add_gateway(folder / "network", "--clock", "events")
        cluster.add_workers()
        cluster.wait_ready()
        yield cluster


@pytest.fixture(scope="module")
def http(cluster):
    with httpx.Client(base_url=cluster.gateway.url, timeout=120, trust_env=False) as http:
        yield http


class TestCluster(ContractSuite):
    def test_while_the_archive_is_away_the_fleet_goes_on_and_then_it_catches_up(self, postgres, http, own):
        postgres.stop()
        try:
            send(http, ticket(own, "while-away", own.a, 1, 400))
            assert http.get("/v1/tickets").status_code == 503
            warned(http, "The archive is falling behind")
        finally:
            postgres.start()
        assert [one["id"] for one in items(http, "/v1/tickets", depot=own.depot)] == ["while-away"]

    def test_what_was_published_fits_its_schema(self, cluster, http, own):
        tour = self.plan(http, own)
        for topic in ("decisions", "instructions"):
            validator, messages = jsonschema_rs.validator_for(json_schemas()[topic]), cluster.read(topic)
            assert all(map(validator.is_valid, messages))
            assert any(tour["id"] in json.dumps(message) for message in messages if message["depot"] == own.depot)


def test_a_users_producer_sends_single_events_keyed_and_compressed_as_it_likes(cluster, http):
    send(http, {"type": "tick", "time": at(0, day=_LATER).isoformat()})
    good = [json.dumps(reading(tank, at(0, day=_LATER), percent=61)).encode() for tank in ("D0c", "D7c")]
    unknown = json.dumps(reading("nowhere", at(0, day=_LATER), percent=61)).encode()
    with closing(KafkaProducer(bootstrap_servers=cluster.kafka.address, compression_type="gzip")) as producer:
        for key, value in ((b"x", b"{broken"), (b"x", unknown), (b"x", None), (b"x", good[0]), (None, good[1])):
            producer.send(cluster.settings.topic("ingress"), value, key).get(60)

    tanks = {"lz4": "D2c", "snappy": "D3c", "zstd": "D4c"}
    for codec, tank in tanks.items():
        with closing(KafkaProducer(bootstrap_servers=cluster.kafka.address, compression_type=codec)) as producer:
            # A message that would not shrink is sent plain.
            value = json.dumps(reading(tank, at(0, day=_LATER), percent=61)) + " " * 500
            producer.send(cluster.settings.topic("ingress"), value.encode()).get(60)

    def heard(tank):
        return (http.get(f"/v1/tanks/{tank}").json()["last_reading"] or "").startswith(str(at(0, day=_LATER).date()))

    wait_until(lambda: all(map(heard, ("D0c", "D7c", *tanks.values()))), "the readings to take effect")
    wait_until(lambda: len(items(http, "/v1/rejects", depot="D0")) >= 3, "the rejects")
    assert "unknown tank 'nowhere'" in [reject["reason"] for reject in items(http, "/v1/rejects", depot="D0")]
    assert "{broken" in [letter["event"]["event"] for letter in cluster.read("dead-letters")]


@pytest.mark.parametrize("via", ["http", "kafka"])
def test_a_load_test_finds_every_reading_again(cluster, ullage, via):
    arguments = ["--url", cluster.gateway.url, "--via", via, "--rate", 100, "--seconds", 2, "--drain-seconds", 180]
    run = ullage("load", cluster.folder / "network", *arguments, "--json", env=cluster.environment)
    assert run.returncode == 0, run.stderr
    report = json.loads(run.stdout)
    assert (report["lost"], report["refused"], report["drained"]) == (0, 0, True)
    assert report["checked"] == report["accepted"] > 0


def test_a_second_gateway_serves_the_same_fleet_and_drains_on_sigterm(cluster, http):
    second = cluster.add_gateway(cluster.folder / "network", "--clock", "events")
    wait_until(second.ready, "the second gateway")
    assert second.get("/v1/tanks").json() == http.get("/v1/tanks").json()
    assert second.terminate() == 0
    cluster.processes.remove(second)


@pytest.mark.parametrize("name", ["redis", "kafka"])
def test_while_a_server_is_away_the_gateway_answers_503_and_then_goes_on(cluster, http, name):
    server, event = getattr(cluster, name), reading("D1c", at(0, day=_LATER), percent=50)
    server.stop()
    try:
        answer = http.post("/v1/events", json=event)
        assert answer.status_code == 503
        assert int(answer.headers["Retry-After"]) > 0
        wait_until(lambda: http.get("/readyz").status_code == 503, "the gateway to say that it is not ready")
        assert http.get("/healthz").status_code == 200
    finally:
        server.start()
    wait_until(lambda: http.post("/v1/events?wait=true", json=event).json().get("timed_out") is False, "recovery")
