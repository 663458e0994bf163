"""From fixes to arrivals and departures: a truck has arrived once it has stayed inside a site's fence for a while."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import DAY, HOUR, MINUTE, moment
from ullage.base.state import Schema, State
from ullage.depot.network import DepotNetwork
from ullage.errors import InputError
from ullage.network.model import Site
from ullage.network.travel import position, straight_km

_ROLLOVER_SECONDS = 1024 * 7 * DAY
_BELIEVABLE_AHEAD_SECONDS = 30 * DAY
_BELIEVABLE_AGE_SECONDS = 3650 * DAY
_REORDER_SECONDS = 2 * HOUR
"""A buffered fix this much older than the newest can still show a visit."""
_ROAD_STEP_SECONDS = 2 * MINUTE
"""Fixes on the road are kept this far apart: enough to tell two passes of a site from a stay."""
_MOST_FIXES = 160
_STANDING_KMH = 3.0
_LEAVING_FENCE = 1.5
"""A parked truck's fixes wander, so it takes more to leave a site than to reach it."""
_KM_PER_DEGREE = 111.2


class _Stay(Struct):
    site: str
    arrived: float
    last: float
    departed: bool = False


class _Trail(Struct):
    fixes: list[tuple[float, str]] = []
    """(time, site) in time order; the site is empty on the road."""
    stays: list[_Stay] = []
    standing: bool = False


_TRAILS = Schema("trails", _Trail)


class Geofence:
    def __init__(self, network: DepotNetwork, state: State) -> None:
        self._network = network
        self._trails = state.table(_TRAILS)
        self._sites: tuple[list[str], np.ndarray] | None = None

    def sites_changed(self) -> None:
        self._sites = None

    def forget(self, vehicle: str) -> None:
        self._trails.pop(vehicle, None)

    def site_of(self, vehicle: str) -> str | None:
        return next((stay.site for stay in self._trails[vehicle].stays if not stay.departed), None)

    def believable(self, fix: ev.Position) -> ev.Position:
        """The fix, with a GPS week rollover repaired. Raises `InputError` where it cannot be a real one."""
        if abs(fix.lat) < 1e-4 and abs(fix.lon) < 1e-4:
            raise InputError("0,0 is what a tracker sends when it has no fix")
        trail, now, time = self._trails.get(fix.vehicle), self._network.now, fix.time.timestamp()
        known = [*([now.timestamp()] if now else []), *([trail.fixes[-1][0]] if trail else [])]
        if not known:
            return fix
        if abs(time + _ROLLOVER_SECONDS - max(known)) < _BELIEVABLE_AHEAD_SECONDS:
            return replace(fix, time=moment(time + _ROLLOVER_SECONDS))
        if time < max(known) - _BELIEVABLE_AGE_SECONDS:
            raise InputError("the fix is dated more than ten years back")
        if time > max(known) + (_BELIEVABLE_AHEAD_SECONDS if now else _BELIEVABLE_AGE_SECONDS):
            raise InputError("the fix is dated far ahead of the clock")
        return fix

    def see(self, fix: ev.Position, expected: Sequence[str]) -> list[ev.Arrived | ev.Departed]:
        """Where fences overlap, the `expected` sites come first."""
        trail, time = self._trails.get(fix.vehicle) or _Trail(), fix.time.timestamp()
        newest = trail.fixes[-1][0] if trail.fixes else time
        if time < newest - _REORDER_SECONDS or any(seen == time for seen, _ in trail.fixes):
            return []
        staying = [stay.site for stay in trail.stays if not stay.departed]
        trail.fixes = sorted([*trail.fixes, (time, self._site_at(fix, expected, staying))])
        if time >= newest:
            trail.standing = fix.speed_kmh is not None and fix.speed_kmh < _STANDING_KMH
        moves = self._moves(fix.vehicle, trail, 0.0)
        self._thin(trail)
        self._trails[fix.vehicle] = trail
        return moves

    def tick(self, now: float) -> list[ev.Arrived | ev.Departed]:
        """Many trackers fall silent once the truck stands, so for those the clock completes the dwell."""
        moves: list[ev.Arrived | ev.Departed] = []
        for vehicle, trail in self._trails.items():
            if trail.standing and (found := self._moves(vehicle, trail, now)):
                self._trails[vehicle] = trail
                moves += found
        return moves

    def _moves(self, vehicle: str, trail: _Trail, standing_until: float) -> list[ev.Arrived | ev.Departed]:
        moves: list[ev.Arrived | ev.Departed] = []
        for site, run in groupby(trail.fixes, key=lambda fix: fix[1]):
            times = [time for time, _ in run]
            first, last, current = times[0], times[-1], times[-1] == trail.fixes[-1][0]
            stay = next((s for s in trail.stays if s.site == site and s.arrived <= last and first <= s.last), None)
            dwell = (max(last, standing_until) if current else last) - first
            if site and stay is None and dwell >= self._network.settings.dwell_minutes * MINUTE:
                stay = _Stay(site, first, last)
                trail.stays.append(stay)
                moves.append(ev.Arrived(vehicle=vehicle, site=site, time=moment(first)))
            if stay:
                stay.last = max(stay.last, last)
                if not stay.departed and not current and last >= stay.last:
                    stay.departed = True
                    moves.append(ev.Departed(vehicle=vehicle, site=site, time=moment(last)))
        return moves

    @staticmethod
    def _thin(trail: _Trail) -> None:
        fixes = trail.fixes
        since = fixes[-1][0] - _REORDER_SECONDS
        kept: list[tuple[float, str]] = []
        for time, site in fixes:
            if time < since:
                continue
            # Of a run at one site only its ends matter.
            inner = len(kept) > 1 and kept[-2][1] == kept[-1][1] == site
            if inner and (site or time - kept[-2][0] <= _ROAD_STEP_SECONDS):
                kept.pop()
            kept.append((time, site))
        trail.fixes = kept[-_MOST_FIXES:]
        trail.stays = [stay for stay in trail.stays if not stay.departed or stay.last >= since]

    def _site_at(self, fix: ev.Position, expected: Sequence[str], staying: Sequence[str]) -> str:
        fence_km = self._network.settings.geofence_metres / 1000
        names, points = self._all_sites()
        near = np.flatnonzero(np.abs(points[:, 0] - fix.lat) * _KM_PER_DEGREE <= fence_km * _LEAVING_FENCE)
        inside = []
        for index in near:
            name, km = names[index], straight_km(fix.lat, fix.lon, *points[index])
            if km <= fence_km * (_LEAVING_FENCE if name in staying else 1):
                order = expected.index(name) if name in expected else len(expected)
                inside.append((name not in expected, name not in staying, round(km, 2), order, name))
        return min(inside)[-1] if inside else ""

    def _all_sites(self) -> tuple[list[str], np.ndarray]:
        if self._sites is None:
            network = self._network
            sites: list[Site] = [network.depot, *network.sources.values(), *network.tanks.values()]
            placed = {site.id: point for site in sites if (point := position(site))}
            self._sites = list(placed), np.array(list(placed.values())).reshape(-1, 2)
        return self._sites
