"""What goes wrong with real tank monitors, and the right outcome."""

import math

import numpy as np
import pytest
from pytest import approx
from tests.estimation.rig import Rig, at, levels, percents, tick, ticket, weather

from ullage import events as ev
from ullage.network.model import Tank


def steady(hours, start=80.0, per_day=6.0, noise=0.2, seed=0):
    rng = np.random.default_rng(seed)
    return [round(start - per_day * hour / 24 + rng.normal(0, noise), 1) for hour in range(hours)]


@pytest.mark.parametrize("every", [1, 24])
@pytest.mark.parametrize("missing", [None, math.nan])
def test_a_missing_level_is_never_zero(every, missing):
    rig = Rig()
    rig.send(*percents([76, 76], every))
    before = rig.status()
    rig.send(*percents([missing] * 3, every, start=2 * every), tick(4 * every))
    after = rig.status()
    assert after.percent == approx(76, abs=1.5)
    assert after.level_sd > before.level_sd
    assert rig.days_until_due(4 * every) > 3
    assert not rig.said(ev.SetAside)
    assert set(rig.alerts_opened) <= {"silent"}


@pytest.mark.parametrize("every", [1, 24])
@pytest.mark.parametrize("values", [(78, 78, 0, 78), (22, 100, 21), (60, 59.8, 100, 59.6, 0, 59.4)])
def test_a_stray_value_is_ignored_and_counted(values, every):
    rig = Rig()
    for reading in percents(values, every):
        rig.send(reading)
        assert rig.planned_level(0) == approx(10 * values[0], abs=35)
    strays = [value in (0, 100) for value in values]
    assert rig.status().percent == approx(values[-1], abs=1)
    assert rig.status().stray_readings == sum(strays)
    assert [reading.status == "stray" for reading in rig.journal().readings] == strays
    assert not rig.said(ev.Refill)
    assert set(rig.alerts_opened) <= ({"low", "run_out_risk"} if values[0] < 25 else set())
    assert not rig.said(ev.AlertClosed)


def test_a_sudden_drop_is_believed_once_confirmed():
    rig = Rig()
    rig.send(*percents([78, 40]))
    assert rig.status().percent == approx(78, abs=1)
    assert "unconfirmed" in rig.status().flags
    rig.send(*percents([39, 38], start=2))
    assert rig.status().percent == approx(38, abs=1)
    assert rig.status().usage_per_day < 260  # a point an hour at most, not 38
    (alert,) = (alert for alert in rig.said(ev.AlertOpened) if alert.kind == "sudden_drop")
    assert "leak or theft" in alert.message


@pytest.mark.parametrize("every", [1, 24])
def test_a_sudden_drop_does_not_poison_a_learned_rate(every):
    rig = Rig()
    values = steady(24 * 12, start=90, per_day=1.5)[::every]
    cut = len(values) - 3
    rig.send(*percents([value - 35 * (n >= cut) for n, value in enumerate(values)], every))
    assert rig.status().usage_per_day == approx(15, rel=0.15)
    assert rig.alerts_open == {"sudden_drop"}
    rig.send(*percents([37.2, 36.1, 34.3], every=24, start=24 * 13))
    assert rig.alerts_open == set()


def test_a_new_tank_is_neither_full_nor_empty():
    rig = Rig(usage_per_day=20.0)
    rig.send(tick(0), tick(500))
    status = rig.status()
    assert (status.level, status.risk, status.days_to_empty.p50, status.flags) == (None, "unknown", None, ("unknown",))
    assert not rig.estimates.outlook(["T"]).known[0]
    assert rig.alerts_opened == []


@pytest.mark.parametrize("level", [-5, 1200, 1e12])
def test_an_impossible_level_is_set_aside_once_and_other_tanks_go_on(level):
    rig = Rig(Tank(id="T", capacity=1000), Tank(id="U", capacity=1000))
    bad = levels([level], start=1)
    rig.send(*levels([500]), *bad, *bad, *levels([300], tank="U"))
    (aside,) = rig.said(ev.SetAside)
    assert "0 to 1000 L" in aside.reason
    assert (rig.status().level, rig.status("U").level) == (500, 300)
    rig.send(*levels([498], start=1))  # corrected and sent again
    assert [reading.status for reading in rig.journal().readings] == ["used", "used"]


