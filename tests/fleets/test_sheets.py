"""Places, products, compartments and the calendar, as a folder states them."""

from datetime import date

import numpy as np
import pytest

from ullage.network.model import Tank
from ullage.network.shapes import level_from_depth
from ullage.network.travel import Travel
from ullage.readers.network.export import write_network
from ullage.readers.network.folder import load_network, read_network

FILES = {
    "depots.csv": "id,lat,lon\nD1,52,5\n",
    "places.csv": "id,name,lat,lon,address,hours,stop_minutes\nP1,Station,52.1,5.1,1 High St,Mon-Sat 6-20,25\n",
    "tanks.csv": "id,place,product,capacity,fill_limit\nA,P1,Diesel,30000,\nB,P1,petrol,20000,95\n",
    "products.csv": "id,density,fill_limit\ndiesel,0.84,90\nPetrol,0.75,90\n",
    "vehicles.csv": "id,capacity,compartments,product,metered,payload_kg\nV1,,17000;6000,diesel;petrol,no,18000\n",
    "calendar.csv": "id,from,to,hours,reason\n,2027-03-05,,,Holiday\nP1,2027-03-08,2027-03-09,8-12,Works\n",
    "network.toml": 'holidays = "us-vt"\n',
}


def folder(path, **changed):
    for name, text in (FILES | {key.replace("_", "."): text for key, text in changed.items()}).items():
        if text is not None:
            (path / name).write_text(text)
    return path


def test_tanks_take_their_places_columns_and_their_products_fill_limit(tmp_path):
    network = load_network(folder(tmp_path))
    a, b = network.tanks.values()
    assert (a.lat, a.address, a.hours, a.stop_minutes) == (52.1, "1 High St", "Mon-Sat 6-20", 25)
    assert (a.product, a.fill_limit, b.fill_limit) == ("diesel", 90, 95)
    truck = network.vehicles["V1"]
    assert (truck.capacity, truck.products, truck.metered) == (23000, ("diesel", "petrol"), False)
    assert [(entry.subject, entry.first.day, entry.last.day) for entry in network.calendar.values()] == [
        ("", 5, 5),
        ("P1", 8, 9),
    ]
    assert dict(network.settings.holiday_dates)[date(2027, 3, 2)] == "Town Meeting Day"


def test_a_network_that_is_written_reads_back_the_same(tmp_path):
    network = load_network(folder(tmp_path))
    write_network(network, tmp_path / "copy")
    assert load_network(tmp_path / "copy") == network


@pytest.mark.parametrize("cell", ["17000;6000", "17,000; 6,000", "17 000 / 6 000", "17000, 6000", "17.000|6.000"])
def test_compartments_are_read_as_people_write_them(tmp_path, cell):
    network = load_network(folder(tmp_path, vehicles_csv=f'id,compartments\nV1,"{cell}"\n'))
    assert network.vehicles["V1"].compartments == (17000, 6000)
    assert len(network.vehicles["V1"].products) == 2


def test_without_a_list_of_places_the_tanks_make_them(tmp_path):
    tanks = "id,place,product,capacity,lat,lon\nA,P1,diesel,30000,52.1,5.1\nB,P1,petrol,20000,,\n"
    assert load_network(folder(tmp_path, places_csv=None, tanks_csv=tanks)).tanks["B"].lat == 52.1


def test_a_travel_table_may_name_places(tmp_path):
    network = load_network(folder(tmp_path, travel_csv="from,to,minutes,km\nD1,P1,77,50\nP1,D1,66,50\n"))
    travel, sites = Travel(network.settings, network.roads), [network.depots["D1"], *network.tanks.values()]
    expected = np.array([[0, 77, 77], [66, 0, 0], [66, 0, 0]]) * 60
    assert travel.matrix(sites)[1] == pytest.approx(expected)
    assert [[travel.leg(a, b).seconds for b in sites] for a in sites] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"tanks_csv": "id,place,product,capacity\nA,P9,diesel,100\n"}, "unknown place 'P9'"),
        ({"vehicles_csv": "id,capacity,compartments\nV1,9000,17000;6000\n"}, "add up to 23000"),
        ({"vehicles_csv": "id,capacity,product\nV1,,diesel\n"}, "it needs a capacity"),
        ({"vehicles_csv": "id,capacity,product,base\nV1,9000,diesel,Yard\n"}, "a base is a place"),
        ({"products_csv": "id,density\ndiesel,0.84\n"}, "needs a density for petrol"),
        ({"calendar_csv": "id,from\nNobody,2027-03-05\n"}, "row 2: unknown id 'Nobody'"),
        ({"calendar_csv": "id,from,to\nV1,2027-03-05,2027-03-01\n"}, "is before from"),
        ({"calendar_csv": "id,from,hours\nV1,2027-03-05,8-12\nV1,2027-03-05,\n"}, "row 2 gives other hours"),
        ({"network_toml": 'holidays = "US-XX"\n'}, "has no region 'XX'"),
    ],
)
def test_what_cannot_be_used_is_named(tmp_path, changed, message):
    errors = read_network(folder(tmp_path, **changed))[1].errors
    assert any(message in error for error in errors), errors


def test_a_tanks_own_hours_that_give_way_to_its_places_are_named(tmp_path):
    tanks = "id,place,product,capacity,hours\nA,P1,diesel,30000,9-17\nB,P1,petrol,20000,\n"
    assert any("its own hours cannot be used" in w for w in read_network(folder(tmp_path, tanks_csv=tanks))[1].warnings)


def test_propane_is_filled_to_80_percent_once_it_is_listed_and_otherwise_warned_of(tmp_path):
    files = {"tanks_csv": "id,place,product,capacity\nA,P1,Propane,500\n", "vehicles_csv": "id,capacity\nV1,2500\n"}
    network, problems = read_network(folder(tmp_path, products_csv=None, **files))
    assert network.tanks["A"].fill_limit == 95
    assert any("usually filled to 80 %" in warning for warning in problems.warnings)
    network, problems = read_network(folder(tmp_path, products_csv="id,density\npropane,0.51\n", **files))
    assert (network.tanks["A"].fill_limit, problems.warnings) == (80, [])


@pytest.mark.parametrize("width", [None, 40.0, 100.0, 170.0])
def test_an_oval_tank_holds_what_its_cross_section_says(width):
    tank = Tank(id="T", capacity=1000.0, shape="obround", height_cm=100.0, width_cm=width)
    width = width or 100 * 27 / 44
    radius, heights = min(width, 100) / 2, np.linspace(0, 100, 100_001)
    from_flat = np.maximum(0, np.abs(heights - 50) - (50 - radius))
    area = np.cumsum(2 * np.sqrt(np.maximum(0, radius**2 - from_flat**2)) + width - 2 * radius)
    assert level_from_depth(tank, heights[::10_000]) == pytest.approx(1000 * area[::10_000] / area[-1], abs=0.1)
