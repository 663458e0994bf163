"""A depot's weather as it comes in, kept so that its calendar is cheap to make again."""

import numpy as np

from ullage import events as ev
from ullage.base.state import State
from ullage.depot.network import DepotNetwork
from ullage.estimator.calendar import DAYS_BACK, WEATHER, WeatherCalendar, weather_rows


class WeatherRecord:
    def __init__(self, network: DepotNetwork, state: State) -> None:
        self._network = network
        self._table = state.table(WEATHER)
        self._rows = weather_rows(self._table.values())
        self._calendar: WeatherCalendar | None = None

    def note(self, event: ev.Weather) -> bool:
        """Keep a day's weather, unless it is a forecast of what has been measured. Says whether anything changed."""
        key = event.day.isoformat()
        if (known := self._table.get(key)) and (
            (event.forecast and not known.forecast)
            or (event.mean_celsius, event.forecast) == (known.mean_celsius, known.forecast)
        ):
            return False
        self._table[key] = event
        self._table.trim(DAYS_BACK)
        row = weather_rows([event])
        place = int(np.searchsorted(self._rows[:, 0], row[0, 0]))
        self._rows = np.vstack([self._rows[:place], row, self._rows[place + (known is not None) :]])[-DAYS_BACK:]
        self._calendar = None
        return True

    def settings_changed(self) -> None:
        self._calendar = None

    @property
    def calendar(self) -> WeatherCalendar:
        if self._calendar is None:
            self._calendar = WeatherCalendar.of_rows(self._rows, self._network.settings, self._network.depot)
        return self._calendar
