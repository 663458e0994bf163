"""Requests made up from the OpenAPI document, sound and unsound, against a real gateway."""

import os

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from tests.builders import at, network_of, tank, truck
from tests.serving import gateway_on, items, reading, send, tick

from ullage_gateway.app import openapi

EXAMPLES = int(os.environ.get("ULLAGE_FUZZ_EXAMPLES", "3"))
"""For each operation, of sound requests and again of unsound ones."""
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


@pytest.mark.parametrize("operation", OPERATIONS, ids=lambda operation: operation.label)
def test_no_request_gets_a_server_error(http, known, operation):
    modes = schemathesis.GenerationMode
    cases = st.one_of(*(operation.as_strategy(generation_mode=mode) for mode in (modes.POSITIVE, modes.NEGATIVE)))

    @settings(max_examples=2 * EXAMPLES, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
    @given(cases)
    def attempt(case):
        for _ in range(2):
            case.call_and_validate(
                base_url=str(http.base_url),
                headers={"Authorization": f"Bearer {TOKEN}"},
                checks=[not_a_server_error],
                timeout=300,
            )
            for place in ("path_parameters", "query", "body"):
                setattr(case, place, with_known(getattr(case, place), known))

    attempt()
    assert http.get("/readyz").status_code == 200
