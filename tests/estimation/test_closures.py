"""Estimates and alerts around the days that the calendar closes."""

import numpy as np
import pytest
from pytest import approx
from tests.estimation.rig import Rig, at, closure, levels, tick, ticket

from ullage import events as ev
from ullage.estimator.closures import pack_closures
from ullage.estimator.layout import CLOSURE_ORIGIN, CLOSURES
from ullage.network.model import Driver, Settings, Vehicle

RATE = 20.0


def works(days, every, closed, share):
    """A 2,000-litre tank that uses `RATE` a day, and that share of it on the closed days."""
    hours = np.arange(0, 24 * days + 1)
    used = np.cumsum(np.where(np.isin((hours - 1) // 24, closed), share, 1.0)) * RATE / 24
    noise = np.random.default_rng(1).normal(0, 1.0, len(hours))
    return levels(np.round(1900 - used + noise)[::every].tolist(), every=every)


@pytest.mark.parametrize("every", [1, 6, 24])
def test_a_closure_leaves_the_usual_rate_alone_and_makes_no_sensor_stuck(every):
    rig = Rig(capacity=2000.0)
    rig.send(closure(21, 34), *works(35, every, range(21, 35), 0.0), tick(35 * 24))
    assert rig.status().usage_per_day == approx(RATE, rel=0.1)
    assert rig.planned_level(42 * 24) == approx(1900 - 28 * RATE, abs=20)
    assert rig.alerts_opened == []


def test_without_the_calendar_the_same_shutdown_is_taken_for_the_new_rate():
    rig = Rig(capacity=2000.0)
    rig.send(*works(35, 6, range(21, 35), 0.0), tick(35 * 24))
    assert rig.status().usage_per_day < 0.7 * RATE


@pytest.mark.parametrize(("share", "least", "most"), [(0.0, 0.0, 0.3), (0.5, 0.4, 0.7), (1.0, 0.9, 1.1)])
def test_the_next_closure_is_forecast_from_the_last(share, least, most):
    rig = Rig(capacity=2000.0)
    rig.send(closure(14, 20), *works(35, 6, range(14, 21), share), tick(35 * 24), closure(42, 48))
    used = rig.planned_level(42 * 24) - rig.planned_level(49 * 24)
    assert least <= used / (7 * RATE) <= most
    cautious = rig.estimates.outlook(["T"]).level_quantile([at(49 * 24).timestamp()], 0.005).item()
    assert cautious <= rig.status().level - 13.5 * RATE


def test_a_first_closure_is_assumed_to_save_nothing():
    rig = Rig(capacity=2000.0)
    rig.send(*works(21, 6, [], 1.0), tick(21 * 24), closure(23, 29))
    assert rig.planned_level(23 * 24) - rig.planned_level(30 * 24) == approx(7 * RATE, rel=0.05)


def test_a_closure_entered_afterwards_or_across_a_restart_gives_the_same_estimate():
    early, late = Rig(capacity=2000.0), Rig(capacity=2000.0)
    readings = works(28, 12, range(21, 26), 0.0)
    early.send(closure(21, 25))
    early.restart()
    early.send(*readings)
    late.send(*readings, closure(21, 25))
    assert late.status() == early.status()


def test_a_ticket_after_a_closure_does_not_lower_the_rate_of_a_tank_with_no_sensor():
    usage = []
    for entries in ([], [closure(105, 118)]):
        rig = Rig(capacity=1000.0)
        rig.send(*entries, *(ticket(24 * 20 * n, 600, filled=True) for n in range(6)), ticket(24 * 134, 600, True))
        usage.append(rig.status().usage_per_day)
    assert usage[1] == approx(30, rel=0.04)
    assert usage[0] < usage[1] - 1.5


def tank_that_lasts_until_sunday():
    rig = Rig(settings=Settings(run_out_warning_days=2), capacity=1000.0, refill_point=5)
    truck, driver = Vehicle(id="V", capacity=9000), Driver(id="A", shift="Mon-Fri 07:00-17:00")
    rig.send(ev.SetVehicle(vehicle=truck), ev.SetDriver(driver=driver))
    rig.send(*levels([820 - 60 * day for day in range(10)], start=0), tick(9 * 24 + 6))
    assert (rig.alerts_open, rig.status().risk) == (set(), "ok")
    return rig


@pytest.mark.parametrize("subject", ["", "D", "T"])
def test_a_run_out_during_a_closure_is_announced_before_it(subject):
    rig = tank_that_lasts_until_sunday()
    friday = closure(11, 11, subject)
    rig.send(friday)
    assert (rig.alerts_open, rig.status().risk) == ({"run_out_risk"}, "at_risk")
    assert "before a truck can come after the closure" in rig.said(ev.AlertOpened)[0].message
    rig.send(ev.Retire(kind="calendar", name=friday.entry.id))
    assert (rig.alerts_open, rig.status().risk) == (set(), "ok")


def test_a_later_closure_or_another_sites_raises_no_alert():
    rig = tank_that_lasts_until_sunday()
    rig.send(closure(18, 18, ""), closure(11, 11, "Elsewhere"), tick(9 * 24 + 7))
    assert rig.alerts_open == set()


def test_the_closures_nearest_to_now_are_kept():
    days = [at(24 * 7 * week).date() for week in range(20)]
    kept = pack_closures([(day, day) for day in days], at(24 * (7 * 10 + 3)).timestamp())
    first_days = (kept[:, 0] + CLOSURE_ORIGIN - at(0).timestamp() // 86400) / 7
    assert first_days.tolist() == list(range(14 - CLOSURES, 14))
