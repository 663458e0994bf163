"""A region's stock, and which side of its thresholds that is on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ullage.models.heavy_traffic.region import ModeName
from ullage.rules.quantities import usual_drop
from ullage.tours.model import Choice
from ullage_routing.policies.heavy_traffic.fitting import Fit
from ullage_routing.policies.needs import Need


class ModeChoice(NamedTuple):
    mode: ModeName
    why: str
    choice: Choice = ""
    """Set where a threshold settled it."""


def regional_stock(fitted: Fit, members: Sequence[Need]) -> float:
    """Above the refill points, averaged over a trip. A tank that cannot be served now counts at its usual mean."""
    found = {need.tank.id: need.level - need.tank.refill_level for need in members}
    usual = zip(fitted.tanks, fitted.direct.cycle.drops, strict=True)
    total = sum(found.get(tank.id, usual_drop(tank) - drop / 2) for tank, drop in usual)
    return float(total) - fitted.tour.depot_offset


def choose_mode(fitted: Fit, stock: float, unit: str) -> ModeChoice:
    """From the lowest stock up: direct for speed, tours to spread what there is, direct, and tours for want of room."""
    if len(fitted.tanks) == 1:
        return ModeChoice("direct", "the region is one tank")
    (lower, upper, idle), no_room = fitted.thresholds, fitted.direct_until
    upper = math.inf if upper >= idle else upper
    if math.isinf(lower) and upper >= no_room:
        return ModeChoice("tour", "it costs less at every level of regional stock")

    def by_threshold(mode: ModeName, side: str, threshold: float, effect: str) -> ModeChoice:
        limit = f"{side} the threshold of {threshold:,.0f} {unit}"
        why = f"stock above the refill points is {stock:,.0f} {unit}, {limit}, {effect}"
        return ModeChoice(mode, why, "tour_by_threshold" if mode == "tour" else "direct_by_threshold")

    if lower <= stock < upper:
        side = ("over", lower) if math.isinf(upper) else ("under", upper)
        return by_threshold("tour", *side, "so the load is spread")
    if stock > no_room:
        return by_threshold("tour", "over", no_room, "which leaves too little room for direct loads")
    if stock < lower:
        return by_threshold("direct", "under", lower, "and direct loads raise it fastest")
    return by_threshold("direct", "under", no_room, "so there is room for direct loads")
