"""The gateway without its HTTP: it brings the folder into the log, owns the clock, and submits events."""

import logging
import threading
import time
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from msgspec.structs import replace

from ullage import events as ev
from ullage.depot import views
from ullage.depot.network import CLOCK, ONLY
from ullage.errors import InputError
from ullage.events.codec import encode
from ullage.network.model import Network
from ullage.runtime.backend import Backend, UnavailableError, poll, settle
from ullage_gateway.access.tokens import Tokens
from ullage_gateway.catalogue import Batches, Catalogue
from ullage_gateway.feed_health import FeedBoard
from ullage_gateway.intake import Intake, parse_events, sort_events
from ullage_gateway.metrics import Metrics
from ullage_gateway.reader import Reader, tracked
from ullage_gateway.tanks import TankList

log = logging.getLogger(__name__)

TICK_SECONDS = 30
RATE_LIMIT = 1000.0
_START_WAIT_SECONDS = 30.0
_RETRY_SECONDS = 1.0
_CLOCK = tracked(CLOCK)


@dataclass(frozen=True)
class Options:
    host: str = "127.0.0.1"
    port: int = 8000
    clock: Literal["wall", "events"] = "wall"
    token: str | None = None
    """One token with every right."""
    rate_limit: float = RATE_LIMIT
    """Requests a second for each token, or each address without one."""
    folder: Path | None = None
    """Where `network.toml` configures feeds."""


def _wall_tick(now: datetime) -> ev.Tick:
    return ev.Tick(time=now, live=True, id=f"tick-{now.isoformat()}")


