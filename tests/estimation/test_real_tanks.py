"""What real gauges, tickets and weather do, and forecasts that hold in spite of it."""

import math

import numpy as np
import pytest
from pytest import approx
from tests.estimation.rig import Rig, at, levels, percents, tick, ticket, weather

from ullage import events as ev
from ullage.network.model import Settings, Tank
from ullage.pumping.belief import beliefs_at


def celsius(day):
    return 10 - 12 * math.cos(2 * math.pi * (day - 15) / 365.25) + 3 * math.sin(day / 2.3)


def heating_fleet(count, days, seed=0, *, part_fills=0.0, with_weather=True, change=(math.inf, 1.0)):
    """Homes with no sensor, each filled when its owner's own reckoning says so. Returns the events and true levels."""
    rng = np.random.default_rng(seed)
    tanks = [Tank(id=f"H{n}", capacity=1000.0, fill_limit=100) for n in range(count)]
    rates, bases, level = rng.uniform(0.5, 1.1, count), rng.uniform(13, 18, count), rng.uniform(400, 1000, count)
    due, events, truth = rng.uniform(250, 450, count), [], []
    for day in range(days):
        cold = np.maximum(bases - celsius(day), 0) * (change[1] if day >= change[0] else 1.0)
        level = np.maximum(level - (0.5 + rates * cold) * rng.lognormal(0, 0.25, count), 0)
        events += [weather(day, celsius(day))] * with_weather
        for n in np.flatnonzero(level < due).tolist():
            quantity = (1000 - level[n]) * (0.6 if rng.random() < part_fills else 1.0)
            events.append(ticket(24 * day + 23, round(quantity, 1), filled=True, tank=tanks[n].id))
            level[n], due[n] = level[n] + quantity, rng.uniform(250, 450)
        events.append(tick(24 * (day + 1)))
        truth.append(level.copy())
    return tanks, events, np.array(truth)


@pytest.mark.parametrize("part_fills", [0.0, 0.08])
def test_the_ranges_of_tanks_with_no_sensor_hold_what_they_say(part_fills):
    tanks, events, truth = heating_fleet(40, 800, part_fills=part_fills)
    rig, names, under = Rig(*tanks), [tank.id for tank in tanks], []
    ticks = [place for place, event in enumerate(events) if isinstance(event, ev.Tick)]
    sent = 0
    for day in range(400, 800, 10):
        rig.send(*events[sent : (sent := ticks[day] + 1)])
        edges = rig.estimates.outlook(names).level_quantiles([at(24 * (day + 1)).timestamp()], [0.005, 0.05, 0.95])
        under.append(truth[day] < edges[..., 0])
    safety, low, high = np.mean(under, axis=(0, 2))
    assert 0.86 < high - low < 0.96
    assert safety < 0.015


def test_a_sensor_fitted_after_regular_tickets_starts_with_the_usual_doubt_about_a_day():
    rig = Rig()
    rig.send(*(ticket(24 * 30 * n, 300, filled=True) for n in range(20)))
    rig.send(*levels([940, 915], start=24 * 571))
    newest = rig.said(ev.Estimate)[-1]
    assert newest.volatility > 0.2 * newest.usage_per_day


def test_weather_of_many_years_before_changes_little():
    tanks, events, _ = heating_fleet(6, 500)
    short, long = Rig(*tanks), Rig(*tanks)
    short.send(*events)
    long.send(*(weather(day, celsius(day)) for day in range(-4200, 0)), *events)
    for tank in tanks:
        assert long.status(tank.id).level == approx(short.status(tank.id).level, abs=30)


def test_with_no_weather_the_season_is_learned_from_tickets_and_weather_is_asked_for():
    tanks, events, truth = heating_fleet(20, 1000, with_weather=False)
    rig = Rig(*tanks)
    rig.send(*events)
    statuses = [rig.status(tank.id) for tank in tanks]
    assert np.abs([one.level for one in statuses] - truth[-1]).mean() < 80
    assert all("needs_weather" in one.flags and "presumed_empty" not in one.flags for one in statuses)


