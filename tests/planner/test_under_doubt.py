"""What look-ahead does because its forecasts and its roads may be wrong."""

import numpy as np
import pytest
from scipy.special import ndtr
from tests.builders import Bench, at, closed, network_of, situation, tank, truck
from tests.planner.test_look_ahead import plan, served

from ullage_routing.policies.look_ahead.model import build_model
from ullage_routing.policies.look_ahead.options import Options
from ullage_routing.policies.look_ahead.risk import risks

WEEKDAYS = truck(capacity=10000.0, shift="Mon-Fri 07:00-17:00")


def monday(**tanks):
    """Each tank is (lat, lon, capacity, level, usage a day)."""
    made = [tank(n, lat, lon, capacity=size, usage_per_day=use) for n, (lat, lon, size, _, use) in tanks.items()]
    network = network_of(made, [WEEKDAYS], policy="look-ahead", policies={"look-ahead": {"moves": 30_000}})
    return network, Bench(network).morning(**{name: 100 * one[3] / one[2] for name, one in tanks.items()})


def test_the_days_first_tour_leaves_when_the_shift_begins():
    _, tours = monday(
        A=(52.4, 4.9, 6000.0, 700, 320.0),
        B=(52.2, 4.7, 3000.0, 800, 240.0),
        C=(52.2, 4.8, 10000.0, 2700, 800.0),
        E=(52.4, 5.1, 3000.0, 800, 240.0),
    )
    assert tours[0].start == at(7)


def test_no_drop_is_a_token():
    network, tours = monday(
        A=(52.3, 5.3, 10000.0, 1600, 800.0),
        B=(52.2, 5.2, 6000.0, 1300, 430.0),
        C=(52.2, 4.7, 3000.0, 1100, 180.0),
        E=(52.3, 5.0, 3000.0, 700, 240.0),
    )
    shares = [drop.quantity / network.tanks[drop.site].full for tour in tours for drop in tour.drops]
    assert shares
    assert min(shares) > 0.28


def test_a_tanks_risk_is_where_more_margin_costs_what_it_saves_in_run_outs():
    tanks = [tank(f"T{n}", run_out_cost=cost) for n, cost in enumerate([500.0, 5000.0])]
    now = situation(network_of(tanks), [30, 30], level_sd=100)
    sd = now.outlook.level([now.next_chance(tanks[0])[1]])[1][0, 0]
    # For a normal law, density(z) = gain × unit value × sd / run-out cost.
    densities = 2.5 * now.unit_value(tanks[0]) * sd / np.array([500, 5000])
    best = ndtr(-np.sqrt(-2 * np.log(densities * np.sqrt(2 * np.pi))))
    assert risks(now, tanks, 16.0) == pytest.approx(best, rel=0.3)
    assert risks(now, tanks, 1.0) == pytest.approx([0.005, 0.005])


def test_a_higher_service_level_lowers_every_risk_in_step():
    def risk(service_level):
        return risks(situation(network_of([tank("T1")], service_level=service_level), [30]), [tank("T1")], 16.0)[0]

    assert risk(0.9995) == pytest.approx(risk(0.995) / 10, rel=0.4)


def test_a_margin_goes_where_it_is_cheap():
    tanks = [tank("near", 52.01, 5.0), tank("far", 52.9, 5.0), tank("vague", 52.01, 5.0)]
    near, far, vague = risks(situation(network_of(tanks), [30] * 3, level_sd=[10, 10, 100]), tanks, 16.0)
    assert near < min(far, vague)


def test_the_tank_that_must_not_run_dry_is_served_first():
    tanks = [tank("cheap", 52.5, run_out_cost=0.0), tank("dear", 51.5, run_out_cost=50_000.0)]
    now = situation(network_of(tanks, service_level=0.9), [26, 26], level_sd=200)
    assert (served(plan(now)), served(plan(now, risk_spread=1))) == (["dear"], [])


def test_a_tank_is_filled_before_a_closure_that_outlasts_the_horizon():
    def goes(*calendar):
        return served(plan(situation(network_of([tank("T1", usage_per_day=60.0)], calendar=calendar), [55])))

    assert (goes(), goes(closed("", 1, 20))) == ([], ["T1"])


def test_stock_is_worth_more_when_the_weeks_ahead_have_more_work_than_hours():
    def model(*calendar, **options):
        tanks, trucks = [tank(f"T{n}") for n in range(10)], [truck(shift="07:00-15:00")]
        now = situation(network_of(tanks, trucks, calendar=calendar), [50] * 10)
        return build_model(now, Options(horizon_days=7, **options), 1.0, hours_per_unit=0.001)

    # Usage takes an hour a day, and the fleet stands still for the fortnight after the horizon.
    usual, ahead = model(), model(closed("", 7, 20))
    assert usual.backlog.hours == model(closed("", 7, 20), build_ahead=False).backlog.hours == 0
    assert ahead.backlog.hours == pytest.approx(14, rel=0.02)
    assert ahead.problem.tanks[0].value / usual.problem.tanks[0].value == pytest.approx(1 + 14 / (0.9 * 56), rel=0.01)


def test_a_plan_learns_the_hours_that_a_unit_takes_and_warns_of_a_backlog():
    network = network_of([tank(f"T{n}") for n in range(10)], calendar=[closed("", 13, 60)])
    first = plan(situation(network, [20] * 10))
    assert "fills tanks early" in " ".join(plan(situation(network, [20] * 10, memory=first.memory)).notes)
