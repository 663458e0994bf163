import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from ullage_cli.main import build_app


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="session")
def run():
    """The command in this process. Gives the document with --json, else the text; bad input raises."""
    app = build_app()

    def invoke(*arguments):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout) if "--json" in arguments else result.stdout

    return invoke


@pytest.fixture
def one_tank(tmp_path):
    folder = tmp_path / "network"
    folder.mkdir()
    (folder / "depots.csv").write_text("id,lat,lon\nD1,52.0,5.0\n")
    (folder / "tanks.csv").write_text("id,lat,lon,capacity\nT1,52.1,5.1,2512\n")
    (folder / "vehicles.csv").write_text("id,capacity\nV1,12000\n")
    (folder / "network.toml").write_text('policy = "reorder-point"\n')
    return folder
