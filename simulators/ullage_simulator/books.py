"""The world's own books: what was driven and paid, and what that comes to once the stock left is allowed for."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ullage.base.clock import HOUR, MINUTE
from ullage.network.model import Network, Tank, Vehicle
from ullage.network.travel import Travel
from ullage.rules.work import may_serve
from ullage_simulator.chance import Floats
from ullage_simulator.world.demand import usual_drop
from ullage_simulator.world.tachograph import Tachograph


class SkippedStop(NamedTuple):
    tank: str
    time: float
    reason: str


class Departure(NamedTuple):
    tour: str
    time: float
    vehicle: str
    stops: int


@dataclass
class WorldBooks:
    tours: list[Departure] = field(default_factory=list)
    km: float = 0.0
    paid_seconds: float = 0.0
    overtime_seconds: float = 0.0
    cost: float = 0.0
    loaded: float = 0.0
    dumps: int = 0
    uninstructed_stops: int = 0
    skips: list[SkippedStop] = field(default_factory=list)
    mixed_compartments: int = 0
    overweight_loads: int = 0
    payload_shares: list[float] = field(default_factory=list)
    """Of each load of a truck with a payload."""
    compartments_poured: int = 0
    compartments_refused: int = 0
    """On trucks with no meter: those that did not fit the tank that they were for."""
    tachographs: dict[str, Tachograph] = field(default_factory=dict)
    paid_by_day: Counter[tuple[str, int]] = field(default_factory=Counter)
    """Seconds, by driver and day number."""
    truck_days: set[tuple[str, int]] = field(default_factory=set)


def loading_cost(network: Network, truck: Vehicle) -> float:
    """What it has cost to have one unit on board."""
    return network.depots[truck.depot].load_minutes * MINUTE / HOUR * truck.cost_per_hour / truck.capacity


def standard_costs(network: Network, tanks: list[Tank]) -> Floats:
    """What a unit delivered to each tank would cost on a full load of usual drops to tanks just like it.

    A load makes n = truck capacity / usual drop stops and drives (1 + √n) times the way from the depot: there and back
    for one stop, and growing as tours through n points do. Only the ratios between tanks are used.
    """
    travel, costs = Travel(network.settings, network.roads), np.full(len(tanks), np.inf)
    for row, tank in enumerate(tanks):
        trucks = [truck for truck in network.vehicles.values() if truck.depot == tank.depot and may_serve(truck, tank)]
        leg = travel.leg(network.depots[tank.depot], tank)
        if trucks and math.isfinite(leg.km):
            truck = max(trucks, key=lambda truck: truck.capacity)
            stops = max(1.0, truck.capacity / usual_drop(tank))
            legs = 1 + math.sqrt(stops)
            seconds = legs * leg.seconds + stops * tank.stop_minutes * MINUTE + truck.capacity / truck.pump_per_second
            a_load = legs * leg.km * truck.cost_per_km + seconds / HOUR * truck.cost_per_hour
            costs[row] = a_load / truck.capacity + loading_cost(network, truck)
    served = np.isfinite(costs)
    return np.where(served, costs, costs[served].mean() if served.any() else 1.0)


def corrected_cost(cost: float, standard: Floats, demanded: Floats, delivered: Floats, on_trucks: float = 0.0) -> float:
    """What it would have cost, at the run's own efficiency, to replace just what each tank's customer asked for.

    corrected = cost × Σ standard × demanded / (Σ standard × delivered + on_trucks), where `on_trucks` is the standard
    cost of what the trucks gained. So stock run down is charged, stock built up is credited, each at what its own tank
    costs to serve, and demand that went unmet saves nothing.
    """
    done = float(standard @ delivered) + on_trucks
    return cost * float(standard @ demanded) / done if done > 0 else cost
