"""A running Ullage, through its gateway."""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any, Literal, Self
from urllib.parse import quote

import httpx
import msgspec

from ullage import events as ev
from ullage.errors import InputError
from ullage.events.codec import encode
from ullage.tours.model import Tour

_BATCH = 10_000
_RENEW_SECONDS = 60.0
_RETRIED = (429, 502, 503, 504)


class _Tours(msgspec.Struct):
    items: list[Tour]
    next: str | None


class Clock(msgspec.Struct):
    clock: Literal["wall", "events"]
    now: datetime | None
    """None before the first tick."""


class HttpSystem:
    """A `System`. While the gateway is away or busy it keeps trying, for `patience_seconds`; repeats count once.

    The token defaults to `ULLAGE_TOKEN`. Any failure is raised as `InputError`.
    """

    def __init__(self, url: str, token: str | None = None, *, patience_seconds: float = 600.0) -> None:
        token = token or os.environ.get("ULLAGE_TOKEN")
        if not url.startswith(("http://", "https://")):
            raise InputError(f"{url!r} is not an address like http://127.0.0.1:8000")
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._http = httpx.Client(base_url=url, headers=headers, timeout=httpx.Timeout(90.0, connect=5.0))
        self._url = url
        self._patience = patience_seconds
        self._reached = self._loading = False
        self._renew_at = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def send(self, events: Sequence[ev.Event], *, wait: bool = True) -> None:
        for start in range(0, len(events), _BATCH):
            body, last = encode(events[start : start + _BATCH]), start + _BATCH >= len(events)
            deadline = time.monotonic() + self._patience
            if self._loading and time.monotonic() > self._renew_at:
                self._call("POST", "/v1/history/begin")
                self._renew_at = time.monotonic() + _RENEW_SECONDS
            while True:
                query = {"wait": wait and last, "timeout": 60} | ({"confirmed": True} if self._loading else {})
                answer = self._call("POST", "/v1/events", also=422, content=body, params=query).json()
                if refused := answer.get("rejected"):
                    raise InputError(f"{self._url} rejected {len(refused)} events; the first: {refused[0]['reason']}")
                if not answer.get("timed_out"):
                    break
                if time.monotonic() > deadline:
                    raise InputError(f"{self._url} accepted events, but they did not take effect in time")

    @contextmanager
    def loading_history(self) -> Iterator[bool]:
        """Meanwhile the system makes no plans and raises no alerts. Yields False if the token may not ask that."""
        self._loading = self._call("POST", "/v1/history/begin", also=403).is_success
        try:
            yield self._loading
        finally:
            if self._loading:
                self._loading = False
                self._call("POST", "/v1/history/end", params={"wait": True, "timeout": 60})

    def tours(self) -> list[Tour]:
        tours: list[Tour] = []
        query = {"status": "open"}
        while True:
            page = msgspec.json.decode(self._call("GET", "/v1/tours", params=query).content, type=_Tours)
            tours += page.items
            if page.next is None:
                return sorted(tours, key=lambda tour: tour.id)
            query["cursor"] = page.next

    def instruction(self, vehicle: str) -> ev.Instruction | None:
        answer = self._call("GET", f"/v1/vehicles/{quote(vehicle, safe='')}/instruction", also=404)
        return None if answer.status_code == 404 else msgspec.json.decode(answer.content, type=ev.Instruction)

    def clock(self) -> Clock:
        return msgspec.json.decode(self._call("GET", "/v1/status").content, type=Clock)

    def _call(self, method: str, path: str, *, also: int = 0, **options: Any) -> httpx.Response:
        """`also` is an error status that is an answer."""
        # A wrong address should fail soon; a gateway that was there will probably come back.
        started = time.monotonic()
        while True:
            try:
                answer = self._http.request(method, path, **options)
                self._reached = True
                if answer.is_success or answer.status_code == also:
                    return answer
                trouble = f"answered {answer.status_code}: {answer.text[:300]}"
                if answer.status_code not in _RETRIED:
                    raise InputError(f"{self._url} {trouble}")
            except httpx.TransportError as error:
                trouble = f"cannot be reached: {error}"
            waited = time.monotonic() - started
            if waited > (self._patience if self._reached else min(self._patience, 10.0)):
                raise InputError(f"{self._url} {trouble}")
            time.sleep(min(1.0, 0.05 + waited / 4))
