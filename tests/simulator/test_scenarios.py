from collections import Counter

import numpy as np
import pytest

from ullage.errors import InputError
from ullage.network.travel import straight_km
from ullage.readers.network.folder import load_network
from ullage_simulator.export import write_folder
from ullage_simulator.scenarios import SCENARIOS, build_scenario
from ullage_simulator.spec import read_spec
from ullage_simulator.world.demand import mean_usage, usual_drop


def cycle_days(network, spec):
    tanks = list(network.tanks.values())
    return np.array([usual_drop(tank) for tank in tanks]) / mean_usage(tanks, spec)


@pytest.mark.parametrize(
    ("name", "tanks", "limits", "watched", "radius", "trucks", "stop"),
    [
        ("propane", 1000, (80, 25), 600, 40, [3000] * 2, 15),
        ("industrial-gas", 60, (95, 30), 54, 150, [22000] * 3, 30),
        ("fuel", 40, (95, 20), 40, 60, [36000] * 3, 20),
    ],
)
def test_a_scenario_keeps_its_stated_shape(name, tanks, limits, watched, radius, trucks, stop):
    network, spec = build_scenario(name, seed=3)
    depot = network.depots["D1"]
    assert len(network.tanks) == tanks
    assert tanks - len(spec.without_sensor) == watched
    assert {(t.fill_limit, t.refill_point, t.stop_minutes) for t in network.tanks.values()} == {(*limits, stop)}
    assert 0.7 * radius < max(straight_km(t.lat, t.lon, depot.lat, depot.lon) for t in network.tanks.values()) <= radius
    assert [truck.capacity for truck in network.vehicles.values()] == trucks
    assert {(truck.cost_per_km, truck.cost_per_hour) for truck in network.vehicles.values()} == {(1.2, 45)}
    assert (network.settings.road_factor, spec.time_noise) == (1.3, 0.15)


def test_propane_tanks_come_in_three_sizes_and_use_one_and_a_half_a_year():
    network, spec = build_scenario("propane")
    tanks = list(network.tanks.values())
    assert Counter(tank.capacity for tank in tanks) == {250: 250, 500: 600, 1000: 150}
    assert np.mean(mean_usage(tanks, spec) * 365 / [tank.capacity for tank in tanks]) == pytest.approx(1.5, rel=0.05)


@pytest.mark.parametrize(("name", "least", "most"), [("industrial-gas", 5, 20), ("fuel", 3, 8)])
def test_refill_intervals_span_the_stated_range(name, least, most):
    days = cycle_days(*build_scenario(name))
    assert least <= days.min() < least + 0.5
    assert most - 0.5 < days.max() <= most


def test_a_third_of_the_plants_keep_office_hours():
    hours = Counter(tank.hours for tank in build_scenario("industrial-gas").network.tanks.values())
    assert hours == {"07:00-17:00": 20, "": 40}


@pytest.mark.parametrize(("name", "tanks", "trucks"), [("propane", 5000, 10), ("fuel", 80, 6), ("fuel", 1, 1)])
def test_the_fleet_grows_with_the_tanks(name, tanks, trucks):
    assert len(build_scenario(name, tanks).network.vehicles) == trucks


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_written_folder_brings_its_world_along(name, tmp_path):
    network, spec = build_scenario(name, 25, seed=4)
    write_folder(network, spec, tmp_path)
    assert (load_network(tmp_path), read_spec(tmp_path)) == (network, spec)


@pytest.mark.parametrize(
    ("text", "cause"),
    [('{"format": 2}', "format"), ('{"demand": {"patern": "homes"}}', "patern"), ('{"time_noise": 7}', "time_noise")],
)
def test_a_bad_world_file_is_named_with_its_cause(text, cause, tmp_path):
    (tmp_path / "simulation.json").write_text(text)
    with pytest.raises(InputError, match=rf"simulation\.json.*{cause}"):
        read_spec(tmp_path)
