"""From temperatures at any interval to a mean for each local day, and the time from which it could be known."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta, tzinfo

from ullage import events as ev
from ullage.errors import InputError
from ullage.readers.history.headers import words

_FAHRENHEIT = frozenset({"f", "degf", "fahrenheit"})
_CELSIUS = frozenset({"c", "degc", "celsius"})


def is_fahrenheit(header: str, option: str | None, values: list[float], *, gallons: bool) -> bool:
    """Raises, without naming the file, where neither the option, the header nor the values tell."""
    said = words(option or header)
    if said & (_FAHRENHEIT | _CELSIUS):
        return bool(said & _FAHRENHEIT)
    if option:
        raise InputError(f"unknown temperature unit {option!r}; use celsius or fahrenheit")
    if sum(value > 48 for value in values) > 0.05 * len(values):
        return True
    if gallons or sum(values) > 30 * len(values):
        raise InputError(f"{header!r} may be in Celsius or Fahrenheit; give --temperature-unit")
    return False


class WeatherDays:
    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._sums: dict[tuple[date, bool, str, float | None], tuple[float, int]] = {}

    def __len__(self) -> int:
        return len(self._sums)

    def add(self, day: date, celsius: float, *, forecast: bool, depot: str, issued: float | None) -> None:
        total, count = self._sums.get(key := (day, forecast, depot, issued), (0.0, 0))
        self._sums[key] = (total + celsius, count + 1)

    def releases(self, end: float) -> Iterator[tuple[float, ev.Weather]]:
        """A measured mean is known once its day is over; an undated forecast from its day, or at the history's end."""
        for (day, forecast, depot, issued), (total, count) in self._sums.items():
            known = datetime.combine(day + timedelta(days=not forecast), time(), self._zone).timestamp()
            if forecast:
                known = min(known, end) if issued is None else issued
            yield known, ev.Weather(day=day, celsius=round(total / count, 2), forecast=forecast, depot=depot or None)
