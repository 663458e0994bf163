"""Tokens and their roles. Only a token's SHA-256 is stored; it is 256 random bits, so it needs no slow hash."""

import hashlib
import hmac
import secrets
import time
from datetime import UTC, datetime
from typing import Literal, Protocol

import msgspec
from msgspec.structs import replace

from ullage.errors import InputError
from ullage.network.model import Id

Role = Literal["admin", "dispatcher", "viewer", "ingest", "driver"]

_TABLE = "tokens"
_STALE_SECONDS = 1.0
"""How long a token revoked elsewhere can still work here."""
_MOST_TOKENS = 10_000


class Caller(msgspec.Struct, frozen=True, kw_only=True):
    name: Id
    role: Role
    vehicle: Id | None = None
    """A driver's one truck."""


class Token(Caller, frozen=True, kw_only=True):
    id: str
    created: datetime
    revoked: datetime | None = None


class _Stored(msgspec.Struct, frozen=True):
    token: Token
    sha256: str
    version: int = 1


class Notes(Protocol):
    def notes(self, table: str) -> dict[str, bytes]: ...

    def swap_note(self, table: str, key: str, old: bytes | None, new: bytes | None) -> bool: ...


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


class Tokens:
    def __init__(self, notes: Notes, master: str | None = None) -> None:
        self._notes = notes
        self._master = _digest(master) if master else None
        self._known: dict[str, Token] = {}
        self._read_at = -_STALE_SECONDS

    @property
    def stale(self) -> bool:
        """Whether the next look-up will ask the store."""
        return time.monotonic() - self._read_at >= _STALE_SECONDS

    def by_digest(self, *, fresh: bool = False) -> dict[str, Token]:
        if fresh or self.stale:
            stored = (msgspec.json.decode(note, type=_Stored) for note in self._notes.notes(_TABLE).values())
            self._known, self._read_at = {entry.sha256: entry.token for entry in stored}, time.monotonic()
        return self._known

    def required(self) -> bool:
        """Revoked tokens count, so that revoking the last one does not open the gateway to all."""
        return bool(self._master or self.by_digest())

    def caller(self, secret: str) -> Caller | None:
        digest = _digest(secret)
        if self._master and hmac.compare_digest(digest, self._master):
            return Caller(name="admin", role="admin")
        token = self.by_digest().get(digest)
        return token if token and token.revoked is None else None

    def listed(self) -> list[Token]:
        return sorted(self.by_digest(fresh=True).values(), key=lambda token: (token.created, token.id))

    def issue(self, caller: Caller) -> tuple[Token, str]:
        """The token and its secret, which cannot be had again."""
        if (caller.role == "driver") != (caller.vehicle is not None):
            raise InputError("a driver's token names one vehicle, and no other token does")
        if len(self.by_digest(fresh=True)) >= _MOST_TOKENS:
            raise InputError(f"there are {_MOST_TOKENS:,} tokens already")
        now, secret = datetime.now(UTC).replace(microsecond=0), f"ul_{secrets.token_urlsafe(32)}"
        token = Token(id=secrets.token_hex(6), name=caller.name, role=caller.role, vehicle=caller.vehicle, created=now)
        self._notes.swap_note(_TABLE, token.id, None, msgspec.json.encode(_Stored(token, _digest(secret))))
        self.by_digest(fresh=True)
        return token, secret

    def revoke(self, name: str) -> Token:
        old = self._notes.notes(_TABLE).get(name)
        if old is None:
            raise InputError(f"there is no token with the id {name!r}")
        stored = msgspec.json.decode(old, type=_Stored)
        token = replace(stored.token, revoked=stored.token.revoked or datetime.now(UTC).replace(microsecond=0))
        self._notes.swap_note(_TABLE, name, old, msgspec.json.encode(replace(stored, token=token)))
        self.by_digest(fresh=True)
        return token
