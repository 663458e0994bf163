import random

from ullage.runtime.cluster.inbox import Inbox
from ullage.runtime.cluster.topics import Message

REPORT, UPLOAD = 150, 50_000


def message(offset, size, arrived=0.0):
    return Message(offset, b"D", bytes(size), arrived)


def offsets(batch):
    return {partition: [one.offset for one in messages] for partition, messages in batch.items()}


def test_a_trucks_report_passes_other_partitions_uploads_but_not_its_own():
    inbox = Inbox()
    inbox.add(0, message(0, UPLOAD))
    for offset, size in enumerate((UPLOAD, REPORT, UPLOAD)):
        inbox.add(1, message(offset, size, arrived=1.0))
    assert offsets(inbox.take()) == {1: [0, 1]}
    assert offsets(inbox.take()) == {0: [0], 1: [2]}
    assert not inbox


def test_a_stream_of_reports_does_not_starve_an_upload():
    inbox, served = Inbox(), set()
    inbox.add(0, message(0, UPLOAD))
    for offset in range(20):
        inbox.add(1, message(offset, REPORT, arrived=1.0))
        served |= inbox.take().keys()
    assert served == {0, 1}


def test_every_message_comes_out_once_and_in_its_partitions_order():
    chance, inbox = random.Random(0), Inbox()
    sent, taken = dict.fromkeys(range(5), 0), {partition: [] for partition in range(5)}
    while sum(sent.values()) < 500 or inbox:
        for _ in range(chance.randrange(5) * (sum(sent.values()) < 500)):
            partition = chance.randrange(5)
            inbox.add(partition, message(sent[partition], chance.choice((0, REPORT, UPLOAD, 900_000)), chance.random()))
            sent[partition] += 1
        for partition, found in offsets(inbox.take()).items():
            taken[partition] += found
    assert taken == {partition: list(range(count)) for partition, count in sent.items()}
    assert not inbox.full


def test_a_worker_that_is_far_behind_takes_everything_at_once():
    inbox = Inbox()
    for offset in range(100):
        inbox.add(0, message(offset, UPLOAD))
    assert inbox.full
    assert offsets(inbox.take()) == {0: list(range(100))}
