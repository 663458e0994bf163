from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from tests.builders import at

from ullage.errors import InputError
from ullage.files.weekly_hours import parse_hours
from ullage.network.hours import windows
from ullage.network.schedule import Schedule


@pytest.mark.parametrize(
    "text", ["Mon-Fri 07:00-17:00", "weekdays 7-17", "MONDAY to FRIDAY 7am – 5pm", "Mo,Tu,We,Th,Fr: 7.00-17.00"]
)
def test_hours_are_read_as_people_write_them(text):
    assert parse_hours(text) == tuple((day, 420, 1020) for day in range(5))


def test_a_lunch_break_belongs_to_the_days_before_it():
    assert parse_hours("Tue 8-12, 13-17; Sat 9-10") == ((1, 480, 720), (1, 780, 1020), (5, 540, 600))


@pytest.mark.parametrize("text", ["sometimes", "25:00-26:00", "Mon 8", "Funday 8-12", ";"])
def test_unreadable_hours_are_named(text):
    with pytest.raises(InputError, match="cannot read the hours"):
        parse_hours(text)


def test_a_night_shift_and_a_week_away_run_past_midnight():
    noon = at(12, day=2).timestamp()
    assert windows("Mon 06:00-Fri 18:00", UTC, noon, noon) == [(at(6).timestamp(), at(18, day=4).timestamp())]
    assert windows("22-06", UTC, at(3).timestamp(), at(3).timestamp()) == [(at(-2).timestamp(), at(6).timestamp())]


def test_a_shift_keeps_its_local_time_across_daylight_saving():
    start, end = (datetime(2026, 3, day, hour, tzinfo=UTC).timestamp() for day, hour in ((28, 0), (29, 20)))
    opens = [
        datetime.fromtimestamp(opens, UTC).hour
        for opens, _ in windows("6-18", ZoneInfo("Europe/Amsterdam"), start, end)
    ]
    assert opens == [5, 4]


def test_work_that_does_not_fit_today_waits_for_the_next_opening():
    assert Schedule("7-17", UTC).next_opening(at(16, 45).timestamp(), 1800) == at(7, day=1).timestamp()
    assert Schedule("7-8", UTC).next_opening(at(0).timestamp(), 7200) is None


@pytest.mark.parametrize("text", ["9-5", "8-5", "Mon-Fri 8:30-5:00"])
def test_nine_to_five_is_not_taken_for_twenty_hours(text):
    assert parse_hours(text)[0][2] == 17 * 60


@pytest.mark.parametrize("text", ["10-6", "6-2", "11-7"])
def test_hours_that_may_run_into_the_night_are_asked_about(text):
    with pytest.raises(InputError, match="afternoon or the next morning"):
        parse_hours(text)


def test_work_that_would_take_ages_never_fits():
    assert Schedule("7-17", UTC).next_opening(at(0).timestamp(), 1e13) is None
