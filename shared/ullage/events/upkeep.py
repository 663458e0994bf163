"""Commands about the system itself: what the network folder said, the clock, and restores."""

from datetime import datetime

from msgspec import Struct

from ullage.events.commands import Command

MERGED = "folder and screen"
"""`by`, for a part that joins the folder's row with edits made through the API."""


class FolderRow(Command, frozen=True, kw_only=True):
    """What the folder now says of a part, where no command says just that. Parts are JSON, without their defaults."""

    key: str
    """`kind/id`."""
    row: str | None = None
    """None when the row is no longer this depot's."""
    retired_as: str | None = None
    """The part with its edits, when its row goes. They count again if the row returns."""


class Conflict(Struct, frozen=True, kw_only=True):
    """A field that the folder and the API both changed. The folder's value stands. Values are JSON."""

    part: str
    field: str
    folder: str
    screen: str


class FolderRead(Command, frozen=True, kw_only=True):
    """What one reading of the folder changed in a depot, by `kind/id`."""

    added: tuple[str, ...] = ()
    changed: dict[str, tuple[str, ...]] = {}
    """With the fields."""
    retired: tuple[str, ...] = ()
    conflicts: tuple[Conflict, ...] = ()
    unlisted: int = 0
    """How many more rows were added, changed or retired than are listed."""
    confirmed_by: str = ""


class DismissConflicts(Command, frozen=True, kw_only=True):
    pass


class ConfirmClock(Command, frozen=True, kw_only=True):
    """Someone has said that a leap of the wall clock is right."""

    to: datetime


class SetClockBack(Command, frozen=True, kw_only=True):
    """Undoes ticks from a wrong clock. Tours, readings and fixes dated after `to` are dropped."""

    to: datetime


class Restored(Command, frozen=True, kw_only=True):
    """The state is a backup's. Numbers go on from this epoch, so that none given since the backup is used again."""

    epoch: int
