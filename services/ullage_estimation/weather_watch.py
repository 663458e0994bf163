"""Says when a depot's weather has stopped coming."""

import math
from datetime import datetime

from msgspec import Struct
from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import DAY
from ullage.base.state import Schema, State
from ullage.depot.network import ONLY, DepotNetwork
from ullage.estimator.calendar import STALE_DAYS, WeatherCalendar


class Watch(Struct, frozen=True):
    forecast_at: float = -math.inf
    """When the last forecast came."""
    alerted: bool = False


WEATHER_WATCH = Schema("weather_watch", Watch)


class WeatherWatch:
    def __init__(self, network: DepotNetwork, state: State) -> None:
        self._network = network
        self._table = state.table(WEATHER_WATCH)

    def heard(self, event: ev.Weather, now: float) -> None:
        if event.forecast:
            self._table[ONLY] = replace(self._table.get(ONLY, Watch()), forecast_at=now)

    def news(self, calendar: WeatherCalendar, now: datetime) -> list[ev.Event]:
        watch = self._table.get(ONLY, Watch())
        if calendar.has_weather and watch.forecast_at == calendar.measured_until == -math.inf:
            # Forecasts that came before the depot had a clock count from now.
            watch = self._table[ONLY] = replace(watch, forecast_at=now.timestamp())
        days = (now.timestamp() - max(calendar.measured_until, watch.forecast_at)) / DAY
        stopped = calendar.has_weather and days > STALE_DAYS
        if stopped == watch.alerted:
            return []
        self._table[ONLY] = replace(watch, alerted=stopped)
        if not stopped:
            return [ev.AlertClosed(kind="no_weather", time=now)]
        message = (
            f"No weather has come for depot {self._network.id} for {days:.0f} days; heating tanks are forecast from"
            " the season's normal, so a cold spell would go unseen"
        )
        return [ev.AlertOpened(kind="no_weather", time=now, message=message)]
