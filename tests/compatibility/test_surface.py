import copy
import json

import pytest
from tests.compatibility.surface import RECORDED, breaks, current


@pytest.fixture(scope="module")
def surface():
    return current()


def test_nothing_that_was_public_is_broken(surface):
    assert breaks(json.loads(RECORDED.read_text()), surface) == []


def test_all_that_is_public_is_recorded(surface):
    assert surface == json.loads(RECORDED.read_text()), "run `python -m tests.compatibility.surface`"


@pytest.mark.parametrize(
    ("part", "change", "found"),
    [
        ("command ullage serve", lambda part: part["has"].remove("--port"), "has lost --port"),
        ("event Reading", lambda part: part["needs"].append("id"), "now needs id"),
        ("event Position.lat", lambda part: part.update(needs=["maximum 80"]), "now needs maximum 80"),
        ("schema TankDocument", lambda part: part["has"].remove("level_sd"), "has lost level_sd"),
        ("route GET /v1/tanks", lambda part: part["needs"].append("depot"), "now needs depot"),
        ("python ullage.client.HttpSystem", lambda part: part["has"].remove("token at 1"), "has lost token at 1"),
    ],
)
def test_a_break_is_noticed(surface, part, change, found):
    changed = copy.deepcopy(surface)
    change(changed[part])
    assert breaks(surface, changed) == [f"{part} {found}"]