def test_weather_that_stops_raises_an_alert_until_it_comes_again():
    rig = Rig()
    rig.send(*(weather(day, 5) for day in range(10)), tick(24 * 11))
    assert rig.alerts_open == set()
    rig.send(tick(24 * 14))
    assert rig.alerts_open == {"no_weather"}
    rig.send(weather(13, 5), tick(24 * 14 + 1))
    assert rig.alerts_open == set()


def test_a_stated_k_factor_gives_the_first_forecast():
    rig = Rig(settings=Settings(unit="gallons", heating_base_celsius=18.33), capacity=275.0, k_factor=6.0)
    rig.send(*(weather(day, 8.33) for day in range(-20, 20)), ticket(0, 150, filled=True))
    assert rig.planned_level(0) - rig.planned_level(24 * 10) == approx(10 * 18 / 6, rel=0.03)
    assert rig.status().k_factor == approx(6.0, rel=0.03)


@pytest.mark.parametrize(("factor", "flagged"), [(1.0, False), (1.7, True)])
def test_a_large_change_of_k_factor_is_listed_for_review(factor, flagged):
    tanks, events, _ = heating_fleet(8, 1160, change=(1020, factor))
    rig = Rig(*tanks)
    rig.send(*events)
    share = np.mean(["k_factor_changed" in rig.status(tank.id).flags for tank in tanks])
    assert share >= 0.75 if flagged else share == 0


@pytest.mark.parametrize("gauge", [{"percent_after": 62.0}, {"level_after": 620.0}, {"percent_before": 32.0}])
def test_the_drivers_gauge_gives_the_level_after_a_part_fill(gauge):
    rig = Rig(usage_per_day=10.0)
    rig.send(ticket(0, 300, **gauge))
    assert rig.status().level == approx(620, abs=10)
    assert rig.status().level_sd < 40
    assert "needs_gauge" not in rig.status().flags


def test_part_fills_with_no_gauge_ask_for_a_reading_and_show_what_a_sensor_saves():
    rig = Rig(usage_per_day=20.0)
    rig.send(*(ticket(24 * 15 * n, 300) for n in range(6)))
    assert "needs_gauge" in rig.status().flags
    assert rig.status().stops_a_sensor_saves > 1


def test_a_tank_is_dry_at_its_unusable_heel():
    rig = Rig(unusable=200.0)
    rig.send(*levels([900 - 20 * day for day in range(16)]))
    assert rig.status().days_to_empty.p50 == approx(20, abs=1)


def test_a_low_dip_among_weekly_ones_is_believed_at_once():
    rig = Rig(capacity=2000.0)
    rig.send(*levels([1900, 1830, 1760, 1690, 1620, 1550, 1480, 700], every=168))
    assert rig.status().level == approx(700, abs=30)
    days = rig.status().days_to_empty
    assert days.p05 < 14
    assert 70 < days.p95 < 500


@pytest.mark.parametrize("phase", [0, 6, 15])
@pytest.mark.parametrize("height", [1, 2])
def test_a_gauge_that_swings_with_the_day_does_not_inflate_usage(height, phase):
    rig, hours = Rig(capacity=2000.0), np.arange(30 * 24)
    rig.send(*percents((70 - 0.5 * hours / 24 + height * np.sin(2 * np.pi * (hours + phase) / 24)).tolist()))
    assert rig.status().usage_per_day == approx(10, rel=0.15)
    assert rig.status().days_to_empty.p50 == approx(110, rel=0.2)


def test_a_float_that_wobbles_near_full_does_not_inflate_usage():
    rig, hours = Rig(capacity=2000.0, fill_limit=95), np.arange(0, 25 * 24, 2)
    true = 95 - 0.5 * hours / 24
    wobble = np.random.default_rng(3).uniform(-2, 2, len(hours)) * (true > 90)
    rig.send(*percents((true + wobble).tolist(), every=2))
    assert rig.status().usage_per_day == approx(10, rel=0.2)


