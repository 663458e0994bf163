import json

from tests.builders import at, network_of, tank
from tests.serving import eventually, gateway_on, reading, send, stand_in, tick

from ullage_gateway.feeds.webhooks import signature

NETWORK = network_of([tank("T1"), tank("T2", 52.2)])


def test_the_signature_is_that_of_the_standard_webhooks_test_vector():
    key = bytes.fromhex("31f290f6bf06298aab4f08d43c3f082cf648a362da2da4b0")
    signed = signature(key, "msg_p5jXN8AQM9LWM0D4loKWxJek", 1614265330, b'{"test": 2432232314}')
    assert signed == "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE="


def test_decisions_arrive_signed_in_order_and_once_through_failures_and_a_restart(tmp_path, monkeypatch):
    taken, state = [], {"up": False}

    def respond(request, body):
        headers = request.headers
        signed = signature(b"shared secret", headers["webhook-id"], int(headers["webhook-timestamp"]), body)
        if state["up"]:
            taken.append(json.loads(body) | {"signed": signed == headers["webhook-signature"]})
        return (200 if state["up"] else 500), {}

    monkeypatch.setenv("HOOK_SECRET", "shared secret")
    with stand_in(respond) as url:
        (tmp_path / "network.toml").write_text(f'[[webhooks]]\nurl = "{url}/hidden"\nsecret = "env:HOOK_SECRET"\n')
        with gateway_on(NETWORK, tmp_path, folder=tmp_path) as http:
            send(http, reading("T1", at(4), percent=10), tick(at(5)))
            (warning,) = eventually(lambda: http.get("/v1/status").json()["warnings"])
            assert "answers 500" in warning
            assert "hidden" not in warning
        state["up"] = True
        with gateway_on(NETWORK, tmp_path, folder=tmp_path) as http:
            decisions = http.get("/v1/decisions").json()["items"]
            eventually(lambda: len(taken) >= len(decisions))
    assert [message["number"] for message in taken] == [decision["number"] for decision in decisions]
    assert {message["type"] for message in taken} == {"alert_changed", "tour_changed"}
    assert all(message["signed"] for message in taken)
