from datetime import timedelta

import pytest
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
