"""One product's tanks and trucks, in the terms of the direct delivery model."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import gammaincc

from ullage.base.clock import DAY, HOUR, MINUTE
from ullage.models.direct_delivery import Customer, DirectDeliveryProblem
from ullage.models.direct_delivery.problem import Floats, Ints
from ullage.network.model import Tank, Vehicle
from ullage.rules.loading import load_visit
from ullage.rules.quantities import usual_drop
from ullage.rules.work import may_drive, may_serve, work_seconds
from ullage.tours.model import Tour, Visit
from ullage_routing.policies.needs import Need
from ullage_routing.policies.regions import middle_truck, usage_rates
from ullage_routing.situation import Situation

_LEVELS = 24  # steps from empty to the fill limit
_SHORTEST_SLOT = 15 * MINUTE
_MOST_SLOTS = 200
_USABLE = 0.9  # of the drivers' hours, as whole trips do not fill a shift
_SPREADS = np.linspace(-4, 4, 33)
_CHANCES = np.exp(-(_SPREADS**2) / 2) / np.exp(-(_SPREADS**2) / 2).sum()


class DepotModel:
    """The paper shares out trucks, one trip each. Here a trip takes its own number of slots of the drivers' day."""

    def __init__(self, situation: Situation, tanks: Sequence[Tank], discount: float) -> None:
        self.situation, self.tanks = situation, tanks
        self.rates = usage_rates(situation, tanks)
        self._trucks = [truck for truck in situation.vehicles if truck.carries(tanks[0].product)]
        self._rows = situation.rows(tanks)
        self._unit = np.array([tank.full / _LEVELS for tank in tanks])
        self._daily = np.array(list(self.rates.values())) / self._unit
        self._start = min((duty.start for duty in situation.duties(situation.until)), default=situation.now)

        day_seconds = _USABLE * self._driver_seconds(situation.until, situation.until + 7 * DAY, ()) / 7
        self.slot_seconds = max(_SHORTEST_SLOT, day_seconds / _MOST_SLOTS)
        spread = situation.outlook.usage(situation.now, situation.now + DAY)[1][self._rows] / self._unit
        demands = daily_demand(self._daily, spread, _LEVELS)
        customers = [self._customer(tank, demand) for tank, demand in zip(tanks, demands, strict=True)]
        slots = max(round(day_seconds / self.slot_seconds), *(customer.slots for customer in customers))
        self.problem = DirectDeliveryProblem(customers, slots, discount)
        self.trip_hours = {t.id: c.slots * self.slot_seconds / HOUR for t, c in zip(tanks, customers, strict=True)}
        trips_a_day = self._daily / np.minimum(
            [usual_drop(tank) for tank in tanks] / self._unit, self.problem.truckload
        )
        self.utilisation = _USABLE * float(trips_a_day @ self.problem.trip_slots) / slots
        """The share of the drivers' hours that it takes to serve every tank at its refill point."""

    @property
    def levels(self) -> Ints:
        mean = self.situation.outlook.level([self._start])[0][self._rows, 0]
        return np.asarray(np.clip(np.round(mean / self._unit), 0, _LEVELS), np.int64)

    def free_slots(self, planned: Sequence[Tour]) -> int:
        """Before the next plan."""
        return int(self._driver_seconds(self.situation.now, self.situation.until, planned) / self.slot_seconds)

    def gains(self, after: Floats, needs: Mapping[str, Need]) -> Floats:
        """By tank and number of trips, what going now is worth over waiting, given the worth `after` of each level.

        The model knows each level and can deliver again in a day. So the worth is averaged over what the level may
        be, and read at a level lower by what is used in the extra wait for the next chance.
        """
        problem, outlook = self.problem, self.situation.outlook
        own = [needs.get(tank.id) for tank in self.tanks]
        times = np.full((len(outlook.tanks), 3), self._start)
        times[self._rows, 2] = [need.next_chance if need else self._start for need in own]
        times[:, 1] = np.maximum(self._start, times[:, 2] - DAY)
        mean, sd = (values[self._rows] / self._unit[:, None] for values in outlook.level(times))
        now = np.clip(mean[:, :1] + sd[:, 1:2] * _SPREADS, 0, _LEVELS)
        wait = (mean[:, 0] - mean[:, 2] - self._daily)[:, None]

        worth = np.zeros((len(own), problem.most_trips + 1))
        for trips in range(problem.most_trips + 1):
            level = np.minimum(np.minimum(now + trips * problem.truckload[:, None], _LEVELS) - wait, _LEVELS)
            below = np.clip(np.floor(level), 0, _LEVELS - 1).astype(np.int64)
            low, high = np.take_along_axis(after, below, 1), np.take_along_axis(after, below + 1, 1)
            inside = low + (high - low) * (np.maximum(level, 0) - below)
            short = problem.shortage_penalty[:, None] * np.maximum(-level, 0)
            worth[:, trips] = (inside - short) @ _CHANCES - trips * problem.trip_cost
        gains: Floats = worth - worth[:, :1]
        return gains

    def _driver_seconds(self, start: float, end: float, planned: Sequence[Tour]) -> float:
        seconds = sum(
            max(0.0, min(duty.end, end) - max(duty.start, start))
            for duty in self.situation.duties(end, planned)
            if any(may_drive(duty.driver, truck) for truck in self._trucks)
        )
        return min(seconds, len(self._trucks) * (end - start))

    def _customer(self, tank: Tank, demand: Floats) -> Customer:
        """A day dry costs the tank's run-out cost, or if that is more, what makes the service level the best choice."""
        truck = middle_truck([truck for truck in self._trucks if may_serve(truck, tank)])
        drop, unit = min(usual_drop(tank), truck.capacity), tank.full / _LEVELS
        km, seconds = self._trip(tank, truck, drop)
        cost = km * truck.cost_per_km + seconds / HOUR * truck.cost_per_hour
        a_day_early = cost * self.rates[tank.id] / drop
        day_dry = max(tank.run_out_cost, a_day_early / (1 - self.situation.network.settings.service_level), 1.0)
        return Customer(
            capacity=_LEVELS,
            demand=demand.tolist(),
            truckload=max(1, min(_LEVELS, round(truck.capacity / unit))),
            trip_cost=cost,
            revenue=0.0,
            shortage_penalty=day_dry * unit / self.rates[tank.id],
            holding_cost=0.0,
            slots=max(1, round(seconds / self.slot_seconds)),
        )

    def _trip(self, tank: Tank, truck: Vehicle, drop: float) -> tuple[float, float]:
        """Kilometres and seconds there and back, with this drop's share of a load."""
        network = self.situation.network
        depot, leg = network.depot, network.travel.leg
        out, back = leg(depot, tank), leg(tank, depot)
        km, seconds = out.km + back.km, out.seconds + back.seconds + work_seconds(tank, truck, drop)
        for visit in load_visit(network, truck, depot, [Visit(site=tank.id)]):
            if (site := network.site(visit.site)) and math.isfinite(
                (there := leg(depot, site)).km + leg(site, tank).km
            ):
                on, share = leg(site, tank), 1 / (truck.capacity // drop)
                km += share * max(0.0, there.km + on.km - out.km)
                seconds += share * (
                    max(0.0, there.seconds + on.seconds - out.seconds) + work_seconds(site, truck, drop)
                )
        return km, seconds


def daily_demand(mean: Floats, sd: Floats, most: int) -> Floats:
    """Gamma distributions on the whole numbers up to `most`, with their means kept however coarse the steps are.

    With the loss function L(a) = E(U - a)+, the chance of k is L(k - 1) - 2 L(k) + L(k + 1).
    """
    mean, sd = mean[:, None], np.clip(sd, 0.05 * mean, 3 * mean)[:, None]
    shape, scale, at = (mean / sd) ** 2, sd**2 / mean, np.arange(most + 1)
    loss = mean * gammaincc(shape + 1, at / scale) - at * gammaincc(shape, at / scale)
    more_than = loss[:, :-1] - loss[:, 1:]
    return np.asarray(np.maximum(-np.diff(more_than, prepend=1, append=0), 0))
