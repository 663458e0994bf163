from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from tests.builders import at

from ullage import events as ev
from ullage.base.state import Schema
from ullage.runtime.memory import MemorySystem
from ullage.runtime.record import NewerFormatError, Record, decode_record, encode_record
from ullage.runtime.service import STAGES
from ullage.runtime.worker import Worker
from ullage_cli.wiring import services
from ullage_simulator.loop import Simulation
from ullage_simulator.scenarios import build_scenario
from ullage_simulator.world.model import World

SUM = Schema("sum", float)


class Store(dict):
    def save(self, worker):
        for name, rows in worker.state.take_changes().items():
            self[name] = {key: row for key, row in (self.get(name, {}) | rows).items() if row is not None}


class Adder:
    """Changes its state before it fails, as a real bug would."""

    def __init__(self, depot, state):
        self.sums = state.table(SUM)

    def handle(self, events):
        for event in events:
            self.sums["all"] = self.sums.get("all", 0) + event.level
            if event.level == 13:
                raise ArithmeticError("unlucky")
        return list(events)


def readings(*levels, **numbering):
    return Record(depot="D1", events=[ev.Reading(tank="T1", time=at(0), level=level) for level in levels], **numbering)


def test_an_event_that_breaks_a_service_is_set_aside_and_leaves_no_trace():
    worker = Worker(STAGES["estimation"], Adder, "D1", Store)
    ((_, record),) = worker.process([readings(1, 13, 2, 13, 4)])
    assert [getattr(event, "level", None) for event in record.events] == [1, None, 2, None, 4]
    assert record.events[1].reason == "ArithmeticError: unlucky"
    assert worker.state.table(SUM)["all"] == 7


def test_repeats_are_dropped_however_they_were_cut_and_a_gap_waits_for_the_resend():
    worker = Worker(STAGES["tracking"], Adder, "D1", Store)
    sent = [((1, 2), 1), ((8,), 4), ((2, 4), 2), ((1, 2, 4, 8), 1)]
    ((_, record),) = worker.process([readings(*levels, service="estimation", first=first) for levels, first in sent])
    assert [event.level for event in record.events] == [1, 2, 4, 8]


def test_a_large_record_is_split_and_keeps_its_numbers():
    pieces = [decode_record(data, "D1", "here") for data in encode_record(readings(*range(50), first=7), 500)]
    assert len(pieces) > 4
    assert all(piece.first == 7 + piece.events[0].level for piece in pieces)
    assert [event.level for piece in pieces for event in piece.events] == list(range(50))


def test_a_malformed_record_is_set_aside_but_a_newer_one_stops_the_reader():
    (aside,) = decode_record(b"\xff{", "D1", "partition 3, offset 9").events
    assert "partition 3, offset 9" in aside.reason
    with pytest.raises(NewerFormatError):
        decode_record(b'{"version": 2, "depot": "D1", "events": [{"type": "new"}]}', "D1", "here")


@cache
def topics():
    network, spec = build_scenario("fuel", tanks=6, seed=7)
    network = replace(network, settings=replace(network.settings, policy="reorder-point"))
    log = {}
    system = MemorySystem(services(strict=True), network, watch=lambda t, r: log.setdefault(t, []).extend(r.events))
    Simulation(World(network, spec, 7), system).run(4)
    return next(iter(network.depots)), log


@pytest.mark.parametrize("service", STAGES)
@settings(max_examples=3)
@given(random=st.randoms(use_true_random=True))
def test_outputs_depend_neither_on_batches_nor_on_restarts(service, random):
    (depot, log), stage, store, outputs = topics(), STAGES[service], Store(), []
    events = log[stage.reads]
    cuts = sorted(random.sample(range(1, len(events)), 60))
    for start, end in zip([0, *cuts], [*cuts, len(events)], strict=True):
        worker = Worker(stage, services()[service], depot, lambda: store)
        record = decode_record(encode_record(Record(depot=depot, events=events[start:end]), 10**9)[0], depot, "here")
        outputs += [event for topic, sent in worker.process([record]) if topic == stage.writes for event in sent.events]
        store.save(worker)
    assert outputs == log[stage.writes]
