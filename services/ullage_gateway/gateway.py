"""The gateway without its HTTP: it brings the folder into the log, owns the clock, and submits events."""

import logging
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Literal

from ullage import events as ev
from ullage.errors import InputError
from ullage.events.codec import encode
from ullage.events.ledger import Booking
from ullage.network.model import Network
from ullage.roads.router import Router
from ullage.runtime.backend import Backend, UnavailableError, settle
from ullage_gateway.access.keys import Keys
from ullage_gateway.access.token_log import TokenLog
from ullage_gateway.access.tokens import Signature, Tokens, weakness
from ullage_gateway.catalogue import Batches, Catalogue
from ullage_gateway.clock import Timekeeper, system_time
from ullage_gateway.feed_health import FeedBoard
from ullage_gateway.folder import FolderSync, Origin
from ullage_gateway.grouping import Grouper
from ullage_gateway.intake import Intake, Permit, parse_events, sort_events
from ullage_gateway.metrics import Metrics
from ullage_gateway.reader import Reader
from ullage_gateway.reused_ids import ReusedIds
from ullage_gateway.silence import Silence
from ullage_gateway.tanks import TankIndex
from ullage_gateway.warnings import Warnings

log = logging.getLogger(__name__)

RATE_LIMIT = 1000.0
WEAK_TOKEN = "ULLAGE_TOKEN"
"""The subject of a warning that only admins see."""
_START_WAIT_SECONDS = 30.0
_RETRY_SECONDS = 1.0
_REFRESH_SECONDS = 0.5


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
    read_folder: Callable[[], Network] | None = None
    """Called whenever a file of `folder` has changed."""
    wall: Callable[[], datetime] = system_time
    router: Router | None = None
    """Roads for a gateway that has no folder, as in the demo."""


