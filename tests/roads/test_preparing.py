import json
import socket
import subprocess
from contextlib import closing
from pathlib import Path

import pytest
from tests.roads.conftest import need_road_libraries
from tests.roads.maps import Map, point
from tests.serving import eventually

from ullage.errors import InputError
from ullage.network.folder import load_network
from ullage.network.travel import Travel, straight_km
from ullage.readers.network.folder import read_network
from ullage.readers.network.real_roads import open_addresses, open_router
from ullage.roads import area, prepare
from ullage.roads.area import TruckLimits


def km_between(folder, origin, destination):
    return open_router(folder).table([point(*origin)], [point(*destination)]).legs[0, 0, 0]


def test_a_lorry_goes_round_every_limit_that_a_van_may_pass(prepared, valley_file, tmp_path):
    assert km_between(prepared, (0.9, 0), (4.1, 0)) == pytest.approx(9.2, abs=0.05)
    # A weight limit that is waived for deliveries lets it reach a place on that road.
    assert km_between(prepared, (0.9, 0), (2, -0.7)) == pytest.approx(1.7, abs=0.05)
    van = TruckLimits(weight_tonnes=3.5, height_metres=2.5, dangerous_goods=False)
    prepare.prepare(tmp_path, valley_file, van)
    assert km_between(tmp_path, (0.9, 0), (4.1, 0)) == pytest.approx(3.28, abs=0.05)


@pytest.mark.parametrize(
    ("address", "located", "spot", "remark"),
    [
        ("Hauptstrasse 3, 1111 Aach", "house", (0.3, 0), ""),
        ("HAUPTSTR. 3, Bühl", "house", (4.3, 0), ""),
        ("Haupt Straße 3 CH-2222 Buehl", "house", (4.3, 0), ""),
        ("Farm & Sons, Hauptstr3, 2222, Switzerland", "house", (4.3, 0), ""),
        ("Buhl, Muehleweg Nr. 7", "house", (4.7, 0.2), ""),
        ("St. Annagasse 2 Aach", "house", (0.2, 0.4), ""),
        ("5 N Mill Rd Apt 2, Aach 1111-0042", "house", (0.5, 0.6), ""),
        ("Mühleweg 7 b, Aach", "street", (0.7, 0.2), "no number 7b"),
        ("Mühleweg 40, Aach", "street", (0.9, 0.2), "used 9"),
        ("12 rue Haute, 2222 Bühl", "postcode", (4.5, 0.3), "postcode 2222"),
        ("12, r. de l’eglise, Bühl", "street", (4.5, 0.8), "middle of the street"),
        ("Hauptsrasse 3, Aach", "town", (0.5, 0.45), "town Aach"),
        ("North Mil Road 3, Aach", "street", (0.3, 0.6), "took the street to be North Mill Road"),
        ("3 South Mill Road, 1111 Aach", "postcode", (0.5, 0.3), "street was not found"),
        ("Alte Hauptstrasse 3, 1111", "postcode", (0.5, 0.3), "street was not found"),
        ("Hauptstrasse 3", "unknown", None, "several places"),
        ("Hauptstrasse 3, 4051 Basel", "unknown", None, "nor its town"),
        ("'; DROP TABLE houses; -- " * 20, "unknown", None, "nor its town"),
        ("…", "unknown", None, "nor its town"),
    ],
)
def test_an_address_is_found_however_it_is_written_and_says_what_was_used(prepared, address, located, spot, remark):
    with closing(open_addresses(prepared)) as addresses:
        found = addresses.find(address)
    assert (found.located, bool(found.remark)) == (located, bool(remark)), found
    assert remark in found.remark
    assert found.point is None if spot is None else straight_km(*found.point, *point(*spot)) < 0.03


def test_a_short_gap_is_a_driveway_and_a_far_place_is_named_and_not_moved_onto_the_map(on_the_map):
    spots = {"kerb": (0.5, 0), "farm": (0.5, -0.3), "twin": (0.5, -0.3), "far": (0.5, -150)}
    folder = on_the_map("B;Hauptstr. 5, Bühl", *("{};;{};{}".format(name, *point(*at)) for name, at in spots.items()))
    network, problems = read_network(folder)
    travel, depot, tanks = Travel(network.settings, network.roads), network.depots["D1"], network.tanks
    kerb, farm, far = (travel.leg(depot, tanks[name]) for name in ("kerb", "farm", "far"))
    assert (farm.km - kerb.km, farm.seconds - kerb.seconds) == pytest.approx((0.3, 108), rel=0.02)
    assert travel.leg(tanks["farm"], tanks["twin"]) == (0, 0)
    assert far.km >= 150
    (warning,) = (one for one in problems.warnings if "km from depot" not in one)
    assert "row 6: far: it is 149.3 km from the nearest road" in warning


