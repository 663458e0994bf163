"""Roads: what legs are timed by, pins, learned times, and what the map draws."""

from functools import lru_cache
from pathlib import Path
from typing import Annotated

import msgspec
from fastapi import APIRouter, HTTPException, Request, Response
from fastapi import Path as InPath

from ullage.base.encoding import to_json
from ullage.network.measured import Point
from ullage.network.model import Depot, Latitude, Located, Longitude, Tank
from ullage.network.places import sites_by_place
from ullage.network.travel import straight_km
from ullage.roads import streets
from ullage.roads.learning import Lesson
from ullage.roads.router import RouterError
from ullage_gateway.access.roles import Dispatcher, Operator, Viewer
from ullage_gateway.bodies import decode
from ullage_gateway.feeds.corrections import setting
from ullage_gateway.feeds.roads import RoadsFeed
from ullage_gateway.responses import answer, described
from ullage_gateway.routes.common import Acts, Body, Depots, Running, act_described

router = APIRouter(tags=["roads"])

_Spot = tuple[Latitude, Longitude]
_Pairs = Annotated[list[tuple[_Spot, _Spot]], msgspec.Meta(max_length=100)]


class Doubtful(msgspec.Struct):
    """A site whose position is only near its address, is unknown, or is far from any road."""

    site: str
    tank: str | None
    """Its first, if it has any."""
    address: str
    located: Located
    metres_from_road: float | None


class RoadsDocument(msgspec.Struct):
    legs_by: str
    follows_roads: bool
    street_map: str | None
    """Names the prepared map, if there is one."""
    credit: str
    doubtful: list[Doubtful]


class PinPosition(msgspec.Struct, forbid_unknown_fields=True):
    lat: Latitude
    lon: Longitude


@router.get("/v1/roads", **described(RoadsDocument))
def get_roads(request: Request, _: Viewer, gateway: Running, depots: Depots) -> Response:
    roads: RoadsFeed = request.app.state.roads
    far = {name: row.gap_metres for name, row in roads.off_road.items()}
    doubtful = [
        Doubtful(name, site.id if isinstance(site, Tank) else None, site.address, site.located, far.get(name))
        for name, site in sites_by_place(gateway.catalogue.network).items()
        if name in far or site.located in ("street", "postcode", "town", "unknown")
        if (site.id if isinstance(site, Depot) else site.depot) in ("", *depots)
    ]
    return answer(RoadsDocument(roads.description, roads.routes, roads.street_map, roads.credit, doubtful))


@router.put("/v1/roads/pins/{site:path}", **act_described(PinPosition))
def set_pin(site: str, caller: Dispatcher, acts: Acts, body: Body) -> Response:
    """Move a tank, place, source or depot. A tank moves with its place."""
    pin, network = decode(body, PinPosition), acts.gateway.catalogue.directory(fresh=True).network
    try:
        commands = setting(network, site, lat=pin.lat, lon=pin.lon, located="pin")
    except KeyError:
        raise HTTPException(404, f"unknown site {site!r}") from None
    return acts.several(caller, commands)


@router.get("/v1/roads/times", **described(Lesson))
def compare_times(request: Request, _: Operator, _gateway: Running) -> Response:
    """Fit driving and stop times to the positions and tickets in the log, and give the errors. Nothing changes."""
    return answer(request.app.state.corrector.lesson())


@router.post("/v1/roads/times", **described(Lesson))
def learn_times(request: Request, _: Operator, _gateway: Running) -> Response:
    """The same, and use each fit that is better."""
    return answer(request.app.state.corrector.apply_lesson())


@lru_cache(256)
def _tile(path: Path, _version: str, zoom: int, x: int, y: int) -> bytes:
    return to_json(streets.tile(path, zoom, x, y))


@router.get("/v1/screen/streets/{zoom}/{x}/{y}", **described(list[streets.Shape]))
def get_streets(
    request: Request,
    _: Viewer,
    _gateway: Running,
    zoom: Annotated[int, InPath(ge=0, le=streets.LAST_ZOOM)],
    x: Annotated[int, InPath(ge=0, lt=2**streets.LAST_ZOOM)],
    y: Annotated[int, InPath(ge=0, lt=2**streets.LAST_ZOOM)],
) -> Response:
    """A tile of the street map. The page puts the map's name in the query, so a browser may keep it."""
    path, version = request.app.state.roads.streets, request.app.state.roads.street_map
    if not (path and version):
        raise HTTPException(404, "no street map has been prepared")
    body = _tile(path, version, zoom, x, y)
    return Response(body, media_type="application/json", headers={"Cache-Control": "private, max-age=86400"})


@router.post("/v1/screen/legs", **described(list[list[Point]], _Pairs))
def draw_legs(request: Request, _: Viewer, gateway: Running, body: Body) -> Response:
    """The line of each leg, given as two positions. It is empty for a leg that does not go by road."""
    roads: RoadsFeed = request.app.state.roads
    limit = gateway.catalogue.network.settings.driveway_metres / 1000

    def line(origin: Point, destination: Point) -> list[Point]:
        found = roads.shape(origin, destination)
        near = found and max(straight_km(*origin, *found[0]), straight_km(*destination, *found[-1])) <= limit
        return found if near else []

    try:
        return answer([line(*pair) for pair in decode(body, _Pairs)])
    except RouterError as error:
        raise HTTPException(503, f"OSRM cannot be used ({error})") from None
