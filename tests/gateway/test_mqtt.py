import json
import os
import shutil
import socket
import subprocess
from contextlib import contextmanager

import pytest
from paho.mqtt.publish import single
from tests.builders import at, network_of, tank
from tests.serving import eventually, gateway_on, items, reading, send, tick

NETWORK = network_of([tank("T1"), tank("T2", device="garden", sensor_unit="percent"), tank("T3"), tank("T4")])
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")


@contextmanager
def broker(folder, port):
    (folder / "mosquitto.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen([MOSQUITTO, "-c", folder / "mosquitto.conf"], stderr=subprocess.DEVNULL) as process:
        try:
            eventually(listening)
            yield lambda topic, payload: single(topic, payload, qos=1, hostname="127.0.0.1", port=port)
        finally:
            process.kill()


@pytest.mark.skipif(not MOSQUITTO, reason="mosquitto is not installed")
def test_a_subscription_outlives_the_broker_and_misses_nothing_while_the_gateway_is_away(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    topics = '[{filter = "events/#"}, {filter = "tanks/+/level", format = "device"}]'
    (tmp_path / "network.toml").write_text(f'[mqtt]\nhost = "127.0.0.1"\nport = {port}\ntopics = {topics}\n')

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
