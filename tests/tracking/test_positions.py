from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tests.builders import Bench, at, network_of, tank

from ullage import events as ev


@pytest.fixture
def bench():
    bench = Bench(network_of([tank("T1"), tank("T2", 52.2)]))
    bench.morning(T1=10, T2=10)
    bench.tick(at(6))
    return bench


def moves(bench):
    return [(type(move).__name__, move.site, move.time) for move in bench.said(ev.Arrived | ev.Departed)]


def test_a_stay_in_the_fence_is_one_arrival_and_one_departure(bench):
    for minute in range(20):
        bench.fix(at(7, minute), "T1")
    assert bench.vehicle().site == "T1"
    bench.fix(at(7, 25))
    assert moves(bench) == [("Arrived", "T1", at(7)), ("Departed", "T1", at(7, 19))]
    assert bench.vehicle().site is None


def test_driving_past_is_no_arrival(bench):
    bench.fix(at(7), "T1", speed_kmh=60.0)
    bench.tick(at(7, 10))
    bench.fix(at(7, 11))
    assert moves(bench) == []


def test_a_tracker_that_falls_silent_on_standing_still_arrives(bench):
    bench.fix(at(7), "T1", speed_kmh=0.0)
    bench.tick(at(7, 4))
    assert moves(bench) == [("Arrived", "T1", at(7))]


def test_null_island_is_dropped_and_later_fixes_are_kept(bench):
    for minute, point in enumerate([(0.0, 0.0), (52.04, 5.01), (0.0, 0.0)]):
        bench.fix(at(7, minute), lat=point[0], lon=point[1])
    assert (bench.vehicle().lat, len(bench.rejects())) == (52.04, 2)


def test_a_week_rollover_is_repaired_and_a_fix_years_ahead_is_refused(bench):
    bench.fix(at(7) - timedelta(weeks=1024))
    bench.fix(at(7, day=900), lat=1.0)
    assert bench.vehicle().seen == at(7)
    assert "ahead" in bench.rejects()[0].reason


def test_buffered_fixes_make_one_visit_and_do_not_move_the_truck_back(bench):
    for minute, site in ((30, None), (5, "T1"), (31, None), (10, "T1"), (7, "T1"), (10, "T1")):
        bench.fix(at(10, minute), site)
    assert [move[0] for move in moves(bench)] == ["Arrived", "Departed"]
    assert (bench.vehicle().seen, bench.vehicle().site) == (at(10, 31), None)


def test_etas_follow_the_truck_and_a_late_tour_raises_an_alert(bench):
    (planned,) = bench.tours()
    bench.send([ev.Loading(vehicle="V1", time=at(6, 30))])
    bench.fix(at(9))
    bench.tick(at(9))
    (late,) = bench.tours()
    assert at(9) < late.drops[0].eta < at(9, 40)
    assert late.end - planned.end > timedelta(hours=2)
    assert len(bench.alerts("tour_late")) == 1


def test_buffered_fixes_show_a_visit_behind_an_hour_of_fixes_every_ten_seconds(bench):
    for step in range(360):
        bench.fix(at(8) + timedelta(seconds=10 * step))
    for minute in range(20, 40):
        bench.fix(at(7, minute), "T1")
    assert [move[:2] for move in moves(bench)] == [("Arrived", "T1"), ("Departed", "T1")]


def north(bench, minute, metres, **fields):
    """A fix that far north of T1, that many minutes after seven."""
    bench.fix(at(7, minute), lat=52.1 + metres / 111_200, lon=5.1, **fields)


def pumping():
    """The truck has stood at T1 from 7:00 to 7:04. T2, its next stop, is 900 m north."""
    bench = Bench(network_of([tank("T1"), tank("T2", 52.1 + 900 / 111_200, capacity=3000.0)]))
    (tour,) = bench.morning(T1=10, T2=10)
    visits = tuple(sorted(tour.drops, key=lambda visit: visit.site))
    assert bench.act(ev.EditTour, tour=tour.id, vehicle="V1", visits=visits).accepted
    bench.tick(at(6))
    bench.send([ev.Loading(vehicle="V1", time=at(6, 30))])
    for minute in range(5):
        north(bench, minute, 0)
    return bench


def on_scene(bench):
    told, truck = bench.instruction("V1"), bench.vehicle()
    return told.tank, told.max_quantity, truck.load, truck.site, [visit.status for visit in bench.tours()[0].drops]


