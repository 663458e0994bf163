"""The files that people keep: the network folder, `simulation.json` and the tour file."""

import json
import shutil

import pytest
from tests.compatibility.releases import assert_holds, document, every_release, plain

from ullage.errors import InputError
from ullage.files.json_file import read_json
from ullage.models.allocation.tour_file import TourFile
from ullage.network.folder import load_network
from ullage_cli.wiring import services
from ullage_simulator.runs import Variant, simulate
from ullage_simulator.spec import read_spec
from ullage_simulator.world.model import World


@every_release
@pytest.mark.parametrize("name", ["network", "scenario"])
def test_a_network_folder_means_what_it_meant(release, name):
    assert_holds(plain(load_network(release / name)), document(release, "files")[name])


@every_release
def test_a_scenario_opens_whole_and_runs(release):
    folder = release / "scenario"
    spec = read_spec(folder)
    assert_holds(plain(spec), json.loads((folder / "simulation.json").read_text()))
    network = Variant("reorder-point").applied(load_network(folder))
    assert simulate(services(strict=True), World(network, spec, 0), 14)[0].delivered > 0


@every_release
def test_a_tour_file_gets_the_answer_that_it_got(release, ullage):
    found = json.loads(ullage("allocate", release / "tour.json", "--json").stdout)
    expected = document(release, "files")["tour"]
    for name in ("total_cost", "expected_return", "allocation_cost_by_rule"):
        assert found[name] == pytest.approx(expected[name], rel=1e-3)
    for name in ("tank", "keep", "expected_quantity", "visit_cost"):
        assert [stop[name] for stop in found["stops"]] == pytest.approx([stop[name] for stop in expected["stops"]])
    assert found["dump"][0]["probability"] == pytest.approx(expected["dump"][0]["probability"])


@every_release
@pytest.mark.parametrize(
    ("name", "text", "read"),
    [
        ("network.toml", "new = 1\nversion = 99", load_network),
        ("simulation.json", '{"new": 1, "format": 99}', read_spec),
        ("tour.json", '{"new": 1, "version": 99}', lambda folder: read_json(folder / "tour.json", TourFile)),
    ],
)
def test_a_later_format_is_refused_for_its_version_and_not_its_new_fields(release, name, text, read, tmp_path):
    folder = shutil.copytree(release / "scenario", tmp_path / "scenario")
    (folder / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.* 99.*this release reads"):
        read(folder)
