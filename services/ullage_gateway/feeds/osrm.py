"""Road times and distances from an OSRM server, a tile of the table at a time."""

from collections.abc import Iterator, Mapping, Sequence

import httpx
import msgspec

from ullage.network.model import Amount
from ullage_gateway.feeds.config import Osrm

Point = tuple[float, float]
"""Latitude, longitude."""
Legs = dict[tuple[str, str], tuple[float | None, float | None]]
"""Minutes and kilometres from one site to another; None where there is no road."""


class OsrmError(Exception):
    pass


class _OffRoadError(OsrmError):
    """One point that is near no road fails the whole call."""


class _Table(msgspec.Struct):
    code: str
    message: str = ""
    durations: list[list[Amount | None]] = []
    distances: list[list[Amount | None]] = []


class OsrmClient:
    def __init__(self, config: Osrm, http: httpx.Client, points: Mapping[str, Point]) -> None:
        self._config = config
        self._http = http
        self._points = points
        self.off_road: set[str] = set()
        self._on_road: set[str] = set()

    def fetch(self, wanted: Mapping[str, set[str]]) -> Iterator[Legs]:
        """The wanted destinations of each origin. Origins that lie together share a tile, and mostly their wishes."""
        size = self._config.table_size
        in_strips = sorted(wanted, key=lambda name: (round(self._points[name][0] * 10), self._points[name][1]))
        # A depot wants every site, and would make all in its tile ask for every site too.
        wide = [name for name in in_strips if len(wanted[name]) > 2 * self._config.neighbours]
        for origins in (*_chunks(wide, size), *_chunks([name for name in in_strips if name not in wide], size)):
            legs: Legs = {}
            for destinations in _chunks(sorted(set().union(*(wanted[name] for name in origins))), size):
                legs |= self._tile(origins, destinations)
            yield {pair: leg for pair, leg in legs.items() if pair[1] in wanted[pair[0]]}

    def _tile(self, origins: Sequence[str], destinations: Sequence[str]) -> Legs:
        origins, destinations = (
            [name for name in names if name not in self.off_road] for names in (origins, destinations)
        )
        try:
            return self._ask(origins, destinations) if origins and destinations else {}
        except _OffRoadError:
            unsure = sorted({*origins, *destinations} - self._on_road)
            if not unsure:
                raise
            self._find_off_road(unsure)
            return self._tile(origins, destinations)

    def _find_off_road(self, names: Sequence[str]) -> None:
        try:
            self._ask(names[:1], names)
            self._on_road.update(names)
        except _OffRoadError:
            if len(names) == 1:
                self.off_road.update(names)
                return
            self._find_off_road(names[: len(names) // 2])
            self._find_off_road(names[len(names) // 2 :])

    def _ask(self, origins: Sequence[str], destinations: Sequence[str]) -> Legs:
        config = self._config
        points = ";".join(f"{lon:.6f},{lat:.6f}" for lat, lon in (self._points[n] for n in (*origins, *destinations)))
        indices = [str(index) for index in range(len(origins) + len(destinations))]
        query = f"sources={';'.join(indices[: len(origins)])}&destinations={';'.join(indices[len(origins) :])}"
        try:
            answer = self._http.get(
                f"{config.url.rstrip('/')}/table/v1/{config.profile}/{points}?annotations=duration,distance&{query}"
            )
            table = msgspec.json.decode(answer.content, type=_Table)
            if table.code != "Ok":
                raise (_OffRoadError if table.code == "NoSegment" else OsrmError)(f"{table.code}: {table.message}")
            return {
                (origin, destination): (None, None)
                if seconds is None or metres is None
                else (round(seconds * config.time_factor / 60, 2), round(metres / 1000, 3))
                for origin, times, lengths in zip(origins, table.durations, table.distances, strict=True)
                for destination, seconds, metres in zip(destinations, times, lengths, strict=True)
            }
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise OsrmError(str(error) or type(error).__name__) from None
        except ValueError:
            raise OsrmError("its answer is not a table of times and distances") from None


def _chunks(names: Sequence[str], size: int) -> list[Sequence[str]]:
    return [names[start : start + size] for start in range(0, len(names), size)]
