"""From a region's stock and thresholds to its trips."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ullage.base.units import symbol
from ullage.models import heavy_traffic as model
from ullage.models.heavy_traffic.region import ModeName
from ullage.rules.quantities import usual_drop
from ullage.tours.model import Visit
from ullage_routing.policies.demand import Demand
from ullage_routing.policies.heavy_traffic.fitting import Fit, Options, fit
from ullage_routing.policies.needs import Need, share_load
from ullage_routing.policies.regions import Region
from ullage_routing.policies.rounds import Round, due_rounds
from ullage_routing.policies.suitability import LARGE_DROP
from ullage_routing.situation import Situation

RULE = "cycle-placement"
_WHOLE = 0.95
"""Of a load: the room that a trip waits for. The paper's tanks always take a whole one."""
_WORTH_A_STOP = 0.1
"""Of a load."""
_MOST_TRIPS_PER_TANK = 3


class Choices:
    def __init__(self, situation: Situation, options: Options) -> None:
        self._situation, self._demand, self._options = situation, Demand(situation), options
        self._fits: dict[Region, Fit] = {}

    def rounds(self, regions: Sequence[Region], needs: Mapping[str, Need]) -> list[Round]:
        """A region of small tanks is toured when it has room for its load, as a direct trip would go mostly empty."""
        large = [region for region in regions if self._options.mode == "direct" or self._is_large(region)]
        small = due_rounds(self._situation, [region for region in regions if region not in large], needs)
        why = "the mode is pinned" if self._options.mode == "tour" else "the tanks are too small for direct loads"
        rounds = [self._as_tour(replace(round_, reason=f"tour: {why}. {round_.reason}")) for round_ in small]
        rounds += [trip for region in large for trip in self._trips(region, needs)]
        return sorted(rounds, key=lambda round_: round_.spare_days)

    def utilisations(self) -> dict[str, float]:
        """By product, as its trucks help one another. Judged from the regions that this plan looked at."""
        by_product: dict[str, list[tuple[float, float]]] = {}
        for region, fitted in self._fits.items():
            by_product.setdefault(fitted.tanks[0].product, []).append((fitted.utilisation, max(region.share, 1e-9)))
        return {product: sum(u * w for u, w in own) / sum(w for _, w in own) for product, own in by_product.items()}

    def _fit(self, region: Region) -> Fit:
        if region not in self._fits:
            self._fits[region] = fit(self._situation, self._demand, region, self._options)
        return self._fits[region]

    def _is_large(self, region: Region) -> bool:
        network = self._situation.network
        drops = [usual_drop(network.tanks[name]) for name in region.tanks]
        return bool(np.mean(drops) >= LARGE_DROP * network.vehicles[region.vehicle].capacity)

    def _amount(self, quantity: float) -> str:
        return f"{quantity:,.0f} {symbol(self._situation.network.settings.unit)}"

    def _trips(self, region: Region, needs: Mapping[str, Need]) -> Iterator[Round]:
        """The paper's choice at each return to the depot, made for the day's loads in turn."""
        left = {name: needs[name] for name in region.tanks if name in needs}
        given: dict[str, float] = {}
        capacity = self._situation.network.vehicles[region.vehicle].capacity
        for _ in range(_MOST_TRIPS_PER_TANK * len(left)):
            if not (trip := self._next_trip(region, list(left.values()))):
                break
            yield replace(trip, earlier=dict(given))
            for drop in trip.share(trip.needs, capacity):
                given[drop.site] = given.get(drop.site, 0.0) + drop.quantity
                left[drop.site] = left[drop.site].after(drop.quantity)
                if left[drop.site].order:
                    del left[drop.site]

    def _next_trip(self, region: Region, members: Sequence[Need]) -> Round | None:
        """`members` are in driving order. None where the truck should rest."""
        fitted = self._fit(region)
        stock = _stock(fitted, members)
        waiting = sorted((need for need in members if need.room >= need.least), key=lambda need: need.spare_days)
        if not waiting:
            return None
        first, short = waiting[0], fitted.thresholds.idle_above - stock
        if first.order and first.urgent:
            due = f"Region {region.name}: {first.tank.id} has an order."
        elif first.urgent:
            due = f"Region {region.name}: {first.tank.id} may run dry before the next chance to deliver."
        elif short > 0:
            due = f"Region {region.name}: its stock is {self._amount(short)} under the base stock."
        else:
            return None
        mode, why, by_threshold = self._mode(fitted, stock)
        if mode == "direct":
            free = self._options.mode == "switching" and len(waiting) > 1
            takers = [need for need in waiting if need.room >= _WHOLE * _direct_drop(fitted, need)]
            if first.urgent and (first in takers or not free):
                takers = [first]
            elif first.urgent:
                takers, why, by_threshold = [], f"{first.tank.id} has no room for a direct load", False
            elif not takers:
                return None
            if takers:
                return Round(
                    region, takers[:1], f"direct: {why}. {due}", choice="direct_by_threshold" if by_threshold else ""
                )
        # A tour that is made for want of room fills one tank, so that the tanks stay out of step for direct loads.
        spreads = fitted.thresholds.mode(stock) == "tour"
        stops = _tour_stops(fitted, waiting) if spreads else _to_take(waiting, fitted.region.load)
        if not first.urgent and sum(need.room for need in stops) < _WHOLE * fitted.region.load:
            return None
        if len(stops) == 1:
            return Round(region, stops, f"direct: the rest of the region needs too little for a stop. {due}")
        stops = [need for need in members if need in stops]
        tour = Round(
            region, stops, f"tour: {why}. {due}", _fill_in_turn, choice="tour_by_threshold" if by_threshold else ""
        )
        return self._as_tour(tour) if spreads else tour

    def _as_tour(self, round_: Round) -> Round:
        return replace(
            round_,
            share=partial(_share, self._fit(round_.region)),
            allocation=RULE if self._options.own_allocation else "",
            terms={"cycle_days": float(round_.region.interval_days)},
        )

    def _mode(self, fitted: Fit, stock: float) -> tuple[ModeName, str, bool]:
        """The mode, why, and whether a threshold settled it."""
        lower, upper, idle = fitted.thresholds
        mode = fitted.thresholds.mode(stock)
        if self._options.mode != "switching":
            return self._options.mode, "the mode is pinned", False
        if len(fitted.tanks) == 1:
            return "direct", "the region is one tank", False
        if upper >= idle:
            upper = math.inf
        if math.isinf(lower) and upper >= fitted.direct_until:
            return "tour", "it costs less at every level of regional stock", False
        said = f"regional stock is {self._amount(stock)}"
        if mode == "tour" and math.isinf(upper):
            return mode, f"{said}, over the threshold of {self._amount(lower)}", True
        if mode == "tour":
            return mode, f"{said}, under the threshold of {self._amount(upper)}, so the load is spread", True
        if stock > fitted.direct_until:
            limit = self._amount(fitted.direct_until)
            return "tour", f"{said}, over the threshold of {limit}, which leaves no room for direct loads", True
        if stock < lower:
            return (
                mode,
                f"{said}, under the threshold of {self._amount(lower)}, and direct loads raise it fastest",
                True,
            )
        if lower >= upper:
            return mode, f"{said}, under the threshold of {self._amount(fitted.direct_until)}", True
        return (
            mode,
            f"{said}, between the thresholds of {self._amount(upper)} and {self._amount(fitted.direct_until)}",
            True,
        )


