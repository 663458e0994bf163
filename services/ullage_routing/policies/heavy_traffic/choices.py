"""From a region's stock and thresholds to its trips."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ullage.base.clock import DAY
from ullage.base.units import symbol
from ullage.models import heavy_traffic as model
from ullage.models.heavy_traffic.placement import Floats
from ullage.tours.model import Visit
from ullage_routing.policies.demand import Demand
from ullage_routing.policies.heavy_traffic.fitting import Fit, Options, fit
from ullage_routing.policies.needs import Need, share_load
from ullage_routing.policies.regions import Region
from ullage_routing.policies.rounds import Round, due_rounds
from ullage_routing.situation import Situation

RULE = "cycle-placement"
_WORTH_A_TRIP = 0.8
"""Of the usual load. The paper's tanks always take a whole one."""
_DEEPEST = 0.5
"""Of its refill level: how low one tank may fall while the others keep the region's total up."""


class Choices:
    def __init__(self, situation: Situation, options: Options) -> None:
        self._situation, self._demand, self._options = situation, Demand(situation), options
        self._fits: dict[Region, Fit] = {}

    def rounds(self, regions: Sequence[Region], needs: Mapping[str, Need]) -> list[Round]:
        due = due_rounds(self._situation, regions, needs, self._why_due)
        rounds = [trip for round_ in due for trip in self._trips(round_)]
        if self._options.mode == "direct":
            # Left to the catch-up tours, these would share a load.
            covered = {need.tank.id for round_ in rounds for need in round_.needs}
            rounds += [
                Round(region, [needs[name]], f"direct: the mode is pinned. {name} cannot wait.")
                for region in regions
                for name in region.tanks
                if name in needs and needs[name].urgent and name not in covered
            ]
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

    def _why_due(self, region: Region, stops: Sequence[Need]) -> str:
        fitted = self._fit(region)
        stock = _stock(fitted, _levels(fitted, stops))
        if fitted.thresholds.mode(stock) == "direct" and _takes_a_load(fitted, stops):
            worth = True
        else:
            worth = sum(need.room for need in stops) >= _WORTH_A_TRIP * fitted.region.load
        if not worth:
            return ""
        if math.isinf(fitted.thresholds.idle_above):
            return f"Region {region.name}: it needs all of its truck's time, so the truck does not rest."
        if (short := fitted.thresholds.idle_above - stock) > 0:
            unit = symbol(self._situation.network.settings.unit)
            return f"Region {region.name}: its stock is {short:,.0f} {unit} under the base stock."
        for need in stops:
            left = need.level - need.usage_per_day * (need.next_chance - self._situation.now) / DAY
            if left < _DEEPEST * need.tank.refill_level:
                return f"Region {region.name}: {need.tank.id} is falling far under its refill point."
        return ""

    def _trips(self, round_: Round) -> list[Round]:
        fitted = self._fit(round_.region)
        stock = _stock(fitted, _levels(fitted, round_.needs))
        mode, why = fitted.thresholds.mode(stock), self._why_mode(fitted, stock)
        if mode == "direct":
            if trips := list(self._direct(round_, fitted, why)):
                return trips
            why = "no one tank has room for a direct load"
        return [
            replace(
                round_,
                reason=f"tour: {why}. {round_.reason}",
                share=partial(_share, dict(zip(round_.region.tanks, fitted.tour.cycle.drops, strict=True))),
                allocation=RULE if self._options.own_allocation else "",
                terms={"cycle_days": float(round_.region.interval_days)},
            )
        ]

    def _why_mode(self, fitted: Fit, stock: float) -> str:
        lower, upper, idle = fitted.thresholds
        if self._options.mode != "switching":
            return "the mode is pinned"
        if len(fitted.tanks) == 1:
            return "the region is one tank"
        if math.isinf(idle):
            return "it delivers the most in an hour"
        if lower >= upper or (math.isinf(lower) and upper >= idle):
            return "it costs less at every level of regional stock"
        if fitted.thresholds.mode(stock) == "tour":
            return "regional stock is between the thresholds"
        return f"regional stock is {'under the lower' if stock < lower else 'over the upper'} threshold"

    def _direct(self, round_: Round, fitted: Fit, why: str) -> Iterator[Round]:
        """One load after another, while regional stock stays under the base stock or a tank cannot wait."""
        levels, index = _levels(fitted, round_.needs), {tank.id: at for at, tank in enumerate(fitted.tanks)}
        pinned = self._options.mode == "direct"
        left = _takes_a_load(fitted, round_.needs) or (list(round_.needs) if pinned else [])
        if not pinned and any(need.urgent and need not in left for need in round_.needs):
            return
        while left:
            at = [index[need.tank.id] for need in left]
            need = left.pop(_choose(fitted, levels, at))
            yield replace(round_, needs=[need], reason=f"direct: {why}. {round_.reason}")
            levels[index[need.tank.id]] += min(need.room, fitted.direct.cycle.drops[index[need.tank.id]])
            if _stock(fitted, levels) >= fitted.thresholds.idle_above or not _takes_a_load(fitted, left):
                left = [need for need in left if need.urgent]


