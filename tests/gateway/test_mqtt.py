import json
import os
import shutil
import socket
import subprocess
from contextlib import ExitStack, contextmanager

import pytest
from paho.mqtt.publish import single
from tests.builders import at, network_of, tank
from tests.serving import eventually, gateway_on, gateway_over, items, logged, reading, send, tick, warned

from ullage.runtime.embedded import Embedded
from ullage_cli.wiring import services

NETWORK = network_of([tank("T1"), tank("T2", device="garden", sensor_unit="percent"), tank("T3"), tank("T4")])
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="mosquitto is not installed")


@contextmanager
def broker(folder, port, anonymous="true"):
    (folder / "mosquitto.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous {anonymous}\n")

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen([MOSQUITTO, "-c", folder / "mosquitto.conf"], stderr=subprocess.DEVNULL) as process:
        try:
            eventually(listening)
            yield lambda topic, payload, qos=1: single(topic, payload, qos=qos, hostname="127.0.0.1", port=port)
        finally:
            process.kill()


def configured(folder, topics):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    (folder / "network.toml").write_text(f'[mqtt]\nhost = "127.0.0.1"\nport = {port}\ntopics = {topics}\n')
    return port


def test_a_subscription_outlives_the_broker_and_misses_nothing_while_the_gateway_is_away(tmp_path):
    port = configured(tmp_path, '[{filter = "events/#"}, {filter = "tanks/+/level", format = "device"}]')

    def level(name):
        return round(eventually(lambda: http.get(f"/v1/tanks/{name}").json()["level"]), -1)

    def connected(state):
        eventually(lambda: (not http.get("/v1/status").json()["warnings"]) == state)

    with gateway_on(NETWORK, tmp_path, folder=tmp_path) as http:
        send(http, tick(at(4)))
        with broker(tmp_path, port) as publish:
            connected(True)
            publish("events/a", "not json")
            publish("events/a", json.dumps(reading("T1", at(4), level=800)))
            publish("tanks/garden/level", "61.5")
            assert (level("T1"), level("T2")) == (800, 1230)
            assert [reject["event"] for reject in items(http, "/v1/rejects")] == ["not json"]
        connected(False)
        with broker(tmp_path, port) as publish:
            connected(True)
            publish("events/a", json.dumps(reading("T3", at(4), level=700)))
            assert level("T3") == 700
    with broker(tmp_path, port) as publish:
        with gateway_on(NETWORK, tmp_path, folder=tmp_path) as http:
            connected(True)
        publish("events/a", json.dumps(reading("T4", at(4), level=600)))
        with gateway_on(NETWORK, tmp_path, folder=tmp_path) as http:
            assert level("T4") == 600


@pytest.mark.parametrize("prefix", ["", "$share/fleet/"])
def test_gateways_take_turns_on_one_session_and_queued_messages_keep_their_times(tmp_path, monkeypatch, prefix):
    port = configured(tmp_path, f'[{{filter = "{prefix}tanks/+/level", format = "device"}}]')

    def publish_hours(hours):
        for hour in hours:
            publish("tanks/garden/level", json.dumps({"percent": 60 - hour, "time": at(hour).isoformat()}))

    def hours(http, count):
        eventually(lambda: len(logged(http, "reading")) >= count)
        return [int(event["time"][11:13]) for event in logged(http, "reading")]

    with broker(tmp_path, port) as publish, Embedded(tmp_path, services()) as backend:
        with ExitStack() as first_gateway:
            first = first_gateway.enter_context(gateway_over(backend, NETWORK, folder=tmp_path))
            eventually(lambda: items(first, "/v1/feeds")[0]["last_success"])
            monkeypatch.setattr(socket, "gethostname", lambda: "another-pod")
            with gateway_over(backend, NETWORK, folder=tmp_path) as second:
                publish_hours(range(3))
                assert hours(second, 3) == [0, 1, 2]
                first_gateway.close()
                publish_hours(range(3, 6))
                assert hours(second, 6) == [0, 1, 2, 3, 4, 5]
        publish_hours(range(6, 9))
        monkeypatch.setattr(socket, "gethostname", lambda: "a-third-pod")
        with gateway_over(backend, NETWORK, folder=tmp_path) as third:
            assert hours(third, 9) == list(range(9))
            publish("tanks/garden/level", "50", qos=0)
            warned(third, "at QoS 0")


def test_a_refused_login_is_called_that(tmp_path):
    port = configured(tmp_path, '[{filter = "events"}]')
    with broker(tmp_path, port, anonymous="false"), gateway_on(NETWORK, tmp_path, folder=tmp_path) as http:
        assert "Not authorized" in warned(http, "refuses the login")
