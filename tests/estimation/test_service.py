"""The service as the first link of the chain."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import structs
from pytest import approx
from tests.estimation.rig import Rig, at, percents, tick, ticket, weather

from ullage import events as ev
from ullage.estimator import tank_views
from ullage.events.codec import decode_event, encode
from ullage.network.model import Settings, Tank
from ullage_estimation import repeats


def test_repeats_are_dropped_for_everyone():
    rig = Rig()
    once = [
        ticket(1, 100),
        ticket(2, 100, id="a"),
        ev.Loading(vehicle="V", time=at(1)),
        ev.HoldTank(tank="T", id="a"),
        weather(0, 5.0),
        tick(3),
    ]
    rig.send(*once, *once, ticket(2.1, 100, id="a"), tick(2))
    *passed, other_content = (
        e for e in rig.outputs if not isinstance(e, ev.Estimate | ev.AlertOpened | ev.AlertClosed)
    )
    assert passed == once
    assert "booked before with other content" in other_content.reason
    assert rig.send(ev.Replan(), ev.Replan()) == [ev.Replan()] * 2


def test_the_memory_of_repeats_is_bounded(monkeypatch):
    monkeypatch.setattr(repeats, "REMEMBERED", 5)
    rig = Rig()
    loadings = [ev.Loading(vehicle="V", time=at(hour)) for hour in range(8)]
    rig.send(*loadings[:6])
    rig.restart()
    rig.send(*loadings[6:])
    assert len(rig.view(repeats.SEEN)) == 5
    assert rig.send(*loadings[3:]) == []


def test_another_depots_ticket_is_forwarded_untouched():
    assert Rig().send(ticket(1, 100, tank="elsewhere")) == [ticket(1, 100, tank="elsewhere")]


def test_what_cannot_be_used_is_set_aside_with_its_reason_and_not_forwarded():
    rig = Rig()
    rig.send(*percents([50]))
    unusable = {
        "not in this depot": percents([50], tank="elsewhere")[0],
        "no reading at that time": ev.VoidReading(tank="T", reading_time=at(7), id="v"),
        "far ahead": ticket(24 * 900, 100),
    }
    for reason, event in unusable.items():
        (aside,) = rig.send(event)
        assert reason in aside.reason
        assert decode_event(aside.event) == event


def test_alerts_open_once_and_close_by_themselves():
    rig = Rig()
    falling = [max(0.0, 40 - hour / 3) for hour in range(135)]
    for hour, reading in enumerate(percents(falling)):
        rig.send(reading, tick(hour))
    assert rig.alerts_opened == ["low", "run_out_risk", "empty"]
    assert rig.status().risk == "empty"
    assert rig.status().usage_per_day == approx(80, rel=0.1)  # a dry tank's customer still wants as much
    rig.send(ticket(135, 950, filled=True))
    assert rig.alerts_open == set()


def test_a_silent_tank_ages_by_ticks_alone_and_stores_nothing_meanwhile():
    rig = Rig(usage_per_day=50.0)
    rig.send(*percents([80]), tick(0))
    rig.save()
    assert rig.send(tick(1), tick(1.5)) == [tick(1), tick(1.5)]
    assert set(rig.state.take_changes()) == {"clock"}
    rig.send(*(tick(hour) for hour in range(2, 24 * 12)))
    assert set(rig.alerts_opened) == {"silent", "low", "run_out_risk"}
    assert rig.status().percent == approx(20, abs=0.5)


def test_few_estimates_are_forwarded_yet_a_planner_is_never_far_off():
    rig, rng = Rig(), np.random.default_rng(0)
    truth = 90 - np.cumsum(rng.gamma(4, 0.025, 24 * 25))
    for hour, reading in enumerate(percents(np.round(truth + rng.normal(0, 0.3, len(truth)), 1).tolist())):
        rig.send(reading)
        assert rig.planned_level(hour) == approx(rig.status().level, abs=12)
    assert len(rig.said(ev.Estimate)) < len(truth) / 8


def test_a_tank_that_moves_takes_along_what_was_learned():
    old, new = Rig(), Rig(Tank(id="other", capacity=1.0))
    old.send(*percents([90 - hour / 4 + hour % 2 / 10 for hour in range(200)]))
    tank, row = old.network.tanks["T"], old.view(tank_views.TANK_STATES)["T"]
    move = ev.SetTank(tank=tank, estimate=tank_views.current_estimate(tank, row, old.estimates.calendar))
    new.send(decode_event(encode(move)))
    new.restart()
    assert new.status().days_to_empty.p50 == approx(old.status().days_to_empty.p50, rel=0.01)
    assert new.planned_level(220) == approx(old.planned_level(220), abs=8)
    new.send(*percents([40], start=200))
    assert new.status().usage_per_day == approx(60, rel=0.05)


def test_a_tank_that_has_moved_leaves_no_rows_and_no_alerts():
    rig = Rig()
    rig.send(*percents([20 - hour / 10 for hour in range(40)]))
    rig.save()
    rig.send(ev.Retire(kind="tank", name="T", moved=True))
    assert "low" in rig.alerts_opened and rig.alerts_open == set()
    assert not {"tank_states", "tank_archives"} & rig.save().keys()
    rig.send(ev.SetTank(tank=Tank(id="T", capacity=1000)))
    assert rig.status().level is None


def test_a_corrected_capacity_keeps_the_quantity_and_makes_no_refill():
    rig = Rig()
    rig.send(*percents([60 - hour / 4 for hour in range(50)]))
    before = rig.status()
    rig.send(ev.SetTank(tank=Tank(id="T", capacity=2000)))
    assert (rig.status().level, rig.status().usage_per_day) == approx((before.level, before.usage_per_day), rel=0.01)
    rig.send(*percents([47.5, 47.25, 47], start=50))
    assert rig.status().level == approx(940, abs=10)
    assert not rig.said(ev.Refill)


def test_the_stored_state_of_a_tank_levels_off():
    rig, sizes = Rig(), []
    for month in range(4):
        rig.send(*percents([90 - hour % 240 / 4 for hour in range(720)], start=720 * month))
        sizes.append([len(rig.save()[table]["T"]) for table in ("tank_states", "tank_archives")])
    assert max(head for head, _ in sizes) < 2000
    assert max(archive for _, archive in sizes) < 9000


TANKS = [Tank(id=f"T{n}", capacity=1000.0 * (1 + n % 2), usage_per_day=None if n % 3 else 60.0) for n in range(6)]


def eventful_history(seed):
    """A small depot in which everything happens: strays, stuck dials, late and repeated events, voids, edits."""
    rng = np.random.default_rng(seed)
    level, timed = rng.uniform(30, 90, len(TANKS)), []
    for hour in range(0, 24 * 12, 2):
        now = [tick(hour)] * int(hour > 24 * (seed % 7) and rng.random() < 0.5)
        if hour % 24 == 0:
            now += [weather(hour // 24 + day, rng.uniform(-5, 15), forecast=day >= 0) for day in (-1, 1)]
        for n, tank in enumerate(TANKS):
            level[n] = max(level[n] - rng.gamma(2, 0.4), 0)
            if level[n] < 30 and rng.random() < 0.1:
                now += [ticket(hour - 0.5, float(tank.room(level[n] * tank.capacity / 100)), n % 2 == 0, tank.id)] * (
                    n != 1
                )
                level[n] = 95
            value = rng.choice([round(level[n], 1), rng.uniform(-20, 130)], p=[0.97, 0.03]).item()
            if n < 5 and hour >= 30 * (n - 2):
                now += percents([50 if n == 2 and 100 < hour < 200 else value], start=hour, tank=tank.id)
        tank = TANKS[rng.integers(len(TANKS))]
        rare = [
            ev.VoidReading(tank=tank.id, reading_time=at(hour - 2 * int(rng.integers(30)))),
            ev.SetTank(tank=structs.replace(tank, refill_point=rng.uniform(10, 40))),
            ev.SetTank(tank=structs.replace(tank, capacity=1500.0)),
            ev.Retire(kind="tank", name=tank.id),
            *percents([40], start=hour + 24 * 800, tank=tank.id),
        ]
        now += [event for event, chance in zip(rare, (10, 4, 0.5, 0.5, 1), strict=True) if 100 * rng.random() < chance]
        for event in now:
            timed += [(hour + rng.exponential(20) * (rng.random() < 0.05), event)] * (1 + (rng.random() < 0.03))
    return [event for _, event in sorted(timed, key=lambda pair: pair[0])]


@settings(max_examples=15)
@given(st.integers(0, 1000), st.lists(st.tuples(st.floats(0, 1), st.booleans()), min_size=5, max_size=40))
def test_outputs_and_state_do_not_depend_on_batches_or_restarts(seed, cuts):
    events = eventful_history(seed)
    whole, cut = (Rig(*reversed(TANKS), settings=Settings(correction_days=2)) for _ in range(2))
    whole.send(*events)
    start = 0
    for share, restart in sorted(cuts):
        end = int(share * len(events))
        cut.send(*events[start:end])
        cut.restart() if restart else cut.save()
        start = end
    cut.send(*events[start:])
    assert encode(cut.outputs) == encode(whole.outputs)
    assert cut.save() == whole.save()


@pytest.mark.parametrize("seed", range(3))
def test_a_restart_after_every_event_changes_nothing(seed):
    events = eventful_history(seed)[:400]
    whole, cut = (Rig(*reversed(TANKS), settings=Settings(correction_days=2)) for _ in range(2))
    whole.send(*events)
    for event in events:
        cut.send(event)
        cut.restart()
    assert encode(cut.outputs) == encode(whole.outputs)
    assert cut.save() == whole.save()


_times = st.floats(0, 24 * 60).map(lambda hours: round(hours, 3))
_anything = st.one_of(
    st.builds(lambda hours, value: percents([value], start=hours)[0], _times, st.floats(-10, 110)),
    st.builds(ticket, _times, st.floats(0, 1e6) | st.floats(0, 1000), st.booleans()),
    st.builds(weather, st.integers(-5, 70), st.floats(-90, 60), st.booleans()),
    st.builds(tick, _times),
)


@settings(max_examples=150)
@given(st.lists(_anything, max_size=40), st.sampled_from([None, 0.0, 30.0, 1e9]))
def test_whatever_comes_the_estimate_stays_between_empty_and_full(events, stated):
    rig = Rig(usage_per_day=stated)
    rig.send(*events)
    for estimate in [*rig.said(ev.Estimate), rig.status()]:
        if estimate.level is not None:
            assert 0 <= estimate.level <= 1000
            assert 0 <= estimate.level_sd < np.inf
            assert 0 <= estimate.usage_per_day < np.inf
    quantiles = [np.inf if days is None else days for days in structs.astuple(rig.status().days_to_empty)]
    assert quantiles == sorted(quantiles)