def _stock(fitted: Fit, members: Sequence[Need]) -> float:
    """Above the refill points, averaged over a trip. A tank that cannot be served now counts as half a drop from full."""
    found = {need.tank.id: need.level - need.tank.refill_level for need in members}
    usual = zip(fitted.tanks, fitted.direct.cycle.drops, strict=True)
    return (
        float(sum(found.get(tank.id, usual_drop(tank) - drop / 2) for tank, drop in usual)) - fitted.tour.depot_offset
    )


def _direct_drop(fitted: Fit, need: Need) -> float:
    return float(fitted.direct.cycle.drops[fitted.tanks.index(need.tank)])


def _tour_stops(fitted: Fit, waiting: Sequence[Need]) -> list[Need]:
    """`waiting` has the most pressing first. A tank whose share is not worth a stop is passed, if others take it."""
    stops, load = list(waiting), fitted.region.load
    for need in reversed(waiting[1:]):
        share = sum(drop.quantity for drop in _share(fitted, stops, load) if drop.site == need.tank.id)
        elsewhere = sum(other.room for other in stops) - need.room >= _WHOLE * load
        if not need.urgent and (share < _WORTH_A_STOP * load or (elsewhere and len(stops) > 2)):
            stops.remove(need)
    return stops


def _to_take(waiting: Sequence[Need], load: float) -> list[Need]:
    """The most pressing tanks, as few as have room for the load."""
    rooms = np.cumsum([need.room for need in waiting])
    return list(waiting[: int(np.searchsorted(rooms, _WHOLE * load)) + 1])


def _fill_in_turn(stops: Sequence[Need], capacity: float) -> list[Visit]:
    """The most pressing tank takes all that it can."""
    first = min(stops, key=lambda need: need.spare_days)
    others = [need for need in stops if need is not first]
    most = min(first.room, capacity, max(first.least, capacity - sum(need.least for need in others)))
    drops = {drop.site: drop for drop in (first.visit(most), *share_load(others, capacity - most))}
    return [drops[need.tank.id] for need in stops if need.tank.id in drops]


def _share(fitted: Fit, stops: Sequence[Need], capacity: float) -> list[Visit]:
    usual = {tank.id: drop for tank, drop in zip(fitted.tanks, fitted.tour.cycle.drops, strict=True)}
    fitting = {visit.site for visit in share_load(stops, capacity)}
    stops = [need for need in stops if need.tank.id in fitting]
    rows = [(need.least, need.room, need.level - need.tank.refill_level, usual[need.tank.id]) for need in stops]
    least, room, levels, usual_drops = np.array(rows).reshape(-1, 4).T
    drops = model.drops_within(capacity, least, room, levels=levels, usual_drops=usual_drops)
    return [need.visit(float(drop)) for need, drop in zip(stops, drops, strict=True)]
