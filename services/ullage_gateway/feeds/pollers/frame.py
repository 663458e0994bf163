"""What all pollers share: the lease, the schedule, back-off, the cursor and the feed's health."""

import hashlib
import logging
import random
import time
from collections.abc import Callable
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import msgspec

from ullage.errors import InputError
from ullage.events.codec import encode
from ullage.runtime.backend import UnavailableError
from ullage_gateway.feeds.inbox import FeedInbox
from ullage_gateway.feeds.leases import Leases
from ullage_gateway.feeds.pollers import folder, json_items, monitors, telematics, veeder_root, weather
from ullage_gateway.feeds.pollers.cancellations import apply_corrections
from ullage_gateway.feeds.pollers.config import PollerConfig
from ullage_gateway.feeds.pollers.source import Cursor, PollContext, PollPage, PollSource
from ullage_gateway.feeds.pollers.web import PollError, Web
from ullage_gateway.gateway import Gateway
from ullage_gateway.intake import Rejection

log = logging.getLogger(__name__)

_NOTES = "pollers"
_CHECK_SECONDS = 0.5
FIRST_RETRY_SECONDS = 15.0
_LONGEST_RETRY_SECONDS = 1800.0
_SOURCES: dict[str, Callable[[Any, PollContext], PollSource]] = {
    "veeder-root": veeder_root.VeederRootSource,
    "otodata": monitors.OtodataSource,
    "tank-utility": monitors.TankUtilitySource,
    "samsara": telematics.SamsaraSource,
    "geotab": telematics.GeotabSource,
    "json": json_items.JsonSource,
    "folder": folder.WatchedFolder,
    "open-meteo": weather.OpenMeteoSource,
    "met-norway": weather.MetNorwaySource,
}
_IDENTITY = ("kind", "url", "host", "port", "database", "username", "path")
"""A cursor means nothing to another service or account."""


class _Progress(msgspec.Struct):
    source: str
    cursor: Cursor = {}
    polled: float = 0.0
    """When the last whole poll began. It is stored so that restarts do not add to a service's load."""
    not_before: float = 0.0
    version: int = 1


class _ReplacedError(Exception):
    """Another gateway has taken the feed over."""


class Poller:
    def __init__(self, config: PollerConfig, gateway: Gateway, inbox: FeedInbox, leases: Leases) -> None:
        """Raises `InputError` for a secret that is not in the environment."""
        self._name, self._lease = config.label, f"poller {config.label}"
        self._every = config.every_minutes * 60
        self._gateway = gateway
        self._inbox = inbox
        self._leases = leases
        self._web = Web()
        context = PollContext(self._web, inbox.devices, inbox.now, gateway.options.folder or Path())
        self._source = _SOURCES[config.kind](config, context)
        self._identity = hashlib.sha256(repr([getattr(config, key, "") for key in _IDENTITY]).encode()).hexdigest()[:16]
        self._note: bytes | None = None
        self._failures = 0
        self._due = 0.0
        leases.want(self._lease)
        gateway.feeds.add(self._name, config.kind, weather.CREDITS.get(config.kind, ""))

    def run(self) -> None:
        gateway = self._gateway
        with closing(self._web):
            while not gateway.stopping.wait(_CHECK_SECONDS):
                with suppress(UnavailableError, _ReplacedError):
                    if gateway.ready.is_set() and self._leases.holds(self._lease) and time.time() >= self._due:
                        self._turn()
                    gateway.warn(self._lease, gateway.feeds.all()[self._name].trouble)

    def _turn(self) -> None:
        self._note = self._gateway.backend.notes(_NOTES).get(self._name)
        progress = msgspec.json.decode(self._note, type=_Progress) if self._note else None
        if progress is None or progress.source != self._identity:
            progress = _Progress(self._identity)
        started = time.time()
        self._due = max(min(progress.polled, started) + self._every, progress.not_before)
        if started < self._due:
            return
        try:
            trouble = self._poll(progress)
        except (UnavailableError, _ReplacedError):
            self._due = time.time() + FIRST_RETRY_SECONDS
            raise
        except (PollError, InputError) as error:
            self._failed(progress, error if isinstance(error, PollError) else PollError(f"cannot be used: {error}"))
        except Exception as error:
            # Not the error's text, which could hold a secret.
            log.error("the feed %s failed with %s", self._name, type(error).__name__)
            self._failed(progress, PollError(f"sends what Ullage did not expect ({type(error).__name__})"))
        else:
            self._failures, progress.polled = 0, started
            self._store(progress)
            self._gateway.feeds.report(self._name, self._worded(trouble), worked=datetime.now(UTC))

    def _poll(self, progress: _Progress) -> str | None:
        trouble = None
        for page in self._source.pages(progress.cursor):
            if not self._leases.holds(self._lease):
                raise _ReplacedError
            if page.corrections:
                page.events.extend(apply_corrections(self._gateway, self._name, page.corrections))
            self._take(page)
            trouble = trouble or page.trouble
            if page.cursor is not None and page.cursor != progress.cursor:
                progress.cursor = page.cursor
                self._store(progress)
        return trouble

    def _take(self, page: PollPage) -> None:
        """On return the page's events, and its rejects, are durable."""
        gateway = self._gateway
        if not page.events:
            return
        intake = gateway.sort(page.events, by=self._name)
        gateway.submit(intake.batches)
        for index, reason in {r.reason: (r.index, r.reason) for r in intake.rejected}.values():
            event = page.events[index]
            shown = self._web.scrub(page.origin).encode() if isinstance(event, InputError) else encode(event)
            self._inbox.set_aside(self._name, shown, [Rejection(index, self._web.scrub(reason))])
        gateway.metrics.count(intake.accepted, len(intake.rejected))
        counts = {"accepted": intake.accepted, "rejected": len(intake.rejected)}
        trouble = gateway.feeds.all()[self._name].trouble
        gateway.feeds.report(self._name, trouble, worked=datetime.now(UTC), **counts)

    def _store(self, progress: _Progress) -> None:
        new = msgspec.json.encode(progress)
        if not self._gateway.backend.swap_note(_NOTES, self._name, self._note, new):
            raise _ReplacedError
        self._note = new

    def _failed(self, progress: _Progress, error: PollError) -> None:
        pause = min(FIRST_RETRY_SECONDS * 2 ** min(self._failures, 20), _LONGEST_RETRY_SECONDS)
        self._failures += 1
        self._due = time.time() + max(pause * random.uniform(1, 1.25), error.wait_seconds)
        if error.wait_seconds:
            progress.not_before = time.time() + error.wait_seconds
            self._store(progress)
        self._gateway.feeds.report(self._name, self._worded(f"{error}; it is being retried"))

    def _worded(self, trouble: str | None) -> str | None:
        return trouble and self._web.scrub(f"The feed {self._name} {trouble}.")
