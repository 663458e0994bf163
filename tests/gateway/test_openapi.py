"""Requests made up from the OpenAPI document, sound and unsound, against a real gateway."""

import os
import random

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from schemathesis.checks import not_a_server_error
from tests.builders import at, network_of, tank, truck
from tests.serving import gateway_on, items, reading, send, tick

from ullage_gateway.app import openapi

EXAMPLES = int(os.environ.get("ULLAGE_FUZZ_EXAMPLES", "4"))
"""For each operation. Each is sent as it is, with known names, and spoilt."""
ODD_VALUES = [None, "", "\0", -1, 1e308, 10**30, True, [], "0001-01-01T00:00:00Z", "9999-12-31T23:59:59-23:00"]
NETWORK = network_of([tank("T1"), tank("T2", 52.2)], [truck()], policies={"reorder-point": {"iterations": 20}})
TOKEN = "the-desk"
SCHEMA = schemathesis.openapi.from_dict(
    openapi(), config=schemathesis.Config.from_dict({"generation": {"with-security-parameters": False}})
)
# What is retired or cancelled is gone for the rest, so those come last.
OPERATIONS = sorted(
    (found.ok() for found in SCHEMA.get_all_operations()),
    key=lambda operation: (operation.method == "delete", operation.path.endswith(("cancel", "out-of-service"))),
)


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with gateway_on(NETWORK, tmp_path_factory.mktemp("data"), token=TOKEN) as http:
        levels = [reading("T1", at(4), percent=5), reading("T2", at(4), percent=9), reading("T2", at(3), level=1e9)]
        send(http, *levels, tick(at(5)))
        yield http


@pytest.fixture(scope="module")
def known(http):
    """Made-up names are unknown, and would get no further than a 404."""
    kinds = ("tour", "alert", "reject")
    return {"tank": "T1", "vehicle": "V1", "depot": "D1"} | {
        kind: items(http, f"/v1/{kind}s")[0]["id"] for kind in kinds
    }


def with_known(part, known):
    if isinstance(part, list):
        return [with_known(item, known) for item in part]
    if not isinstance(part, dict):
        return part
    return {
        name: known[name] if name in known and isinstance(value, str) else with_known(value, known)
        for name, value in part.items()
    }


def spoilt(part, chance):
    """With one value replaced. The rest stays sound, so that the request gets further."""
    if not part or not isinstance(part, dict | list):
        return chance.choice(ODD_VALUES)
    copy, place = part.copy(), chance.choice(list(part) if isinstance(part, dict) else range(len(part)))
    copy[place] = spoilt(copy[place], chance)
    return copy


@pytest.mark.parametrize("operation", OPERATIONS, ids=lambda operation: operation.label)
def test_no_request_gets_a_server_error(http, known, operation):
    chance = random.Random(operation.label)

    def call(case):
        headers = {"Authorization": f"Bearer {TOKEN}"}
        case.call_and_validate(base_url=str(http.base_url), headers=headers, checks=[not_a_server_error], timeout=300)

    @settings(max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
    @given(operation.as_strategy())
    def attempt(case):
        call(case)
        for place in ("path_parameters", "query", "body"):
            setattr(case, place, with_known(getattr(case, place), known))
        call(case)
        for place in ("body", "query"):
            if (sound := getattr(case, place)) and isinstance(sound, dict | list):
                setattr(case, place, spoilt(sound, chance))
                call(case)
                setattr(case, place, sound)

    attempt()
    assert http.get("/readyz").status_code == 200
