"""Each depot's mean temperature by the day, from Open-Meteo or MET Norway."""

import time
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from importlib.metadata import version
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from msgspec import Struct

from ullage import events as ev
from ullage.base.clock import DAY, HOUR
from ullage.errors import InputError
from ullage.network.travel import position
from ullage_gateway.bodies import convert
from ullage_gateway.feeds.devices import Events
from ullage_gateway.feeds.pollers.config import MetNorway, OpenMeteo
from ullage_gateway.feeds.pollers.source import Cursor, PollContext, PollPage, attempt
from ullage_gateway.feeds.pollers.web import decoded, http_time

CREDITS = {
    "open-meteo": "Weather data by Open-Meteo.com (CC BY 4.0)",
    "met-norway": "Weather data from MET Norway (CC BY 4.0)",
}
_MOST_PAST_DAYS = 92
_REVISED_DAYS = 3
_PAUSE_SECONDS = 0.2
"""Between depots: at most 300 calls a minute, where Open-Meteo allows 600 and MET Norway 1,200."""
_LEAST_COVERED_HOURS = 18
_LONGEST_STEP_HOURS = 12


class _Spot(NamedTuple):
    depot: str
    lat: float
    lon: float
    zone: ZoneInfo


def _day(depot: str, day: date, celsius: float, forecast: bool) -> Events:
    return [convert({"day": day, "celsius": round(celsius, 1), "forecast": forecast, "depot": depot}, ev.Weather)]


class _WeatherSource:
    """The cursor holds, by depot, what `_fetch` keeps and the days as they were last sent."""

    def __init__(self, context: PollContext) -> None:
        self._context = context

    def _fetch(self, spot: _Spot, kept: Cursor) -> tuple[Events, Cursor]:
        raise NotImplementedError

    def pages(self, cursor: Cursor) -> Iterator[PollPage]:
        network = self._context.devices().network
        cursor = {name: kept for name, kept in cursor.items() if name in network.depots}
        for index, depot in enumerate(network.depots.values()):
            if (point := position(depot)) is None:
                yield PollPage([], trouble=f"has no weather for depot {depot.id}, which has no coordinates")
                continue
            # MET Norway refuses more than four decimals.
            lat, lon = round(point[0], 3), round(point[1], 3)
            spot = _Spot(depot.id, lat, lon, ZoneInfo(depot.time_zone or network.settings.time_zone))
            old = cursor.get(depot.id, {})
            old = old if old.get("at") == [lat, lon] else {}
            time.sleep(_PAUSE_SECONDS if index else 0)
            events, kept = self._fetch(spot, old)
            before = old.get("sent", {})
            days = {str(e.day): [e.celsius, e.forecast] for e in events if isinstance(e, ev.Weather)}
            news = [e for e in events if not isinstance(e, ev.Weather) or before.get(str(e.day)) != days[str(e.day)]]
            cursor = cursor | {depot.id: kept | {"at": [lat, lon], "sent": days or before}}
            yield PollPage(news, cursor)


class _Daily(Struct):
    time: list[date]
    temperature_2m_mean: list[float | None]


class _OpenMeteoAnswer(Struct):
    daily: _Daily