def _only_direct(fitted: Fit) -> bool:
    return fitted.thresholds.tour_from >= fitted.thresholds.tour_until


def _levels(fitted: Fit, stops: Sequence[Need]) -> Floats:
    """Above the refill points. A tank that this round passes by cannot lend its stock, so it counts as on target."""
    mode = fitted.direct if _only_direct(fitted) else fitted.tour
    idle = fitted.thresholds.idle_above
    levels = model.lowest_levels(mode.cycle, idle if math.isfinite(idle) else mode.cycle.high)
    levels += mode.cycle.drops if _only_direct(fitted) else fitted.region.rates * fitted.region.tour_legs[:-1].cumsum()
    found = {need.tank.id: need.level - need.tank.refill_level for need in stops}
    return np.array([found.get(tank.id, level) for tank, level in zip(fitted.tanks, levels, strict=True)])


def _since_visit(fitted: Fit, levels: Floats) -> Floats:
    """Read from the tanks, each of which a direct load leaves one drop above its target."""
    cycle, idle = fitted.direct.cycle, fitted.thresholds.idle_above
    top = model.lowest_levels(cycle, idle if math.isfinite(idle) else cycle.high) + cycle.drops
    since: Floats = (top - levels).clip(min=0) / fitted.region.rates
    return since


def _stock(fitted: Fit, levels: Floats) -> float:
    region = fitted.region
    if _only_direct(fitted):
        since = _since_visit(fitted, levels)
        return model.averaged_stock(levels, since, region.rates, region.direct_times, fitted.direct.cycle.drops)
    return float(levels.sum()) - fitted.tour.depot_offset


def _takes_a_load(fitted: Fit, stops: Sequence[Need]) -> list[Need]:
    usual = {tank.id: drop for tank, drop in zip(fitted.tanks, fitted.direct.cycle.drops, strict=True)}
    return [need for need in stops if need.room >= _WORTH_A_TRIP * usual[need.tank.id]]


def _choose(fitted: Fit, levels: Floats, among: Sequence[int]) -> int:
    """The position in `among` of the tank to go to."""
    region, cycle = fitted.region, fitted.direct.cycle
    if not _only_direct(fitted):
        return int((levels / region.rates)[among].argmin())
    lowest = model.lowest_levels(cycle, _stock(fitted, levels))
    parts = levels, _since_visit(fitted, levels), region.rates, region.direct_times, cycle.drops, lowest
    return model.choose_tank(*(part[among] for part in parts))


def _share(usual: Mapping[str, float], stops: Sequence[Need], capacity: float) -> list[Visit]:
    fitting = {visit.site for visit in share_load(stops, capacity)}
    stops = [need for need in stops if need.tank.id in fitting]
    rows = [(need.least, need.room, need.level - need.tank.refill_level, usual[need.tank.id]) for need in stops]
    least, room, levels, usual_drops = np.array(rows).reshape(-1, 4).T
    drops = model.drops_within(capacity, least, room, levels=levels, usual_drops=usual_drops)
    return [need.visit(float(drop)) for need, drop in zip(stops, drops, strict=True)]
