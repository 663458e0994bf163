"""What a visit to each tank costs in the long run, and so what stock left at the horizon is worth."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ullage.rules.feasibility import may_serve
from ullage_routing.planner.problem import Floats
from ullage_routing.policies.look_ahead.demand import Demand
from ullage_routing.situation import Situation

_NEIGHBOUR = 3
"""Few tanks are due together, so the next stop is typically as far as the third nearest of those in the plan."""


class Worth(NamedTuple):
    visit: Floats
    """As one stop of a full load."""
    own_trip: Floats


def visit_costs(situation: Situation, demands: Sequence[Demand], km: Floats, minutes: Floats) -> Worth:
    """visit = stop + share × (round trip + loading) + (1 - share) × hop, where share = usual drop / truck capacity.

    This is the continuous approximation of a delivery tour: line haul shared by quantity, and a hop between stops.
    The matrices have the depot first and the tanks last. Only the ratios between tanks matter: plans set the level.
    """
    count, load_minutes = len(demands), situation.network.depot.load_minutes
    visit, own_trip = np.empty(count), np.empty(count)
    first = len(km) - count
    by_size = sorted(situation.vehicles, key=lambda truck: -truck.capacity)
    for index, demand in enumerate(demands):
        tank, point = demand.tank, first + index
        truck = next(truck for truck in by_size if may_serve(truck, tank))
        per_km, per_minute = truck.cost_per_km, truck.cost_per_hour / 60
        stop = tank.stop_minutes * per_minute
        haul = (km[0, point] + km[point, 0]) * per_km + (minutes[0, point] + minutes[point, 0]) * per_minute
        hop = haul
        if count > _NEIGHBOUR:
            near_km, near_minutes = (np.partition(row[point, first:], _NEIGHBOUR)[_NEIGHBOUR] for row in (km, minutes))
            hop = min(haul, float(near_km) * per_km + float(near_minutes) * per_minute)
        share = demand.usual_drop / truck.capacity
        own_trip[index] = stop + haul + load_minutes * per_minute
        visit[index] = stop + share * (haul + load_minutes * per_minute) + (1 - share) * hop
    return Worth(visit, own_trip)
