"""Tank monitors' services: Otodata and Tank Utility."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import count
from typing import Any, TypeVar
from urllib.parse import quote

from msgspec import Struct, field

from ullage.errors import InputError
from ullage_gateway.bodies import convert
from ullage_gateway.feeds.devices import Events
from ullage_gateway.feeds.pollers.config import Otodata, TankUtility
from ullage_gateway.feeds.pollers.source import (
    LATE,
    Cursor,
    Newest,
    PollContext,
    PollPage,
    attempt,
    in_utc,
    iso,
    levels,
)
from ullage_gateway.feeds.pollers.web import PollError

_Shape = TypeVar("_Shape")
OTODATA_PAGE = 10_000


class _Monitor(Struct, rename="pascal"):
    id: int
    tank_number: str | int | None = None


class _Log(Struct, rename="pascal"):
    id: int
    log_date_utc: datetime
    level: float | None = None
    sensor_trouble: int | None = None


class _Logs(Struct, rename="pascal"):
    logs: list[Any] | None


class OtodataSource:
    def __init__(self, config: Otodata, context: PollContext) -> None:
        self._config = config
        self._context = context
        key = context.web.secret(config.api_key)
        self._headers = {"Authorization": f"Bearer {key}", "Accept": "application/json; charset=utf-8"}

    def pages(self, cursor: Cursor) -> Iterator[PollPage]:
        url, get = self._config.url.rstrip("/"), partial(self._context.web.json, headers=self._headers)
        numbers = {one.id: one.tank_number for one in get(list[_Monitor], "GET", f"{url}/devices")}
        end, newest = datetime.now(UTC), Newest(cursor)
        first = end - timedelta(days=self._config.past_days)
        start = datetime.fromisoformat(cursor["until"]) - LATE if "until" in cursor else first
        last: list[Any] = []
        for page in count():
            query = {"startDateUtc": iso(start), "endDateUtc": iso(end), "page": page}
            logs = get(_Logs, "GET", f"{url}/tanklevels", params=query).logs or []
            if logs and logs == last:
                raise PollError("sends the same page again and again")
            yield PollPage(newest.fresh([event for log in logs for event in attempt(self._readings, log, numbers)]))
            # Nothing else says whether there is a next page.
            if len(last := logs) < OTODATA_PAGE:
                break
        yield PollPage([], {"until": iso(end), "newest": newest.marks})

    def _readings(self, item: Any, numbers: dict[int, Any]) -> Events:
        log = convert(item, _Log)
        names = [str(name) for name in (log.id, numbers.get(log.id)) if name]
        level = None if log.sensor_trouble else log.level
        return levels(self._context.devices(), names, in_utc(log.log_date_utc), level, "fraction")


class _Token(Struct):
    token: str


class _DeviceIds(Struct):
    devices: list[str]


class _LastReading(Struct):
    time_iso: datetime
    tank: float | None = None


class _Device(Struct):
    name: str | None = None
    short_device_id: str | None = None
    last_reading: _LastReading | None = field(default=None, name="lastReading")


class _OneDevice(Struct):
    device: Any


class TankUtilitySource:
    def __init__(self, config: TankUtility, context: PollContext) -> None:
        self._url = config.url.rstrip("/")
        self._context = context
        self._login = (context.web.secret(config.username), context.web.secret(config.password))
        self._token: str | None = None

    def _get(self, shape: type[_Shape], path: str) -> _Shape:
        web = self._context.web
        if self._token:
            try:
                return web.json(shape, "GET", f"{self._url}/{path}", params={"token": self._token})
            except PollError as error:
                # A token lasts a day.
                if error.status not in (400, 401):
                    raise
        self._token = web.hide(web.json(_Token, "GET", f"{self._url}/getToken", auth=self._login).token)
        return web.json(shape, "GET", f"{self._url}/{path}", params={"token": self._token})

    def pages(self, cursor: Cursor) -> Iterator[PollPage]:
        newest = Newest(cursor)
        for name in self._get(_DeviceIds, "devices").devices:
            try:
                device = self._get(_OneDevice, f"devices/{quote(name, safe='')}").device
            except PollError as error:
                if error.status not in (400, 403, 404):
                    raise
                yield PollPage([InputError(f"device {name[:60]}: the service {error}")])
                continue
            yield PollPage(newest.fresh(attempt(self._readings, name, device)))
        yield PollPage([], {"newest": newest.marks})

    def _readings(self, name: str, item: Any) -> Events:
        device = convert(item, _Device)
        if (last := device.last_reading) is None:
            return []
        names = list(filter(None, (name, device.short_device_id, device.name)))
        return levels(self._context.devices(), names, in_utc(last.time_iso), last.tank, "percent")
