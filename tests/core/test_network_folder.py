import json

import pytest
from openpyxl import Workbook
from tests.builders import at, network_of, tank, truck

from ullage.errors import InputError
from ullage.network.model import Driver, Order, Roads, Source
from ullage.network.shapes import level_from_depth
from ullage.network.travel import Travel
from ullage.readers.network.export import write_network
from ullage.readers.network.folder import load_network, read_network
from ullage.readers.network.settings_file import read_settings

SMALLEST = {
    "depots.csv": "id,lat,lon\nD1,52.00,5.00\n",
    "tanks.csv": "id,lat,lon,capacity\nT1,52.10,5.10,2000\n",
    "vehicles.csv": "id,capacity\nV1,12000\n",
}


@pytest.fixture
def folder(tmp_path):
    def write(**files):
        named = {"network.toml" if stem == "toml" else f"{stem}.csv": text for stem, text in files.items()}
        for name, text in (SMALLEST | named).items():
            if text is not None:
                (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return tmp_path

    return write


def test_three_small_files_are_a_whole_network(folder):
    network = load_network(folder())
    found = network.tanks["T1"]
    assert (found.depot, found.full, found.refill_level, network.settings.unit) == ("D1", 1900, 500, "litres")


def test_a_file_saved_by_a_spreadsheet_gives_the_same_network(folder):
    clean = load_network(folder())
    saved = "Our tanks\r\n\r\nTank ID;Latitude;LONGITUDE;Capacity (L)\r\nT1;52,10;5,10;2000\r\n;;;\r\n"
    assert load_network(folder(tanks=saved.encode("utf-16"))) == clean


def test_a_workbook_stands_in_for_a_csv_file(folder, tmp_path):
    book = Workbook()
    for row in (["id", "lat", "lon", "capacity"], [17, 52.1, 5.1, 2000]):
        book.active.append(row)
    book.save(tmp_path / "Tanks.xlsx")
    assert load_network(folder(tanks=None)).tanks["17"].capacity == 2000


def test_a_header_in_another_unit_is_converted_once(folder):
    path = folder(toml='unit = "L"', tanks="id,lat,lon,capacity (gal)\nT1,52.1,5.1,500\n")
    assert load_network(path).tanks["T1"].capacity == pytest.approx(1892.7, abs=0.1)


def test_check_lists_every_problem_with_its_file_and_row(folder, ullage):
    rows = ["T1,52.1,5.1,-5,", "T2,52.1,5.1,lots,", "T3,52.1,5.1,9,0.8", "T4,52,5,9,", "T4,52,5,9,", "T5,95,5,9,"]
    done = ullage("check", folder(tanks="id,lat,lon,capacity,fill_limit\n" + "\n".join(rows)), "--json")
    errors = json.loads(done.stdout)["errors"]
    assert done.returncode == 2
    for row, cause in ((2, "capacity"), (3, "lots"), (4, "fraction"), (6, "already in row 5"), (7, "lat is 95")):
        assert any(f"tanks.csv, row {row}" in error and cause in error for error in errors), errors
    assert len(errors) == 5


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"tanks": None}, "there is no tanks.csv"),
        ({"tanks": "id,lat,lon\nT1,52,5\n"}, "no column capacity"),
        ({"tanks": "id,capacity\nT1,5\n"}, "no lat and lon"),
        ({"tanks": "id,lat,lon,capacity,depot\nT1,52,5,9,D9\n"}, "unknown depot 'D9'"),
        ({"vehicles": "id,capacity,shift\nV1,9,whenever\n"}, "cannot read the hours"),
        ({"toml": 'time_zone = "Mars/Olympus"'}, "unknown time zone"),
        ({"toml": 'polcy = "x"'}, "is it policy"),
        ({"toml": "version = 2"}, "reads version 1"),
        ({"toml": "service_level = 95"}, "service_level is '95'"),
        ({"travel": "from,to,minutes\nD1,T9,5\n"}, "row 2: 'T9' is no depot"),
    ],
)
def test_bad_input_names_its_cause(folder, files, cause):
    with pytest.raises(InputError, match=cause):
        load_network(folder(**files))


def test_a_tank_goes_to_the_nearest_depot(folder):
    path = folder(depots="id,lat,lon\nFar,53,6\nNear,52,5\n", vehicles="id,capacity,depot\nV1,9,Near\n")
    assert load_network(path).tanks["T1"].depot == "Near"


def test_swapped_coordinates_are_named_and_stop_nothing(folder):
    path = folder(depots="id,lat,lon\nD1,40,-100\n", tanks="id,lat,lon,capacity\nT1,-100.1,40.1,9\nT2,40.1,-100.1,9\n")
    _, problems = read_network(path)
    (warning,) = problems.warnings
    assert not problems.errors
    assert "T1: its latitude and longitude look swapped" in warning


@pytest.mark.parametrize(
    "travel",
    ["from,to,minutes\nD1,T1,10\nT1,D1,14\nD1,T2,null\nT1,T2,\n", "site,D1,T1,T2\nD1,0,10,\nT1,14,0,\nT2,,,0\n"],
)
def test_a_missing_road_never_becomes_zero(folder, travel):
    network, problems = read_network(folder(depots="id\nD1\n", tanks="id,capacity\nT1,9\nT2,9\n", travel=travel))
    _, seconds = Travel(network.settings, network.roads).matrix([network.depots["D1"], *network.tanks.values()])
    assert seconds[:2].tolist() == [[0, 600, float("inf")], [840, 0, float("inf")]]
    assert ["T2: there is no road" in warning for warning in problems.warnings] == [True]


def test_a_written_network_reads_back_the_same(tmp_path):
    network = network_of(
        [tank("=T1", name='Bäckerei, "Süd"', vehicles=("V1", "V2"), strapping=((0.0, 0.0), (100.0, 2000.0)))],
        [truck(), truck("V2", shift="Mon-Sat 6-16")],
        drivers=[Driver(id="A", depot="D1", max_driving_hours=9.0)],
        sources=[Source(id="S", lat=52.3, lon=5.3)],
        orders=[Order(id="O", tank="=T1", earliest=at(8))],
        roads=[Roads(id=a, to=(b,), minutes=(9.0,), km=(7.5,)) for a, b in (("D1", "S"), ("S", "D1"))],
        time_zone="America/Chicago",
        policies={"reorder-point": {"refill_scale": 0.5}},
    )
    write_network(network, tmp_path)
    assert load_network(tmp_path) == network


@pytest.mark.parametrize(
    ("fields", "share"),
    [
        ({"height_cm": 200.0}, 0.25),
        ({"height_cm": 200.0, "shape": "horizontal_cylinder"}, 0.1955),
        ({"height_cm": 200.0, "shape": "sphere"}, 0.15625),
        ({"height_cm": 200.0, "sensor_height_cm": 210.0}, 0.8),
        ({"strapping": ((100.0, 400.0), (200.0, 2000.0))}, 0.1),
    ],
)
def test_a_depth_goes_through_the_shape(fields, share):
    assert level_from_depth(tank("T1", **fields), 50.0) == pytest.approx(2000 * share, abs=0.1)


def test_a_travel_column_left_wholly_empty_is_not_a_network_without_roads(folder):
    assert load_network(folder(travel="from,to,minutes,km\nD1,T1,30,\n")).roads["D1"].km == (25,)


def test_a_setting_s_number_in_quotes_is_explained(tmp_path):
    (tmp_path / "network.toml").write_text('speed_kmh = "45"')
    with pytest.raises(InputError, match="must be a number, without quotes"):
        read_settings(tmp_path)
