import random

from tests.cluster.tally import START, readings

from ullage import events as ev
from ullage.runtime.cluster.inbox import PartitionQueue
from ullage.runtime.cluster.topics import Message
from ullage.runtime.record import Record, encode_record, is_urgent

REPORT, UPLOAD = 150, 50_000


def message(offset, size):
    return Message(offset, b"D", bytes(size), 0.0)


def offsets(batch):
    return {partition: [one.offset for one in messages] for partition, messages in batch.items()}


def test_a_trucks_report_brings_along_only_what_is_before_it_in_its_partition():
    inbox = PartitionQueue()
    inbox.add(0, message(0, UPLOAD))
    for offset, size in enumerate((UPLOAD, REPORT, UPLOAD)):
        inbox.add(1, message(offset, size))
    assert offsets(inbox.take_urgent()) == {1: [0, 1]}
    assert inbox.take_urgent() == {}
    assert offsets(inbox.take_all()) == {0: [0], 1: [2]}
    assert not inbox


def test_a_position_that_was_grouped_with_readings_is_still_urgent():
    fix = ev.Position(vehicle="V", time=START, lat=52, lon=5)
    records = [Record(depot="D", events=events) for events in (readings(0, 99), [*readings(0, 99), fix])]
    assert [is_urgent(encode_record(record)[0]) for record in records] == [False, True]


def test_every_message_comes_out_once_and_in_its_partitions_order():
    chance, inbox = random.Random(0), PartitionQueue()
    sent, taken = dict.fromkeys(range(5), 0), {partition: [] for partition in range(5)}
    while sum(sent.values()) < 500 or inbox:
        for _ in range(chance.randrange(5) * (sum(sent.values()) < 500)):
            partition = chance.randrange(5)
            inbox.add(partition, message(sent[partition], chance.choice((0, REPORT, UPLOAD, 900_000))))
            sent[partition] += 1
        for partition, found in offsets(inbox.take_urgent() if chance.random() < 0.9 else inbox.take_all()).items():
            taken[partition] += found
    assert taken == {partition: list(range(count)) for partition, count in sent.items()}
    assert not inbox.full
