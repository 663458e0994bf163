"""The simulator drives the whole cluster, and must meet the same decisions as in one process."""

from collections import Counter

import pytest
from tests.cluster import servers
from tests.cluster.chaos import KILLS, OTHERS, Chaos, Reference, write_network
from tests.cluster.processes import Cluster

pytestmark = [pytest.mark.cluster, pytest.mark.timeout(1500)]

DAYS = 1.5


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    return write_network(tmp_path_factory.mktemp("chaos") / "network", tanks=24)


@pytest.fixture(scope="module")
def reference(network):
    reference = Reference(network, DAYS)
    assert reference.outcome.deliveries >= 4
    return reference


@pytest.mark.parametrize("faults", [(), KILLS + OTHERS], ids=["undisturbed", "through every fault"])
def test_the_cluster_decides_and_ends_as_one_process_does(kafka, network, reference, tmp_path, faults):
    if kafka.process is None:
        faults = tuple(fault for fault in faults if fault != "restart_kafka")
    with servers.running(servers.Redis) as redis, Cluster(kafka, redis, tmp_path) as cluster:
        chaos = Chaos(cluster, network, seed=1)
        assert chaos.run(DAYS, reference.steps, faults) == reference.outcome
        assert chaos.done == Counter(faults)
        assert reference.differences(cluster) == {}
