"""The cluster runtime around services that count every event (see tally.py)."""

import itertools
import json
from contextlib import closing, suppress

import pytest
from kafka import KafkaProducer
from tests.cluster import servers
from tests.cluster.processes import Cluster
from tests.cluster.servers import wait_until
from tests.cluster.tally import START, TALLY, WORKER, readings, tally

from ullage import events as ev
from ullage.errors import InputError
from ullage.runtime.backend import UnavailableError, settle
from ullage.runtime.cluster.backend import ClusterBackend
from ullage.runtime.cluster.topics import partition_of
from ullage.runtime.record import Record, encode_record
from ullage.runtime.service import STAGES

pytestmark = pytest.mark.cluster

_names = itertools.count()


def available(call):
    """The call's result, once it is no longer refused."""

    def attempt():
        with suppress(UnavailableError):
            return [call()]

    return wait_until(attempt, "Kafka and Redis")[0]


class Rig:
    def __init__(self, cluster):
        self.cluster = cluster
        self.workers = cluster.add_workers()
        self.backend = ClusterBackend(cluster.settings)
        self.sent = {}

    def depots(self, count=1):
        return [f"D{next(_names)}" for _ in range(count)]

    def send(self, depots, count=5):
        batches = {depot: readings(len(self.sent.setdefault(depot, [])), count) for depot in depots}
        self.append(batches)
        for depot, batch in batches.items():
            self.sent[depot] += batch

    def append(self, batches):
        # Tried once only: these services would count a batch that was refused, had landed and was sent again.
        available(lambda: self.backend.append({"D": [ev.Barrier(id="probe")]}))
        self.backend.append(batches)

    def settle(self, depots):
        assert available(lambda: settle(self.backend, depots, 400))

    def check(self):
        """Every service has had every reading once, in order."""
        self.settle(self.sent)
        for service, (depot, sent) in itertools.product(STAGES, self.sent.items()):
            assert TALLY.decode(self.backend.row(service, depot, TALLY.name, "all")) == tally(sent), (service, depot)

    def plans(self):
        path = self.cluster.folder / "plans"
        return path.read_text().split() if path.exists() else []


@pytest.fixture(scope="module")
def shared_rig(kafka, tmp_path_factory):
    with (
        servers.running(servers.Redis) as redis,
        Cluster(kafka, redis, tmp_path_factory.mktemp("tally"), worker=WORKER) as cluster,
    ):
        rig = Rig(cluster)
        with closing(rig.backend):
            cluster.wait_ready()
            yield rig


@pytest.fixture
def rig(shared_rig):
    yield shared_rig
    for process in shared_rig.cluster.processes:
        print(process.log.name, process.log.read_text()[-2000:])


def test_every_event_reaches_every_service_once_and_in_order(rig):
    depots = rig.depots(8)
    for _ in range(5):
        rig.send(depots)
    rig.send(depots[:1], 20_000)  # more than one message holds
    rig.check()
    assert rig.backend.lag() == dict.fromkeys(STAGES, 0)
    logged = [event for record in rig.backend.history() if record.depot == depots[1] for event in record.events]
    assert [event for event in logged if isinstance(event, ev.Reading)] == rig.sent[depots[1]]


def test_decisions_are_published_one_to_a_message_with_their_numbers(rig):
    [depot] = rig.depots()
    rig.send([depot], 2)
    rig.check()
    found = {message["number"]: message for message in rig.cluster.read("instructions") if message["depot"] == depot}
    event = {"type": "instruction_withdrawn", "vehicle": "V1"}
    assert found.keys() == {1, 2}
    assert found[2] == {"depot": depot, "number": 2, "event": event, "version": 1}


def test_a_malformed_record_goes_to_the_dead_letters_and_its_partition_goes_on(rig):
    [depot] = rig.depots()
    partition, key = partition_of(depot, 4), depot.encode()
    rig.send([depot])
    [misplaced] = encode_record(Record(depot=depot, events=readings(0, 1)))
    rig.cluster.log.write("events", [(partition, key, b"\xff{"), (partition, b"junk", b"[]"), (partition, key, None)])
    rig.cluster.log.write("events", [((partition + 1) % 4, key, misplaced)])
    rig.cluster.log.write("estimated", [(partition, key, b"not for you")])
    rig.append({depot: [ev.Reading(tank="poison", time=START)]})
    rig.send([depot])
    rig.check()
    wait_until(lambda: len({letter["event"]["reason"] for letter in rig.cluster.read("dead-letters")}) == 6, "letters")
    letters = {letter["event"]["event"]: letter for letter in rig.cluster.read("dead-letters")}
    assert letters["\ufffd{"]["depot"] == depot
    assert letters["\ufffd{"]["event"]["reason"].startswith(f"events partition {partition} offset ")
    assert letters["not for you"]["depot"] is None
    assert "does not match its key and partition" in letters[misplaced.decode()]["event"]["reason"]
    assert "ValueError: poisoned" in [letter["event"]["reason"] for letter in letters.values()]
    assert "junk" not in rig.backend.depots()