@pytest.mark.parametrize(("percent", "room"), [(30, 250), (83, 0)])
def test_room_stops_at_the_fill_limit(percent, room):
    rig = Rig(capacity=500.0, fill_limit=80.0)
    rig.send(*percents([percent]))
    assert (rig.status().percent, rig.status().room) == (approx(percent), approx(room))


@pytest.mark.parametrize("value", [{"percent": 37}, {"level": 448}, {"depth_cm": 74}])
def test_a_level_is_the_same_in_any_declared_unit(value):
    rig = Rig(capacity=1211.0, height_cm=200.0)
    rig.send(ev.Reading(tank="T", time=at(0), **value))
    assert rig.status().level == approx(448, abs=0.1)


def test_a_depth_with_no_shape_to_read_it_by_is_set_aside():
    rig = Rig()
    rig.send(ev.Reading(tank="T", time=at(0), depth_cm=74))
    assert "height_cm" in rig.said(ev.SetAside)[0].reason


@pytest.mark.parametrize("capacity", [2500.0, 3000.0, 5000.0])
def test_a_refill_with_no_ticket_is_not_usage(capacity):
    rig = Rig(capacity=capacity)
    rig.send(*levels([2020, 2010, 2500, 2490]))
    (refill,) = rig.said(ev.Refill)
    assert (refill.time, refill.quantity) == (at(48), approx(500, abs=10))
    assert rig.status().usage_per_day == approx(10, abs=1.5)


def test_a_stray_just_after_a_refill_does_not_hide_it():
    rig = Rig()
    rig.send(*percents([39, 35, 31, 82, 0, 73], every=24))
    assert [reading.status for reading in rig.journal().readings[3:]] == ["used", "stray", "used"]
    assert (rig.status().percent, len(rig.said(ev.Refill))) == (approx(73, abs=1), 1)


def test_a_level_that_breathes_with_the_temperature_is_no_refill():
    rig = Rig(capacity=2000.0)
    rig.send(*levels([1500, 1512, 1497, 1509] * 5, every=12))
    assert not rig.said(ev.Refill)
    assert rig.status().usage_per_day < 3
    assert rig.alerts_opened == []


def test_usage_is_measured_across_a_silence():
    rig = Rig(capacity=1200.0)
    rig.send(*levels([1000, 995]), tick(24 * 6))
    assert rig.alerts_open == {"silent"}
    rig.send(*levels([945], start=24 * 11))
    assert rig.status().usage_per_day == approx(5, abs=0.3)
    assert rig.alerts_open == set()


@pytest.mark.parametrize("false_value", [71.5, 3.0])
def test_a_voided_reading_is_as_if_it_had_never_come(false_value):
    readings = percents(steady(100))
    false = ev.Reading(tank="T", time=at(40.5), percent=false_value)
    void = ev.VoidReading(tank="T", reading_time=false.time)
    clean, voided = Rig(), Rig()
    clean.send(*readings)
    voided.send(*readings[:41], false, *readings[41:])
    assert voided.status() != clean.status()
    assert void in voided.send(void, false)  # and the vendor's repeating it changes nothing
    assert voided.status() == clean.status()
    assert voided.journal().readings[41].status == "voided"


def test_voiding_the_only_reading_makes_a_tank_unknown_again():
    rig = Rig()
    rig.send(*percents([10]), ev.VoidReading(tank="T", reading_time=at(0)))
    assert rig.status().level is None
    assert not rig.estimates.outlook(["T"]).known[0]
    assert "low" in rig.alerts_opened and rig.alerts_open == set()


