"""The system under load: readings go in over HTTP or Kafka, and their effect is always read from the gateway."""

import os
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any, NamedTuple
from urllib.parse import quote

import httpx
from prometheus_client.parser import text_string_to_metric_families

from ullage import events as ev
from ullage.errors import InputError
from ullage.events.codec import encode
from ullage.runtime.backend import UnavailableError

Send = Callable[[Sequence[ev.Reading]], None]
"""Returns once the readings are durable. `UnavailableError` means that they were refused."""

_BUSY = (429, 500, 502, 503, 504)


class Gauges(NamedTuple):
    lag_records: int
    """Of the service that is furthest behind."""
    set_aside: int


class Target:
    """Thread-safe. Unlike a real client it never tries again, as that would hide what a load test looks for."""

    def __init__(self, url: str) -> None:
        token = os.environ.get("ULLAGE_TOKEN")
        self._url = url
        self._http = httpx.Client(
            base_url=url, headers={"Authorization": f"Bearer {token}"} if token else {}, timeout=30
        )

    def close(self) -> None:
        self._http.close()

    def _call(self, method: str, path: str, body: bytes | None = None) -> httpx.Response:
        try:
            answer = self._http.request(method, path, content=body)
        except httpx.TransportError as error:
            raise UnavailableError(f"{self._url} cannot be reached: {error}") from None
        if not answer.is_success:
            kind = UnavailableError if answer.status_code in _BUSY else InputError
            hint = "; it must be running on this same network" if "unknown tank" in answer.text else ""
            raise kind(f"{self._url} answered {answer.status_code}: {answer.text[:200]}{hint}")
        return answer

    def send(self, readings: Sequence[ev.Reading]) -> None:
        if rejected := self._call("POST", "/v1/events", encode(readings)).json().get("rejected"):
            raise InputError(f"{self._url} rejected {len(rejected)} readings; the first: {rejected[0]['reason']}")

    def _tank(self, tank: str, part: str = "") -> Any:
        return self._call("GET", f"/v1/tanks/{quote(tank, safe='')}{part}").json()

    def last_reading(self, tank: str) -> datetime | None:
        heard = self._tank(tank)["last_reading"]
        return datetime.fromisoformat(heard) if heard else None

    def journal(self, tank: str) -> list[datetime]:
        """The times of the readings that the tank's estimate rests on, as far back as they are kept."""
        return [datetime.fromisoformat(found["time"]) for found in self._tank(tank, "/history")["journal"]["readings"]]

    def gauges(self) -> Gauges:
        families = text_string_to_metric_families(self._call("GET", "/metrics").text)
        values = {family.name: [sample.value for sample in family.samples] for family in families}
        if "ullage_lag_records" not in values:
            raise UnavailableError(f"{self._url} cannot reach its log or its state")
        return Gauges(round(max(values["ullage_lag_records"])), round(values["ullage_set_aside"][0]))


class KafkaSender:
    """One message to a reading, keyed by its tank, as a user's own producer would send it."""

    def __init__(self) -> None:
        from ullage.runtime.cluster.log import Log
        from ullage.runtime.cluster.settings import read_settings
        from ullage.runtime.cluster.topics import INGRESS

        self._log, self._topic = Log(read_settings()), INGRESS
        try:
            self._log.ends(INGRESS, [0])
        except UnavailableError as error:
            raise InputError(str(error)) from None

    def send(self, readings: Sequence[ev.Reading]) -> None:
        self._log.write(self._topic, [(None, reading.tank.encode(), encode(reading)) for reading in readings])

    def close(self) -> None:
        self._log.close()
