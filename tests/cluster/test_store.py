"""The store needs Redis and no broker."""

import secrets
from contextlib import closing, nullcontext
from urllib.parse import urlsplit

import pytest
from redis.client import Pipeline
from tests.cluster import servers

from ullage.runtime.backend import UnavailableError
from ullage.runtime.cluster.settings import ClusterSettings
from ullage.runtime.cluster.store import READY, Cursor, FencedError, Meta, Store

pytestmark = pytest.mark.cluster


def open_store(redis):
    store = Store(ClusterSettings(kafka="unused:1", redis=redis.address, prefix=f"test-{secrets.token_hex(4)}"))
    assert store.meta() is None
    assert store.begin(Meta(1, 1, "epoch", "log"), {"tracking": {0: 0, 1: 0}})
    assert store.mark_ready("epoch")
    return store


@pytest.fixture
def store(redis):
    with closing(open_store(redis)) as store:
        yield store


def save(store, offset, changes):
    cursor = Cursor.at(offset)
    store.save("tracking", 0, store.cursors("tracking")[0], cursor, changes)
    return cursor


def many_rows(count):
    return {f"tank {n}": bytes([n % 256]) for n in range(count)}


def test_rows_are_stored_by_what_changed_whatever_their_names_and_number(store):
    many = many_rows(20_000)
    save(store, 1, {"Zürich:1": {"tanks": many, "odd": {"": b"", "a:b": b"\x00\xff"}}})
    cursor = save(store, 2, {"Zürich:1": {"tanks": dict.fromkeys(list(many)[1:]) | {"new": b"n"}}})
    expected = {"tanks": {"tank 0": b"\x00", "new": b"n"}, "odd": {"": b"", "a:b": b"\x00\xff"}}
    assert store.load("tracking", 0, cursor, "Zürich:1") == expected
    assert store.rows("tracking", "Zürich:1", "odd") == expected["odd"]
    assert store.depots("tracking") == ["Zürich:1"]


@pytest.mark.parametrize("rows", [0, 1000])
def test_a_worker_that_has_been_overtaken_can_neither_store_nor_load(store, rows):
    stale = save(store, 1, {"D": {"t": {"k": b"first"}}})
    revision = store.revision("tracking", "D")
    save(store, 1, {"D": {"t": {"k": b"second"}}})
    with pytest.raises(FencedError):
        store.save("tracking", 0, stale, Cursor.at(2), {"D": {"t": {"k": b"zombie"} | many_rows(rows)}})
    with pytest.raises(FencedError):
        store.load("tracking", 0, stale, "D")
    assert store.row("tracking", "D", "t", "k") == b"second"
    assert store.revision("tracking", "D") != revision


def test_only_the_first_process_lays_out_an_empty_redis(store):
    assert not store.begin(Meta(1, 1, "later", "log"), {"tracking": {0: 9}})
    assert (store.meta().epoch, store.cursors("tracking")[0].offset, store.status()) == ("epoch", 0, READY)


def test_a_note_changes_only_from_what_the_writer_last_saw(store):
    assert store.swap_note("tokens", "a", None, b"")
    assert not store.swap_note("tokens", "a", None, b"other")
    assert store.notes("tokens") == {"a": b""}
    assert store.swap_note("tokens", "a", b"", None)
    assert store.notes("tokens") == {}


def test_after_redis_restarts_views_are_withheld_until_they_are_known_to_be_current():
    durable = ("--appendonly", "yes", "--appendfsync", "always")
    with servers.running(servers.Redis, options=durable) as redis, closing(open_store(redis)) as store:
        save(store, 1, {"D": {"t": {"k": b"v"}}})
        redis.stop()
        redis.start()
        for _ in range(2):
            with pytest.raises(UnavailableError):
                store.row("tracking", "D", "t", "k")
        assert store.mark_ready(store.status())
        assert store.row("tracking", "D", "t", "k") == b"v"


def test_a_redis_that_evicts_is_found_out():
    options = ("--maxmemory", "10mb", "--maxmemory-policy", "allkeys-lru")
    with servers.running(servers.Redis, options=options) as redis, closing(open_store(redis)) as store:
        assert store.evicts()
        redis.client.config_set("maxmemory-policy", "noeviction")
        assert not store.evicts()


@pytest.mark.parametrize(("partition", "stored"), [(0, False), (1, True)])
def test_a_large_save_gives_way_only_to_one_of_its_own_partition(store, monkeypatch, partition, stored):
    multi, before = Pipeline.multi, store.cursors("tracking")

    def another_comes_between(self):
        store.save("tracking", partition, before[partition], Cursor.at(5), {"E": {"t": {"k": b"other"}}})
        multi(self)

    monkeypatch.setattr(Pipeline, "multi", another_comes_between)
    with nullcontext() if stored else pytest.raises(FencedError):
        store.save("tracking", 0, before[0], Cursor.at(2), {"D": {"t": many_rows(1000)}})
    assert len(store.rows("tracking", "D", "t")) == 1000 * stored
    assert store.row_of_each("tracking", "t", "k") == {"E": b"other"}


def test_writes_follow_a_planned_failover():
    with servers.running(servers.Redis) as old, servers.running(servers.Redis) as new:
        ports = [urlsplit(server.address).port for server in (old, new)]
        new.client.replicaof("127.0.0.1", ports[0])
        servers.wait_until(lambda: new.client.info("replication")["master_link_status"] == "up", "the replica")
        with (
            servers.relay(lambda: ports[0]) as port,
            closing(open_store(servers.Given(f"redis://127.0.0.1:{port}/0"))) as store,
        ):
            save(store, 1, {"D": {"t": {"k": b"before"}}})
            old.client.execute_command("FAILOVER")
            servers.wait_until(lambda: old.client.info("replication").get("master_link_status") == "up", "the failover")
            ports.reverse()
            with pytest.raises(UnavailableError):
                save(store, 2, {"D": {"t": {"k": b"refused"}}})
            cursor = save(store, 2, {"D": {"t": {"l": b"after"}}})
            assert store.load("tracking", 0, cursor, "D") == {"t": {"k": b"before", "l": b"after"}}
