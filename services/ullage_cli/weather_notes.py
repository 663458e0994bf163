"""What a command says of the weather that it was given, or lacked."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from ullage.base.clock import moment
from ullage.estimator.calendar import DAYS_BACK, STALE_DAYS
from ullage.estimator.tank_views import TankStatus
from ullage.readers.history.history import History
from ullage_simulator.report.page import counted

_FEW_DAYS = 14
_NORMAL = "the season's normal stands in"


def weather_days(history: History) -> list[date]:
    return sorted({event.day for _, event in history.weather()})


def weather_notes(days: Sequence[date], tanks: Sequence[TankStatus], start: float, end: float) -> Iterator[str]:
    """`days` are those with weather, in order. The history runs from `start` to `end`."""
    if seasonal := sum("needs_weather" in tank.flags for tank in tanks):
        yield (
            f"there is no weather for {counted(seasonal, 'tank')} whose usage follows the seasons, so a normal year is"
            " assumed; a file of daily temperatures or degree-days would sharpen the forecasts"
        )
    elif not days and (blind := sum("no_sensor" in tank.flags for tank in tanks)):
        yield (
            f"there is no weather, and the tickets of {counted(blind, 'tank')} with no sensor show no season, so usage"
            " is taken as steady; for heating, give a file of daily temperatures or degree-days"
        )
    if not days or not any(tank.usage_per_degree_day for tank in tanks):
        return
    first, last = moment(start).date(), moment(end).date()
    days = [day for day in days if day <= last + timedelta(days=365)] or days
    oldest = days[-1] - timedelta(days=DAYS_BACK - 1)
    if days[0] < oldest:
        reach = f"; before that {_NORMAL}" if first < oldest else ", which covers this history"
        yield f"of the weather, the newest {DAYS_BACK:,} days are used, from {oldest}{reach}"
    elif (late := (days[0] - first).days) > _FEW_DAYS:
        yield f"the weather begins on {days[0]}, {late:,} days after the history; until then {_NORMAL}"
    if (late := (last - days[-1]).days) > STALE_DAYS:
        yield f"the weather ends on {days[-1]}, {late:,} days before the forecast; since then {_NORMAL}"
    inside = [day for day in days if first <= day <= last]
    if inside and (missing := (inside[-1] - inside[0]).days + 1 - len(inside)) > _FEW_DAYS:
        yield f"the weather lacks {missing:,} days between {inside[0]} and {inside[-1]}; for those {_NORMAL}"
