"""Any service that lists levels or positions as JSON, described in `network.toml`."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

import httpx

from ullage.errors import InputError
from ullage_gateway.feeds.devices import Events
from ullage_gateway.feeds.pollers.config import Json
from ullage_gateway.feeds.pollers.source import LATE, Cursor, Newest, PollContext, PollPage, attempt, iso, levels
from ullage_gateway.feeds.pollers.web import PollError
from ullage_gateway.feeds.values import ABSENT, at, moment, number

_MOST_PAGES = 10_000
_LATE_FIXES = timedelta(minutes=15)


def _required(item: Any, path: str) -> Any:
    if (value := at(item, path)) is ABSENT:
        raise InputError(f"an item has no {path}")
    return value


class JsonSource:
    def __init__(self, config: Json, context: PollContext) -> None:
        self._config = config
        self._context = context
        secret = context.web.secret
        self._headers = {"Accept": "application/json"} | {name: secret(text) for name, text in config.headers.items()}
        self._query = {name: secret(text) for name, text in config.query.items()}
        self._form = {name: secret(text) for name, text in config.login.form.items()} if config.login else {}
        self._basic = (secret(config.username), secret(config.password)) if config.username else None
        self._token = secret(config.token)

    def _ask(self, url: httpx.URL) -> Any:
        bearer = {"Authorization": f"Bearer {self._token}"} if self._token else {}
        return self._context.web.json(object, "GET", str(url), headers=self._headers | bearer, auth=self._basic)

    def _get(self, url: httpx.URL) -> Any:
        web, login = self._context.web, self._config.login
        if self._token or not login:
            try:
                return self._ask(url)
            except PollError as error:
                if not login or error.status not in (401, 403):
                    raise
        assert login
        token = at(web.json(object, "POST", login.url, data=self._form), login.token_field)
        if not isinstance(token, str):
            raise PollError(f"gives no {login.token_field} at login")
        self._token = web.hide(token)
        return self._ask(url)

    def pages(self, cursor: Cursor) -> Iterator[PollPage]:
        config, newest, now = self._config, Newest(cursor), datetime.now(UTC)
        first = httpx.URL(config.url).copy_merge_params(self._query)
        if config.since_parameter:
            start = now - timedelta(days=config.past_days)
            if "until" in cursor:
                start = datetime.fromisoformat(cursor["until"]) - (_LATE_FIXES if config.lat else LATE)
            first = first.copy_set_param(config.since_parameter, iso(start))
        url: httpx.URL | None = first
        last = None
        for page in range(config.first_page, config.first_page + _MOST_PAGES):
            if config.page_parameter:
                url = first.copy_set_param(config.page_parameter, page)
            document = self._get(url or first)
            items = at(document, config.items) if config.items else document
            if not isinstance(items, list):
                raise PollError(f"has no list at {config.items}" if config.items else "sends no list; name it in items")
            # Some services answer a page past the end with the last one.
            if config.page_parameter and (not items or items == last):
                break
            yield PollPage(newest.fresh([event for item in items for event in attempt(self._events, item)]))
            last = items
            if not config.page_parameter and (url := self._next(document, first, url or first)) is None:
                break
        else:
            raise PollError(f"has over {_MOST_PAGES:,} pages")
        yield PollPage([], {"until": iso(now), "newest": newest.marks})

    def _next(self, document: Any, first: httpx.URL, current: httpx.URL) -> httpx.URL | None:
        config = self._config
        link = at(document, config.next) if config.next else None
        if link is ABSENT or not link:
            return None
        if config.next_parameter:
            url = first.copy_set_param(config.next_parameter, str(link))
        else:
            url = current.join(str(link))
            if (url.scheme, url.host, url.port) != (first.scheme, first.host, first.port):
                raise PollError("links to a next page on another server, which is not followed")
            url = url.copy_merge_params({key: text for key, text in self._query.items() if key not in url.params})
        return None if url == current else url

    def _events(self, item: Any) -> Events:
        config, devices = self._config, self._context.devices()
        names = [str(_required(item, config.device))[:128]]
        time = moment(_required(item, config.time), config.time) if config.time else self._context.now()
        if config.lat:
            speed = at(item, config.speed) if config.speed else None
            where = (_required(item, config.lat), _required(item, config.lon))
            return [devices.position(names, time, *where, speed, config.speed_unit)]
        if config.level:
            return levels(devices, names, time, number(_required(item, config.level)), config.unit)
        return devices.readings(names, time, item)
