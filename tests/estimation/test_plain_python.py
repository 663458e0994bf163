"""The estimator's compiled functions, run as plain Python with bounds checks."""

import hashlib
from datetime import UTC, datetime

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from tests.compiling import compiled_in
from tests.estimation.rig import START, Rig, at, closure, percents, tick, ticket, weather

from ullage import events as ev
from ullage.base.checked import as_numpy, view
from ullage.base.clock import DAY, HOUR
from ullage.base.compiled import plain_python
from ullage.estimator import layout
from ullage.estimator.calendar import COLD, PackedCalendar, WeatherCalendar, cold_until, utc_offset
from ullage.estimator.filtering import BLANK, filter_journal
from ullage.estimator.layout import BASE, HEATING, LEVEL, Belief, Filter, Head, JournalEntry
from ullage.estimator.priors import profile_of
from ullage.estimator.projection import chance_reached
from ullage.estimator.tickets import _confine
from ullage.estimator.usage import advance, forecast_span, observe, split_off_heating
from ullage.network.model import Settings, Tank

MONDAY = START.timestamp()
TANK = Tank(id="T", capacity=1000.0, usage_per_day=50.0)


def calendar_of(*days, **settings):
    return view(PackedCalendar, WeatherCalendar.of(days, Settings(**settings)).packed)


def belief_of(level=0.5, sd=0.0, rate=0.05, volatility=0.0):
    belief = view(Filter, BLANK.copy()).belief
    belief.time, belief.volatility, belief.lasting, belief.least_rate = MONDAY, volatility, 0.0, 0.0
    belief.mean[LEVEL], belief.mean[BASE], belief.cov[LEVEL, LEVEL] = level, rate, sd**2
    return belief


def test_the_stored_layout_changes_only_with_its_format():
    described = repr([kind.dtype.descr for kind in (Belief, Filter, Head, JournalEntry)])
    assert (layout.FORMAT, hashlib.sha256(described.encode()).hexdigest()[:12]) == (2, "1b666b9f05ef")


def test_the_utc_offset_changes_when_the_clocks_do():
    calendar, spring = calendar_of(time_zone="Europe/London"), datetime(2026, 3, 29, 1, tzinfo=UTC).timestamp()
    assert [utc_offset(calendar, time) for time in (0.0, spring - 1, spring, 1e12)] == [0, 0, HOUR, 0]


def test_degree_days_add_up_inside_the_table_and_beyond_both_ends():
    calendar = calendar_of(*(weather(day, 5.5) for day in range(10)))
    today = MONDAY / DAY
    assert cold_until(calendar, today + 3.5, COLD) - cold_until(calendar, today + 1, COLD) == approx(25)
    for years in (-24, 24):
        winter, summer = (today + 365.25 * (years + half) for half in (0, 0.5))
        assert cold_until(calendar, winter + 1, COLD) - cold_until(calendar, winter, COLD) == approx(10, abs=0.5)
        assert cold_until(calendar, summer + 1, COLD) - cold_until(calendar, summer, COLD) < 0.5


@pytest.mark.parametrize(("days", "working"), [(-1, 0), (0.5, 0.7), (5, 7), (7, 7), (15, 15.4)])
def test_a_tank_that_rests_at_weekends_uses_nothing_then(days, working):
    belief = belief_of()
    as_numpy(belief.weekdays)[:] = [1.4] * 5 + [0] * 2
    assert forecast_span(belief, calendar_of(), MONDAY + days * DAY).use == approx(0.05 * working, abs=1e-6)


def test_a_prediction_and_a_reading_follow_kalmans_equations():
    belief, calendar = belief_of(sd=0.02), calendar_of()
    belief.cov[BASE, BASE] = 0.01**2
    advance(belief, calendar, forecast_span(belief, calendar, MONDAY + 3 * DAY))
    observe(belief, 0.3, 0.01**2)
    step = np.array([[1, -3], [0, 1]])
    mean, cov = step @ [0.5, 0.05], step @ np.diag([0.02**2, 0.01**2]) @ step.T
    gain = cov[0] / (cov[0, 0] + 0.01**2)
    assert as_numpy(belief.mean)[:2] == approx(mean + gain * (0.3 - mean[0]), rel=1e-5)
    assert as_numpy(belief.cov)[:2, :2] == approx(cov - np.outer(gain, cov[0]), rel=1e-4)


def test_splitting_off_heating_keeps_the_rate_in_the_weather_it_was_learned_in():
    belief = belief_of()
    split_off_heating(belief, 0.3, 0.4, 6.0, 12.0)
    assert belief.mean[HEATING] > 0
    assert belief.mean[BASE] + 12 * belief.mean[HEATING] == approx(0.05)


