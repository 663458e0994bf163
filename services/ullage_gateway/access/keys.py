"""Idempotency keys. Each belongs to one caller and to one request."""

import hashlib
import time

from ullage.base.clock import DAY
from ullage.errors import InputError
from ullage_gateway.access.tokens import NoteStore

_REQUESTS, _DAYS = "act_keys", "act_key_days"
_KEPT_DAYS = 7


def _hash(*parts: bytes) -> str:
    return hashlib.blake2b(b"\0".join(parts), digest_size=8).hexdigest()


class Keys:
    def __init__(self, notes: NoteStore) -> None:
        self._notes = notes
        self._swept = 0

    def claim(self, sender: str, key: str, request: bytes) -> str:
        """Returns the act's id. It depends on sender, key and request, so a reused expired key gives a new act."""
        notes, today = self._notes, int(time.time() // DAY)
        name, content = _hash(sender.encode(), key.encode()), _hash(request).encode()
        if notes.swap_note(_REQUESTS, name, None, content):
            notes.swap_note(_DAYS, name, None, b"%d" % today)
        elif not notes.swap_note(_REQUESTS, name, content, content):
            raise InputError(f"the Idempotency-Key {key!r} was used for another request; give each act its own")
        if self._swept != today:
            self._swept = today
            self._sweep(today)
        return f"act:{key}:{_hash(name.encode(), content)}"

    def _sweep(self, today: int) -> None:
        requests = self._notes.notes(_REQUESTS)
        for name, day in self._notes.notes(_DAYS).items():
            if today - int(day) > _KEPT_DAYS:
                self._notes.swap_note(_REQUESTS, name, requests.get(name), None)
                self._notes.swap_note(_DAYS, name, day, None)
