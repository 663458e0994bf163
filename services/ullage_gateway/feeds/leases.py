"""Lets one gateway of a cluster run each feed, while the others stand by."""

import socket
import time
import uuid
from contextlib import suppress

import msgspec

from ullage.runtime.backend import UnavailableError
from ullage_gateway.gateway import Gateway

_NOTES = "leases"
LEASE_SECONDS = 15.0
_CHECK_SECONDS = 0.5


class _Lease(msgspec.Struct):
    holder: str
    address: str
    until: float
    version: int = 1


class Leases:
    """One thread renews them all, so that a slow call to a vendor loses none."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._me = uuid.uuid4().hex
        options = gateway.options
        self._address = f"{socket.gethostname()} {options.host} {options.port}" if options.port else self._me
        self._until: dict[str, float] = {}
        self._restarting = True

    def want(self, name: str) -> None:
        """Call it before `run`."""
        self._until[name] = 0.0

    @property
    def decided(self) -> bool:
        """Whether this gateway has tried for its leases yet."""
        return not self._restarting

    def holds(self, name: str) -> bool:
        return time.time() < self._until[name] and not self._gateway.stopping.is_set()

    def run(self) -> None:
        while self._until:
            with suppress(UnavailableError):
                self._renew()
            if self._gateway.stopping.wait(_CHECK_SECONDS):
                break
        with suppress(UnavailableError):
            self._release()

    def _renew(self) -> None:
        backend = self._gateway.backend
        due = [name for name, until in self._until.items() if until - time.time() < LEASE_SECONDS * 2 / 3]
        notes = backend.notes(_NOTES) if due else {}
        for name in due:
            now, old = time.time(), notes.get(name)
            lease = msgspec.json.decode(old, type=_Lease) if old else _Lease(self._me, "", 0.0)
            # A gateway that starts on the holder's own address shows that the holder is gone.
            succeeds = self._restarting and lease.address == self._address
            free = lease.holder == self._me or lease.until < now or succeeds
            new = _Lease(self._me, self._address, now + LEASE_SECONDS)
            taken = free and backend.swap_note(_NOTES, name, old, msgspec.json.encode(new))
            self._until[name] = new.until if taken else 0.0
        self._restarting = False

    def _release(self) -> None:
        backend = self._gateway.backend
        for name, note in backend.notes(_NOTES).items() if self._until else ():
            if msgspec.json.decode(note, type=_Lease).holder == self._me:
                backend.swap_note(_NOTES, name, note, None)
