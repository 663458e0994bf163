import json

import msgspec
import pytest
from msgspec.structs import replace
from tests.builders import network_of, tank, truck
from tests.roads.trips import days_of_work
from tests.serving import gateway_on, items, send

from ullage import events as ev
from ullage.network.folder import load_network
from ullage.readers.network.export import write_network
from ullage.roads.learning import learn

NETWORK = network_of(
    [tank(f"T{n}", 52.02 + n % 4 / 50, 5.02 + n // 4 / 30) for n in range(12)], [truck(pump_per_minute=300.0)]
)
SLOW = {"pace": 1.3, "setup_minutes": lambda tank: 20 if tank.id == "T3" else 8, "pump_per_minute": 150}


@pytest.mark.parametrize("tracker", [{}, {"every": 120}, {"silent": True}])
def test_the_true_times_are_found(tracker):
    lesson = learn(NETWORK, days_of_work(NETWORK, 15, **SLOW, **tracker))
    assert (lesson.driving.seen, lesson.stops.seen, lesson.unmatched_tickets) == pytest.approx((105, 90, 0), rel=0.02)
    assert lesson.times.driving_factor == pytest.approx(1.3, abs=0.04)
    assert lesson.times.pump_per_minute["V1"] == pytest.approx(150, rel=0.15)
    assert lesson.times.stop_minutes == pytest.approx({f"T{n}": 20 if n == 3 else 8 for n in range(12)}, abs=1.5)
    assert lesson.stops.minutes_after < 0.4 * lesson.stops.minutes_before


def test_times_that_are_right_or_too_few_are_left_alone():
    right = learn(NETWORK, days_of_work(NETWORK, 15, pace=1, setup_minutes=lambda _: 15, pump_per_minute=300))
    few = learn(NETWORK, days_of_work(NETWORK, 2, **SLOW))
    assert [lesson.times.driving_factor or lesson.times.stop_minutes for lesson in (right, few)] == [{}, {}]
    assert (few.driving.seen, few.driving.minutes_before) == (14, None)


def test_tickets_with_only_a_date_and_no_truck_are_matched_by_place():
    events = [
        replace(event, time=event.time.replace(hour=12, minute=0), vehicle=None)
        if isinstance(event, ev.Delivery)
        else event
        for event in days_of_work(NETWORK, 8, **SLOW)
    ]
    assert learn(NETWORK, events).times.driving_factor == pytest.approx(1.3, abs=0.04)


def test_the_command_keeps_what_it_learns_until_the_sheet_says_otherwise(ullage, tmp_path):
    write_network(NETWORK, folder := tmp_path / "network")
    (tmp_path / "log.jsonl").write_bytes(msgspec.json.Encoder().encode_lines(days_of_work(NETWORK, 8, **SLOW)))
    report = json.loads(ullage("roads", folder, "--learn", tmp_path / "log.jsonl", "--json").stdout)["learned"]
    assert report["driving"]["percent_before"] > 20 > 5 > abs(report["driving"]["percent_after"])
    learned = load_network(folder)
    assert (learned.settings.driving_factor, learned.tanks["T0"].stop_minutes) == pytest.approx((1.3, 8), rel=0.2)
    edited = replace(NETWORK, tanks=NETWORK.tanks | {"T0": replace(NETWORK.tanks["T0"], stop_minutes=30.0)})
    write_network(edited, folder)
    assert [load_network(folder).tanks[name].stop_minutes for name in ("T0", "T1")] == [
        30,
        learned.tanks["T1"].stop_minutes,
    ]


def test_a_running_system_shows_the_errors_and_takes_the_times_when_asked(tmp_path):
    write_network(NETWORK, tmp_path)
    with gateway_on(NETWORK, tmp_path / "data", folder=tmp_path) as http:
        send(http, *msgspec.to_builtins(days_of_work(NETWORK, 6, **SLOW)))
        assert http.get("/v1/roads/times").json()["driving"]["better"]
        assert http.get("/v1/network").json()["settings"]["driving_factor"] == 1
        factor = http.post("/v1/roads/times").json()["times"]["driving_factor"]
        assert not http.get("/v1/roads/times").json()["driving"]["better"]
        assert http.get("/v1/network/tanks/T0").json()["stop_minutes"] < 11
        assert {act["event"]["type"] for act in items(http, "/v1/acts")} == {"set_settings", "set_vehicle"}
    assert load_network(tmp_path).settings.driving_factor == factor == pytest.approx(1.3, abs=0.05)
