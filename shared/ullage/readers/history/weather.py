"""From weather at any interval to one value for each local day, and the time from which it could be known."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta, tzinfo

from msgspec.structs import replace

from ullage import events as ev


class WeatherDays:
    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._days: dict[tuple[date, bool, str | None, float | None], list[ev.Weather]] = {}

    def __len__(self) -> int:
        return len(self._days)

    def add(self, weather: ev.Weather, issued: float | None = None) -> None:
        self._days.setdefault((weather.day, weather.forecast, weather.depot, issued), []).append(weather)

    def releases(self, end: float) -> Iterator[tuple[float, ev.Weather]]:
        """A measured mean is known once its day is over; an undated forecast from its day, or at the history's end."""
        for (day, forecast, depot, issued), given in self._days.items():
            known = datetime.combine(day + timedelta(days=not forecast), time(), self._zone).timestamp()
            if forecast:
                known = min(known, end) if issued is None else issued
            # A temperature says more than degree-days, which are nought on any warm day.
            given = [one for one in given if (one.celsius, one.fahrenheit) != (None, None)] or given
            mean = round(sum(one.mean_celsius for one in given) / len(given), 2)
            averaged = ev.Weather(day=day, celsius=mean, forecast=forecast, depot=depot)
            yield known, replace(given[0], id=None) if len(set(given)) == 1 and given[0].celsius is None else averaged
