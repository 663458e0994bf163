"""The heavy-traffic model of one live region. Time is in days, and stock is what lies above the refill points."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal

import msgspec
import numpy as np

from ullage.base.clock import DAY
from ullage.models import heavy_traffic as model
from ullage.models.heavy_traffic.placement import Floats
from ullage.models.heavy_traffic.switching import best_switching
from ullage.network.hours import windows
from ullage.network.model import Tank, Vehicle
from ullage.rules.quantities import usual_drop
from ullage.rules.work import may_drive
from ullage_routing.policies.demand import CachedOutlook
from ullage_routing.policies.regions import Region, RegionOptions, touring_problem
from ullage_routing.situation import Situation

_STEPS_PER_LOAD = 100
_LEAST_DAYS = 1e-6
_HOLDING_SHARE = 1e-4
"""Of the backorder cost. The formulas need some."""


class Options(RegionOptions, frozen=True):
    mode: Literal["switching", "tour", "direct"] = "switching"
    holding_cost: Annotated[float, msgspec.Meta(ge=1e-9, le=1e9)] | None = None
    """Per unit and day. By default next to nothing: the stock is the customer's, and the tanks' size limits it."""
    tanks_to_a_load: Annotated[int, msgspec.Meta(ge=1, le=10)] = 3
    """With 1, a tank that takes a whole load is a region of its own, and there is no tour to choose."""
    travel_cv: Annotated[float, msgspec.Meta(ge=0, le=2)] = 0.15
    """A leg's standard deviation over its mean time."""
    own_allocation: bool = True
    """False to settle drops by the network's rule."""


@dataclass(frozen=True)
class Fit:
    tanks: list[Tank]
    region: model.HeavyTrafficRegion
    tour: model.Mode
    direct: model.Mode
    thresholds: model.Thresholds
    direct_until: float
    """The regional stock above which the tanks have no room for direct loads. Infinite where the mode is fixed."""
    utilisation: float
    """In the faster of the modes that are allowed."""


def fit(situation: Situation, demand: CachedOutlook, region: Region, options: Options) -> Fit:
    """From the latest estimates. It is quick, so every plan does it afresh."""
    truck, cycle = situation.network.vehicles[region.vehicle], region.interval_days
    tanks = [situation.network.tanks[name] for name in region.tanks]
    rates, variances = demand.per_day(tanks, max(cycle, 7))  # the model knows no weekends
    load = min(float(rates.sum() * cycle), truck.capacity)
    direct_drops = np.minimum([usual_drop(tank) for tank in tanks], truck.capacity)
    tour_days, costs = _roads(situation, tanks, truck, load * rates / rates.sum())
    direct_days, _ = _roads(situation, tanks, truck, direct_drops)
    legs = np.arange(len(tanks) + 1), np.roll(np.arange(len(tanks) + 1), -1)
    # A day spent with the whole reserve gone is priced as one run-out.
    reserve = sum(max(tank.refill_level, tank.full / 10) for tank in tanks)
    backorder = max(sum(tank.run_out_cost for tank in tanks), 1.0) / reserve
    fitted = model.HeavyTrafficRegion(
        rates=rates,
        variances=variances,
        tour_legs=tour_days[legs],
        direct_times=(direct_days[0, 1:] + direct_days[1:, 0]) / 2,
        load=load,
        holding=np.full(len(tanks), options.holding_cost or backorder * _HOLDING_SHARE),
        backorder=np.full(len(tanks), backorder),
        travel_cv2=options.travel_cv**2,
        transport_cost=float(costs[legs].sum() / tour_days[legs].sum()),
        direct_drops=direct_drops,
        availability=max(region.share * _working_share(situation, truck), _LEAST_DAYS),
    )
    tour, direct = model.tour_mode(fitted), model.direct_mode(fitted)
    allowed = [mode for mode in (tour, direct) if options.mode in (mode.name, "switching")]
    # A tank's sawtooth must stay under its fill limit, so its mean is half a drop below that.
    most = {mode.name: sum(map(usual_drop, tanks)) - float(mode.cycle.drops.sum()) / 2 for mode in allowed}
    if len(allowed) == 1 or len(tanks) == 1:
        highest, direct_until = most[allowed[-1].name], math.inf
        thresholds = allowed[-1].thresholds
    else:
        direct_until = most["direct"]
        highest = most[min(allowed, key=lambda mode: mode.transport_cost).name]
        thresholds = best_switching(tour, direct, _STEPS_PER_LOAD, highest).thresholds
    lower, upper, idle = thresholds
    # Stock that is free to hold is built up for as long as the tanks take whole loads.
    idle = min(idle, highest) if options.holding_cost else highest
    # The model's truck takes no day off. What is used until the next shift cannot be counted on.
    day_off = float(rates.sum()) * (situation.next_chance(tanks[0])[0] - situation.until) / DAY
    upper = math.inf if upper >= thresholds.idle_above else upper + day_off
    thresholds = model.Thresholds(lower + day_off, upper, idle)
    return Fit(tanks, fitted, tour, direct, thresholds, direct_until, min(mode.utilisation for mode in allowed))


def _roads(situation: Situation, tanks: list[Tank], truck: Vehicle, drops: Floats) -> tuple[Floats, Floats]:
    """Days and cost between sites. The days include loading and pumping."""
    problem = touring_problem(situation, tanks, [truck], list(drops), [1.0] * len(tanks))
    assert problem.duration is not None
    return np.maximum(problem.duration / 24, _LEAST_DAYS), problem.travel


def _working_share(situation: Situation, truck: Vehicle) -> float:
    """Of the week. A driver's hours are divided among the trucks that they may take."""
    start, end = situation.now, situation.now + 7 * DAY
    seconds = sum(
        (min(closes, end) - max(opens, start)) / sum(may_drive(driver, other) for other in situation.vehicles)
        for driver in situation.network.crew()
        if may_drive(driver, truck)
        for opens, closes in windows(driver.shift, situation.network.zone, start, end)
    )
    return min(seconds / (end - start), 1.0)
