"""Which tickets, loadings and commands have been seen before."""

import hashlib

from msgspec.structs import replace

from ullage import events as ev
from ullage.base.state import Schema, State
from ullage.events.codec import encode

SEEN = Schema("seen", int)
"""The number of each event remembered, by its fingerprint."""
REMEMBERED = 50_000


class Repeats:
    """Remembers a depot's last `REMEMBERED` of them: by `id`, or a ticket or loading that has none by its content."""

    def __init__(self, state: State) -> None:
        self._seen = state.table(SEEN)
        self._by_number = {number: key for key, number in self._seen.items()}
        self._next = max(self._by_number, default=-1) + 1

    def is_new(self, event: ev.Delivery | ev.Loading | ev.Command) -> bool:
        """It is new only once."""
        if event.id is None and isinstance(event, ev.Command):
            return True
        key = _fingerprint(event)
        if key in self._seen:
            return False
        self._seen[key], self._by_number[self._next] = self._next, key
        if oldest := self._by_number.pop(self._next - REMEMBERED, None):
            del self._seen[oldest]
        self._next += 1
        return True

    def forget(self, ticket: ev.Delivery) -> None:
        """One that was set aside may come again, corrected. Its number stays taken, so that a restart counts alike."""
        number = self._seen.pop(_fingerprint(ticket))
        self._seen[f"#{number}"], self._by_number[number] = number, f"#{number}"


def _fingerprint(event: ev.Delivery | ev.Loading | ev.Command) -> str:
    # One ticket number may cover several tanks at a site, and each truck may number its own loadings.
    scope = event.tank if isinstance(event, ev.Delivery) else event.vehicle if isinstance(event, ev.Loading) else ""
    event = replace(event, sender="")  # The same ticket may come from the cab and from the office.
    text = encode(event) if event.id is None else f"{type(event).__name__}\n{scope}\n{event.id}".encode()
    return hashlib.blake2b(text, digest_size=10).hexdigest()