def test_the_command_says_what_it_found_and_plan_uses_the_roads(ullage, on_the_map, valley_file):
    folder = on_the_map("T1;Hauptstr. 1, Bühl", "T2;Nowhere 1, Basel", "T3;;48.5;9")
    report = json.loads(ullage("roads", folder, valley_file, "--height", "4", "--json").stdout)
    assert [(one["id"], one["located"]) for one in report["addresses"]] == [
        ("D1", "house"),
        ("T1", "house"),
        ("T2", "unknown"),
    ]
    assert ([far["id"] for far in report["far_from_road"]], report["map"]["truck"]["height_metres"]) == (["T3"], 4)
    (folder / "readings.csv").write_text(
        "tank,time,percent\nT1,2026-01-05T04:00,5\nT2,2026-01-05T04:00,5\nT3,2026-01-05T04:00,90\n"
    )
    plan = json.loads(ullage("plan", folder, "--json").stdout)
    assert [tour["distance_km"] for tour in plan["tours"]] == [pytest.approx(20, abs=0.1)]
    assert "T2" in [out["tank"] for out in plan["left_out"]]


def test_a_bad_file_is_named_and_leaves_the_prepared_roads_alone(on_the_map, tmp_path):
    folder = on_the_map("T1;Hauptstr. 1, Bühl")
    (tmp_path / "cut.osm.pbf").write_bytes(b"<html>")
    paths = Map()
    paths.way([(0, 0), (1, 0)], {"highway": "residential", "hgv": "no"})
    causes = {
        tmp_path / "cut.osm.pbf": "cannot be read",
        tmp_path / "absent.osm.pbf": "no such file",
        folder / "tanks.csv": "ends in .osm.pbf",
        Map().write(tmp_path / "empty.osm"): "no roads",
        paths.write(tmp_path / "barred.osm"): "no road that this truck may use",
    }
    for file, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            prepare.prepare(folder, file, TruckLimits())
    assert [path.name for path in (folder / area.FOLDER).iterdir()] == [area.AREA]
    assert load_network(folder).roads["T1"].measured.on_road


def test_without_the_libraries_the_command_says_what_it_needs(tmp_path, valley_file, monkeypatch):
    monkeypatch.setattr(prepare, "osrm_version", lambda: None)
    with pytest.raises(InputError, match=r"road libraries.*(Python 3\.12|osrm-bindings)"):
        prepare.prepare(tmp_path, valley_file, TruckLimits())


def test_a_real_server_gives_the_same_legs_and_they_are_kept_for_commands_that_call_no_one(on_the_map, prepared):
    need_road_libraries()
    import osrm

    spots = [(0.5, -0.3), (4.5, 0.4), (0.5, -150)]
    folder = on_the_map(*("T{};;{};{}".format(n, *point(*spot)) for n, spot in enumerate(spots)))
    (folder / "depots.csv").write_text("id,lat,lon\nD1,{},{}\n".format(*point(0.1, 0)))

    def legs(**options):
        network, problems = read_network(folder, **options)
        sites = [*network.depots.values(), *network.tanks.values()]
        return Travel(network.settings, network.roads).matrix(sites)[1], [
            w for w in problems.warnings if "km from depot" not in w
        ]

    embedded, _ = legs()
    (folder / area.FOLDER).rename(folder / "unused")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (folder / "network.toml").write_text(f'[osrm]\nurl = "http://127.0.0.1:{port}"\ntable_size = 2\n')
    assert "have not been fetched yet" in legs()[1][0]
    assert "4 of 4 sites lack legs from the OSRM server" in legs(online=True)[1][0]
    routed = [Path(osrm.__file__).parent / "bin/osrm-routed", "-i", "127.0.0.1", "-p", str(port)]
    with subprocess.Popen([*routed, area.area_of(prepared) / area.GRAPH], stdout=subprocess.DEVNULL) as server:
        try:
            eventually(lambda: "from the nearest road" in legs(online=True)[1][0])
            assert len(open_router(folder).shape(point(0.1, 0), point(4.5, 0.4))) > 4
        finally:
            server.kill()
    fetched, warnings = legs()
    assert (fetched, len(warnings)) == (pytest.approx(embedded, abs=0.2), 1)


def test_on_the_wrong_map_every_site_is_named(on_the_map):
    folder = on_the_map("T1;;52.1;5.1")
    (folder / "depots.csv").write_text("id,lat,lon\nD1,52,5\n")
    assert ["km from the nearest road" in warning for warning in read_network(folder)[1].warnings] == [True, True]
