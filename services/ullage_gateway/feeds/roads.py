"""Keeps the log's roads in step with the network while it runs: new and moved sites get their legs."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from msgspec.structs import replace

from ullage import events as ev
from ullage.depot.network import ROADS
from ullage.errors import InputError
from ullage.network.measured import Point
from ullage.network.model import FALLBACK, Measured, Network, Place, Roads, Tank
from ullage.network.places import at_place, places_used, sites_by_place
from ullage.readers.network.real_roads import open_router
from ullage.roads.fallback import describe_roads, fit_fallback, off_road, some
from ullage.roads.router import Router, RouterError
from ullage.roads.survey import Survey
from ullage.runtime.backend import UnavailableError
from ullage_gateway.feeds.leases import Leases
from ullage_gateway.gateway import Gateway

NAME = "roads"
_CHECK_SECONDS = 0.2
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 1.0, 300.0
_ROWS_AT_ONCE = 500
_MOST_AT_ONCE = 20
"""Sites to measure while an act waits."""
_MOST_SHAPES = 5000


class _StoppedError(Exception):
    pass


class RoadsFeed:
    """The log is the cache: only what it lacks is measured. One gateway measures, and every one reports."""

    def __init__(self, gateway: Gateway, leases: Leases) -> None:
        self._gateway = gateway
        self._leases = leases
        self._router: Router | None = None
        self.shape = lru_cache(_MOST_SHAPES)(self._shape)
        with suppress(InputError):
            self._reopen()
        self.description = describe_roads(gateway.folder)
        self.off_road: dict[str, Measured] = off_road(gateway.folder)
        if gateway.options.folder:
            leases.want(NAME)

    @property
    def routes(self) -> bool:
        return self._router is not None

    @property
    def street_map(self) -> str | None:
        return self._router.identity if self._router and self._router.streets else None

    @property
    def streets(self) -> Path | None:
        return self._router.streets if self._router else None

    @property
    def credit(self) -> str:
        return self._router.credit if self._router else ""

    def _reopen(self) -> Router | None:
        """The roads may have been prepared again since the gateway started."""
        folder = self._gateway.options.folder
        router = open_router(folder) if folder else self._gateway.options.router
        if (router and router.identity) != (self._router and self._router.identity):
            self._router = router
            self.shape.cache_clear()
        return self._router

    def _shape(self, origin: Point, destination: Point) -> list[Point]:
        """Raises `RouterError`."""
        return self._router.shape(origin, destination) if self._router else []

    def stored(self) -> dict[str, dict[str, Roads]]:
        """The log's rows, by depot."""
        rows = self._gateway.backend.rows
        depots = self._gateway.catalogue.network.depots
        return {d: {name: ROADS.decode(row) for name, row in rows("tracking", d, ROADS.name).items()} for d in depots}

    def run(self) -> None:
        gateway, pause, retry_at = self._gateway, _FIRST_RETRY_SECONDS, 0.0
        done: tuple[Network, bool] | None = None
        while not gateway.stopping.wait(_CHECK_SECONDS):
            if not gateway.ready.is_set() or time.monotonic() < retry_at:
                continue
            try:
                network = gateway.catalogue.network
                measuring = bool(gateway.options.folder) and self._leases.holds(NAME)
                if done is None or done[0] is not network or done[1] != measuring:
                    self._update(network, measuring=measuring)
                    gateway.warn(NAME, None)
                    done, pause = (network, measuring), _FIRST_RETRY_SECONDS
            except (RouterError, InputError) as error:
                gateway.warn(NAME, f"OSRM cannot be used ({error}); legs not measured yet go by straight line.")
                retry_at, pause = time.monotonic() + pause, min(2 * pause, _LONGEST_RETRY_SECONDS)
            except (UnavailableError, _StoppedError):
                continue

    def _update(self, parts: Network, *, measuring: bool) -> None:
        stored, router = self.stored(), self._reopen()
        network = with_roads(parts, stored)
        try:
            if router and measuring:
                self._measure(network, router, stored)
        finally:
            self._report(network)

    def _measure(self, network: Network, router: Router, stored: Mapping[str, Mapping[str, Roads]]) -> None:
        def progress(_: float) -> None:
            self._gateway.warn(NAME, "Legs are being measured; until then, unknown ones go by straight line.")
            if not self._leases.holds(NAME):
                raise _StoppedError

        survey = Survey(network, _measured(network), router)
        afresh = 2 * len(survey.rows) < survey.wanted
        survey.run(progress if afresh else lambda _: None)
        if afresh or FALLBACK not in network.roads:
            fallback = fit_fallback(network, survey.rows, router.label)
            network.roads[FALLBACK] = Roads(id=FALLBACK, to=(), minutes=(), km=(), fallback=fallback)
        for depot, commands in self._changes(network, survey, stored).items():
            for start in range(0, len(commands), _ROWS_AT_ONCE):
                last = start + _ROWS_AT_ONCE >= len(commands)
                self._gateway.submit(
                    {depot: commands[start : start + _ROWS_AT_ONCE]}, wait_seconds=60 if last else None
                )

    def _changes(
        self, network: Network, survey: Survey, stored: Mapping[str, Mapping[str, Roads]]
    ) -> dict[str, list[ev.SetRoads]]:
        # Only the folder has a travel table. The log's lists can be those that the first release fetched.
        table = folder.roads if (folder := self._gateway.folder).depots else network.roads
        network.roads |= {
            name: replace(table.get(name) or Roads(id=name, to=(), minutes=(), km=()), measured=row)
            for name, row in survey.rows.items()
        }
        changes = {}
        for depot, own in stored.items():
            sources = (source.id for source in network.sources.values() if source.depot in ("", depot))
            names = sorted({depot, FALLBACK, *sources, *places_used(network, depot)} & network.roads.keys())
            rows = (network.roads[name] for name in names)
            changes[depot] = [ev.SetRoads(roads=row, by="osrm") for row in rows if _differs(own.get(row.id), row)]
        return changes

    def with_legs(self, batches: Mapping[str, Sequence[ev.Event]]) -> dict[str, list[ev.Event]]:
        """Puts the legs of a new or moved place before the command that sets it, so that no plan sees it without.

        What cannot be measured at once is left to the background.
        """
        network, legs = self._gateway.catalogue.network, dict[str, list[ev.SetRoads]]()
        events = [event for own in batches.values() for event in own]
        tanks = {e.tank.id: e.tank for e in events if isinstance(e, ev.SetTank) and _moves(e.tank, network.tanks)}
        places = {e.place.id: e.place for e in events if isinstance(e, ev.SetPlace) and _moves(e.place, network.places)}
        if (router := self._router) and (tanks or places) and NAME not in self._gateway.warnings.current:
            places, stored = network.places | places, self.stored()
            tanks = {name: at_place(tank, places.get(tank.place)) for name, tank in (network.tanks | tanks).items()}
            network = with_roads(replace(network, tanks=tanks, places=places), stored)
            survey = Survey(network, _measured(network), router)
            with suppress(RouterError):
                if survey.wanted - len(survey.rows) <= _MOST_AT_ONCE and FALLBACK in network.roads:
                    survey.run()
                    legs = self._changes(network, survey, stored)
        return {depot: [*legs.get(depot, ()), *own] for depot, own in batches.items()}

    def _report(self, network: Network) -> None:
        self.description, self.off_road = describe_roads(network), off_road(network)
        far = f"There is no road near {some(list(self.off_road))}; those legs go by straight line. Check the position."
        self._gateway.warn("off road", far if self.off_road else None)
        lost = [
            name for name, site in sites_by_place(network).items() if site.located == "unknown" and site.lat is None
        ]
        text = f"No address was found for {some(lost)}. A tank is not served until it has a pin on the map."
        self._gateway.warn("addresses", text if lost else None)


def with_roads(network: Network, stored: Mapping[str, Mapping[str, Roads]]) -> Network:
    """A tank that has changed depot leaves an old row behind, so a depot's rows of its own places come last."""
    roads = {name: row for own in stored.values() for name, row in own.items()}
    for depot, own in stored.items():
        roads |= {name: own[name] for name in places_used(network, depot) & own.keys()}
    return replace(network, roads=roads)


def _measured(network: Network) -> dict[str, Measured]:
    return {name: row.measured for name, row in network.roads.items() if row.measured}


def _moves(new: Tank | Place, before: Mapping[str, Tank] | Mapping[str, Place]) -> bool:
    old = before.get(new.id)
    return old is None or any(
        getattr(old, key, "") != getattr(new, key, "") for key in ("lat", "lon", "depot", "place")
    )


def _differs(old: Roads | None, new: Roads) -> bool:
    return old is None or (old.measured, old.fallback) != (new.measured, new.fallback)
