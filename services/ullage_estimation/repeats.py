"""Which tickets, loadings and commands have been seen before."""

import hashlib

from ullage import events as ev
from ullage.base.state import Schema, State
from ullage.events.ledger import Booking, content_of, subject_of

SEEN = Schema("seen", int)
"""The number of each event remembered, by its fingerprint."""
CONTENTS = Schema("contents", tuple[str, ...])
"""For a ticket or loading that has an id, a digest of what each of its revisions said."""
REMEMBERED = 50_000


class Repeats:
    """Remembers a depot's last `REMEMBERED` of them: by `id`, or a ticket or loading that has none by its content."""

    def __init__(self, state: State) -> None:
        self._seen = state.table(SEEN)
        self._contents = state.table(CONTENTS)
        self._by_number = {number: key for key, number in self._seen.items()}
        self._next = max(self._by_number, default=-1) + 1

    def is_new(self, event: ev.Delivery | ev.Loading | ev.Command) -> bool:
        """Whether the event has not been seen before. From now on it has."""
        if event.id is None and isinstance(event, ev.Command):
            return True
        new = self._claim(key := _fingerprint(event))
        if new and event.id is not None and not isinstance(event, ev.Command):
            self._contents[key] = (_digest(content_of(event)),)
        return new

    def differs(self, booking: Booking) -> bool:
        """Of a repeat: whether it says something that no revision under its id did."""
        known = self._contents.get(_fingerprint(booking))
        return known is not None and _digest(content_of(booking)) not in known

    def revise(self, command: ev.Revise) -> bool:
        """False if that revision has been made already. From now on, a feed may repeat the new content too."""
        kind = type(command.old or command.new).__name__
        if not self._claim(_digest(f"{kind}\n{command.subject}\n{command.entry}\n{command.revision}".encode())):
            return False
        if command.new and not self.is_new(command.new) and self.differs(command.new):
            self._contents[_fingerprint(command.new)] += (_digest(content_of(command.new)),)
        return True

    def _claim(self, key: str) -> bool:
        if key in self._seen:
            return False
        self._seen[key], self._by_number[self._next] = self._next, key
        if oldest := self._by_number.pop(self._next - REMEMBERED, None):
            del self._seen[oldest]
            self._contents.pop(oldest, None)
        self._next += 1
        return True

    def forget(self, ticket: ev.Delivery) -> None:
        """Let a ticket that was set aside come again. Its number stays taken, so that a restart counts alike."""
        self._contents.pop(_fingerprint(ticket), None)
        number = self._seen.pop(_fingerprint(ticket))
        self._seen[f"#{number}"], self._by_number[number] = number, f"#{number}"


def _fingerprint(event: ev.Delivery | ev.Loading | ev.Command) -> str:
    if isinstance(event, ev.Command):
        return _digest(f"{type(event).__name__}\n\n{event.id}".encode())
    if event.id is None:
        return _digest(content_of(event))
    # One ticket number may cover several tanks at a site, and each truck may number its own loadings.
    return _digest(f"{type(event).__name__}\n{subject_of(event)}\n{event.id}".encode())


def _digest(text: bytes) -> str:
    return hashlib.blake2b(text, digest_size=10).hexdigest()