def test_the_marker_of_a_transaction_does_not_stop_a_partition(rig):
    [depot] = rig.depots()
    rig.sent[depot] = readings(0, 3)
    [record] = encode_record(Record(depot=depot, events=rig.sent[depot]))
    with closing(KafkaProducer(bootstrap_servers=rig.cluster.kafka.address, transactional_id=depot)) as producer:
        producer.init_transactions()
        producer.begin_transaction()
        producer.send(rig.cluster.settings.topic("events"), record, depot.encode(), partition=partition_of(depot, 4))
        producer.commit_transaction()
    rig.send([depot])
    rig.check()


def test_a_slow_plan_delays_no_event_and_is_made_again_after_a_crash(rig):
    [depot] = rig.depots()
    rig.append({depot: [ev.Replan(id="slow", by="finish")]})
    wait_until(lambda: "slow" in rig.plans(), "the plan to start")
    rig.send([depot])
    wait_until(lambda: rig.backend.row("routing", depot, TALLY.name, "all"), "routing to read on")
    assert not settle(rig.backend, [depot], 0.5)
    rig.workers["routing"].kill()
    rig.workers["routing"].start()
    wait_until(lambda: rig.plans().count("slow") == 2, "the plan to start again")
    (rig.cluster.folder / "finish").touch()
    rig.check()


def test_workers_share_the_partitions_fence_a_frozen_one_and_take_over_from_one_that_leaves(rig):
    depots = rig.depots(8)
    first, second = rig.workers["estimation"], rig.cluster.add_worker("estimation")

    def holds(worker, count):
        rig.send(depots, 50)
        return worker.ready() and worker.metric("ullage_worker_partitions") == count

    wait_until(lambda: holds(second, 2), "the second worker to get half")
    rig.send(depots, 2000)
    first.freeze()
    try:
        wait_until(lambda: holds(second, 4), "the second worker to take over")
        rig.check()
    finally:
        first.thaw()
    wait_until(lambda: holds(first, 2) and holds(second, 2), "the first worker to come back")
    assert second.terminate() == 0
    rig.cluster.processes.remove(second)
    rig.check()
    assert second.messages()[-1] == "stopped"


def test_an_empty_redis_is_rebuilt_without_planning_or_publishing_again(rig):
    depots = rig.depots(4)
    rig.send(depots)
    rig.append({depot: [ev.Replan(id=f"before-{depot}")] for depot in depots})
    rig.check()
    assert rig.backend.swap_note("tokens", "office", None, b"hash")
    plans, published = rig.plans(), len(rig.cluster.read("instructions"))
    rig.workers["tracking"].freeze()
    try:
        rig.cluster.empty_redis()
        wait_until(lambda: "catching up" in (rig.backend.problem() or ""), "the gateway's side to notice")
        for call in (rig.backend.depots, lambda: rig.backend.notes("tokens"), lambda: rig.backend.append({})):
            with pytest.raises(UnavailableError):
                call()
    finally:
        rig.workers["tracking"].thaw()
    rig.check()
    assert (rig.plans(), len(rig.cluster.read("instructions"))) == (plans, published)
    assert rig.backend.notes("tokens") == {}


def test_a_backup_of_redis_is_brought_up_to_date_from_the_log(rig, tmp_path):
    """The steps of the manual. It is also what happens when Redis restarts without its last writes."""
    redis, depots = rig.cluster.redis, rig.depots(4)
    rig.send(depots)
    available(lambda: rig.backend.swap_note("tokens", "kept", None, b"hash"))
    servers.back_up(redis, tmp_path / "ullage.rdb")
    rig.send(depots)
    rig.append({depots[0]: [ev.Replan(id="since")]})
    rig.check()
    redis.stop()
    with pytest.raises(UnavailableError):
        rig.backend.append({depots[0]: readings(0, 1)})
    wait_until(lambda: not rig.workers["tracking"].ready(), "the worker to say that it is not ready")
    servers.restore(redis, tmp_path / "ullage.rdb")
    # The first answer is already up to date, and it takes no new event to get there.
    first = available(lambda: rig.backend.row("allocation", depots[0], TALLY.name, "all"))
    assert TALLY.decode(first) == tally(rig.sent[depots[0]])
    rig.check()
    assert rig.plans().count("since") == 1
    assert rig.backend.notes("tokens")["kept"] == b"hash"