class OpenMeteoSource(_WeatherSource):
    def __init__(self, config: OpenMeteo, context: PollContext) -> None:
        super().__init__(context)
        self._past_days = config.past_days
        self._key = {"apikey": context.web.secret(config.api_key)} if config.api_key else {}
        paid = "customer-" if config.api_key else ""
        self._url = (config.url or f"https://{paid}api.open-meteo.com").rstrip("/")
        self._archive = (config.archive_url or config.url or f"https://{paid}archive-api.open-meteo.com").rstrip("/")

    def _means(self, url: str, spot: _Spot, **span: Any) -> dict[date, float]:
        query = {"latitude": spot.lat, "longitude": spot.lon, "daily": "temperature_2m_mean", "timezone": spot.zone.key}
        daily = self._context.web.json(_OpenMeteoAnswer, "GET", url, params=query | span | self._key).daily
        if len(daily.time) != len(daily.temperature_2m_mean):
            raise InputError("its days and temperatures differ in number")
        return {day: mean for day, mean in zip(daily.time, daily.temperature_2m_mean, strict=True) if mean is not None}

    def _fetch(self, spot: _Spot, kept: Cursor) -> tuple[Events, Cursor]:
        today, wanted = datetime.now(spot.zone).date(), self._past_days
        if kept.get("past_days", -1) >= wanted:
            wanted = (today - date.fromisoformat(kept["day"])).days + _REVISED_DAYS
        means = self._means(f"{self._url}/v1/forecast", spot, past_days=min(wanted, _MOST_PAST_DAYS), forecast_days=16)
        if wanted > _MOST_PAST_DAYS:
            span = {"start_date": str(today - timedelta(wanted)), "end_date": str(min(means, default=today))}
            means = self._means(f"{self._archive}/v1/archive", spot, **span) | means
        events = [e for day, mean in sorted(means.items()) for e in attempt(_day, spot.depot, day, mean, day >= today)]
        return events, {"day": str(today), "past_days": self._past_days}


class _Details(Struct):
    air_temperature: float | None = None


class _Instant(Struct):
    details: _Details


class _StepData(Struct):
    instant: _Instant


class _Step(Struct):
    time: datetime
    data: _StepData


class _Properties(Struct):
    timeseries: list[_Step]


class _MetAnswer(Struct):
    properties: _Properties


def daily_means(points: dict[float, float], zone: ZoneInfo) -> dict[date, float]:
    """The mean over each local day that the points mostly cover. They are joined by lines, as their steps widen."""
    times, celsius = np.array(sorted(points.items())).reshape(-1, 2).T
    means = {}
    for day in sorted({datetime.fromtimestamp(seconds, zone).date() for seconds in times}):
        start, end = (datetime.combine(day + timedelta(n), datetime.min.time(), zone).timestamp() for n in (0, 1))
        hours = np.arange(start + HOUR / 2, end, HOUR)
        hours = hours[(times[0] <= hours) & (hours <= times[-1])]
        after = np.searchsorted(times, hours).clip(1, len(times) - 1)
        hours = hours[times[after] - times[after - 1] <= _LONGEST_STEP_HOURS * HOUR]
        if len(hours) >= _LEAST_COVERED_HOURS:
            means[day] = float(np.interp(hours, times, celsius).mean())
    return means


class MetNorwaySource(_WeatherSource):
    """It gives no past. The hours gone by are kept as they were last forecast, so each day ends up whole."""

    def __init__(self, config: MetNorway, context: PollContext) -> None:
        super().__init__(context)
        self._url = f"{config.url.rstrip('/')}/weatherapi/locationforecast/2.0/compact"
        self._agent = {"User-Agent": f"Ullage/{version('ullage')} {config.contact}"}

    def _fetch(self, spot: _Spot, kept: Cursor) -> tuple[Events, Cursor]:
        now = time.time()
        if now < kept.get("expires", 0):
            return [], kept
        headers = self._agent | ({"If-Modified-Since": kept["modified"]} if kept.get("modified") else {})
        answer = self._context.web.ask("GET", self._url, params={"lat": spot.lat, "lon": spot.lon}, headers=headers)
        kept = kept | {"expires": min(http_time(answer.headers.get("expires")), now + DAY)}
        if answer.status == 304:
            return [], kept
        steps = decoded(answer, _MetAnswer).properties.timeseries
        ahead = {s.time.timestamp(): c for s in steps if (c := s.data.instant.details.air_temperature) is not None}
        first = min(ahead, default=now)
        points = {seconds: c for seconds, c in kept.get("points", []) if first - 3 * DAY < seconds < first} | ahead
        oldest = datetime.fromtimestamp(first - DAY, spot.zone).date()
        means = {day: mean for day, mean in daily_means(points, spot.zone).items() if day >= oldest}
        events = [event for day, mean in means.items() for event in attempt(_day, spot.depot, day, mean, True)]
        return events, kept | {
            "modified": answer.headers.get("last-modified"),
            "points": list(map(list, points.items())),
        }
