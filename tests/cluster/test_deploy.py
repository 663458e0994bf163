"""No container engine is needed: the files are checked by their own tools, and their commands are run directly."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from tests.cluster import servers
from tests.cluster.processes import ROOT, ULLAGE, Cluster
from tests.cluster.servers import free_port, wait_until
from tests.serving import items, served

from ullage.runtime.service import STAGES

TOKEN = "a-token-for-this-test-alone"
ALERTS = (ROOT / "deploy/prometheus/alerts.yml").read_text()
DASHBOARD = json.loads((ROOT / "deploy/grafana/dashboards/ullage.json").read_text())
QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]
COMPOSE = yaml.safe_load(re.sub(r"\$\{ULLAGE_TOKEN:[^}]*}", TOKEN, (ROOT / "docker-compose.yml").read_text()))


def tool(name, *arguments):
    if not shutil.which(name):
        pytest.skip(f"{name} is not on the PATH")
    environment = os.environ | {"ULLAGE_TOKEN": TOKEN, "ULLAGE_NETWORK": "/srv/network"}
    run = subprocess.run([name, *arguments], cwd=ROOT, env=environment, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout


def test_the_compose_file_is_valid_and_opens_ports_on_loopback_only():
    services = yaml.safe_load(tool("docker-compose", "config"))["services"]
    assert services.keys() >= {*STAGES, "gateway", "simulator", "kafka", "redis", "prometheus", "grafana"}
    assert all(port.startswith("127.0.0.1:") for own in COMPOSE["services"].values() for port in own.get("ports", ()))
    assert {name for name, service in services.items() if "healthcheck" not in service} == {"network", "simulator"}


def test_the_recipe_for_one_container_is_valid_and_its_command_serves(tmp_path):
    [service] = yaml.safe_load(tool("docker-compose", "-f", "deploy/serve.yml", "config"))["services"].values()
    shutil.copytree(ROOT / "examples/network", tmp_path / "network")
    local = {"/network": tmp_path / "network", "/data": tmp_path / "data", "0.0.0.0": "127.0.0.1", "8000": 0}
    _, folder, *options = (local.get(word, word) for word in service["command"])
    with served(folder, *options, **service["environment"]) as (_, http):
        assert len(items(http, "/v1/tanks")) == 12


def test_prometheus_sends_alerts_to_the_compose_file_s_alertmanager():
    [manager] = yaml.safe_load((ROOT / "deploy/prometheus/prometheus.yml").read_text())["alerting"]["alertmanagers"]
    name, port = manager["static_configs"][0]["targets"][0].split(":")
    assert COMPOSE["services"][name]["ports"][0].endswith(f":{port}")
    tool("amtool", "check-config", COMPOSE["services"][name]["volumes"][0].partition(":")[0])


def test_the_kubernetes_manifests_run_each_service_unprivileged():
    documents = yaml.safe_load_all(tool("kubectl", "kustomize", "deploy/kubernetes"))
    pods = [document["spec"]["template"]["spec"] for document in documents if document["kind"] == "Deployment"]
    assert {pod["containers"][0]["args"][1] for pod in pods} == {*STAGES, "gateway"}
    for pod in pods:
        [container] = pod["containers"]
        assert pod["securityContext"]["runAsNonRoot"]
        assert {mount["name"] for mount in container["volumeMounts"]} == {volume["name"] for volume in pod["volumes"]}


def test_kubernetes_gets_the_same_alert_rules():
    monitor, rules = yaml.safe_load_all(tool("sh", "deploy/kubernetes/monitoring.sh"))
    assert (monitor["kind"], rules["spec"]) == ("PodMonitor", yaml.safe_load(ALERTS))


def test_each_alert_fires_for_its_cause_and_the_manual_says_what_to_do():
    tool("promtool", "check", "config", "deploy/prometheus/prometheus.yml")
    tool("promtool", "test", "rules", "tests/cluster/alerts_test.yml")
    for path in ("docs/cluster.md", "tests/cluster/alerts_test.yml"):
        assert set(re.findall(r"alert: (\w+)", ALERTS)) == set(re.findall(r"Ullage[A-Z]\w+", (ROOT / path).read_text()))


def test_the_dashboards_queries_parse(tmp_path):
    rules = [{"record": f"q{n}", "expr": query.replace("$__rate_interval", "1m")} for n, query in enumerate(QUERIES)]
    (tmp_path / "rules.yml").write_text(yaml.safe_dump({"groups": [{"name": "dashboard", "rules": rules}]}))
    tool("promtool", "check", "rules", tmp_path / "rules.yml")


@pytest.mark.cluster
def test_the_compose_files_own_commands_and_settings_bring_up_a_working_cluster(kafka, postgres, tmp_path):
    """Only addresses and paths are changed."""
    services, ports = COMPOSE["services"], {name: free_port() for name in (*STAGES, "gateway")}

    def local(text, name):
        text = text.replace("gateway:8000", f"127.0.0.1:{ports['gateway']}").replace("/network", str(tmp_path))
        return re.sub(r"(^|:)8000\b", rf"\g<1>{ports.get(name)}", text).replace("0.0.0.0", "127.0.0.1")

    with (
        servers.running(servers.Redis, options=services["redis"]["command"][1:]) as redis,
        Cluster(kafka, redis, tmp_path) as cluster,
    ):
        path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
        for _ in range(2):
            [script] = services["network"]["command"]
            subprocess.run(["sh", "-c", local(script, "network")], env=cluster.environment | path, check=True)

        def start(name):
            stated = services[name]["environment"]
            given = {key: value for key, value in stated.items() if key not in ("ULLAGE_KAFKA", "ULLAGE_REDIS")}
            assert name == "simulator" or len(stated) == len(given) + 2
            given |= {"ULLAGE_POSTGRES": postgres.address} if "ULLAGE_POSTGRES" in given else {}
            command = [*ULLAGE, *(local(word, name) for word in services[name]["command"])]
            return cluster.spawn(name, command, ports.get(name), **given)

        running = {name: start(name) for name in ports}
        cluster.wait_ready()
        for name in ports:
            _, _, *check = services[name]["healthcheck"]["test"]
            subprocess.run([sys.executable, *(local(word, name) for word in check)], check=True)
        simulator, gateway = start("simulator"), running["gateway"]

        def has_tours():
            assert simulator.child.poll() is None
            return gateway.get("/v1/tours", headers={"Authorization": f"Bearer {TOKEN}"}).json()["items"]

        wait_until(has_tours, "the simulator to bring about a plan", seconds=400)
        assert gateway.get("/v1/tours").status_code == 401
        exported = "".join(process.get("/metrics").text for process in running.values())
        wanted = set(re.findall(r"ullage_\w+", ALERTS + " ".join(QUERIES)))
        # That one is of the wall clock, and this cluster keeps the simulator's time.
        assert wanted - set(re.findall(r"(?m)^ullage_\w+", exported)) == {"ullage_clock_age_seconds"}
