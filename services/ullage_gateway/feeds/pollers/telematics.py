"""Trucks' positions from Samsara and Geotab."""

import re
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any, TypeVar
from urllib.parse import urlsplit

from msgspec import Struct

from ullage_gateway.bodies import convert
from ullage_gateway.feeds.devices import Events
from ullage_gateway.feeds.pollers.config import Geotab, Samsara
from ullage_gateway.feeds.pollers.source import Cursor, PollContext, PollPage, attempt, in_utc, iso
from ullage_gateway.feeds.pollers.web import PollError

_Shape = TypeVar("_Shape")
GEOTAB_PAGE = 50_000
_FIRST_HOURS = 1
_DEVICE_LIST_SECONDS = 3600.0


class _SamsaraFix(Struct, rename="camel"):
    time: datetime
    latitude: float
    longitude: float
    speed_miles_per_hour: float | None = None


class _SamsaraVehicle(Struct):
    id: str
    name: str | None = None
    gps: list[Any] | None = None


class _Pagination(Struct, rename="camel"):
    end_cursor: str
    has_next_page: bool


class _SamsaraFeed(Struct):
    data: list[_SamsaraVehicle] | None
    pagination: _Pagination


class SamsaraSource:
    def __init__(self, config: Samsara, context: PollContext) -> None:
        self._url = f"{config.url.rstrip('/')}/fleet/vehicles/stats/feed"
        self._context = context
        self._headers = {"Authorization": f"Bearer {context.web.secret(config.token)}"}

    def _get(self, after: str) -> _SamsaraFeed:
        query = {"types": "gps"} | ({"after": after} if after else {})
        return self._context.web.json(_SamsaraFeed, "GET", self._url, params=query, headers=self._headers)

    def pages(self, cursor: Cursor) -> Iterator[PollPage]:
        after = cursor.get("after", "")
        while True:
            try:
                feed = self._get(after)
            except PollError as error:
                if error.status != 400 or not after:
                    raise
                feed = self._get("")
                yield PollPage(
                    [], trouble="no longer knew how far it had come, so fixes since the last poll are missing"
                )
            fixes = ((vehicle, fix) for vehicle in feed.data or [] for fix in vehicle.gps or [])
            events = [event for vehicle, fix in fixes for event in attempt(self._position, vehicle, fix)]
            moved, after = feed.pagination.end_cursor not in ("", after), feed.pagination.end_cursor or after
            yield PollPage(events, {"after": after})
            if not (feed.pagination.has_next_page and moved):
                return

    def _position(self, vehicle: _SamsaraVehicle, item: Any) -> Events:
        fix, names = convert(item, _SamsaraFix), list(filter(None, (vehicle.id, vehicle.name)))
        where = (fix.latitude, fix.longitude, fix.speed_miles_per_hour, "mph")
        return [self._context.devices().position(names, in_utc(fix.time), *where)]


class _Cause(Struct):
    name: str = ""
    type: str = ""


class _GeotabError(Struct):
    errors: list[_Cause] = []
    data: _Cause | None = None


class _Reply(Struct):
    result: Any = None
    error: _GeotabError | None = None


class _Session(Struct):
    credentials: dict[str, str]
    path: str = "ThisServer"


class _GeotabDevice(Struct, rename="camel"):
    id: str
    name: str | None = None
    serial_number: str | None = None


class _LogRecord(Struct, rename="camel"):
    device: _GeotabDevice
    date_time: datetime
    latitude: float
    longitude: float
    speed: float | None = None


class _GeotabFeed(Struct, rename="camel"):
    data: list[Any]
    to_version: str


class GeotabSource:
    def __init__(self, config: Geotab, context: PollContext) -> None:
        self._home = self._server = config.url.rstrip("/")
        self._context = context
        user, password = context.web.secret(config.username), context.web.secret(config.password)
        self._login = {"database": config.database, "userName": user, "password": password}
        self._credentials: dict[str, str] | None = None
        self._names: dict[str, list[str]] = {}
        self._listed = -_DEVICE_LIST_SECONDS

    def _post(self, shape: type[_Shape], server: str, method: str, params: dict[str, Any]) -> _Shape:
        """Errors come in the body of a 200."""
        reply = self._context.web.json(_Reply, "POST", f"{server}/apiv1", json={"method": method, "params": params})
        if reply.error is None:
            return convert(reply.result, shape)
        causes = (*reply.error.errors, reply.error.data or _Cause())
        name = next((cause.name or cause.type for cause in causes if cause.name or cause.type), "an error")
        if name == "InvalidUserException":
            raise PollError("refuses the login", 401)
        raise PollError(f"answers with {name[:60]}", wait_seconds=60.0 if name == "OverLimitException" else 0.0)

    def _call(self, shape: type[_Shape], method: str, **params: Any) -> _Shape:
        if self._credentials:
            try:
                return self._post(shape, self._server, method, params | {"credentials": self._credentials})
            except PollError as error:
                if error.status != 401:
                    raise
        self._credentials = None
        session = self._post(_Session, self._home, "Authenticate", self._login)
        self._context.web.hide(session.credentials.get("sessionId", ""))
        if not re.fullmatch(r"[\w.-]+(:\d+)?", session.path):
            raise PollError("names a server that is no host name")
        moved = f"{urlsplit(self._home).scheme}://{session.path}"
        self._credentials, self._server = session.credentials, self._home if session.path == "ThisServer" else moved
        return self._post(shape, self._server, method, params | {"credentials": self._credentials})

    def pages(self, cursor: Cursor) -> Iterator[PollPage]:
        if time.monotonic() - self._listed >= _DEVICE_LIST_SECONDS:
            found = self._call(list[_GeotabDevice], "Get", typeName="Device")
            self._names = {one.id: list(filter(None, (one.id, one.serial_number, one.name))) for one in found}
            self._listed = time.monotonic()
        version = cursor.get("version")
        while True:
            seed = {"search": {"fromDate": iso(datetime.now(UTC) - timedelta(hours=_FIRST_HOURS))}}
            start: dict[str, Any] = {"fromVersion": version} if version else seed
            feed = self._call(_GeotabFeed, "GetFeed", typeName="LogRecord", resultsLimit=GEOTAB_PAGE, **start)
            moved, version = feed.to_version != version, feed.to_version
            yield PollPage(
                [event for item in feed.data for event in attempt(self._position, item)], {"version": version}
            )
            if len(feed.data) < GEOTAB_PAGE or not moved:
                return

    def _position(self, item: Any) -> Events:
        fix = convert(item, _LogRecord)
        # A device with no fix reports 0, 0.
        if not (fix.latitude or fix.longitude):
            return []
        names, where = self._names.get(fix.device.id, [fix.device.id]), (fix.latitude, fix.longitude)
        return [self._context.devices().position(names, in_utc(fix.date_time), *where, fix.speed, "km/h")]
