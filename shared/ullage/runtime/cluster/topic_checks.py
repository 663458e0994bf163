"""Whether topics that someone else has made, or has changed since, keep what Ullage needs."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ullage.base.clock import DAY
from ullage.errors import InputError
from ullage.runtime.cluster.settings import ClusterSettings
from ullage.runtime.cluster.topics import INNER, RETENTION_DAYS
from ullage.runtime.service import EVENTS


class TopicFacts(NamedTuple):
    replicas: int
    configs: Mapping[str, str]
    """Empty where Kafka withholds them."""


def wanted_retention_ms(settings: ClusterSettings, topic: str) -> int:
    days = settings.retention_days if topic == EVENTS else RETENTION_DAYS
    return round(days * DAY * 1000) if days else -1


def check_topics(settings: ClusterSettings, topics: Mapping[str, TopicFacts], brokers: int) -> list[str]:
    """Returns warnings. Raises `InputError` where running would corrupt the state."""
    by_fault: dict[str, list[str]] = {}
    for topic, facts in topics.items():
        if "compact" in facts.configs.get("cleanup.policy", "") and topic in (EVENTS, *INNER):
            raise InputError(
                f"topic {settings.topic(topic)} is compacted, which keeps only each depot's last record:"
                " set its cleanup.policy to delete"
            )
        for fault in _faults(settings, topic, facts, brokers):
            by_fault.setdefault(fault, []).append(settings.topic(topic))
    return [f"Kafka's {', '.join(names)}: {fault}." for fault, names in by_fault.items()]


def _faults(settings: ClusterSettings, topic: str, facts: TopicFacts, brokers: int) -> Iterator[str]:
    configs, replicas = facts.configs, settings.replicas or min(3, brokers)
    if facts.replicas < replicas:
        yield f"there are {facts.replicas} replicas and should be {replicas}; add some, or set ULLAGE_REPLICAS"
    if not configs:
        yield "the settings cannot be checked; allow Ullage to describe configs"
        return
    if int(configs.get("min.insync.replicas", 1)) < (majority := facts.replicas // 2 + 1) and facts.replicas > 2:
        yield f"a write could be acknowledged by one broker alone; set min.insync.replicas to {majority}"
    if "compact" in configs.get("cleanup.policy", ""):
        yield "compaction drops all but the last message of a key; set cleanup.policy to delete"
    if topic not in (EVENTS, *INNER):
        return
    kept, wanted = int(configs.get("retention.ms", -1)), wanted_retention_ms(settings, topic)
    if kept >= 0 and (wanted < 0 or kept < wanted):
        meant = ", or say that this is meant with ULLAGE_RETENTION_DAYS" if topic == EVENTS else ""
        yield f"records are deleted after {kept / 1000 / DAY:g} days; set retention.ms to {wanted}{meant}"
    if int(configs.get("retention.bytes", -1)) >= 0:
        yield "records are deleted by size; set retention.bytes to -1"