def test_bounds_on_the_level_give_a_truncated_normal():
    belief = belief_of(sd=0.2)
    _confine(belief, 0.0, 0.4)
    expected = stats.truncnorm(-2.5, -0.5, loc=0.5, scale=0.2)
    assert (belief.mean[LEVEL], belief.cov[LEVEL, LEVEL]) == approx((expected.mean(), expected.var()), rel=1e-4)


@pytest.mark.parametrize("days", [6, 10, 14])
def test_with_a_known_rate_the_time_to_empty_is_inverse_gaussian(days):
    belief, shape = belief_of(volatility=0.25), 0.5**2 / (0.25 * 0.05**2)
    chance = chance_reached(belief, forecast_span(belief, calendar_of(), MONDAY + days * DAY), 0.0)
    assert chance == approx(stats.invgauss(10 / shape, scale=shape).cdf(days), abs=1e-3)


def eventful_weeks():
    """Refills with and without a ticket, a stray, a stuck sensor, a late reading and tickets with no sensor."""
    rig = Rig(TANK, *(Tank(id=name, capacity=1000.0) for name in "UWSDP"), settings=Settings(correction_days=2))
    rig.send(closure(8, 8, "U"), closure(11, 11, "W"))
    noise = np.random.default_rng(0).normal(0, 0.1, 170)
    values = 60 - 0.42 * np.arange(170) + noise
    values[30], values[60:], values[140:] = 90, values[60:] + 60, values[140] + 60
    readings = percents(values.tolist(), every=2)
    rig.send(*(weather(day, 4 + day % 5) for day in range(-20, 20)))
    rig.send(*readings[:60], ticket(119, 600, filled=True), *readings[60:125], *readings[126:], readings[125])
    rig.send(*percents([50, 48, 46, 44, 42, 40, 88, 86, 84], every=12, start=240, tank="W"))
    rig.send(*percents([70 + 2 * np.sin(hour * np.pi / 12) for hour in range(0, 100, 2)], every=2, start=240, tank="S"))
    rig.send(*percents([90, 88, 86, 84, 50], every=80, tank="D"))
    rig.send(ev.Reading(tank="D", time=at(339), percent=40, by_eye=True), wrong := ticket(200, 90, tank="U"))
    rig.send(ev.Revise(entry="K", subject="U", revision=2, depot="D", old=wrong))
    rig.send(*(ticket(80 * n, quantity, filled=True, tank="P") for n, quantity in enumerate([600, 600, 600, 100])))
    rig.send(ticket(0, 500, tank="U"), ticket(150, 400, tank="U"), ticket(330, 600, filled=True, tank="U"), tick(340))
    return rig


def figures(rig):
    statuses = [rig.status(name) for name in "TUW"]
    numbers = [[one.level, one.level_sd, one.usage_per_day, one.days_to_empty.p50] for one in statuses]
    return np.array(numbers), [reading.status for reading in rig.journal().readings], rig.alerts_opened


def track_of_a_steady_tank():
    journal = np.array(
        [(MONDAY + day * DAY, 0.9 - 0.05 * day, 0, layout.USED, 0, 0) for day in range(8)], JournalEntry.dtype
    )
    track = np.zeros(len(journal))
    filter_journal(BLANK.copy(), profile_of(TANK, Settings()), WeatherCalendar.of().packed, journal, track)
    return track


def test_every_compiled_function_stays_in_bounds_and_agrees_with_its_plain_form():
    with plain_python() as called:
        rig = eventful_weeks()
        numbers, *words = figures(rig)
        assert 0 < rig.estimates.outlook(["U"]).chance_reached([0.0], [at(700).timestamp()]).item() < 1
        assert track_of_a_steady_tank() == approx(0.9 - 0.05 * np.arange(8), abs=1e-3)
    assert compiled_in("ullage.estimator") | compiled_in("ullage_estimation") == called
    refills = [(refill.tank, refill.time, refill.quantity) for refill in rig.said(ev.Refill)]
    assert refills == [("T", at(119), approx(600, abs=15)), ("W", at(312), approx(500, abs=15))]
    assert numbers[0, [0, 2]] == approx([486, 50], rel=0.1)
    assert "stuck" in rig.alerts_opened
    compiled_numbers, *compiled_words = figures(eventful_weeks())
    assert numbers == approx(compiled_numbers, rel=1e-3)
    assert words == compiled_words
