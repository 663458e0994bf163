from urllib.parse import parse_qs, urlsplit

import pytest
from tests.builders import at, network_of, tank
from tests.serving import eventually, gateway_on, items, reading, send, stand_in, tick, warned

ISLAND, AT_SEA = 52.7, 52.9
NETWORK = network_of([tank("island", ISLAND), tank("buoy", AT_SEA), *(tank(f"T{n}", 52.1 + n / 100) for n in range(6))])


class Osrm:
    """Its roads run north and south only: 200 km and 4 hours to a degree."""

    def __init__(self):
        self.up, self.cells = True, 0

    def __call__(self, request, _):
        url = urlsplit(request.path)
        lats = [float(point.split(",")[1]) for point in url.path.rpartition("/")[2].split(";")]
        query = parse_qs(url.query, separator="&")
        sources, targets = ([lats[int(i)] for i in query[name][0].split(";")] for name in ("sources", "destinations"))
        if not self.up:
            return 502, "Bad gateway"
        if len(sources) * len(targets) > 9:
            return 400, {"code": "TooBig"}
        if AT_SEA in lats:
            return 400, {"code": "NoSegment"}
        self.cells += len(sources) * len(targets)

        def table(scale):
            return [[None if (a == ISLAND) != (b == ISLAND) else abs(a - b) * scale for b in targets] for a in sources]

        return 200, {"code": "Ok", "durations": table(4 * 3600), "distances": table(200_000)}


def test_roads_are_fetched_in_tiles_and_once_and_what_falls_back_is_shown(tmp_path):
    osrm = Osrm()
    osrm.up = False
    with stand_in(osrm) as url:
        (tmp_path / "network.toml").write_text(f'[osrm]\nurl = "{url}"\ntable_size = 3\n')
        with gateway_on(NETWORK, tmp_path, folder=tmp_path) as http:
            warned(http, "OSRM cannot be used")
            osrm.up = True
            warned(http, "no road near buoy")
            send(http, *(reading(name, at(4), percent=5) for name in ("T0", "island")), tick(at(5)))
            assert [tour["distance_km"] for tour in items(http, "/v1/tours")] == [pytest.approx(40)]
            assert "no road" in http.get("/v1/tanks/island").json()["left_out"]
        osrm.cells = 0
        with gateway_on(NETWORK, tmp_path, folder=tmp_path) as http:
            warned(http, "no road near buoy")
            assert osrm.cells == 0
            http.put("/v1/network/tanks/T0", json={"lat": 52.3})

            def replanned():
                http.post("/v1/replan?wait=true")
                return [round(tour["distance_km"]) for tour in items(http, "/v1/tours", status="open")] == [120]

            eventually(replanned)
