"""How each feed is doing. It is kept in the store, so every gateway of a cluster tells the same."""

from datetime import datetime

import msgspec

from ullage.runtime.backend import Backend

_NOTES = "feed_health"


class FeedHealth(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    kind: str
    trouble: str | None = None
    last_success: datetime | None = None
    last_event: datetime | None = None
    """When it last brought anything."""
    accepted: int = 0
    rejected: int = 0
    credit: str = ""
    """What the source's licence asks to be shown."""
    version: int = 1


class FeedBoard:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._blank: dict[str, FeedHealth] = {}

    def add(self, name: str, kind: str, credit: str = "") -> None:
        self._blank[name] = FeedHealth(name=name, kind=kind, credit=credit)

    def all(self) -> dict[str, FeedHealth]:
        """Of the feeds that this gateway is configured with."""
        notes = self._backend.notes(_NOTES) if self._blank else {}
        return {name: self._decoded(name, notes.get(name)) for name in self._blank}

    def _decoded(self, name: str, note: bytes | None) -> FeedHealth:
        blank = self._blank[name]
        stored = msgspec.json.decode(note, type=FeedHealth) if note else blank
        return stored if stored.kind == blank.kind else blank

    def report(
        self, name: str, trouble: str | None, *, worked: datetime | None = None, accepted: int = 0, rejected: int = 0
    ) -> None:
        note = self._backend.notes(_NOTES).get(name)
        old = self._decoded(name, note)
        new = msgspec.structs.replace(
            old,
            trouble=trouble,
            last_success=worked or old.last_success,
            last_event=worked if accepted and worked else old.last_event,
            accepted=old.accepted + accepted,
            rejected=old.rejected + rejected,
        )
        if new != old:
            self._backend.swap_note(_NOTES, name, note, msgspec.json.encode(new))
