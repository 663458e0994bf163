"""Passes each depot's decisions on to one receiver: in order, at least once, and by one gateway at a time."""

import hashlib
import time
import uuid
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Protocol

import msgspec

from ullage import events as ev
from ullage.base.encoding import to_json
from ullage.depot import views
from ullage.runtime.backend import UnavailableError
from ullage_gateway.gateway import Gateway

_NOTES = "webhooks"
_POLL_SECONDS = 0.5
_LONGEST_RETRY_SECONDS = 300.0
_LEASE_SECONDS = 45.0
"""How long other gateways leave a message to the one that is sending it."""


class NotTakenError(Exception):
    """Its text says what the receiver did, as in "cannot be reached"."""


class Receiver(AbstractContextManager[object], Protocol):
    address: str
    """What tells it from others. It may be a secret."""
    title: str
    """As in "The webhook at example.com"."""
    at_once: int
    """The most decisions in one message."""

    def wants(self, event: ev.Event) -> bool: ...

    def send(self, depot: str, entries: list[views.NumberedEvent]) -> None:
        """Raises `NotTakenError`."""


class _Cursor(msgspec.Struct):
    sent: int
    sender: str = ""
    until: float = 0.0
    version: int = 1


class Follower:
    def __init__(self, receiver: Receiver, gateway: Gateway) -> None:
        self._receiver, self._gateway = receiver, gateway
        self._name = hashlib.sha256(receiver.address.encode()).hexdigest()[:16]
        self._sender = uuid.uuid4().hex

    def subscribe(self, depots: Iterable[str]) -> None:
        """A new address starts with the next decision, not with the past."""
        notes = self._gateway.backend.notes(_NOTES)
        for depot in depots:
            if f"{self._name}/{depot}" not in notes:
                self._swap(depot, None, _Cursor(self._newest(depot)))

    def _newest(self, depot: str) -> int:
        return self._gateway.reader.row(views.COUNTS, depot, views.DECISIONS.name) or 0

    def _swap(self, depot: str, old: _Cursor | None, new: _Cursor) -> bool:
        return self._gateway.backend.swap_note(
            _NOTES, f"{self._name}/{depot}", to_json(old) if old else None, to_json(new)
        )

    def run(self) -> None:
        gateway, pause = self._gateway, _POLL_SECONDS
        with self._receiver:
            while not gateway.stopping.wait(pause):
                try:
                    depots = gateway.catalogue.network.depots
                    self.subscribe(depots)
                    notes = gateway.backend.notes(_NOTES)
                    for depot in depots:
                        if note := notes.get(f"{self._name}/{depot}"):
                            self._catch_up(depot, msgspec.json.decode(note, type=_Cursor))
                    gateway.warn(f"webhook {self._name}", None)
                    pause = _POLL_SECONDS
                except NotTakenError as error:
                    gateway.warn(f"webhook {self._name}", f"{self._receiver.title} {error}; it is being retried.")
                    pause = min(2 * pause, _LONGEST_RETRY_SECONDS)
                except UnavailableError:
                    continue

    def _catch_up(self, depot: str, cursor: _Cursor) -> None:
        gateway, receiver = self._gateway, self._receiver
        elsewhere = cursor.sender not in ("", self._sender) and cursor.until > time.time()
        if self._newest(depot) <= cursor.sent or elsewhere:
            return
        entries = [entry for entry in gateway.reader.every(views.DECISIONS, [depot]) if entry.number > cursor.sent]
        epoch = gateway.reader.row(views.COUNTS, depot, views.EPOCH) or 0
        if entries and entries[0].number not in (cursor.sent + 1, epoch * views.NUMBERS_IN_EPOCH + 1):
            missed = f"{receiver.title} fell so far behind that it has missed decisions of {depot}."
            gateway.warn(f"webhook {self._name} behind", missed)
        sent, wanted = cursor.sent, [entry for entry in entries if receiver.wants(entry.event)]
        try:
            for start in range(0, len(wanted), receiver.at_once):
                leased = _Cursor(sent, self._sender, time.time() + _LEASE_SECONDS)
                if gateway.stopping.is_set() or not self._swap(depot, cursor, leased):
                    return
                cursor, some = leased, wanted[start : start + receiver.at_once]
                receiver.send(depot, some)
                sent = some[-1].number
            sent = entries[-1].number if entries else sent
        finally:
            self._swap(depot, cursor, _Cursor(sent))
