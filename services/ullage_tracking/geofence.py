"""From fixes to arrivals and departures. Both need confirming, and both are dated by the fixes on site."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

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
from ullage_tracking.leaving import Point, TrailFix, has_left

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
_ALWAYS_FINE_METRES = 50.0
"""A fix this accurate can show an arrival however small the fence is."""
_KM_PER_DEGREE = 111.2


class _Stay(Struct):
    site: str
    arrived: float
    last: float
    departed: bool = False


class _Trail(Struct):
    fixes: list[TrailFix] = []
    """In time order."""
    stays: list[_Stay] = []
    standing: bool = False
    """The newest fix shows it standing, and is no stray, so the clock may complete the dwell."""

    @property
    def open_stays(self) -> list[_Stay]:
        return [stay for stay in self.stays if not stay.departed]

    def stay_at(self, site: str, first: float, last: float) -> _Stay | None:
        return next((s for s in self.stays if s.site == site and s.arrived <= last and first <= s.last), None)


class _Spell(NamedTuple):
    """The fixes at one site, with any strays between them passed over."""

    site: str
    first: float
    last: float
    seconds_inside: float
    left: bool


_TRAILS = Schema("trails", _Trail)


class Geofence:
    def __init__(self, network: DepotNetwork, state: State) -> None:
        self._network = network
        self._trails = state.table(_TRAILS)
        self._sites: tuple[dict[str, Point], list[str], np.ndarray] | None = None

    def sites_changed(self) -> None:
        self._sites = None

    def fixes_of(self, vehicle: str) -> Sequence[TrailFix]:
        return self._trails[vehicle].fixes if vehicle in self._trails else ()

    def forget(self, vehicle: str) -> None:
        self._trails.pop(vehicle, None)

    def site_of(self, vehicle: str) -> str | None:
        return next((stay.site for stay in self._trails[vehicle].open_stays), None)

    def believable(self, fix: ev.Position) -> ev.Position:
        """The fix, with a GPS week rollover repaired. Raises `InputError` where it cannot be a real one."""
        if abs(fix.lat) < 1e-4 and abs(fix.lon) < 1e-4:
            raise InputError("0,0 is what a tracker sends when it has no fix")
        trail, now, time = self._trails.get(fix.vehicle), self._network.now, fix.time.timestamp()
        known = [*([now.timestamp()] if now else []), *([trail.fixes[-1].time] if trail else [])]
        if not known:
            return fix
        if abs(time + _ROLLOVER_SECONDS - max(known)) < _BELIEVABLE_AHEAD_SECONDS:
            return replace(fix, time=moment(time + _ROLLOVER_SECONDS))
        if time < max(known) - _BELIEVABLE_AGE_SECONDS:
            raise InputError("the fix is dated more than ten years back")
        if time > max(known) + (_BELIEVABLE_AHEAD_SECONDS if now else _BELIEVABLE_AGE_SECONDS):
            raise InputError("the fix is dated far ahead of the clock")
        return fix

    def see(self, reported: ev.Position, expected: Sequence[str]) -> list[ev.Arrived | ev.Departed]:
        """Take in a position, and return the arrivals and departures that it confirms.

        Where fences overlap, the `expected` sites come first.
        """
        trail, time = self._trails.get(reported.vehicle) or _Trail(), reported.time.timestamp()
        newest = trail.fixes[-1].time if trail.fixes else time
        if time < newest - _REORDER_SECONDS or any(seen.time == time for seen in trail.fixes):
            return []
        site = self._site_at(reported, expected, [stay.site for stay in trail.open_stays])
        fix = TrailFix(time, site, (reported.lat, reported.lon), reported.accuracy_metres, reported.speed_kmh)
        if self._too_coarse(fix, trail):
            if time >= newest and fix.driving:
                self._trails[reported.vehicle] = replace(trail, standing=False)
            return []
        trail.fixes = sorted([*trail.fixes, fix], key=lambda each: each.time)
        moves = self._moves(reported.vehicle, trail, 0.0)
        if time >= newest:
            stands = fix.speed_kmh is not None and fix.speed_kmh < _STANDING_KMH
            trail.standing = stands and not self._may_be_stray(fix, trail, expected)
        self._thin(trail)
        self._trails[reported.vehicle] = trail
        return moves

    def tick(self, now: float) -> list[ev.Arrived | ev.Departed]:
        """Many trackers fall silent once the truck stands, so for those the clock completes the dwell."""
        moves: list[ev.Arrived | ev.Departed] = []
        for vehicle, trail in self._trails.items():
            if trail.standing and (found := self._moves(vehicle, trail, now)):
                self._trails[vehicle] = trail
                moves += found
        return moves

    def _too_coarse(self, fix: TrailFix, trail: _Trail) -> bool:
        """Whether a fix on the road is so inaccurate that the truck may still be at the site where it last was."""
        if fix.site or not fix.accuracy_metres:
            return False
        before = [other.site for other in trail.fixes if other.time < fix.time][-1:]
        sites = {*before, *(stay.site for stay in trail.open_stays)}
        return any(self._may_be_at(fix, site) for site in sites)

    def _may_be_stray(self, fix: TrailFix, trail: _Trail, expected: Sequence[str]) -> bool:
        """Whether a fix jumped away from an unfinished stop, with no sign of driving."""
        return any(
            stay.site in expected
            and stay.site in self._network.tanks
            and not self._may_be_at(fix, stay.site)
            and not any(other.driving for other in trail.fixes if other.time > stay.last)
            for stay in trail.open_stays
        )

    def _may_be_at(self, fix: TrailFix, site: str) -> bool:
        return fix.least_km(self._place(site)) <= self._network.settings.geofence_metres / 1000 * _LEAVING_FENCE

    def _moves(self, vehicle: str, trail: _Trail, standing_until: float) -> list[ev.Arrived | ev.Departed]:
        moves: list[ev.Arrived | ev.Departed] = []

        def depart(stay: _Stay) -> None:
            stay.departed = True
            moves.append(ev.Departed(vehicle=vehicle, site=stay.site, time=moment(stay.last)))

        for site, first, last, seconds_inside, left in self._spells(trail):
            stay = trail.stay_at(site, first, last)
            silence = max(0.0, standing_until - last) if last == trail.fixes[-1].time else 0.0
            if stay is None and seconds_inside + silence >= self._dwell_seconds:
                for earlier in trail.open_stays:
                    if earlier.last < first:
                        depart(earlier)
                stay = _Stay(site, first, last)
                trail.stays.append(stay)
                moves.append(ev.Arrived(vehicle=vehicle, site=site, time=moment(first)))
            if stay:
                stay.last = max(stay.last, last)
                if left and not stay.departed and last >= stay.last:
                    depart(stay)
        return moves

    def _spells(self, trail: _Trail) -> Iterator[_Spell]:
        runs = [list(run) for _, run in groupby(trail.fixes, key=lambda fix: fix.site)]
        at = 0
        while at < len(runs):
            site, first, seconds_inside = runs[at][0].site, runs[at][0].time, 0.0
            while site:
                last = runs[at][-1].time
                seconds_inside += last - runs[at][0].time
                back = next((later for later in range(at + 1, len(runs)) if runs[later][0].site == site), len(runs))
                left = self._left(trail, site, last, runs[at + 1 : back])
                if left or back == len(runs):
                    yield _Spell(site, first, last, seconds_inside, left)
                    break
                at = back
            at += 1

    def _left(self, trail: _Trail, site: str, last: float, runs_away: Sequence[list[TrailFix]]) -> bool:
        if not runs_away:
            return False
        if (stay := trail.stay_at(site, last, last)) and stay.departed and stay.last == last:
            return True
        for run in runs_away:
            other, since, until = run[0].site, run[0].time, run[-1].time
            if other and (until - since >= self._dwell_seconds or trail.stay_at(other, since, until)):
                return True
        return has_left(self._place(site), last, [fix for run in runs_away for fix in run])

    @property
    def _dwell_seconds(self) -> float:
        return self._network.settings.dwell_minutes * MINUTE

    @staticmethod
    def _thin(trail: _Trail) -> None:
        # The last fix of an open stay is kept however old it is, as the departure is judged from it.
        since = min([trail.fixes[-1].time - _REORDER_SECONDS, *(stay.last for stay in trail.open_stays)])
        kept: list[TrailFix] = []
        for fix in trail.fixes:
            if fix.time < since:
                continue
            # Of a run at one site only its ends matter.
            inner = len(kept) > 1 and kept[-2].site == kept[-1].site == fix.site
            if inner and (fix.site or fix.time - kept[-2].time <= _ROAD_STEP_SECONDS):
                kept.pop()
            kept.append(fix)
        trail.fixes = kept[-_MOST_FIXES:]
        trail.stays = [stay for stay in trail.stays if not stay.departed or stay.last >= since]

    def _site_at(self, fix: ev.Position, expected: Sequence[str], staying: Sequence[str]) -> str:
        fence_km = self._network.settings.geofence_metres / 1000
        if (fix.accuracy_metres or 0.0) > max(fence_km * 1000, _ALWAYS_FINE_METRES):
            return ""
        _, names, points = self._all_sites()
        near = np.flatnonzero(np.abs(points[:, 0] - fix.lat) * _KM_PER_DEGREE <= fence_km * _LEAVING_FENCE)
        inside = []
        for index in near:
            name, km = names[index], straight_km(fix.lat, fix.lon, *points[index])
            if km <= fence_km * (_LEAVING_FENCE if name in staying else 1):
                order = expected.index(name) if name in expected else len(expected)
                inside.append((name not in expected, name not in staying, round(km, 2), order, name))
        return min(inside)[-1] if inside else ""

    def _place(self, site: str) -> Point | None:
        return self._all_sites()[0].get(site)

    def _all_sites(self) -> tuple[dict[str, Point], list[str], np.ndarray]:
        if self._sites is None:
            network = self._network
            bases = map(network.base, network.vehicles.values())
            sites: list[Site] = [network.depot, *network.sources.values(), *bases, *network.tanks.values()]
            placed = {site.id: point for site in sites if (point := position(site))}
            self._sites = placed, list(placed), np.array(list(placed.values())).reshape(-1, 2)
        return self._sites
