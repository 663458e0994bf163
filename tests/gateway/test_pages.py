import csv
import re

import pytest
from tests.builders import at, network_of, tank, truck
from tests.serving import client, gateway_on, reading, send, tick

NAMES = ["=1+1", "+SUM(A1)", "-2+3", "@cmd", "\t=1", " =1"]
NETWORK = network_of(
    [tank(f"={number}", 52.1 + number / 100, name=name) for number, name in enumerate(NAMES)],
    [truck("=V1"), truck("V2", shift="Sun 6-18")],
    approval="manual",
    time_zone="Europe/Amsterdam",
)


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    folder = tmp_path_factory.mktemp("network")
    (folder / "network.toml").write_text('[map]\ntiles = "https://{s}.tiles.example/{z}/{x}/{y}.png?key=secret"\n')
    with gateway_on(NETWORK, folder / "data", token="the-desk", folder=folder) as http:
        ticket = {"type": "delivery", "tank": "=0", "time": at(1, day=-9).isoformat(), "quantity": 900}
        send(http, ticket, *(reading(name, at(3), percent=5) for name in NETWORK.tanks), tick(at(4)))
        yield http


def exported(http, name):
    return list(csv.DictReader(http.get(f"/v1/export/{name}.csv").content.decode("utf-8-sig").splitlines()))


@pytest.mark.parametrize("name", ["tanks", "tours", "alerts", "days"])
def test_no_exported_cell_can_become_a_formula(http, name):
    rows = exported(http, name)
    assert rows
    assert [cell for row in rows for cell in row.values() if re.match(r"\s*[-=+@]", cell)] == []


def test_an_export_keeps_names_whole_and_is_in_the_depots_time(http):
    rows = exported(http, "tanks")
    assert {row["name"] for row in rows} == {f"'{name}" for name in NAMES}
    assert {row["as_of"] for row in rows} == {"2026-01-05T05:00:00+01:00"}


@pytest.mark.parametrize("page", ["/", "/driver", "/run-sheets", "/docs"])
def test_a_page_holds_no_data_and_takes_its_files_from_the_gateway(http, page):
    with client(http.base_url) as stranger:
        answer = stranger.get(page)
        policy = answer.headers["content-security-policy"]
        assert "default-src 'none'; script-src 'self';" in policy
        assert "unsafe" not in policy
        assert ("https://*.tiles.example" in policy) == (page == "/")
        assert "secret" not in policy + answer.text
        files = re.findall(r'(?:src|href)="([^"]+)"', answer.text)
        assert all(name.startswith(("/static/", "/vendor/")) for name in files)
        assert {stranger.get(name).status_code for name in files} == {200}


@pytest.mark.parametrize("path", ["/static/..%2Froutes.py", "/static/desk/%00.js", "/static/desk/no.js", "/vendor/x"])
def test_only_the_pages_own_files_are_served(http, path):
    assert http.get(path).status_code == 404


def test_a_driver_sees_no_other_truck_and_no_tour_that_awaits_approval(http):
    token = http.post("/v1/tokens", json={"name": "cab", "role": "driver", "vehicle": "=V1"}).json()["token"]
    assert [tour["status"] for tour in http.get("/v1/screen/work/=V1").json()["tours"]] == ["proposed"]
    with client(http.base_url, token) as driver:
        work = driver.get("/v1/screen/work/=V1").json()
        assert (work["tours"], list(work["places"])) == ([], ["D1"])
        for path in ("/v1/screen/work/V2", "/v1/screen/overview", "/v1/export/tanks.csv"):
            assert driver.get(path).status_code == 403


def test_an_absurd_quantity_typed_into_a_tour_is_refused_before_it_can_hold_up_the_depot(http):
    answer = http.post("/v1/tours", json={"vehicle": "=V1", "stops": [{"tank": "=0", "quantity": 7e11}]})
    assert (answer.status_code, "far more than truck" in answer.text) == (422, True)
