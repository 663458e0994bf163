import os
import shutil

import pytest
from tests.roads.maps import valley

from ullage.roads.area import FOLDER, TruckLimits, osrm_version
from ullage.roads.prepare import prepare


def need_road_libraries():
    if osrm_version() is None:
        assert not os.environ.get("ULLAGE_REQUIRE_ROADS"), "the road libraries are not installed"
        pytest.skip("the road libraries need Python 3.12 or later")


@pytest.fixture(scope="session")
def valley_file(tmp_path_factory):
    return valley().write(tmp_path_factory.mktemp("map") / "valley.osm")


@pytest.fixture(scope="session")
def prepared(tmp_path_factory, valley_file):
    need_road_libraries()
    folder = tmp_path_factory.mktemp("prepared")
    prepare(folder, valley_file, TruckLimits())
    return folder


@pytest.fixture
def on_the_map(prepared, tmp_path):
    """Makes a network folder with the valley's roads from the lines of its tanks.csv."""

    def write(*tanks, settings='policy = "reorder-point"\ndump = false\n'):
        folder = tmp_path / "network"
        shutil.copytree(prepared / FOLDER, folder / FOLDER, dirs_exist_ok=True)
        (folder / "depots.csv").write_text("id;address\nD1;Hauptstrasse 1, Aach\n")
        (folder / "vehicles.csv").write_text("id,capacity\nV1,12000\n")
        rows = (f"{tank}{';' * (3 - tank.count(';'))};2000;100\n" for tank in tanks)
        (folder / "tanks.csv").write_text("id;address;lat;lon;capacity;usage_per_day\n" + "".join(rows), "utf-8")
        (folder / "network.toml").write_text(settings)
        return folder

    return write
