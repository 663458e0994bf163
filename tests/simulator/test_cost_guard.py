"""The default policy must not get dearer. Both measures are bounded by moves, and reckon cost without the planner."""

import random
from itertools import pairwise
from statistics import fmean, geometric_mean
from typing import NamedTuple

import pytest
from msgspec.structs import replace
from tests.builders import Bench, network_of, tank, truck

from ullage.network.model import Settings
from ullage.network.travel import straight_km
from ullage_cli.wiring import services
from ullage_simulator.runs import Variant, simulate
from ullage_simulator.scenarios import build_scenario
from ullage_simulator.world.model import World

POLICY = Settings().policy


class Figures(NamedTuple):
    cost_per_unit: float
    delivered_share: float
    let_down: int
    """Tanks that ran dry, or that were due and got nothing."""


def fortnights(search_seed=0, **options):
    """Filling stations in closed loop, where the days and quantities count too."""
    outcomes = []
    for seed in range(200, 210):
        network, spec = build_scenario("fuel", 16, seed)
        network = replace(network, settings=replace(network.settings, seed=search_seed))
        network = Variant(POLICY, options={POLICY: {"moves": 15_000} | options}).applied(network)
        world = World(network, replace(spec, ticket_days=30, reading_days=5), seed)
        outcomes.append(simulate(services(strict=True), world, 14)[0])
    return Figures(
        geometric_mean(outcome.cost_per_unit for outcome in outcomes),
        fmean(outcome.delivered / outcome.demanded for outcome in outcomes),
        sum(outcome.run_outs for outcome in outcomes),
    )


def mornings(search_seed=0, **options):
    """One plan each for 40 tanks that are all due today, where the routes count most."""
    costs, shares, missed = [], [], 0
    for seed in range(200, 212):
        chance = random.Random(seed)
        tanks = [
            tank(
                f"T{number}",
                52 + chance.uniform(-0.3, 0.3),
                5 + chance.uniform(-0.45, 0.45),
                capacity=(size := chance.choice([1000.0, 2000.0, 4000.0])),
                usage_per_day=size / 12,
            )
            for number in range(40)
        ]
        policies = {POLICY: {"moves": 60_000} | options}
        trucks = [truck(f"V{number}") for number in range(6)]
        network = network_of(tanks, trucks, policy=POLICY, policies=policies, seed=search_seed)
        tours = Bench(network).morning(**{one.id: 7 for one in tanks})
        drops = [drop for tour in tours for drop in tour.drops]
        delivered = sum(drop.quantity for drop in drops)
        costs.append(sum(cost_of(tour, network) for tour in tours) / delivered)
        shares.append(delivered / sum(one.capacity for one in tanks))
        missed += len(tanks) - len({drop.site for drop in drops})
    return Figures(geometric_mean(costs), fmean(shares), missed)


def cost_of(tour, network):
    places, vehicle = network.tanks | network.depots, network.vehicles[tour.vehicle]
    way = [places[site] for site in ("D1", *(visit.site for visit in tour.visits), "D1")]
    km = network.settings.road_factor * sum(straight_km(a.lat, a.lon, b.lat, b.lon) for a, b in pairwise(way))
    return km * vehicle.cost_per_km + (tour.end - tour.start).total_seconds() / 3600 * vehicle.cost_per_hour


RELEASED = {fortnights: Figures(0.008525, 0.956, 0), mornings: Figures(0.03121, 0.871, 0)}
"""Release 1470156's means over search seeds 0 to 3. No seed's cost is more than 0.7 % from its mean."""


@pytest.mark.parametrize("measure", RELEASED, ids=lambda measure: measure.__name__)
def test_the_default_policy_is_no_dearer_than_the_release(measure):
    found, released = measure(), RELEASED[measure]
    assert found.cost_per_unit <= released.cost_per_unit * 1.03
    # It must not save by delivering less.
    assert found.delivered_share >= released.delivered_share * 0.93
    assert found.let_down <= released.let_down + 1
