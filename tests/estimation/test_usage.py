"""What is learned of how a tank is used."""

import numpy as np
import pytest
from pytest import approx
from tests.estimation.rig import Rig, at, percents, tick, ticket, weather

from ullage import events as ev
from ullage.network.model import Settings, Tank


def sawtooth(used, noise=0.2, seed=0):
    """Percent read, for a tank that is filled from 25 to 95 with no ticket."""
    return np.round(95 - np.cumsum(used) % 70 + np.random.default_rng(seed).normal(0, noise, len(used)), 1).tolist()


def usage(rig, start, end, tank="T"):
    return rig.estimates.outlook([tank]).usage(at(start).timestamp(), at(end).timestamp())[0].item()


def temperatures(days, seed=0):
    return 8 - 9 * np.cos(2 * np.pi * (np.arange(days) - 15) / 365) + np.random.default_rng(seed).normal(0, 3, days)


def test_a_plant_that_works_weekdays_is_forecast_by_its_local_hours():
    rig = Rig(settings=Settings(time_zone="America/New_York"))
    local = np.arange(24 * 35) - 5
    rig.send(
        *percents(sawtooth(np.where((local // 24 % 7 < 5) & (local % 24 >= 8) & (local % 24 < 18), 1.0, 0.0)), start=1)
    )
    monday = 24 * 35 + 5
    assert usage(rig, monday + 8, monday + 18) == approx(100, rel=0.15)
    assert usage(rig, monday + 18, monday + 32) < 12
    assert usage(rig, monday + 120, monday + 168) < 20
    assert not {"stuck", "noisy", "sudden_drop"} & set(rig.alerts_opened)


def test_a_new_rate_is_taken_up_within_days():
    rig = Rig()
    rig.send(*percents(sawtooth([0.2] * 24 * 30 + [0.5] * 24 * 7)))
    assert usage(rig, 24 * 37, 24 * 38) == approx(120, rel=0.12)


def test_a_lump_is_not_taken_for_a_new_rate():
    rig = Rig()
    values = sawtooth([0.3] * 24 * 21 + [6.0] * 3 + [0.3] * 21)
    rig.send(*percents(values))
    assert usage(rig, 24 * 22, 24 * 25) == approx(3 * 72, rel=0.3)
    assert rig.estimates.outlook(["T"]).level([at(24 * 23).timestamp()])[1] < 60


def test_after_a_shutdown_the_old_rate_is_remembered():
    rig = Rig()
    values = sawtooth([0.4] * 24 * 40 + [0.0] * 24 * 5 + [0.4] * 24)
    rig.send(*percents(values[: 24 * 45]))
    assert usage(rig, 24 * 45, 24 * 46) < 35
    rig.send(*percents(values[24 * 45 :], start=24 * 45))
    assert usage(rig, 24 * 46, 24 * 49) == approx(3 * 96, rel=0.2)


def test_a_tank_that_uses_most_of_itself_between_two_readings_is_followed():
    rig = Rig()
    rig.send(*percents([95, 65, 35, 94, 64, 34, 96, 66], every=24))
    assert rig.status().usage_per_day == approx(300, rel=0.05)
    assert len(rig.said(ev.Refill)) == 2


@pytest.mark.parametrize("sensor", [True, False])
def test_heating_is_learned_per_degree_day_and_follows_the_forecast(sensor):
    rig, days, level = Rig(fill_limit=80.0), 730 if not sensor else 90, 800.0
    for day, celsius in enumerate(temperatures(days).tolist()):
        level -= 1 + 0.6 * max(15.5 - celsius, 0)
        rig.send(weather(day, celsius), *percents([round(level / 10)] * sensor, start=24 * day + 24))
        if level < 300:
            rig.send(ticket(24 * day + 24.1, 800 - level, filled=True))
            level = 800.0
    assert rig.status().usage_per_degree_day == approx(0.6, rel=0.15)
    assert rig.planned_level(24 * days) == approx(level, abs=25)
    rig.send(*(weather(days + day, -14.5 if day < 3 else 20.0, forecast=True) for day in range(6)))
    assert usage(rig, 24 * days, 24 * (days + 3)) == approx(3 * 19, rel=0.15)
    assert usage(rig, 24 * (days + 3), 24 * (days + 6)) < 8


def test_weather_that_starts_late_adds_nothing_to_the_rate():
    rig = Rig()
    rig.send(*percents([90 - day for day in range(20)], every=24))
    rig.send(*(weather(day, 3.0) for day in range(5, 40)), *percents([70], start=24 * 20))
    assert rig.status().usage_per_day == approx(10, rel=0.1)


def test_weather_that_is_filled_in_later_is_learned_from_at_the_next_tick():
    days = [weather(day, celsius) for day, celsius in enumerate(temperatures(400).tolist())]
    tickets = [ticket(24 * day, 600, filled=True) for day in (0, 50, 130, 320, 375)]
    early, late = Rig(), Rig()
    early.send(*days, *tickets, tick(24 * 400))
    late.send(*tickets, *days, tick(24 * 400))
    assert late.status() == early.status()
    assert late.status().usage_per_degree_day > 0.5


def test_measured_weather_overrides_a_forecast_and_a_misdated_day_is_harmless():
    rig = Rig()
    rig.send(weather(0, 0.5, forecast=True), weather(0, 5.5), weather(0, -20, forecast=True), weather(1, 5.5))
    rig.send(weather(2, 5.5), weather(365 * 40, 30))
    assert rig.estimates.calendar.degree_days(at(0).timestamp(), at(48).timestamp()) == approx(20)


def test_a_tank_with_no_sensor_is_followed_by_tickets_that_do_not_say_filled():
    rig = Rig()
    rig.send(*(ticket(24 * 30 * month, 600) for month in range(8)))
    status = rig.status()
    assert status.usage_per_day == approx(20, rel=0.15)
    assert 600 <= status.level <= 950
    assert "no_sensor" in status.flags and rig.alerts_opened == []


@pytest.mark.parametrize("seed", range(3))
def test_uneven_tickets_that_never_say_filled_give_the_rate_of_delivery(seed):
    rig, rng, level, tickets = Rig(), np.random.default_rng(seed), 500.0, []
    for day in range(300):
        level -= rng.uniform(30, 90)
        if level < rng.uniform(100, 450):
            tickets.append(ticket(24 * day, float(rng.uniform(150, 950 - level))))
            level += tickets[-1].quantity
    rig.send(*tickets)
    assert rig.status().usage_per_day == approx(60, rel=0.15)


@pytest.mark.parametrize("ticks", [[], [tick(24 * 20)]])
def test_a_new_tank_starts_from_what_similar_tanks_use(ticks):
    rates = {"oil": 1.0, "diesel": 4.0}
    tanks = [Tank(id=f"{product}{n}", capacity=1000, product=product) for product in rates for n in range(9)]
    rig = Rig(*tanks)
    for tank in tanks[1:9] + tanks[10:]:
        rate = rates[tank.product] * (0.9 + int(tank.id[-1]) / 45)
        rig.send(*percents([95 - rate * day for day in range(20)], every=24, tank=tank.id))
    rig.send(*ticks, ticket(24 * 20, 700, True, "oil0"), ticket(24 * 20, 700, True, "diesel0"))
    assert rig.status("oil0").usage_per_day == approx(10, rel=0.2)
    assert rig.status("diesel0").usage_per_day == approx(40, rel=0.2)


@pytest.mark.parametrize("volatility", [0.05, 0.5])
def test_the_spread_of_a_forecast_is_learned(volatility):
    rig, rng = Rig(), np.random.default_rng(3)
    shape = 1 / volatility**2
    used = np.repeat(rng.gamma(shape, 0.4 / shape, 250), 24)
    readings, inside = percents(sawtooth(used)), []
    for day in range(248):
        rig.send(*readings[24 * day : 24 * day + 24])
        now = 24 * day + 23
        if day >= 30 and "unconfirmed" not in rig.status().flags:
            outlook, then = rig.estimates.outlook(["T"]), [at(now + 48).timestamp()]
            outcome = 10 * (95 - used[: now + 1].sum() % 70 - used[now + 1 : now + 49].sum())
            inside.append(outlook.level_quantile(then, 0.05) < outcome < outlook.level_quantile(then, 0.95))
    assert 0.82 < np.mean(inside) < 0.96