@pytest.mark.parametrize("seed", range(12))
def test_level_usage_and_days_to_empty_agree(seed):
    rng = np.random.default_rng(seed)
    rig, rate, every = Rig(), rng.uniform(2, 40), int(rng.choice([6, 24, 24 * 7]))
    count = int(rng.integers(2, 12))
    if seed % 3:
        values = 950 - np.cumsum(rng.lognormal(0, 0.6, count)) * min(rate * every / 24, 35)
        rig.send(*levels((values + rng.normal(0, 4, count)).tolist(), every=every))
    else:
        rig.send(*(ticket(24 * 500 / rate * n, rng.uniform(350, 650), filled=True) for n in range(count)))
    status = rig.status()
    days = status.days_to_empty
    assert days.p50 == approx(status.level / status.usage_per_day, rel=0.3)
    assert 0 < days.p05 <= days.p50 <= days.p95
    assert status.level_range.p005 <= status.level_range.p05 <= status.level <= status.level_range.p95


@pytest.mark.parametrize("newest_first", [False, True])
def test_a_tank_that_is_filled_once_a_year_loses_no_ticket_while_history_loads(newest_first):
    rig = Rig(*(Tank(id=name, capacity=1000.0) for name in "TUVW"))
    tickets = [ticket(24 * 350 * year, 700, filled=True) for year in range(5)]
    tickets += [ticket(24 * 50 * n, 600, filled=True, tank=name) for name in "UVW" for n in range(29)]
    for one in sorted(tickets, key=lambda one: one.time, reverse=newest_first):
        # An edit has the journal filtered again, as a comparison with the other tanks does.
        rig.send(one, ev.SetTank(tank=Tank(id="T", capacity=1000.0, refill_point=20 + one.time.month)))
    rig.send(tick(24 * 1410))
    assert len(rig.journal().tickets) == 5
    assert rig.status().usage_per_day == approx(2, rel=0.1)


def test_an_account_that_comes_back_after_years_holds_at_least_what_was_delivered():
    rig = Rig()
    rig.send(*(ticket(24 * day, 800, filled=True) for day in (0, 90, 1500)))
    assert rig.status().level_range.p05 >= 800
    assert rig.status().risk == "ok"


def test_the_screen_the_alert_the_planner_and_the_instruction_read_one_law():
    tanks, events, _ = heating_fleet(30, 420, part_fills=0.1)
    rig = Rig(*tanks)
    rig.send(*events)
    statuses, now = [rig.status(tank.id) for tank in tanks], rig.network.now.timestamp()
    shown = np.array([[one.level_range.p005, one.level_range.p05] for one in statuses])
    outlook = rig.estimates.outlook([tank.id for tank in tanks])
    planned = outlook.level_quantiles([now], (0.005, 0.05))[..., 0].T
    assert planned.clip(0) == approx(shown, abs=35)
    mean, sd = (figures[:, 0] for figures in outlook.level([now]))
    assert np.median((mean - planned[:, 0]) / sd) > 3.5, "a normal curve would give 2.58"
    on_scene = [belief.mean + np.array(belief.offsets[1:3]) for belief in beliefs_at(outlook, now)]
    assert np.array(on_scene) == approx(planned)
    for day in range(421, 480):
        said = rig.send(weather(day - 1, celsius(day - 1)), tick(24 * day))
        warned = [one.tank for one in said if isinstance(one, ev.AlertOpened) and one.kind == "run_out_risk"]
        assert all(rig.status(name).risk == "at_risk" for name in warned)
    at_risk = {tank.id for tank in tanks if rig.status(tank.id).risk == "at_risk"}
    assert len(at_risk) > 5
    assert at_risk <= {alert.tank for alert in rig.said(ev.AlertOpened) if alert.kind == "run_out_risk"}
