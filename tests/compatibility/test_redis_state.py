"""Every release must open the Redis state of every earlier one."""

import base64
from datetime import timedelta
from types import SimpleNamespace

import pytest
from tests.cluster import servers
from tests.compatibility.releases import RELEASES, assert_holds, document, plain

from ullage import events as ev
from ullage.depot import views
from ullage.depot.network import CLOCK, ONLY, TANKS
from ullage.runtime.cluster.settings import ClusterSettings
from ullage.runtime.cluster.store import Store
from ullage.runtime.cluster.topics import partition_of
from ullage.runtime.record import Record
from ullage.runtime.service import STAGES
from ullage.runtime.worker import Worker
from ullage_cli.wiring import services
from ullage_gateway.catalogue import Catalogue
from ullage_gateway.reader import Reader, tracked
from ullage_gateway.tanks import TankIndex


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def kept(request):
    written = document(request.param, "redis")
    with servers.running(servers.Redis) as server:
        for key, value in written["keys"].items():
            if isinstance(value, list):
                server.client.sadd(key, *value)
            else:
                server.client.hset(key, mapping={name: base64.b64decode(row) for name, row in value.items()})
        store = Store(ClusterSettings(kafka="unused:1", redis=server.address, prefix="kept"))
        assert store.mark_ready(store.status())
        yield SimpleNamespace(store=store, depots=store.depots("tracking"), **written["answers"])
        store.close()


@pytest.mark.cluster
def test_a_gateway_reads_what_it_read_then(kept):
    store = kept.store
    backend = SimpleNamespace(row=store.row, rows=store.rows, row_of_each=store.row_of_each, revision=store.revision)
    reader = Reader(backend)
    network, tanks = Catalogue(backend, reader).network, TankIndex(backend, reader)
    tours = sorted(reader.every(views.OPEN_TOURS, kept.depots), key=lambda tour: tour.id)
    assert_holds(plain(tours), [{key: tour[key] for key in ("id", "status", "visits")} for tour in kept.tours])
    told = {one.vehicle: one for one in reader.every(views.INSTRUCTIONS, kept.depots)}
    assert_holds(plain(told["V1"]), kept.instruction)
    for expected in kept.tanks:
        tank = network.tanks[expected["tank"]]
        status = tanks.one(network, tank, reader.row(tracked(CLOCK), tank.depot, ONLY).time)
        assert status.level == pytest.approx(expected["level"], abs=tank.capacity / 50)
    notes = b"".join(store.notes("tokens").values()).decode()
    assert [token["name"] for token in kept.tokens if token["id"] in notes] == ["cab", "desk"]


@pytest.mark.cluster
def test_the_services_carry_on_from_it(kept):
    for depot in kept.depots:
        partition = partition_of(depot, kept.store.meta().partitions)
        topics = {}
        for name, stage in STAGES.items():
            saved = kept.store.load(name, partition, kept.store.cursors(name)[partition], depot)
            worker = Worker(stage, services(strict=True)[name], depot, lambda saved=saved: saved)
            if not topics:
                later = worker.state.table(CLOCK)[ONLY].time + timedelta(days=1)
                readings = [ev.Reading(tank=tank, time=later, percent=20) for tank in worker.state.table(TANKS)]
                topics["events"] = [Record(depot=depot, events=[*readings, ev.Tick(time=later)])]
            for topic, record in worker.process(topics[stage.reads]):
                assert not any(isinstance(event, ev.SetAside) for event in record.events)
                topics.setdefault(topic, []).append(record)
            assert worker.state.table(CLOCK)[ONLY].time == later
        assert worker.job().run().tours
