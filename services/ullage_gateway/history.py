"""Loads what `ullage import` keeps in the network folder, at the start and whenever it has changed."""

import hashlib
import logging
import uuid
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from msgspec.structs import replace

from ullage import events as ev
from ullage.errors import InputError
from ullage.readers.history.history import Fact
from ullage.readers.importing.kept_history import KeptHistory, history_files, read_kept_history
from ullage.runtime.archive.queries import Revision, Selection
from ullage.runtime.backend import UnavailableError, settle
from ullage_gateway import ledger
from ullage_gateway.feeds.leases import Leases
from ullage_gateway.gateway import Gateway

log = logging.getLogger(__name__)

SENDER = "history"
_NOTES = "history"
_QUIET = timedelta(minutes=15)
"""If a loader dies, plans and alerts come back after this."""
_BATCH = 10_000
_CORRECTIONS = 500
_LOOK_SECONDS = 1.0
_SAME_TICKET_TIME, _SAME_TICKET_SHARE = timedelta(hours=36), 0.01
"""A back office dates a driver's ticket by the day, and may round it."""


def loading_until(gateway: Gateway, depot: str) -> datetime:
    return (gateway.now(depot) or gateway.options.wall()) + _QUIET


class HistoryLoader:
    def __init__(self, gateway: Gateway, leases: Leases) -> None:
        self._gateway, self._leases = gateway, leases
        self._folder = gateway.options.folder
        self._seen: list[tuple[int, int]] = []
        if self._folder:
            leases.want(_NOTES)

    def run(self) -> None:
        gateway, folder = self._gateway, self._folder
        while folder and not gateway.stopping.wait(_LOOK_SECONDS if self._seen else 0.1):
            with suppress(UnavailableError, OSError):
                files = history_files(folder)
                stamps = [(status.st_mtime_ns, status.st_size) for status in map(Path.stat, files)] or [(0, 0)]
                # Its tanks must be in the network first.
                if (
                    stamps != self._seen
                    and self._leases.holds(_NOTES)
                    and gateway.ready.is_set()
                    and gateway.folder_sync.in_use
                ):
                    if files:
                        self._load_if_new(folder, files)
                    self._seen = stamps

    def _load_if_new(self, folder: Path, files: list[Path]) -> None:
        gateway = self._gateway
        digest = hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest().encode()
        if (loaded := gateway.backend.notes(_NOTES).get("digest")) == digest:
            return
        try:
            kept = read_kept_history(folder)
        except InputError as error:
            gateway.warn(_NOTES, f"The imported history is not loaded: {error}")
            return
        gateway.warn(_NOTES, "The imported history is being loaded. There are no plans or new alerts meanwhile.")
        refused = self._load(kept)
        if not gateway.stopping.is_set():
            gateway.backend.swap_note(_NOTES, "digest", loaded, digest)
            gateway.warn(_NOTES, refused and f"Part of the imported history was not loaded: {refused}.")

    def _load(self, kept: KeptHistory) -> str | None:
        """Returns what was refused, if anything."""
        gateway, network = self._gateway, self._gateway.catalogue.directory(fresh=True).network
        self._pause()
        every, others = kept.of_network(network)
        chosen = Selection(depots=list(network.depots))
        entries = list(ledger.archive_of(gateway).every("ticket", chosen)) if gateway.backend.archive else []
        booked = {entry.id: entry for entry in entries}
        events, reasons = list(self._new(every, entries)), list[str]()
        for start in range(0, len(events), _BATCH):
            if gateway.stopping.is_set():
                return None
            intake = gateway.sort(events[start : start + _BATCH], by=SENDER, confirmed=True)
            reasons += [rejection.reason for rejection in intake.rejected]
            gateway.submit(intake.batches)
            self._pause()
        self._correct(kept, booked)
        gateway.submit({depot: [ev.LoadHistory(by=SENDER)] for depot in network.depots})
        settle(gateway.backend, network.depots, 5.0)
        log.info("loaded %d of the history's %d events; %d are of other tanks", len(events), len(every), others)
        return f"{len(reasons):,} rows, the first because {reasons[0]}" if reasons else None

    def _pause(self) -> None:
        """Pauses plans and alerts, and waits until the services have caught up, so that the backlog stays small."""
        gateway, mark = self._gateway, f"history:{uuid.uuid4().hex}"
        depots = gateway.catalogue.network.depots
        gateway.submit({d: [ev.LoadHistory(until=loading_until(gateway, d), by=SENDER, id=mark)] for d in depots})
        for depot in depots:
            while not gateway.reader.verdict(depot, mark, 1.0) and not gateway.stopping.is_set():
                pass

    def _new(self, events: Sequence[Fact], entries: Sequence[Revision]) -> Iterator[Fact]:
        """Without what the system has: earlier imports, and the back office's copies of the drivers' own tickets."""
        gateway, network = self._gateway, self._gateway.catalogue.network
        statuses = (s for depot in network.depots for s in gateway.tanks.of_depot(network, depot, gateway.now(depot)))
        last_read = {status.tank: status.last_reading for status in statuses if status.last_reading}
        known, live = {entry.id for entry in entries}, defaultdict[str, list[ev.Delivery]](list)
        for entry in entries:
            if isinstance(ticket := entry.booking, ev.Delivery) and ticket.sender != SENDER and not entry.void:
                live[ticket.tank].append(ticket)
        for event in events:
            if isinstance(event, ev.Reading) and event.tank in last_read and event.time <= last_read[event.tank]:
                continue
            if isinstance(event, ev.Delivery):
                if twin := next((one for one in live[event.tank] if _same_ticket(one, event)), None):
                    live[event.tank].remove(twin)
                if twin or event.id in known:
                    continue
            yield event

    def _correct(self, kept: KeptHistory, booked: Mapping[str, Revision]) -> None:
        """Voids the tickets that a newer import has reversed, and amends those that it now counts as fills or not.

        A ticket that a person has corrected here stays as it is.
        """
        gateway, batches = self._gateway, defaultdict[str, list[ev.Event]](list)
        for key, ticket in kept.tickets.items():
            entry = booked.get(ticket.id or "")
            if not entry or entry.void or entry.author != SENDER or not isinstance(old := entry.booking, ev.Delivery):
                continue
            if key in kept.void or old.filled != ticket.filled:
                new = None if key in kept.void else replace(old, filled=ticket.filled)
                reason = "the imported history has changed" if new else "it is void in the imported history"
                try:
                    revisions = ledger.revision(gateway, entry, new, reason, confirmed=True)
                except InputError as error:
                    log.warning("ticket %s stays as it was: %s", entry.id, error)
                    continue
                for depot, commands in revisions.items():
                    batches[depot] += [replace(c, by=SENDER, sender=SENDER, time=gateway.now(depot)) for c in commands]
            if sum(map(len, batches.values())) >= _CORRECTIONS:
                gateway.submit(batches)
                batches = defaultdict(list)
                self._pause()
        if batches:
            gateway.submit(batches)


def _same_ticket(one: ev.Delivery, other: ev.Delivery) -> bool:
    close = abs(one.quantity - other.quantity) <= _SAME_TICKET_SHARE * one.quantity
    return close and abs(one.time - other.time) <= _SAME_TICKET_TIME
