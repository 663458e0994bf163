"""OSRM in this process, on the roads that `ullage roads` has prepared."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ullage.network.measured import Point
from ullage.roads.area import CREDIT, GRAPH, STREETS, Manifest, osrm_version, what_is_needed
from ullage.roads.router import LegTable, RouterError


def _lon_lat(points: Sequence[Point]) -> list[Point]:
    return [(float(lon), float(lat)) for lat, lon in points]


class EmbeddedOsrm:
    """A `Router`. The graph is opened only when something has to be measured."""

    credit = CREDIT
    table_size = 1000
    neighbours = 150

    def __init__(self, area: Path, manifest: Manifest) -> None:
        self._graph = area / GRAPH
        self.streets = area / STREETS
        self._built_with = manifest.osrm
        self.label = f"the map {manifest.source}"
        self.identity = manifest.identity

    @cached_property
    def _engine(self) -> Any:
        if (installed := osrm_version()) is None:
            raise RouterError(what_is_needed())
        if installed != self._built_with:
            raise RouterError(
                f"it was prepared with OSRM {self._built_with}, not {installed}; run `ullage roads` again"
            )
        import osrm

        try:
            return osrm.OSRM(storage_config=str(self._graph), algorithm="CH", use_shared_memory=False)
        except (RuntimeError, ValueError):
            raise RouterError("its files are missing or damaged; run `ullage roads` again") from None

    def table(self, origins: Sequence[Point], destinations: Sequence[Point]) -> LegTable:
        engine, count = self._engine, len(origins)
        import osrm

        query = osrm.TableParameters(
            coordinates=_lon_lat([*origins, *destinations]),
            sources=list(range(count)),
            destinations=list(range(count, count + len(destinations))),
            annotations=["duration", "distance"],
        )
        try:
            answer = engine.Table(query)
        except RuntimeError as error:
            raise RouterError(str(error)) from None
        found = np.array([[list(row) for row in answer[part]] for part in ("distances", "durations")], dtype=np.float64)
        legs = found.transpose(1, 2, 0) * (0.001, 1.0)
        legs[np.isnan(legs).any(axis=2)] = np.inf
        return LegTable(legs, [(point["location"][1], point["location"][0]) for point in answer["destinations"]])

    def route(self, points: Sequence[Point], **options: Any) -> Any:
        """OSRM's own answer for a tour through these points; None where there is no road."""
        engine = self._engine
        import osrm

        try:
            return engine.Route(osrm.RouteParameters(coordinates=_lon_lat(points), **options))["routes"][0]
        except RuntimeError:
            return None

    def shape(self, origin: Point, destination: Point) -> list[Point]:
        route = self.route([origin, destination], overview="full", geometries="geojson")
        return [] if route is None else [(point[1], point[0]) for point in route["geometry"]["coordinates"]]
