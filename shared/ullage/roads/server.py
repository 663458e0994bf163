"""An OSRM server, as `[osrm]` in `network.toml` names it."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, TypeVar

import msgspec
import numpy as np
from msgspec import Meta, Struct

from ullage.network.measured import Point
from ullage.network.model import Amount
from ullage.roads.area import CREDIT
from ullage.roads.router import LegTable, NoRoadNearError, RouterError

if TYPE_CHECKING:
    import httpx

_CONNECT_SECONDS, _ANSWER_SECONDS = 5.0, 60.0


class Osrm(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    url: Annotated[str, Meta(pattern=r"^https?://[^\s/]+\S*$")]
    """The server's address."""
    profile: Annotated[str, Meta(pattern=r"^[\w-]+$")] = "driving"
    """As in its routes' paths."""
    time_factor: Annotated[float, Meta(ge=0.5, le=5)] = 1.0
    """Multiplies its times, as for a server with a car's profile."""
    table_size: Annotated[int, Meta(ge=2, le=1000)] = 100
    """The most origins, and destinations, in one call."""
    neighbours: Annotated[int, Meta(ge=1, le=1000)] = 150
    """In a large depot, how many of its nearest each place is measured to."""


class _Answer(Struct):
    code: str
    message: str = ""


class _Waypoint(Struct):
    location: tuple[float, float] | None = None


class _Table(_Answer):
    durations: list[list[Amount | None]] = []
    distances: list[list[Amount | None]] = []
    destinations: list[_Waypoint] = []


class _Geometry(Struct):
    coordinates: list[tuple[float, float]]


class _Route(Struct):
    geometry: _Geometry


class _Routes(_Answer):
    routes: list[_Route] = []


_Shape = TypeVar("_Shape", _Table, _Routes)


class Server:
    """A `Router`."""

    label = "the OSRM server"
    credit = CREDIT
    streets = None

    def __init__(self, config: Osrm) -> None:
        self._config = config
        # The address can hold a key, and the identity goes into the log.
        self.identity = hashlib.sha256(f"{config.url} {config.profile} {config.time_factor}".encode()).hexdigest()[:16]
        self.table_size = config.table_size
        self.neighbours = config.neighbours

    @cached_property
    def _http(self) -> "httpx.Client":
        import httpx

        return httpx.Client(timeout=httpx.Timeout(_ANSWER_SECONDS, connect=_CONNECT_SECONDS))

    def _ask(self, shape: type[_Shape], service: str, points: Sequence[Point], query: str) -> _Shape:
        import httpx

        config, listed = self._config, ";".join(f"{lon:.6f},{lat:.6f}" for lat, lon in points)
        try:
            body = self._http.get(f"{config.url.rstrip('/')}/{service}/v1/{config.profile}/{listed}?{query}").content
            answer = msgspec.json.decode(body, type=shape)
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise RouterError(str(error) or type(error).__name__) from None
        except ValueError:
            raise RouterError("its answer is not OSRM's") from None
        if answer.code not in ("Ok", "NoRoute" if shape is _Routes else "Ok"):
            kind = NoRoadNearError if answer.code == "NoSegment" else RouterError
            raise kind(f"{answer.code}: {answer.message}"[:200].removesuffix(": "))
        return answer

    def table(self, origins: Sequence[Point], destinations: Sequence[Point]) -> LegTable:
        indices = [str(index) for index in range(len(origins) + len(destinations))]
        ends = f"sources={';'.join(indices[: len(origins)])}&destinations={';'.join(indices[len(origins) :])}"
        answer = self._ask(_Table, "table", [*origins, *destinations], f"annotations=duration,distance&{ends}")
        try:
            found = np.array([answer.distances, answer.durations], dtype=np.float64)
            legs = found.reshape(2, len(origins), len(destinations)).transpose(1, 2, 0)
            stated = answer.destinations or [_Waypoint()] * len(destinations)
            snapped = [w.location[::-1] if w.location else point for w, point in zip(stated, destinations, strict=True)]
        except ValueError:
            raise RouterError("its answer is not a table of times and distances") from None
        legs = legs * (0.001, self._config.time_factor)
        legs[np.isnan(legs).any(axis=2)] = np.inf
        return LegTable(legs, snapped)

    def shape(self, origin: Point, destination: Point) -> list[Point]:
        try:
            routes = self._ask(_Routes, "route", [origin, destination], "overview=full&geometries=geojson").routes
        except NoRoadNearError:
            return []
        return [(lat, lon) for lon, lat in routes[0].geometry.coordinates] if routes else []
