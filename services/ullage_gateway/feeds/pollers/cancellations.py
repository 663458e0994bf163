"""Voids the tickets of a watched folder's earlier files that a later file cancels or amends."""

import re
import uuid
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from itertools import count

from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import DAY, moment
from ullage.errors import InputError
from ullage.readers.history.ledger import Cancellation
from ullage.readers.history.revisions import number_mark
from ullage.runtime.archive.queries import Archive, Revision, Selection
from ullage.runtime.backend import settle
from ullage_gateway.feeds.pollers.source import Corrections
from ullage_gateway.feeds.pollers.web import PollError
from ullage_gateway.gateway import Gateway
from ullage_gateway.ledger import revision

_MOST_TICKETS = 1000
"""Of one tank, the newest first."""
_SETTLE_SECONDS = 60.0
_CLOSE = 0.0051
_POSTED_EARLY = 3 * DAY
_USED_AGAIN = re.compile(r" \(\d+\)$")


def apply_corrections(gateway: Gateway, feed: str, corrections: Corrections) -> list[InputError]:
    """Voids this feed's own tickets only. Returns an error for each credit that matches none."""
    network, archive = gateway.catalogue.network, gateway.backend.archive
    if archive is None:
        corrections.renamed.update(_free_ids(None, feed, corrections.tickets))
        return [_unmatched(line) for line in corrections.cancelled if line.is_credit]
    # The tickets of a file read a moment ago must be in the archive too.
    if not settle(gateway.backend, list(network.depots), _SETTLE_SECONDS):
        raise PollError("waits for earlier tickets to be booked")
    archive.catch_up()
    corrections.renamed.update(_free_ids(archive, feed, corrections.tickets))
    matcher = _Matcher(archive, feed, list(network.depots), corrections.tickets)
    errors = [_unmatched(line) for line in corrections.cancelled if not matcher.cancel(line) and line.is_credit]
    matcher.replace_amended()
    batches: dict[str, list[ev.Event]] = {}
    for entry, reason in matcher.voided.values():
        name = f"act:{uuid.uuid4().hex}"
        for depot, commands in revision(gateway, entry, None, reason, confirmed=True).items():
            signed = (replace(command, id=name, by=feed, sender=feed, time=gateway.now(depot)) for command in commands)
            batches.setdefault(depot, []).extend(signed)
    gateway.submit(batches)
    return errors


def _reason(line: Cancellation) -> str:
    return (
        f"{'credit' if line.is_credit else 'void'} of {abs(line.quantity):g} on {moment(line.time):%Y-%m-%d %H:%M} UTC"
    )


def _unmatched(line: Cancellation) -> InputError:
    return InputError(f"tank {line.tank}: the {_reason(line)} matches no ticket; correct the ticket by hand")


def _number(ticket: ev.Delivery) -> int:
    """The hash of the number that the file printed."""
    return number_mark(_USED_AGAIN.sub("", ticket.id or ""))


def _free_ids(archive: Archive | None, feed: str, tickets: list[ev.Delivery]) -> dict[ev.Delivery, str]:
    """`17 (2)` for a tank's second ticket numbered 17 in this feed. One that comes again keeps the id it has."""
    held: dict[tuple[str, str], set[tuple[datetime, float]]] = defaultdict(set)
    waiting, renamed = [ticket for ticket in tickets if ticket.id], {}
    for use in count(1):
        names = {ticket: f"{ticket.id} ({use})" if use > 1 else f"{ticket.id}" for ticket in waiting}
        entries = list(archive.with_ids("ticket", sorted(set(names.values())))) if archive else []
        own = {(one.id, one.subject) for one in entries if one.number == 1 and one.booking.sender == feed}
        for one in entries:
            if isinstance(one.booking, ev.Delivery) and (one.id, one.subject) in own:
                held[one.id, one.subject].add((one.booking.time, one.booking.quantity))
        waiting = []
        for ticket, name in names.items():
            versions = held[name, ticket.tank]
            if versions and (ticket.time, ticket.quantity) not in versions:
                waiting.append(ticket)
                continue
            versions.add((ticket.time, ticket.quantity))
            if use > 1:
                renamed[ticket] = name
        if not waiting:
            break
    return renamed


class _Matcher:
    def __init__(self, archive: Archive, feed: str, depots: list[str], standing: list[ev.Delivery]) -> None:
        self._archive, self._feed, self._depots, self._standing = archive, feed, depots, standing
        self._kept = {(ticket.tank, ticket.time, ticket.quantity) for ticket in standing}
        self.voided: dict[tuple[str, str], tuple[Revision, str]] = {}

    def _booked(self, chosen: Selection, limit: int) -> Iterator[tuple[Revision, ev.Delivery]]:
        """This feed's tickets, less those that the file still lists."""
        for entry in self._archive.entries("ticket", chosen, limit):
            ticket = entry.booking
            if (
                isinstance(ticket, ev.Delivery)
                and ticket.sender == self._feed
                and (ticket.tank, ticket.time, ticket.quantity) not in self._kept
                and (entry.id, entry.subject) not in self.voided
            ):
                yield entry, ticket

    def cancel(self, line: Cancellation) -> bool:
        """Whether the line has its ticket, now or from an earlier reading of the same line."""
        until = moment(line.time + (_POSTED_EARLY if line.is_credit else 1))
        booked = list(self._booked(Selection(depots=self._depots, tank=line.tank, until=until), _MOST_TICKETS))
        if any(entry.void and entry.reason == _reason(line) for entry, _ in booked):
            return True
        same = [pair for pair in booked if not line.quantity or abs(pair[1].quantity - abs(line.quantity)) < _CLOSE]
        named = [pair for pair in same if line.number and _number(pair[1]) == line.number]
        timed = [pair for pair in same if line.quantity and pair[1].time == moment(line.time)]
        # A credit that names no ticket takes back the latest of that quantity.
        latest = sorted(same, key=lambda pair: pair[1].time >= moment(line.time + DAY)) if line.is_open else []
        for entry, _ in (named or timed or latest)[:1]:
            if not entry.void:
                self.voided[entry.id, entry.subject] = entry, _reason(line)
            return True
        return False

    def replace_amended(self) -> None:
        """A ticket that comes again with its number and time, but another quantity, replaces the booked one."""
        numbered = {(ticket.tank, ticket.time, _number(ticket)) for ticket in self._standing if ticket.id}
        if not numbered:
            return
        chosen = Selection(depots=self._depots, since=min(time for _, time, _ in numbered))
        for entry, ticket in list(self._booked(chosen, self._archive.count("ticket", chosen))):
            # One that a dispatcher has corrected stays as corrected.
            if entry.number == 1 and (ticket.tank, ticket.time, _number(ticket)) in numbered:
                self.voided[entry.id, entry.subject] = entry, "amended in a later file"
