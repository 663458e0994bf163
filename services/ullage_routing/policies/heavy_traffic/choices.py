"""From a region's stock and thresholds to its trips."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ullage.base.units import symbol
from ullage.rules.quantities import usual_drop
from ullage_routing.policies.demand import CachedOutlook
from ullage_routing.policies.heavy_traffic.fitting import Fit, Options, fit
from ullage_routing.policies.heavy_traffic.loads import WHOLE, fill_in_turn, spread, stops_to_fill, stops_to_spread
from ullage_routing.policies.heavy_traffic.modes import ModeChoice, choose_mode, regional_stock
from ullage_routing.policies.needs import Need
from ullage_routing.policies.regions import Region
from ullage_routing.policies.rounds import Round, due_rounds
from ullage_routing.situation import Situation

RULE = "cycle-placement"
_PINNED = "the mode is pinned"
_LARGE_DROP = 0.4
"""Of a load. Under this mean drop, a region is toured and no direct trip is weighed."""
_MOST_TRIPS_PER_TANK = 3


class Choices:
    def __init__(self, situation: Situation, options: Options) -> None:
        self._situation, self._demand, self._options = situation, CachedOutlook(situation), options
        self._unit = symbol(situation.network.settings.unit)
        self._fits: dict[Region, Fit] = {}

    def rounds(self, regions: Sequence[Region], needs: Mapping[str, Need]) -> list[Round]:
        """A region of small tanks is toured when it has room for its load, as a direct trip would go mostly empty."""
        large = dict.fromkeys(region for region in regions if self._options.mode == "direct" or self._is_large(region))
        small = due_rounds(self._situation, [region for region in regions if region not in large], needs)
        why = _PINNED if self._options.mode == "tour" else "the tanks are too small for direct loads"
        rounds = [self._spread(replace(round_, reason=f"tour: {why}. {round_.reason}")) for round_ in small]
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
        return bool(np.mean(drops) >= _LARGE_DROP * network.vehicles[region.vehicle].capacity)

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
        fitted, pinned = self._fit(region), self._options.mode
        stock = regional_stock(fitted, members)
        waiting = sorted((need for need in members if need.room >= need.least), key=lambda need: need.spare_days)
        if not waiting or not (why_due := self._why_due(waiting[0], fitted.thresholds.idle_above - stock)):
            return None
        first, due = waiting[0], f"Region {region.name}: {why_due}."
        chosen = choose_mode(fitted, stock, self._unit) if pinned == "switching" else ModeChoice(pinned, _PINNED)
        if chosen.mode == "direct":
            takers = [need for need in waiting if _takes_a_load(fitted, need)]
            if not first.urgent and not takers:
                return None
            if not first.urgent or first in takers or pinned == "direct" or len(waiting) == 1:
                to = first if first.urgent else takers[0]
                return Round(region, [to], f"direct: {chosen.why}. {due}", choice=chosen.choice)
            chosen = ModeChoice("tour", f"{first.tank.id} has no room for a direct load")
        # A tour that is made for want of room fills one tank, so that the tanks stay out of step for direct loads.
        spreads = fitted.thresholds.mode(stock) == "tour"
        stops = stops_to_spread(fitted, waiting) if spreads else stops_to_fill(waiting, fitted.region.load)
        if not first.urgent and sum(need.room for need in stops) < WHOLE * fitted.region.load:
            return None
        if len(stops) == 1:
            return Round(region, stops, f"direct: no other tank would get enough to be worth a stop. {due}")
        stops = [need for need in members if need in stops]
        tour = Round(region, stops, f"tour: {chosen.why}. {due}", fill_in_turn, choice=chosen.choice)
        return self._spread(tour) if spreads else tour

    def _why_due(self, first: Need, short: float) -> str:
        if first.urgent:
            why = "has an order" if first.order else "may run dry before the next chance to deliver"
            return f"{first.tank.id} {why}"
        return f"its stock is {short:,.0f} {self._unit} under the base stock" if short > 0 else ""

    def _spread(self, round_: Round) -> Round:
        return replace(
            round_,
            share=partial(spread, self._fit(round_.region)),
            allocation=RULE if self._options.own_allocation else "",
            terms={"cycle_days": float(round_.region.interval_days)},
        )


def _takes_a_load(fitted: Fit, need: Need) -> bool:
    return bool(need.room >= WHOLE * fitted.direct.cycle.drops[fitted.tanks.index(need.tank)])