COARSE, STANDING = {"accuracy_metres": 2500.0}, {"speed_kmh": 0.0}
STRAYS = {
    "one": [(5, 450, {})],
    "one with a speed": [(5, 450, {"speed_kmh": 40.0})],
    "one too far to have driven": [(5, 20_000, {})],
    "one too far to have driven, after a gap": [(9, 50_000, {})],
    "one from a tracker that reports seldom": [(19, 1500, {})],
    "one far off and standing": [(19, 4000, STANDING)],
    "one standing at the next tank": [(5, 900, STANDING)],
    "three that get farther": [(5, 450, {}), (6, 600, {}), (7, 1200, {})],
    "five at one spot": [(minute, 450, {}) for minute in range(5, 10)],
    "a burst": [(5 + step / 60, 300 + 20 * step, {"speed_kmh": 30.0}) for step in range(20)],
    "every other fix": [(minute, 500 * (minute % 2), {}) for minute in range(5, 20)],
    "a cell tower": [(minute, 4000, COARSE) for minute in range(5, 20)],
    "a cell tower at the next tank": [(minute, 900, COARSE | STANDING) for minute in range(5, 20)],
}


@pytest.mark.parametrize("late", [False, True], ids=["live", "late"])
@pytest.mark.parametrize("strays", STRAYS.values(), ids=STRAYS)
def test_strays_and_the_silence_after_them_change_neither_the_instruction_nor_the_load(strays, late):
    bench = pumping()
    before = on_scene(bench)
    assert (before[0], *before[2:]) == ("T1", 12000, "T1", ["arrived", "pending"])
    if late:
        north(bench, 20, 0)
    for minute, metres, fields in strays:
        north(bench, minute, metres, **fields)
        assert on_scene(bench) == before
    bench.tick(at(7, 30))
    north(bench, 31, 0)
    assert on_scene(bench) == before
    assert moves(bench) == [("Arrived", "T1", at(7))]


@pytest.mark.parametrize(
    ("fixes", "fields"),
    [
        ([(5, -600), (6, -1200)], {"speed_kmh": 36.0}),
        ([(5, -600), (6, -1200), (7, -1800), (8, -2400)], {}),
        ([(minute, -400) for minute in range(5, 12)], {}),
        ([(24, -12_000)], {}),
        ([(9, -1000), (14, -2000)], {}),
        ([(8, -4000), (12, -7000), (15, -9000)], COARSE),
        ([(200, -600), (201, -1200)], {"speed_kmh": 36.0}),
    ],
    ids=["with speeds", "without", "parked nearby", "seldom", "seldom and slow", "coarse", "after hours of silence"],
)
def test_a_real_departure_is_noticed_and_dated_by_the_last_fix_on_site(fixes, fields):
    bench = pumping()
    for minute, metres in fixes:
        assert bench.vehicle().site == "T1"
        north(bench, minute, metres, **fields)
    assert moves(bench)[1:] == [("Departed", "T1", at(7, 4))]
    assert (bench.instruction("V1").tank, bench.tours()[0].drops[0].leave) == ("T2", at(7, 4))
    assert bench.vehicle().load < 12000


def test_arriving_next_door_confirms_leaving_even_if_the_tracker_then_falls_silent():
    bench = pumping()
    north(bench, 5, 500, speed_kmh=30.0)
    north(bench, 6, 900, **STANDING)
    bench.tick(at(7, 10))
    assert moves(bench)[1:] == [("Departed", "T1", at(7, 4)), ("Arrived", "T2", at(7, 6))]


def test_coarse_fixes_show_no_arrival(bench):
    for minute in range(10):
        north(bench, minute, 0, **COARSE, **STANDING)
    bench.tick(at(7, 20))
    assert moves(bench) == []


def test_a_stray_does_not_delay_the_time_of_arrival_and_two_passes_are_no_stay(bench):
    for minute, metres in ((0, 0), (2, 500), (4, 0), (5, 900), (20, 9000)):
        north(bench, minute, metres)
    assert moves(bench) == []
    for minute, metres in ((40, 0), (41, 0), (42, 450), (43, 0), (44, 0), (45, 0)):
        north(bench, minute, metres)
    assert moves(bench) == [("Arrived", "T1", at(7, 40))]


@settings(max_examples=25)
@given(st.dictionaries(st.sampled_from(range(6, 28, 3)), st.integers(250, 30_000)), st.randoms(use_true_random=False))
def test_a_stop_with_strays_in_any_order_is_one_stay(strays, chance):
    bench = pumping()
    fixes = [(minute, strays.get(minute, 0) + 700 * max(0, minute - 30)) for minute in range(5, 40)]
    for minute, metres in sorted(fixes, key=lambda fix: fix[0] + chance.uniform(0, 1.9)):
        north(bench, minute, -metres)
    assert moves(bench) == [("Arrived", "T1", at(7)), ("Departed", "T1", at(7, 30))]
