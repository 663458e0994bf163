"""Whole histories: the bulk entry point, real tanks, and the backtest."""

import csv
from datetime import datetime

import numpy as np
from pytest import approx
from tests.estimation.rig import Rig, at, percents, ticket

from ullage import events as ev
from ullage.estimator.bulk import estimate_history
from ullage.network.model import Depot, Network, Tank
from ullage_estimation.service import Estimation
from ullage_simulator.replay.backtest import backtest
from ullage_simulator.replay.scores import METHODS

TANK = Tank(id="T", capacity=1000.0, depot="D")
NETWORK = Network(depots={"D": Depot(id="D")}, tanks={"T": TANK})


def rows_of(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def bulk_tank(real_data):
    rows = rows_of(real_data / "tanks" / "bulk_tank_june_2021.csv")
    return [(datetime.fromisoformat(row["eventTime"]), float(row["tankLevelPercentage"] or "nan")) for row in rows]


def test_a_history_in_any_order_gives_what_the_service_gives():
    rng = np.random.default_rng(0)
    values = np.round(95 - np.cumsum(rng.gamma(2, 0.2, 900)) % 70 + rng.normal(0, 0.3, 900), 1)
    values[[50, 300, 301, 700]] = 0, np.nan, 140, 100
    readings, tickets = percents(values.tolist()), [ticket(int(np.nanargmax(np.diff(values[100:290]))) + 100.5, 700)]
    rig = Rig(TANK)
    rig.send(*sorted([*readings, *tickets], key=lambda event: event.time))
    order = np.concatenate([rng.permutation(900), [5, 6]])
    times = np.array([reading.time.timestamp() for reading in readings])
    history = estimate_history(TANK, times[order], 10 * values[order], tickets=tickets * 2)
    assert history.status == rig.status()
    assert [refill.time for refill in history.refills] == [refill.time for refill in rig.said(ev.Refill)]
    assert history.levels[history.rejected].tolist() == [0, 1400, 1000]


def test_a_misdated_row_does_not_move_a_history():
    times = [at(hours).timestamp() for hours in (0, 24, 48, 24 * 365 * 30)]
    history = estimate_history(TANK, [0.0, *times], [10, 600, 590, 580, 10])
    assert (history.status.as_of, history.status.level) == (at(48), approx(580, abs=1))
    assert history.rejected.tolist() == [True, False, False, False, True]


def test_an_empty_history_is_unknown():
    assert estimate_history(TANK, [], []).status.level is None
    assert estimate_history(TANK, [0.0], [np.nan]).status.level is None


def test_the_real_bulk_tank_has_nine_refills(real_data):
    times, values = zip(*bulk_tank(real_data), strict=True)
    history = estimate_history(Tank(id="T", capacity=100), [time.timestamp() for time in times], values)
    assert [refill.time.day for refill in history.refills] == [1, 3, 6, 10, 14, 17, 21, 24, 28]
    assert history.status.usage_per_day == approx(16, abs=0.7)
    rig = Rig(capacity=100.0)
    rig.send(*(ev.Reading(tank="T", time=time, percent=value) for time, value in zip(times, values, strict=True)))
    assert [refill.time.day for refill in rig.said(ev.Refill)] == [1, 3, 6, 10, 14, 17, 21, 24, 28]
    assert set(rig.alerts_opened) == {"low", "run_out_risk"}


def test_a_slow_fill_read_in_bursts_is_one_refill(real_data):
    rows = [row for row in rows_of(real_data / "tanks" / "tuya_long_format.csv") if "percent" in row["code"]]
    times, values = [int(row["event_time"]) / 1000 for row in rows], [float(row["value"]) for row in rows]
    history = estimate_history(Tank(id="T", capacity=100), times, values)
    assert [refill.quantity for refill in history.refills] == [approx(30, abs=5)]
    assert history.status.level == approx(62, abs=2.5)
    assert history.status.risk == "ok"


def test_false_echoes_make_few_refills(real_data):
    rows = rows_of(real_data / "tanks" / "ultrasonic_depth.csv")
    times = [datetime.fromisoformat(row["created_at"].replace(" UTC", "Z")).timestamp() for row in rows]
    history = estimate_history(Tank(id="T", capacity=150), times, [float(row["field1"] or "nan") for row in rows])
    assert (np.diff(history.levels) > 15).sum() > 150
    assert len(history.refills) <= 5
    assert history.rejected[history.levels < 0].all()
    assert history.status.level == approx(33, abs=1.5)


def weekday_plant(days):
    hours = np.arange(24 * days)
    noise = np.random.default_rng(0).normal(0, 0.2, len(hours))
    return percents((95 - np.cumsum(np.where(hours // 24 % 7 < 5, 0.25, 0.02)) % 70 + noise).tolist())


def test_the_backtest_sees_a_pattern_that_only_the_four_week_median_sees_too():
    scores = backtest(NETWORK, weekday_plant(70), Estimation, [1]).scores
    assert [score.method for score in scores] == list(METHODS)
    assert 50 < scores[0].forecasts < 63
    errors = {score.method: score.error for score in scores}
    assert errors.pop("ullage") < errors.pop("four-week median") < 0.6 * min(errors.values())


def test_every_baseline_is_right_about_a_steady_tank():
    readings = percents([95 - hour / 8 % 70 for hour in range(24 * 60)])
    assert all(score.error < 0.1 for score in backtest(NETWORK, readings, Estimation, [3]).scores)


def test_the_backtest_never_shows_a_method_the_future():
    readings = weekday_plant(30)

    def truth(tank, start, end):
        return (end, 0.0, 0.0) if start < at(24 * 20).timestamp() else None

    cut = 24 * 19 + 6  # just after the last forecast, at 05:00
    runs = [
        backtest(NETWORK, events, Estimation, [1], truth)
        for events in (readings, readings[:cut] + percents([3, 2], start=cut))
    ]
    assert len(runs[0].tanks) == 13
    np.testing.assert_array_equal(runs[0].quantiles, runs[1].quantiles)
    np.testing.assert_array_equal(runs[0].baselines, runs[1].baselines)
