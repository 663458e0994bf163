"""Prometheus metrics. No label names a tank, a truck or a tour."""

import time
from collections import Counter as Tally
from collections.abc import Callable, Iterator, Sized
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ullage import events as ev
from ullage.depot import views
from ullage.runtime.backend import Backend, UnavailableError
from ullage.runtime.service import STAGES
from ullage_gateway.feed_health import FeedBoard
from ullage_gateway.reader import Reader
from ullage_gateway.warnings import Warnings

_TOTALS = {
    "rejects": ("ullage_set_aside", "Accepted events that a service then set aside"),
    "plans": ("ullage_plans", "Plans made"),
    "plans_failed": ("ullage_plans_failed", "Plans whose policy raised an error or broke a rule"),
    "tours_refused": ("ullage_tours_refused", "Proposed tours that tracking refused"),
}
_WARNINGS = (
    ("ullage_clock_in_doubt", "1 while a leap is held, or a depot is ahead", {"clock leap", "clock ahead"}),
    ("ullage_folder_held_back", "1 while the network folder is not in use", {"folder"}),
    ("ullage_topics_unsafe", "1 while a topic's settings could lose data", {"storage"}),
    ("ullage_weak_token", "1 if ULLAGE_TOKEN could be guessed", {"ULLAGE_TOKEN"}),
)
"""With the subjects of their warnings. Every other warning is a feed's."""


class Metrics(Collector):
    def __init__(
        self, backend: Backend, reader: Reader, feeds: FeedBoard, warnings: Warnings, silent_depots: Callable[[], Sized]
    ) -> None:
        self._backend = backend
        self._feeds = feeds
        self._reader = reader
        self._warnings, self._silent_depots = warnings, silent_depots
        self.registry = registry = CollectorRegistry()
        self._accepted = Counter("ullage_events_accepted", "Events accepted by this gateway", registry=registry)
        self._rejected = Counter("ullage_events_rejected", "Events rejected by this gateway", registry=registry)
        self.requests = Histogram("ullage_request_seconds", "Time to answer a request", ["status"], registry=registry)
        ProcessCollector(namespace="ullage", registry=registry)
        registry.register(self)

    def count(self, accepted: int, rejected: int) -> None:
        self._accepted.inc(accepted)
        self._rejected.inc(rejected)

    def collect(self) -> Iterator[Metric]:
        try:
            found = [] if self._backend.problem() else [*self._of_services(), *self._of_feeds()]
        except UnavailableError:
            found = []
        yield GaugeMetricFamily("ullage_up", "1 while the log and the state can be reached", value=bool(found))
        yield from found
        subjects = set(self._warnings.current)
        for name, meaning, own in _WARNINGS:
            yield GaugeMetricFamily(name, meaning, value=len(subjects & own))
            subjects -= own
        yield GaugeMetricFamily("ullage_feeds_in_trouble", "Feeds that are not working", value=len(subjects))

    def _of_feeds(self) -> Iterator[Metric]:
        up = GaugeMetricFamily("ullage_feed_up", "1 while a feed works", labels=["feed"])
        age = GaugeMetricFamily("ullage_feed_success_age_seconds", "Since a feed last worked", labels=["feed"])
        events = CounterMetricFamily("ullage_feed_events", "Events that a feed has brought", labels=["feed", "result"])
        for name, feed in self._feeds.all().items():
            up.add_metric([name], bool(feed.last_success and not feed.trouble))
            if feed.last_success:
                age.add_metric([name], time.time() - feed.last_success.timestamp())
            events.add_metric([name, "accepted"], feed.accepted)
            events.add_metric([name, "rejected"], feed.rejected)
        yield from (up, age, events)

    def _of_services(self) -> Iterator[Metric]:
        reader, depots = self._reader, self._backend.depots()
        lag = GaugeMetricFamily("ullage_lag_records", "Records that a service has yet to take in", labels=["service"])
        for service, records in self._backend.lag().items():
            lag.add_metric([service], records)
        yield lag
        down = GaugeMetricFamily("ullage_service_down", "1 while a service is not at work", labels=["service"])
        stopped = self._backend.stopped_services()
        for service in STAGES:
            down.add_metric([service], service in stopped)
        yield down
        silent = len(self._silent_depots())
        yield GaugeMetricFamily("ullage_depots_without_readings", "Depots whose readings have stopped", value=silent)
        for name, (metric, meaning) in _TOTALS.items():
            yield CounterMetricFamily(
                metric, meaning, value=sum(reader.row(views.COUNTS, d, name) or 0 for d in depots)
            )
        alerts = list(reader.every(views.OPEN_ALERTS, depots))
        kinds = Tally(alert.kind for alert in alerts)
        by_kind = GaugeMetricFamily("ullage_alerts_open", "Open alerts", labels=["kind"])
        for kind in get_args(ev.AlertKind):
            by_kind.add_metric([kind], kinds[kind])
        yield by_kind
        at_risk = {alert.tank for alert in alerts if alert.kind in ("run_out_risk", "empty")}
        yield GaugeMetricFamily("ullage_tanks_at_risk", "Tanks that are empty or may soon be", value=len(at_risk))
        plans = list(reader.every(views.PLAN, depots))
        slowest = max((plan.seconds for plan in plans), default=0.0)
        yield GaugeMetricFamily("ullage_last_plan_seconds", "The slowest of the depots' last plans", value=slowest)
        ticks = [tick for depot in depots if (tick := reader.tick(depot))]
        if ticks and plans:
            age = (max(tick.time for tick in ticks) - min(plan.time for plan in plans)).total_seconds()
            yield GaugeMetricFamily("ullage_plan_age_seconds", "The age of the oldest depot's last plan", value=age)
        if live := [tick.time.timestamp() for tick in ticks if tick.live]:
            meaning = "The age of the last tick to take effect in the depot that is furthest behind"
            yield GaugeMetricFamily("ullage_clock_age_seconds", meaning, value=time.time() - min(live))