class Gateway:
    def __init__(self, backend: Backend, network: Network | InputError, options: Options) -> None:
        """If the folder cannot be read, pass its error as `network`: the gateway then runs on the stored network."""
        self.backend = backend
        self.options = options
        self.stopping = threading.Event()
        self.ready = threading.Event()
        self.warnings = warnings = Warnings()
        self._reused_ids = ReusedIds(backend.archive)
        self.reader = reader = Reader(backend)
        self.catalogue = catalogue = Catalogue(backend, reader)
        self.tanks = TankIndex(backend, reader)
        self.tokens = Tokens(backend, options.token, TokenLog(backend, catalogue, reader))
        self.keys = Keys(backend)
        self.grouper = Grouper(backend.append)
        self.silence = Silence(reader)
        self.feeds = FeedBoard(backend)
        self.metrics = Metrics(backend, reader, self.feeds, warnings, self.silent_depots)
        self.clock = Timekeeper(options.wall, backend, catalogue, reader, warnings)
        origin = Origin(options.folder, options.read_folder)
        self.folder_sync = FolderSync(network, origin, backend, catalogue, warnings, self.stopping)
        self._problem: str | None = None
        self._threads: list[threading.Thread] = []

    @property
    def folder(self) -> Network:
        return self.folder_sync.network

    def start(self) -> None:
        """Raises `InputError` if the folder or the clock does not fit the stored data."""
        try:
            self._check_fit()
        except UnavailableError as error:
            self._problem = str(error)
        self.warn(WEAK_TOKEN, weakness(self.options.token))
        self.in_background(self._follow_folder)
        self.in_background(self._keep_fresh)
        if self.options.clock == "wall":
            self.in_background(partial(self.clock.run, self.ready, self.stopping))

    def _check_fit(self) -> None:
        merge = self.folder_sync.check()
        if self.options.clock == "wall":
            gone = len(merge.retiring.get("tank", ())) if merge else 0
            self.clock.check_start(other_fleet=0 < gone == len(self.catalogue.network.tanks))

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
        if problem := self.backend.problem():
            return problem
        return starting and "; ".join([starting, *self.backend.stopped_services().values()])

    def warn(self, feed: str, trouble: str | None) -> None:
        """Shown on the dashboard until it is withdrawn with None."""
        self.warnings.set(feed, trouble)

    def silent_depots(self) -> dict[str, datetime]:
        """The depots whose readings have stopped, each with the time of its last."""
        network = self.catalogue.network
        return {depot: since for depot in network.depots if (since := self.silence.since(network, depot))}

    def require_ready(self) -> None:
        """Those who call right after a start are kept waiting, not turned away."""
        if not self.ready.wait(0 if self._problem else _START_WAIT_SECONDS):
            raise UnavailableError(self.problem())

    def _follow_folder(self) -> None:
        # A second pass, once the log's backlog is worked off, undoes an older folder's changes that were in it.
        for confirming in (False, True):
            while not self.stopping.is_set():
                try:
                    if not confirming or settle(self.backend, self.backend.depots(), 2.0):
                        self._enter_folder()
                        break
                except (UnavailableError, InputError) as error:
                    if self._problem != str(error):
                        log.warning("cannot load the network yet: %s", error)
                    self._problem = str(error)
                self.stopping.wait(_RETRY_SECONDS)
        self.folder_sync.watch()

    def _enter_folder(self) -> None:
        if self._problem and not self.ready.is_set():
            self._check_fit()
        self._problem = None
        self.folder_sync.enter()
        if self.options.clock == "wall" and not self.stopping.is_set():
            self.clock.tick()
        self.ready.set()

    def _keep_fresh(self) -> None:
        """Refresh the tokens and the network in the background, so that no request has to wait for that."""
        while not self.stopping.wait(_REFRESH_SECONDS):
            self.warn("storage", " ".join(self.backend.warnings()) or None)
            with suppress(UnavailableError):
                if self.ready.is_set():
                    self.catalogue.directory(fresh=True)
                    self.tokens.record_all()

    def now(self, depot: str) -> datetime | None:
        """A depot's clock."""
        return self.reader.now(depot)

    def _wall(self) -> datetime | None:
        return self.options.wall() if self.options.clock == "wall" else None

    def sort(
        self,
        events: Sequence[ev.Event | InputError],
        *,
        by: str = "",
        sender: str = "",
        permit: Permit | None = None,
        confirmed: bool = False,
        amending: bool = False,
    ) -> Intake:
        """Check events from outside. They are not sent. A feed is its own `sender`.

        Unless `amending`, a ticket or loading that reuses a booked id waits for review.
        """
        self.require_ready()
        sort = partial(
            sort_events, events, wall=self._wall(), by=by, sender=sender or by, permit=permit, confirmed=confirmed
        )
        intake = sort(directory := self.catalogue.directory())
        if intake.unknown_names and (newer := self.catalogue.directory(fresh=True)) is not directory:
            intake = sort(newer)
        if not amending:
            self._reused_ids.hold(events, intake)
        if self.clock.held:
            self.clock.hear(event for batch in intake.batches.values() for event in batch)
        return intake

    def sort_at_once(
        self,
        read: Callable[[Network], Sequence[ev.Event | InputError]],
        signature: Signature,
        permit: Permit | None,
    ) -> Intake | None:
        """Like `sort`, for the events that `read` returns. None if it would have to wait for the store."""
        directory = self.catalogue.recent_directory()
        if directory is None or self.clock.held or not self.ready.is_set():
            return None
        events = read(directory.network)
        if any(isinstance(event, Booking) for event in events):
            return None
        return sort_events(
            events, directory, wall=self._wall(), by=signature.by, sender=signature.sender, permit=permit
        )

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
        # A tick in whole seconds could repeat the last one, and then would start no plan.
        if wait_seconds is not None and (now := self._wall()) and (tick := self.clock.next_tick(now)):
            batches = {depot: [*events, tick] for depot, events in batches.items()}
        if not batches:
            return True
        self.grouper.write(batches)
        try:
            return wait_seconds is None or settle(self.backend, batches, wait_seconds)
        except UnavailableError:
            return False
