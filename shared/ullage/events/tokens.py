"""Tokens, as the log records them so that they survive a rebuild."""

from datetime import datetime
from typing import Literal

from msgspec import Struct

from ullage.events.commands import Command
from ullage.network.model import Id

Role = Literal["admin", "dispatcher", "viewer", "ingest", "device", "driver"]


class Caller(Struct, frozen=True, kw_only=True):
    name: Id
    role: Role
    vehicle: Id | None = None
    """A driver's one truck."""
    depot: Id | None = None
    """The one depot that it may see and change."""
    expires: datetime | None = None


class Token(Caller, frozen=True, kw_only=True):
    id: str
    created: datetime
    revoked: datetime | None = None
    issued_by: str = ""
    """The `sender` who issued it; empty for a token from before that was recorded."""
    revoked_by: str = ""


class SetToken(Command, frozen=True, kw_only=True):
    """A token was issued or revoked."""

    token: Token
    sha256: str = ""
