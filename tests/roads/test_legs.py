"""The legs that are kept, against a router whose answers are known: roads branch off one valley road."""

import math

import numpy as np
import pytest
from msgspec.structs import replace
from tests.builders import depot_of, network_of, tank

from ullage.network.folder import load_network
from ullage.network.model import Roads, Source
from ullage.network.travel import Travel
from ullage.readers.network.folder import read_network
from ullage.roads.router import LegTable
from ullage.roads.survey import Survey

ISLAND = (52.9, 5.9)


class Valley:
    """Along the latitude of the depot, then north or south. Eastwards takes longer."""

    label = identity = "valley"
    table_size, neighbours = 40, 12

    def __init__(self):
        self.cells = 0

    @staticmethod
    def leg(a, b):
        if (a == ISLAND) != (b == ISLAND):
            return math.inf, math.inf
        km = 100 * (abs(a[0] - b[0]) if a[1] == b[1] else abs(a[0] - 52) + abs(b[0] - 52)) + 100 * abs(a[1] - b[1])
        return 1.2 * km, 72 * km + 500 * max(0, b[1] - a[1])

    def table(self, origins, destinations):
        self.cells += len(origins) * len(destinations)
        return LegTable(np.array([[self.leg(a, b) for b in destinations] for a in origins]), list(destinations))


def tanks(count, seed=1):
    random = np.random.default_rng(seed)
    return [
        tank(f"T{seed}-{n}", round(52 + random.uniform(0, 0.1), 5), 5 + int(random.integers(8)) / 10)
        for n in range(count)
    ]


def surveyed(network, router, known=None):
    survey = Survey(network, known or {}, router)
    survey.run()
    network.roads = {name: Roads(id=name, to=(), minutes=(), km=(), measured=row) for name, row in survey.rows.items()}
    return survey.rows


def errors(network):
    """Of every leg, as a share of the truth. It also holds that one leg and the matrix agree."""
    sites = [*network.depots.values(), *network.sources.values(), *network.tanks.values()]
    travel = depot_of(network).travel
    km, seconds = travel.matrix(sites)
    assert np.array([[travel.leg(a, b) for b in sites] for a in sites]) == pytest.approx(np.dstack([km, seconds]))
    truth = np.array([[Valley.leg((a.lat, a.lon), (b.lat, b.lon))[1] for b in sites] for a in sites])
    assert (np.isinf(truth) == np.isinf(seconds)).all()
    real = np.isfinite(truth) & (truth > 0)
    return np.abs(seconds[real] / truth[real] - 1)


def test_a_small_depot_has_every_leg_and_only_what_changes_is_measured_again():
    own = tanks(20)
    network = network_of([*own, tank("island", *ISLAND), replace(own[0], id="twin")])
    rows = surveyed(network, router := Valley())
    assert errors(network).max() < 1e-5
    router.cells = 0
    assert (surveyed(network, router, rows), router.cells) == (rows, 0)
    network.tanks["T1-3"] = replace(own[3], lat=52.05, lon=5.75)
    moved = surveyed(network, router, rows)
    assert ([name for name in rows if rows[name] != moved[name]], errors(network).max() < 1e-5) == (["T1-3"], True)
    network.sources["S"] = Source(id="S", lat=51.9, lon=5.3)
    surveyed(network, router, moved)
    assert errors(network).max() < 1e-5


def test_two_tanks_that_were_measured_apart_get_the_leg_between_them():
    first, second, *common = tanks(8)
    rows = surveyed(network_of([first, *common]), Valley())
    rows |= surveyed(network_of([second, *common]), Valley(), rows)
    surveyed(both := network_of([first, second, *common]), Valley(), rows)
    assert errors(both).max() < 1e-5


def test_a_large_depot_goes_by_landmarks_between_far_places_and_takes_a_new_tank():
    network = network_of([*tanks(150), tank("island", *ISLAND)])
    rows = surveyed(network, router := Valley())
    assert sum(len(row.to) for row in rows.values()) / 8 < 151 * 12
    assert errors(network).mean() < 0.01
    network.tanks |= {one.id: one for one in tanks(2, seed=2)}
    later = surveyed(network, router, rows)
    assert (all(later[name] == row for name, row in rows.items()), errors(network).mean() < 0.01) == (True, True)


def test_a_site_that_has_moved_does_not_keep_its_old_legs_and_the_travel_table_wins():
    network = network_of(tanks(3), driving_factor=1.5)
    surveyed(network, Valley())
    network.roads["D1"] = replace(network.roads["D1"], to=("T1-0",), minutes=(7.0,), km=(3.0,))
    travel, depot = Travel(network.settings, network.roads), network.depots["D1"]
    assert travel.leg(depot, network.tanks["T1-0"]) == (3, 7 * 60 * 1.5)
    assert travel.leg(depot, replace(network.tanks["T1-1"], lat=53.0, lon=5.0)).km == pytest.approx(
        1.3 * 111.2, abs=0.1
    )


def test_what_a_travel_table_lacks_goes_by_a_line_fitted_to_it_and_is_named(tmp_path):
    (tmp_path / "depots.csv").write_text("id,lat,lon\nD1,52,5\n")
    (tmp_path / "vehicles.csv").write_text("id,capacity\nV1,9000\n")
    (tmp_path / "tanks.csv").write_text(
        "id,lat,lon,capacity\n" + "".join(f"T{n},{52 + n / 100},5,900\n" for n in range(1, 11))
    )
    (tmp_path / "travel.csv").write_text(
        "from,to,km,minutes\n" + "".join(f"D1,T{n},{2.224 * n},{4.448 * n}\n" for n in range(1, 10))
    )
    network, problems = read_network(tmp_path)
    assert "T10; their legs go by the straight line × 2 at 30 km/h (fitted to 18 real legs" in problems.warnings[0]
    assert depot_of(network).travel.leg(network.depots["D1"], network.tanks["T10"]) == pytest.approx(
        (22.24, 2669), rel=1e-3
    )
    (tmp_path / "network.toml").write_text("road_factor = 1.5\n")
    assert depot_of(load_network(tmp_path)).travel.by_line(10) == (15, 1080)