def test_a_repeated_reading_counts_once_and_goes_stale():
    rig = Rig(usage_per_day=20.0)
    for day in range(5):
        rig.send(*percents([60]), tick(24 * day))
    assert len(rig.journal().readings) == 1
    assert rig.status().level == approx(600 - 4 * 20, abs=1)
    assert rig.alerts_opened == ["silent"]


@pytest.mark.parametrize("every", [1, 24])
@pytest.mark.parametrize(("before", "rest"), [((31, 30), 50), ((31, 30), 62), ((31, 30), 0), ((80, 79), 48)])
def test_an_unplugged_dial_is_stuck_and_the_estimate_falls_back_on_usage(before, rest, every):
    rig = Rig(fill_limit=80.0)
    rig.send(*percents(before, every=24), *percents([rest] * (24 * 7 // every), every, start=48))
    status = rig.status()
    assert "stuck" in status.flags
    assert rig.alerts_open & {"stuck", "sudden_drop", "empty"} == {"stuck"}
    assert status.percent == approx(before[1] - 7.5, abs=1.5)
    assert rig.planned_level(24 * 9) == approx(10 * (before[1] - 8), abs=15)
    assert not rig.said(ev.Refill)
    rig.send(*percents([before[1] - 8], start=24 * 9))
    assert "stuck" not in rig.alerts_open


def test_a_sensor_that_freezes_is_stuck_and_a_delivery_still_counts():
    rig = Rig()
    values = steady(24 * 5)
    rig.send(*percents(values + values[-1:] * 48))
    assert rig.alerts_open == {"stuck"}
    assert rig.status().percent == approx(80 - 6 * 7, abs=1.5)
    rig.send(ticket(168, 400), *percents(values[-1:] * 24, start=169))
    assert rig.status().percent == approx(80 - 6 * 8 + 40, abs=2)


def test_an_erratic_sensor_is_flagged_and_counts_for_less():
    rig = Rig()
    values = steady(24 * 8, start=85)
    rng = np.random.default_rng(1)
    rig.send(*percents(values[:120] + [value + rng.normal(0, 10) for value in values[120:]]))
    assert "noisy" in rig.alerts_open
    assert rig.status().percent == approx(85 - 48, abs=4)
    assert rig.status().usage_per_day == approx(60, rel=0.2)
    assert len(rig.said(ev.Refill)) <= 1  # its first two false readings may agree


@pytest.mark.parametrize("every", [1, 24])
@pytest.mark.parametrize("stated", [None, 4.0])
def test_two_flat_weeks_in_summer_make_no_stop_urgent(every, stated):
    rig = Rig(usage_per_day=stated)
    rig.send(*(weather(day, 24.0) for day in range(180, 200)), *percents([45] * (24 * 14 // every), every, 24 * 182))
    assert rig.status().percent == approx(45, abs=0.5)
    assert rig.days_until_due(24 * 196) > 10
    assert rig.alerts_opened == []


@pytest.mark.parametrize("filled", [False, True])
@pytest.mark.parametrize("dated", [-5, -0.5, 0.5, 6])
@pytest.mark.parametrize("arrives", [0, 9])
def test_a_refill_and_its_ticket_count_once(filled, dated, arrives):
    """The sensor sees 500 arrive at hour 100. The ticket's time may be off, and it may come at once or hours later."""
    rig = Rig()
    readings = percents([value + 50 * (hour >= 100) for hour, value in enumerate(steady(130, start=70))])
    place = math.ceil(100 + dated) + arrives
    rig.send(*readings[:place], ticket(100 + dated, 500, filled))
    assert rig.status().percent == approx(120 - place / 4, abs=2)
    rig.send(*readings[place:])
    (refill,) = rig.said(ev.Refill)
    assert refill.quantity == approx(500, abs=25)
    assert len(rig.journal().refills) == 1
    assert rig.status().percent == approx(120 - 129 / 4, abs=1)
    assert rig.status().usage_per_day == approx(60, rel=0.1)
    assert rig.alerts_opened == []


def test_a_ticket_that_the_sensor_never_sees_gives_way_to_the_sensor():
    rig = Rig()
    readings = percents(steady(130, start=70))
    rig.send(*readings[:100], ticket(99.5, 400), *readings[100:])
    assert rig.status().percent == approx(70 - 129 / 4, abs=1)
    assert not rig.said(ev.Refill)


def test_a_late_reading_takes_its_place_and_undoes_nothing():
    readings = percents(steady(100))
    in_order, late = Rig(), Rig()
    in_order.send(*readings)
    late.send(*readings[:30], *readings[31:], readings[30])
    assert late.status() == in_order.status()


def test_a_reading_older_than_the_journal_is_set_aside():
    rig = Rig()
    rig.send(*percents(steady(24 * 20, per_day=2)))
    before = rig.status()
    rig.send(*percents([10], start=24.5))
    assert "correction_days is 14" in rig.said(ev.SetAside)[0].reason
    assert rig.status() == before


@pytest.mark.parametrize("clock", [[], [tick(3)], [tick(3, live=True)]])
def test_a_reading_dated_years_ahead_moves_nothing(clock):
    rig = Rig()
    rig.send(*percents([60, 59.8, 59.5]), *clock)
    before = rig.status()
    (aside,) = rig.send(*percents([5], start=24 * 365 * 3))
    assert "ahead" in aside.reason
    assert rig.status() == before


@pytest.mark.parametrize("clock", [[], [tick(1)]])
def test_a_depots_very_first_reading_may_have_the_wrong_year(clock):
    rig = Rig()
    rig.send(*percents([5], start=24 * 365 * 70), *clock, *percents([60, 59.8, 59.5]))
    assert (rig.status().as_of, rig.status().percent) == (at(2), approx(59.6, abs=0.3))
    assert rig.planned_level(2) == approx(596, abs=8)
    assert rig.alerts_open == set()


def test_a_level_that_is_months_old_is_not_said_to_be_certainly_empty():
    rig = Rig()
    rig.send(tick(24 * 200, live=True), *percents(steady(100)))
    status = rig.status()
    assert {"silent", "presumed_empty"} <= set(status.flags)
    assert status.level_sd > 250
    assert status.days_to_empty.p95 > 10
    assert rig.alerts_open == {"silent", "low", "run_out_risk"}


def test_a_sensor_whose_clock_restarts_in_1970_upsets_nothing():
    reset = ev.Reading(tank="T", time=at(-24 * 365 * 56), percent=70)
    first, later = Rig(), Rig()
    first.send(reset, *percents(steady(100, start=70)))
    later.send(*percents(steady(100, start=70)), reset)
    assert (len(first.said(ev.SetAside)), len(later.said(ev.SetAside))) == (0, 1)
    for rig in first, later:
        assert (rig.status().percent, rig.status().usage_per_day) == approx((45.3, 60), rel=0.1)


@pytest.mark.parametrize(("reads_high", "corrected"), [(1.5, True), (-12, False)])
def test_filled_tickets_correct_a_gauge_that_is_slightly_off_but_not_a_wrong_fill_limit(reads_high, corrected):
    rig = Rig(fill_limit=80.0)
    for day in range(241):
        rig.send(*[ticket(24 * day - 1, 480, filled=True)] * (day % 30 == 0))
        rig.send(*percents([round(80 + reads_high - day % 30 * 1.6)], start=24 * day))
    assert rig.status().percent == approx(80 if corrected else 80 + reads_high, abs=0.9)
    assert "sudden_drop" not in rig.alerts_opened


@pytest.mark.parametrize("every", [1, 24])
@pytest.mark.parametrize("stated", [0.0, 10.0, 1500.0])
def test_a_stated_usage_that_is_far_out_gives_way_to_the_readings(stated, every):
    rig = Rig(usage_per_day=stated)
    rig.send(*percents(steady(24 * 9, start=95, per_day=9)[::every], every))
    assert rig.status().usage_per_day == approx(90, rel=0.3)
    assert not rig.said(ev.Refill)
