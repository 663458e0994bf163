"""The level at later times, and the time to reach a level."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from tests.estimation.rig import Rig, at, percents, ticket

from ullage import events as ev
from ullage.base.clock import DAY
from ullage.estimator import tank_views
from ullage.estimator.outlook import Outlook

NOW = at(0).timestamp()


def plain(**figures):
    return Outlook(["T"], [ev.Estimate(tank="T", as_of=at(0), **figures)])


def test_a_plain_estimate_is_a_wiener_process_with_an_uncertain_rate():
    outlook = plain(level=500.0, level_sd=12.0, usage_per_day=40.0, usage_sd=4.0, volatility=9.0)
    mean, sd = outlook.level([NOW - DAY, NOW + 4 * DAY, NOW + 20 * DAY])
    assert mean[0] == approx([500, 340, -300])
    assert sd[0, :2] == approx([12, (12**2 + 16**2 + 18**2) ** 0.5], rel=1e-5)
    assert np.ravel(outlook.usage(NOW + DAY, NOW + 5 * DAY)) == approx([160, (16**2 + 18**2) ** 0.5], rel=1e-5)


@pytest.mark.parametrize("quantile", [0.005, 0.05, 0.5, 0.95])
def test_with_a_known_rate_the_first_passage_is_inverse_gaussian(quantile):
    distance, rate, volatility = 300.0, 40.0, 50.0
    shape = (distance / volatility) ** 2
    expected = stats.invgauss(distance / rate / shape, scale=shape).ppf(quantile)
    outlook = plain(level=400.0, usage_per_day=rate, volatility=volatility)
    assert outlook.days_until([100.0], NOW, quantile).item() == approx(expected, rel=2e-3)


def test_the_first_passage_allows_for_an_uncertain_rate():
    rng, spread = np.random.default_rng(0), 0.25
    rates = 40 * np.exp(rng.normal(-(spread**2) / 2, spread, 200_000))
    days = rng.wald(400 / rates, (400 / 10) ** 2)
    outlook = plain(level=400.0, usage_per_day=40.0, usage_sd=float(rates.std()), volatility=10.0)
    for quantile in (0.005, 0.05, 0.5, 0.95):
        assert outlook.days_until([0.0], NOW, quantile).item() == approx(np.quantile(days, quantile), rel=0.03)


def test_an_idle_tank_never_empties_and_one_below_the_level_is_there_now():
    outlook = plain(level=400.0)
    assert outlook.days_until([0.0], NOW, 0.05).item() == np.inf
    assert outlook.days_until([450.0], NOW, 0.95).item() == 0


def test_unknown_tanks_hold_nan_and_times_may_differ_by_tank():
    estimates = [ev.Estimate(tank=name, as_of=at(0), level=100.0, usage_per_day=10.0) for name in "AC"]
    outlook = Outlook("ABC", [estimates[0], None, estimates[1]])
    np.testing.assert_allclose(outlook.level(NOW + DAY * np.array([[1], [2], [3]]))[0][:, 0], [90, np.nan, 70])
    np.testing.assert_allclose(outlook.days_until([50, 50, 20], NOW, 0.5), [5, np.nan, 8], rtol=1e-3)
    assert Outlook([], []).level([NOW])[0].shape == (0, 1)


def test_a_tank_with_no_sensor_has_a_long_low_tail():
    rig = Rig(usage_per_day=10.0)
    rig.send(ticket(0, 600, filled=True))
    outlook, then = rig.estimates.outlook(["T"]), [NOW + 30 * DAY]
    mean, sd = outlook.level(then)
    low = outlook.level_quantile(then, 0.005)
    assert low < mean - 3 * sd
    assert outlook.days_until(low, NOW, 0.005).item() == approx(30, rel=0.02)


def test_a_forecast_band_agrees_with_the_days_to_empty():
    rig = Rig()
    rig.send(*percents([90 - hour / 2 + hour % 3 / 5 for hour in range(100)]))
    status, row = rig.status(), rig.view(tank_views.TANK_STATES)["T"]
    band = tank_views.forecast_band(rig.network.tanks["T"], row, rig.estimates.calendar, None, 8)
    assert (band.times[0], band.p50[0]) == (status.as_of, approx(status.level, abs=0.1))
    for edge in ("p05", "p50", "p95"):
        assert getattr(band, edge).index(0) / 12 == approx(getattr(status.days_to_empty, edge), abs=0.12)
