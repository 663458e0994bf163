"""Keeps the log's roads up to date from OSRM. The log is the cache: only what it lacks is asked for."""

from collections.abc import Collection, Mapping

import httpx
import msgspec
import numpy as np

from ullage import events as ev
from ullage.depot.network import ROADS
from ullage.network.model import Network, Roads, Site
from ullage.network.travel import looks_swapped, position
from ullage.runtime.backend import UnavailableError
from ullage_gateway.feeds.config import Osrm
from ullage_gateway.feeds.osrm import Legs, OsrmClient, OsrmError, Point
from ullage_gateway.gateway import Gateway

_NOTES = "osrm"
_CHECK_SECONDS = 1.0
_LONGEST_RETRY_SECONDS = 300.0


class _Fetched(msgspec.Struct):
    """What the roads in the log were asked for with."""

    server: str
    points: dict[str, Point]
    off_road: list[str] = []
    version: int = 1


class RoadsFeed:
    def __init__(self, config: Osrm, gateway: Gateway, from_folder: Collection[str]) -> None:
        """The folder's own travel table wins for the origins in `from_folder`."""
        self._config = config
        self._gateway = gateway
        self._from_folder = from_folder

    def run(self) -> None:
        gateway, pause = self._gateway, _CHECK_SECONDS
        done: Network | None = None
        gateway.warn("osrm", "Road times are being fetched from OSRM; until then, unknown legs go by straight line.")
        with httpx.Client(timeout=60) as http:
            while not gateway.stopping.wait(pause):
                try:
                    if gateway.ready.is_set() and (network := gateway.catalogue.network) is not done:
                        off_road = sorted(
                            name for depot in network.depots for name in self._update(http, network, depot)
                        )
                        lost = f"OSRM finds no road near {', '.join(off_road[:10])}; those legs go by straight line."
                        gateway.warn("osrm", lost if off_road else None)
                        done, pause = network, _CHECK_SECONDS
                except OsrmError as error:
                    gateway.warn("osrm", f"OSRM cannot be used ({error}); legs not fetched yet go by straight line.")
                    pause = min(2 * pause, _LONGEST_RETRY_SECONDS)
                except UnavailableError:
                    continue

    def _update(self, http: httpx.Client, network: Network, depot: str) -> set[str]:
        """Returns the sites that are near no road."""
        config, backend, home = self._config, self._gateway.backend, network.depots[depot]
        hubs: list[Site] = [home, *(source for source in network.sources.values() if source.depot in ("", depot))]
        tanks = [tank for tank in network.tanks.values() if tank.depot == depot and not looks_swapped(tank, home)]
        points = {site.id: point for site in (*hubs, *tanks) if (point := position(site))}
        now = _Fetched(f"{config.url} {config.profile} {config.time_factor}", points)
        note = backend.notes(_NOTES).get(depot)
        before = msgspec.json.decode(note, type=_Fetched) if note else now
        kept = {
            name for name, point in points.items() if before.server == now.server and before.points.get(name) == point
        }
        rows = {
            name: {to: leg for to, *leg in zip(roads.to, roads.minutes, roads.km, strict=True) if to in kept}
            for name, data in backend.rows("tracking", depot, ROADS.name).items()
            if name in kept and (roads := ROADS.decode(data))
        }
        client = OsrmClient(config, http, points)
        client.off_road = kept.intersection(before.off_road)
        missing = {
            origin: lacking
            for origin, wanted in _wanted(points, {hub.id for hub in hubs}, config.neighbours).items()
            if origin not in self._from_folder
            and origin not in client.off_road
            and (lacking := wanted - rows.get(origin, {}).keys() - client.off_road)
        }
        legs: Legs = {}
        for tile in client.fetch(missing):
            legs |= tile
            if self._gateway.stopping.is_set():
                return set()
        for (origin, destination), (minutes, km) in legs.items():
            rows.setdefault(origin, {})[destination] = [minutes, km]
        commands = [ev.SetRoads(roads=_roads(name, rows.get(name, {})), by="osrm") for name in missing]
        if commands:
            self._gateway.submit({depot: commands}, wait_seconds=60)
        now.off_road = sorted(client.off_road)
        backend.swap_note(_NOTES, depot, note, msgspec.json.encode(now))
        return client.off_road


def _roads(origin: str, legs: Mapping[str, list[float | None]]) -> Roads:
    minutes, km = (tuple(leg[part] for leg in legs.values()) for part in (0, 1))
    return Roads(id=origin, to=tuple(legs), minutes=minutes, km=km)


def _wanted(points: Mapping[str, Point], hubs: set[str], neighbours: int) -> dict[str, set[str]]:
    """Depots and sources to and from everything, and each tank to its nearest: tours hold few other legs."""
    from scipy.spatial import KDTree

    names = list(points)
    if len(names) < 2:
        return {}
    lat, lon = np.array(list(points.values())).T
    flat = np.column_stack([lat, lon * np.cos(np.radians(lat.mean()))])
    _, nearest = KDTree(flat).query(flat, k=min(len(names), neighbours + 1))
    return {
        name: (set(names) if name in hubs else {names[index] for index in near} | (hubs & points.keys())) - {name}
        for name, near in zip(names, nearest, strict=True)
    }
