"""Tokens and their roles. Only a token's SHA-256 is stored; it is 256 random bits, so it needs no slow hash."""

import hashlib
import hmac
import secrets
import time
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple, Protocol

import msgspec
from msgspec.structs import replace

from ullage import events as ev
from ullage.errors import InputError
from ullage.events.tokens import Caller, Token
from ullage.runtime.backend import UnavailableError

_TABLE = "tokens"
_STALE_SECONDS = 1.0
"""How long a token revoked elsewhere can still work here."""
_MOST_TOKENS = 10_000
_SHORTEST_MASTER, _FEWEST_CHARACTERS = 20, 8

MASTER = Caller(name="admin", role="admin")
LOCAL = Caller(name="local", role="admin")
"""Whoever reaches a loopback gateway that has no token."""
COMMAND_LINE = "command line"
_RESERVED = (MASTER.name, LOCAL.name, COMMAND_LINE, ev.FOLDER, ev.MERGED, "mqtt", "ingress", "osrm", "roads")


class Signature(NamedTuple):
    """Who did something: a name to show, and an id that is unique."""

    by: str
    sender: str


class _Stored(msgspec.Struct, frozen=True):
    token: Token
    sha256: str
    version: int = 1


class NoteStore(Protocol):
    def notes(self, table: str) -> dict[str, bytes]: ...

    def swap_note(self, table: str, key: str, old: bytes | None, new: bytes | None) -> bool: ...


class Logged(Protocol):
    """The log's copy of the tokens, which outlasts the notes."""

    def read(self) -> list[ev.SetToken]: ...

    def write(self, change: ev.SetToken) -> None: ...


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


def _as_read(name: str) -> str:
    """The same for names that differ only in case, spacing, accents or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def _labels(tokens: Iterable[Token]) -> dict[str, str]:
    """Each token's display name. Its id is added if the name is shared, reserved, or could hold look-alike letters."""
    names = {token.id: (token.name, _as_read(token.name)) for token in tokens}
    uses = Counter([read for _, read in names.values()] + [_as_read(name) for name in _RESERVED])
    return {
        key: name if uses[read] == 1 and read.isascii() and "(token" not in name.casefold() else f"{name} (token {key})"
        for key, (name, read) in names.items()
    }


def weakness(master: str | None) -> str | None:
    if master and (len(master) < _SHORTEST_MASTER or len(set(master)) < _FEWEST_CHARACTERS):
        return "ULLAGE_TOKEN is weak: it could be guessed, and has every right. Make one with `openssl rand -hex 24`."
    return None


