import math

import pytest

from ullage.network.travel import Travel, position, straight_km
from ullage.roads.fallback import off_road
from ullage.roads.router import point_along
from ullage_simulator.town.firm import generate_firm
from ullage_simulator.town.router import TownRouter
from ullage_simulator.town.streets import generate_town


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_every_customer_of_the_generated_town_is_reached_along_its_streets(seed, tmp_path):
    town = generate_town(seed)
    network, router = generate_firm(town, seed).network, TownRouter(town, tmp_path / "streets.sqlite")
    router.measure(network)
    travel, (depot,) = Travel(network.settings, network.roads), network.depots.values()
    assert not off_road(network)
    assert len({place.name for place in network.places.values()}) == len(network.places) > 30
    for tank in network.tanks.values():
        line, leg = router.shape(position(depot), position(tank)), travel.leg(depot, tank)
        assert (line[0], line[-1]) == (position(depot), position(tank))
        assert travel.knows(depot, tank) and straight_km(*line[0], *line[-1]) <= leg.km + 0.01 < math.inf
        assert leg.seconds == 0 or 15 <= leg.km / leg.seconds * 3600 <= 55.1


def test_a_point_along_a_line_goes_round_its_corner():
    assert point_along([(0.0, 0.0), (0.0, 0.1), (0.3, 0.1)], 0.5) == pytest.approx((0.1, 0.1))
