import base64
import hmac
import json

import pytest
from tests.builders import at, network_of, tank
from tests.serving import eventually, gateway_on, reading, send, stand_in, tick

NETWORK = network_of([tank("T1"), tank("T2", 52.2)])


@pytest.mark.parametrize(("refusal", "secret"), [(500, "shared secret"), (400, "whsec_c2hhcmVkIHNlY3JldA==")])
def test_decisions_arrive_signed_in_order_and_once_through_failures_and_a_restart(
    tmp_path, monkeypatch, refusal, secret
):
    taken, state = [], {"up": False}

    def respond(request, body):
        headers = request.headers
        content = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + body
        signed = "v1," + base64.b64encode(hmac.digest(b"shared secret", content, "sha256")).decode()
        if state["up"]:
            taken.append(json.loads(body) | {"signed": signed == headers["webhook-signature"]})
        return (200 if state["up"] else refusal), {}

    monkeypatch.setenv("HOOK_SECRET", secret)
    with stand_in(respond) as url:
        (tmp_path / "network.toml").write_text(f'[[webhooks]]\nurl = "{url}/hidden"\nsecret = "env:HOOK_SECRET"\n')
        with gateway_on(NETWORK, tmp_path, folder=tmp_path) as http:
            send(http, reading("T1", at(4), percent=10), tick(at(5)))
            (warning,) = eventually(lambda: http.get("/v1/status").json()["warnings"])
            assert f"answers {refusal}" in warning
            assert "hidden" not in warning
        state["up"] = True
        with gateway_on(NETWORK, tmp_path, folder=tmp_path) as http:
            decisions = http.get("/v1/decisions").json()["items"]
            eventually(lambda: len(taken) >= len(decisions))
    assert [message["number"] for message in taken] == [decision["number"] for decision in decisions]
    assert {message["type"] for message in taken} == {"alert_changed", "tour_changed"}
    assert all(message["signed"] for message in taken)