def test_workers_outlast_the_broker(rig):
    depots = rig.depots(4)
    rig.send(depots, 2000)
    rig.cluster.kafka.stop()
    try:
        with pytest.raises(UnavailableError):
            rig.backend.append({depots[0]: [ev.Barrier(id="refused")]})
        wait_until(lambda: "Kafka" in (rig.backend.problem() or ""), "the gateway's side to notice")
        rig.workers["allocation"].kill()
        rig.workers["allocation"].start()
    finally:
        rig.cluster.kafka.start()
    rig.send(depots)
    rig.check()


def test_logs_are_json_and_metrics_count_the_work(rig):
    rig.send(rig.depots())
    rig.check()
    worker = rig.workers["tracking"]
    assert {json.loads(line)["service"] for line in worker.log.read_text().splitlines()} == {"tracking"}
    assert worker.metric("ullage_worker_events_total") >= 5
    assert worker.metric("ullage_event_age_seconds_count") >= 1
    assert worker.get("/healthz").status_code == 200


def test_where_retention_has_cut_the_log_a_worker_says_so_and_stops(kafka, redis, tmp_path):
    with Cluster(kafka, redis, tmp_path, worker=WORKER, partitions=1) as cluster:
        with closing(ClusterBackend(cluster.settings)) as backend:
            available(lambda: backend.append({"D": readings(0, 1)}))
        cluster.trim("events")
        worker = cluster.add_worker("estimation")
        assert worker.child.wait(400) == 2
        assert "estimation is at offset 0" in worker.messages()[-1]
        assert "retention has removed" in worker.messages()[-1]
        cluster.empty_redis()
        with pytest.raises(InputError, match=r"cannot be rebuilt.*Restore a backup"):
            ClusterBackend(cluster.settings)


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [(0, b"99", "format 99.*upgrade"), (3, b"other", "came from another"), (1, b"7", "had 7")],
)
def test_state_that_is_newer_or_from_another_log_is_refused(kafka, redis, tmp_path, field, value, message):
    from redis import Redis

    with Cluster(kafka, redis, tmp_path, partitions=1) as cluster, Redis.from_url(redis.address) as client:
        with closing(ClusterBackend(cluster.settings)) as backend:
            available(backend.depots)
        key = f"{cluster.settings.prefix}:meta"
        meta = client.hget(key, "meta").split()
        meta[field] = value
        client.hset(key, "meta", b" ".join(meta))
        with pytest.raises(InputError, match=message):
            ClusterBackend(cluster.settings)


def test_tls_sasl_and_a_redis_password_are_settings(kafka, tmp_path):
    if not kafka.secure_address:
        pytest.skip("this broker has no listener with TLS and SASL")
    (tmp_path / "secret").write_text(servers.SASL_PASSWORD + "\n")
    secure = {"kafka_sasl": "plain", "kafka_username": servers.SASL_USER, "kafka_password_file": tmp_path / "secret"}
    with (
        servers.running(servers.Redis, password="p@ss word") as redis,
        Cluster(kafka, redis, tmp_path, worker=WORKER, redis_password="p@ss word", partitions=1) as plain,
    ):
        secure |= {"prefix": plain.settings.prefix, "partitions": 1, "redis_password": "p@ss word"}
        guarded = servers.Given(kafka.secure_address)
        with (
            Cluster(guarded, redis, tmp_path, worker=WORKER, kafka_ca=kafka.certificate, **secure) as cluster,
            closing(ClusterBackend(cluster.settings)) as backend,
        ):
            worker = cluster.add_worker("estimation")
            available(lambda: backend.append({"D": readings(0, 3)}))
            wait_until(lambda: backend.row("estimation", "D", TALLY.name, "all"), "the worker to read")
            assert len(plain.read("estimated")[0]["events"]) == 3
            assert servers.SASL_PASSWORD not in worker.log.read_text()