class Tokens:
    def __init__(self, notes: NoteStore, master: str | None = None, logged: Logged | None = None) -> None:
        self._notes, self._logged = notes, logged
        self._master = _digest(master) if master else None
        self._known: dict[str, Token] = {}
        self._labels: dict[str, str] = {}
        self._sources: tuple[dict[str, bytes], list[ev.SetToken]] = ({}, [])
        self._recorded: set[Token] = set()
        self._ever = False
        self._read_at = -_STALE_SECONDS

    @property
    def stale(self) -> bool:
        """Whether the next look-up will ask the store."""
        return time.monotonic() - self._read_at >= _STALE_SECONDS

    def by_digest(self, *, fresh: bool = False) -> dict[str, Token]:
        if fresh or self.stale:
            asked = time.monotonic()
            notes, logged = sources = self._notes.notes(_TABLE), self._logged.read() if self._logged else []
            if asked < self._read_at:  # A later look has overtaken this one.
                return self._known
            if sources != self._sources:
                entries: list[_Stored | ev.SetToken] = [
                    *(msgspec.json.decode(note, type=_Stored) for note in notes.values()),
                    *logged,
                ]
                # Either copy may be the older one, after a restore. A revocation in either stands.
                known = {e.sha256: e.token for e in sorted(entries, key=lambda e: e.token.revoked is not None)}
                self._labels, self._known, self._sources = _labels(known.values()), known, sources
                self._ever |= bool(known)
            self._read_at = asked
        return self._known

    def required(self) -> bool:
        """Revoked tokens count, so that revoking the last one does not open the gateway to all."""
        return bool(self._master or self._ever or self.by_digest())

    def caller(self, secret: str) -> Caller | None:
        digest = _digest(secret)
        if self._master and hmac.compare_digest(digest, self._master):
            return MASTER
        token = self.by_digest().get(digest)
        expired = token and token.expires and token.expires <= datetime.now(UTC)
        return token if token and token.revoked is None and not expired else None

    def sign(self, caller: Caller) -> Signature:
        if isinstance(caller, Token):
            return self._signature(f"token:{caller.id}")
        return self._signature("ULLAGE_TOKEN" if caller is MASTER else caller.name)

    def _signature(self, sender: str) -> Signature:
        by = MASTER.name if sender == "ULLAGE_TOKEN" else self._labels.get(sender.removeprefix("token:"), sender)
        return Signature(by, sender)

    def listed(self) -> list[Token]:
        return sorted(self.by_digest(fresh=True).values(), key=lambda token: (token.created, token.id))

    def issue(self, wanted: Caller, sender: str = COMMAND_LINE) -> tuple[Token, str]:
        """The token and its secret, which cannot be had again."""
        if (wanted.role == "driver") != (wanted.vehicle is not None):
            raise InputError("a driver's token names one vehicle, and no other token does")
        if wanted.role == "admin" and wanted.depot:
            raise InputError("an admin's token is for every depot")
        expires = wanted.expires and wanted.expires.replace(tzinfo=wanted.expires.tzinfo or UTC)
        if expires and expires <= _now():
            raise InputError(f"expires: {expires.isoformat()} has passed")
        if len(self.by_digest(fresh=True)) >= _MOST_TOKENS:
            raise InputError(f"there are {_MOST_TOKENS:,} tokens already")
        secret, rights = (
            f"ul_{secrets.token_urlsafe(32)}",
            {name: getattr(wanted, name) for name in Caller.__struct_fields__},
        )
        rights["expires"] = expires
        token = Token(**rights, id=secrets.token_hex(6), created=_now(), issued_by=sender)
        # The log comes first: a token that is only in the notes would be lost with them.
        self._record(token, _digest(secret))
        self._notes.swap_note(_TABLE, token.id, None, msgspec.json.encode(_Stored(token, _digest(secret))))
        self.by_digest(fresh=True)
        return token, secret

    def revoke(self, name: str, sender: str = COMMAND_LINE) -> Token:
        found = ((digest, token) for digest, token in self.by_digest(fresh=True).items() if token.id == name)
        digest, token = next(found, ("", None))
        if token is None:
            raise InputError(f"there is no token with the id {name!r}")
        token = token if token.revoked else replace(token, revoked=_now(), revoked_by=sender)
        # The notes come first: it must stop working even while the log is away. `record_all` then catches up.
        note = msgspec.json.encode(_Stored(token, digest))
        while not self._notes.swap_note(_TABLE, name, self._notes.notes(_TABLE).get(name), note):
            pass
        self.by_digest(fresh=True)
        with suppress(UnavailableError):
            self._record(token, digest)
        return token

    def record_all(self) -> None:
        """Put into the log what only the notes have: the command's changes, and an earlier release's tokens."""
        known = self.by_digest(fresh=True)
        logged = {(change.sha256, change.token.revoked is None) for change in self._sources[1]}
        for digest, token in known.items():
            if (digest, token.revoked is None) not in logged and token not in self._recorded:
                self._record(token, digest)

    def _record(self, token: Token, digest: str) -> None:
        if self._logged:
            by, sender = self._signature(token.revoked_by if token.revoked else token.issued_by)
            self._logged.write(ev.SetToken(token=token, sha256=digest, by=by, sender=sender))
            self._recorded.add(token)
