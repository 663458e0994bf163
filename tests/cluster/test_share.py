"""One partition's share, driven by hand."""

from contextlib import closing

import pytest
from tests.cluster.processes import Cluster
from tests.cluster.tally import START, TALLY, Tally, readings, tally

from ullage import events as ev
from ullage.runtime.cluster.recovery import prepare
from ullage.runtime.cluster.share import Share
from ullage.runtime.cluster.store import Store
from ullage.runtime.cluster.topics import Message
from ullage.runtime.record import Record, decode_record, encode_record
from ullage.runtime.service import STAGES

pytestmark = pytest.mark.cluster


def test_an_urgent_record_passes_other_depots_readings_and_a_bad_event_then_loses_no_unsaved_work(
    kafka, redis, tmp_path
):
    with Cluster(kafka, redis, tmp_path, partitions=1) as cluster, closing(Store(cluster.settings)) as store:
        prepare(cluster.log, store)
        share = Share(STAGES["estimation"], Tally, cluster.log, store, 0, 1, catch_up=False)

        def admit(depot, events):
            [data] = encode_record(Record(depot=depot, events=events))
            share.admit([Message(share.offset, depot.encode(), data, 0.0)])

        def sent(outgoing):
            records = (decode_record(one.value, "", "") for one in outgoing if one.topic == "estimated")
            return [(record.depot, record.first, len(record.events)) for record in records]

        for depot in "ABC":
            admit(depot, readings(0, 100))
        assert sent(share.compute_some(1)) == [("A", 1, 100)]
        admit("C", readings(100, 1))
        assert sent(share.compute_urgent()) == [("C", 1, 101)]
        admit("A", [ev.Reading(tank="poison", time=START), *readings(100, 1)])
        assert (sent(share.compute_urgent()), share.done) == ([("A", 101, 2)], False)
        assert (sent(share.compute_some(1000)), share.done) == ([("B", 1, 100)], True)
        share.save()
        stored = [TALLY.decode(store.row("estimation", depot, TALLY.name, "all")) for depot in "ABC"]
        assert (stored, share.cursor.offset) == ([tally(readings(0, count)) for count in (101, 100, 101)], 5)
