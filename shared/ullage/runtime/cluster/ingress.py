"""Moves single events from the ingress topic, where users' systems key them as they like, into the log."""

import threading
from collections.abc import Callable, Mapping, Sequence

from ullage import events as ev
from ullage.runtime.backend import UnavailableError
from ullage.runtime.cluster.backend import ClusterBackend
from ullage.runtime.cluster.outage import Outage
from ullage.runtime.cluster.topics import INGRESS

Admit = Callable[[bytes], Mapping[str, Sequence[ev.Event]]]
"""From a message to each depot's events. One that is refused comes back as set aside."""

_MOST_MESSAGES = 5000


def consume_ingress(backend: ClusterBackend, admit: Admit, stopping: threading.Event) -> None:
    """Until `stopping`. Gateways share the topic as a group, and commit once the log has the events."""
    outage = Outage()
    while not stopping.is_set():
        try:
            if backend.problem() is None:
                _consume(backend, admit, stopping, outage)
        except Exception as error:
            outage.begin(UnavailableError(f"the ingress topic is not being read: {error}"))
        stopping.wait(1)


def _consume(backend: ClusterBackend, admit: Admit, stopping: threading.Event, outage: Outage) -> None:
    settings = backend.log.settings
    session_ms = round(settings.session_seconds * 1000)
    with backend.log.consumer(
        group_id=settings.topic("gateway"),
        auto_offset_reset="earliest",
        isolation_level="read_committed",
        session_timeout_ms=session_ms,
        heartbeat_interval_ms=min(1000, session_ms // 4),
        request_timeout_ms=session_ms + 30_000,
    ) as consumer:
        consumer.subscribe([settings.topic(INGRESS)])
        while not stopping.is_set():
            taken = consumer.poll(timeout_ms=1000, max_records=_MOST_MESSAGES)
            batches: dict[str, list[ev.Event]] = {}
            for messages in taken.values():
                for message in messages:
                    for depot, events in admit(message.value or b"").items():
                        batches.setdefault(depot, []).extend(events)
            if taken:
                backend.append(batches)
                consumer.commit(timeout_ms=10_000)
                outage.end()
