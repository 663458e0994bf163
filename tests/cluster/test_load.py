"""The load test must notice what it is there to notice."""

import json
import time
from datetime import UTC, datetime

import pytest
from tests.contract.suite import NETWORK
from tests.serving import gateway_on

from ullage.errors import InputError
from ullage.readers.network.export import write_network
from ullage.runtime.backend import UnavailableError
from ullage_simulator.load.runner import LoadTest
from ullage_simulator.load.target import Gauges
from ullage_simulator.load.traffic import LoadSensors, RateRamp


class Pretend:
    """A system in which a reading takes effect as it is sent, unless `trouble` says otherwise."""

    def __init__(self, trouble=lambda number: True):
        self._trouble, self._journals, self._batches = trouble, {}, iter(range(10**6))

    def send(self, readings):
        if self._trouble(next(self._batches)):
            for reading in readings:
                self._journals.setdefault(reading.tank, []).append(reading.time)

    def journal(self, tank):
        return self._journals.get(tank, [])

    def last_reading(self, tank):
        return max(self.journal(tank), default=None)

    def gauges(self):
        return Gauges(0, 0)

    def test(self, schedule):
        sensors = LoadSensors(NETWORK, datetime(2026, 1, 5, tzinfo=UTC), wall=False, by_depot=False, seed=0)
        return LoadTest(self, self.send, sensors, schedule, check_tanks=100).run(drain_seconds=60)


def test_a_ramp_falls_due_at_its_rate():
    batches = list(RateRamp(rate=100, seconds=10, ramp_to=300, batch=1).batches())
    assert len(batches) == 2000
    assert sum(due < 5 for due, _ in batches) == pytest.approx(750, abs=1)


@pytest.mark.parametrize("bad", [{"rate": 0}, {"rate": float("nan")}, {"seconds": 1e9}, {"ramp_to": -1}, {"batch": 0}])
def test_a_schedule_is_bounded(bad):
    with pytest.raises(InputError, match=f"--{next(iter(bad)).replace('_', '-')}"):
        RateRamp(**{"rate": 1, "seconds": 1} | bad)


@pytest.mark.parametrize("wall", [True, False])
def test_no_reading_repeats_another_and_all_are_possible(wall):
    sensors = LoadSensors(NETWORK, datetime(2026, 1, 5, tzinfo=UTC), wall=wall, by_depot=True, seed=0)
    readings = [reading for elapsed in (0, 0.05, 0.1) for reading in sensors.take(500, elapsed)]
    assert len({(reading.tank, reading.time) for reading in readings}) == 1500
    assert all(0 <= reading.percent <= 100 for reading in readings)


def test_a_batch_that_is_accepted_and_dropped_is_counted_as_lost():
    report = Pretend(lambda number: number != 0).test(RateRamp(rate=400, seconds=1))
    assert (report.lost, report.checked) == (20, report.accepted)


def test_a_stall_shows_in_the_readings_that_were_due_during_it():
    """Every connection hangs for a second. Timed from when they were sent, the later ones would look instant."""
    until = time.monotonic() + 1

    def stall(_):
        time.sleep(max(0.0, until - time.monotonic()))
        return True

    report = Pretend(stall).test(RateRamp(rate=1000, seconds=1, batch=1))
    assert report.p50_ms is None or report.p50_ms > 200


def test_what_is_refused_is_not_lost_but_never_takes_effect():
    def refuse(number):
        if number < 2:
            raise UnavailableError
        return True

    report = Pretend(refuse).test(RateRamp(rate=200, seconds=1))
    assert (report.refused, report.lost, report.p99_ms) == (20, 0, None)


def test_the_command_drives_an_embedded_system_and_names_a_wrong_network(ullage, tmp_path):
    write_network(NETWORK, tmp_path / "network")
    with gateway_on(NETWORK, tmp_path / "data") as http:
        common = ("--url", http.base_url, "--seconds", 1, "--rate", 50, "--drain-seconds", 180)
        ramp = ullage("load", tmp_path / "network", *common, "--ramp-to", 150, "--json")
        wrong = ullage("load", "fuel", *common)
    report = json.loads(ramp.stdout)
    assert (report["due"], report["lost"], len(report["steps"])) == (100, 0, 10)
    assert report["checked"] == report["accepted"] == sum(step["accepted"] for step in report["steps"]) > 0
    assert wrong.returncode == 2
    assert "same network" in wrong.stderr
