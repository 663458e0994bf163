from contextlib import closing

import pytest
from kafka import KafkaAdminClient
from tests.cluster.processes import Cluster

from ullage.errors import InputError
from ullage.runtime.cluster.backend import ClusterBackend
from ullage.runtime.cluster.settings import ClusterSettings
from ullage.runtime.cluster.topic_checks import TopicFacts, check_topics

SOUND = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1", "min.insync.replicas": "2"}


@pytest.mark.parametrize(
    ("replicas", "configs", "days", "said"),
    [
        (3, {}, None, None),
        (3, {"retention.ms": "604800000"}, 7, None),
        (3, {"retention.ms": "604800000"}, 30, "deleted after 7 days"),
        (3, {"retention.bytes": "1000"}, None, "deleted by size"),
        (3, {"min.insync.replicas": "1"}, None, "one broker alone"),
        (1, {}, None, "1 replicas and should be 3"),
    ],
)
def test_each_setting_that_could_lose_data_is_named(replicas, configs, days, said):
    settings = ClusterSettings(kafka="unused:1", redis="", retention_days=days)
    warnings = check_topics(settings, {"events": TopicFacts(replicas, SOUND | configs)}, brokers=5)
    assert [said in warning for warning in warnings] == [True] * bool(said)


@pytest.mark.cluster
@pytest.mark.parametrize("configs", [{}, {"cleanup.policy": "compact"}])
def test_a_topic_made_by_hand_is_checked_at_the_start(kafka, redis, tmp_path, configs):
    with Cluster(kafka, redis, tmp_path, partitions=1) as cluster:
        name = cluster.settings.topic("events")
        with closing(KafkaAdminClient(**cluster.log.connection)) as admin:
            admin.create_topics({name: {"num_partitions": 1, "replication_factor": 1, "configs": configs}})
        cluster.log.create_topics()
        if configs:
            with pytest.raises(InputError, match="is compacted"):
                ClusterBackend(cluster.settings)
        else:
            with closing(ClusterBackend(cluster.settings)) as backend:
                assert [f"{name}: records are deleted after 7 days" in text for text in backend.warnings()] == [True]
