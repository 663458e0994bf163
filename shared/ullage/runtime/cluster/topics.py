"""The topics, and what goes where on them."""

from functools import lru_cache
from typing import NamedTuple

import msgspec
from kafka.partitioner import murmur2

from ullage.events.codec import EVENT_FORMAT, AnyEvent
from ullage.runtime.record import is_urgent
from ullage.runtime.service import EVENTS, STAGES, Stage

INGRESS = "ingress"
DEAD_LETTERS = "dead-letters"
INNER = tuple(stage.writes for stage in STAGES.values() if not stage.last)
PUBLISHED = (*(stage.writes for stage in STAGES.values() if stage.last), DEAD_LETTERS)
"""For users' systems to read. A message is one `Published`."""
TOPICS = (INGRESS, EVENTS, *INNER, *PUBLISHED)

RETENTION_DAYS = 7
"""Of every topic but `events`, from which the others can be made again."""
LARGEST_MESSAGE_BYTES = 8 * 2**20
ARRIVED = "arrived"
"""A header: when the oldest event behind a record entered `events`, in seconds since 1970."""


class Published(msgspec.Struct, frozen=True, kw_only=True):
    """One decision or dead letter. It can come again after a crash: drop it unless `number` is the depot's highest."""

    depot: str | None
    number: int | None
    """From 1, per depot and topic. Null, as is `depot`, only for a dead letter that no depot has listed."""
    event: AnyEvent
    version: int = EVENT_FORMAT


class Message(NamedTuple):
    offset: int
    key: bytes
    value: bytes
    arrived: float

    @property
    def urgent(self) -> bool:
        return is_urgent(self.value)


class Outgoing(NamedTuple):
    topic: str
    key: bytes
    value: bytes
    arrived: float


def published_by(stage: Stage) -> str | None:
    """The users' topic that a stage writes. Every rejected event passes estimation, so that writes dead letters."""
    return stage.writes if stage.last else DEAD_LETTERS if stage.reads == EVENTS else None


@lru_cache(maxsize=65536)
def partition_of(depot: str, partitions: int) -> int:
    """As Kafka's Java client would choose for that key. A depot has the same partition in every topic."""
    return int(murmur2(depot.encode()) & 0x7FFFFFFF) % partitions