class Gateway:
    def __init__(self, backend: Backend, network: Network, options: Options) -> None:
        self.backend = backend
        self.options = options
        self.reader = Reader(backend)
        self.catalogue = Catalogue(backend, self.reader)
        self.tanks = TankList(backend, self.reader)
        self.tokens = Tokens(backend, options.token)
        self.feeds = FeedBoard(backend)
        self.metrics = Metrics(backend, self.reader, self.feeds)
        self.stopping = threading.Event()
        self.ready = threading.Event()
        self.folder = network
        self.warnings: dict[str, str] = {}
        """What is wrong with a feed, by the feed."""
        self._warning = threading.Lock()
        self._problem: str | None = None
        self._threads: list[threading.Thread] = []

    def start(self) -> None:
        """Raises `InputError` if the folder does not fit the stored data."""
        try:
            self.catalogue.changes_from(self.folder)
        except UnavailableError as error:
            self._problem = str(error)
        self.in_background(self._enter_folder)
        if self.options.clock == "wall":
            self.in_background(self._keep_time)

    def in_background(self, work: Callable[[], None]) -> None:
        """`work` must return soon after `stopping` is set."""

        def watched() -> None:
            try:
                work()
            except Exception as error:
                name = getattr(work, "__qualname__", "a feed")
                log.exception("%s has stopped", name)
                self.warn(name, f"{name} has stopped ({type(error).__name__}); restart the gateway and report the log.")

        self._threads.append(threading.Thread(target=watched, daemon=True))
        self._threads[-1].start()

    def stop(self) -> None:
        self.stopping.set()
        for thread in self._threads:
            thread.join(timeout=5)

    def problem(self) -> str | None:
        starting = None if self.ready.is_set() else self._problem or "the network is being loaded"
        return self.backend.problem() or starting

    def warn(self, feed: str, trouble: str | None) -> None:
        """Shown on the dashboard until it is withdrawn with None."""
        with self._warning:
            if trouble != self.warnings.get(feed):
                log.log(logging.WARNING if trouble else logging.INFO, "%s", trouble or f"{feed} works")
                self.warnings = {name: text for name, text in (self.warnings | {feed: trouble}).items() if text}
                self.metrics.feeds_in_trouble.set(len(self.warnings))

    def require_ready(self) -> None:
        """Those who call right after a start are kept waiting, not turned away."""
        if not self.ready.wait(0 if self._problem else _START_WAIT_SECONDS):
            raise UnavailableError(self.problem())

    def _enter_folder(self) -> None:
        # A second pass, once the log's backlog is worked off, undoes an older folder's changes that were in it.
        for confirming in (False, True):
            while not self.stopping.is_set():
                try:
                    if not confirming or settle(self.backend, self.backend.depots(), 2.0):
                        self._send_folder()
                        break
                except (UnavailableError, InputError) as error:
                    if self._problem != str(error):
                        log.warning("cannot load the network yet: %s", error)
                    self._problem = str(error)
                self.stopping.wait(_RETRY_SECONDS)

    def _send_folder(self) -> None:
        batches, mark = self.catalogue.changes_from(self.folder), uuid.uuid4().hex
        for events in batches.values():
            events[-1] = replace(events[-1], id=mark)
        self.backend.append(batches)
        self._problem = None
        for depot in batches:
            while not self.verdict(depot, mark, 1.0):
                if self.stopping.is_set():
                    return
        self.catalogue.directory(fresh=True)
        if self.options.clock == "wall":
            self._tick()
        self.ready.set()

    def _tick(self) -> None:
        tick = _wall_tick(datetime.now(UTC).replace(microsecond=0))
        self.backend.append({depot: [tick] for depot in self.catalogue.network.depots})

    def _keep_time(self) -> None:
        while not self.stopping.wait(TICK_SECONDS - time.time() % TICK_SECONDS):
            try:
                if self.ready.is_set():
                    self._tick()
            except UnavailableError as error:
                log.warning("a tick was not sent: %s", error)

    def now(self, depot: str) -> datetime | None:
        """A depot's clock."""
        tick = self.reader.row(_CLOCK, depot, ONLY)
        return tick.time if tick else None

    def sort(
        self,
        events: Sequence[ev.Event | InputError],
        *,
        by: str = "",
        permit: Callable[[ev.Event], None] | None = None,
    ) -> Intake:
        """Check events from outside. Nothing is sent."""
        self.require_ready()
        wall = datetime.now(UTC) if self.options.clock == "wall" else None
        directory = self.catalogue.directory()
        intake = sort_events(events, directory, wall=wall, by=by, permit=permit)
        if intake.unknown_names and (newer := self.catalogue.directory(fresh=True)) is not directory:
            intake = sort_events(events, newer, wall=wall, by=by, permit=permit)
        return intake

    def sort_unanswerable(self, raw: bytes, feed: str) -> Batches:
        """Events from a sender that gets no answer: what is rejected is set aside, where a dispatcher sees it."""
        try:
            events = parse_events(raw)
        except InputError as error:
            events = [error]
        intake = self.sort(events, by=feed)
        self.metrics.count(intake.accepted, len(intake.rejected))
        for rejection in intake.rejected[:100]:
            event = events[rejection.index]
            text = (raw if isinstance(event, InputError) else encode(event))[:8000].decode(errors="replace")
            aside = ev.SetAside(event=text, reason=rejection.reason, service=feed)
            intake.batches.setdefault(min(self.catalogue.network.depots), []).append(aside)
        return intake.batches

    def submit(self, batches: Mapping[str, Sequence[ev.Event]], *, wait_seconds: float | None = None) -> bool:
        """On return the events are durable. False if they were to be waited for and have not taken effect in time."""
        if wait_seconds is not None and self.options.clock == "wall":
            # A tick in whole seconds could repeat the last one, and then would start no plan.
            tick = _wall_tick(datetime.now(UTC))
            batches = {depot: [*events, tick] for depot, events in batches.items()}
        if not batches:
            return True
        self.backend.append(batches)
        try:
            return wait_seconds is None or settle(self.backend, batches, wait_seconds)
        except UnavailableError:
            return False

    def verdict(self, depot: str, command: str, timeout_seconds: float) -> ev.Verdict | None:
        return poll(lambda: self.reader.row(views.VERDICTS, depot, command), timeout_seconds)
