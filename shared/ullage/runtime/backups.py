"""Backups of the embedded runtime: checked, and written whole or not at all."""

import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import msgspec

from ullage import events as ev
from ullage.base.state import DamagedError, Saved, State
from ullage.depot import views
from ullage.errors import InputError
from ullage.runtime.backend import UnavailableError
from ullage.runtime.database import FILE, Database, check_format, make_private
from ullage.runtime.epochs import epoch_time, next_epoch
from ullage.runtime.record import Record, encode_record
from ullage.runtime.service import Services
from ullage.runtime.worker import BARRIERS, MARKS


@contextmanager
def whole_file(target: Path) -> Iterator[Path]:
    """Yields an empty, private file, which takes the name `target` only once it is complete and on disk."""
    if target.exists():
        raise InputError(f"{target} is already there, and is not overwritten")
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        target.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        partial.unlink(missing_ok=True)
        make_private(partial)
        yield partial
        with partial.open("r+b") as written:
            os.fsync(written.fileno())
        partial.rename(target)
    except (OSError, sqlite3.Error, UnavailableError) as error:
        raise InputError(f"{target}: cannot be written: {getattr(error, 'strerror', None) or error}") from None
    finally:
        for suffix in ("", "-wal", "-shm", "-journal"):
            with suppress(OSError):
                Path(f"{partial}{suffix}").unlink()


def damage_in(services: Services, depots: list[str], load: Callable[[str, str], Saved]) -> Iterator[str]:
    """Start each service on its stored state, and describe every row that it cannot read."""
    for depot in depots:
        for name, factory in services.items():
            state = State(load(name, depot))
            try:
                factory(depot, state)
                state.table(MARKS)
                state.table(BARRIERS)
            except DamagedError as error:
                yield f"{name} of depot {depot}: {error.what}"
            for row in state.damaged:
                yield f"{name} of depot {depot}: the row of {row.owner} in {row.table} is damaged"


def _damage(database: Database, services: Services) -> Iterator[str]:
    yield from damage_in(services, database.depots(), database.saved)
    for position, _, data in database.log():
        try:
            msgspec.json.decode(data, type=msgspec.Raw)
        except (msgspec.DecodeError, UnicodeDecodeError):
            yield f"record {position} of the log is damaged"


def _copy(source: Path, partial: Path) -> None:
    """Copy a database consistently, even while a server writes to it."""
    if not source.is_file():
        raise InputError(f"{source}: no such file")
    with closing(sqlite3.connect(f"{source.resolve().as_uri()}?mode=ro", uri=True)) as connection:
        try:
            check_format(source, connection)
            (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
        except sqlite3.Error as error:
            raise InputError(f"{source} cannot be read: {error}") from None
        if verdict != "ok":
            raise InputError(f"{source} is damaged ({' '.join(verdict.split())}): use an earlier backup")
        connection.execute("VACUUM INTO ?", (str(partial),))


def back_up(data: Path, target: Path, services: Services, *, damaged: bool = False) -> list[str]:
    """Returns what is damaged in the copy. Without `damaged`, such a copy is refused."""
    with whole_file(target) as partial:
        _copy(data / FILE, partial)
        with closing(Database(partial.parent, name=partial.name, shared=False)) as copy:
            return refuse_damage(list(_damage(copy, services)), allowed=damaged)


def refuse_damage(found: list[str], *, allowed: bool) -> list[str]:
    if found and not allowed:
        more = f" (and {len(found) - 1:,} more)" if len(found) > 1 else ""
        raise InputError(
            f"no backup was written: {found[0]}{more}. A restart sets a tank's damaged row aside; --damaged keeps the"
            " copy as it is"
        )
    return found


def restore(source: Path, data: Path, services: Services) -> tuple[int, list[str]]:
    """Returns the new epoch and any damage. A damaged backup is restored too, as there may be no better one."""
    with whole_file(data / FILE) as partial:
        if Path(f"{data / FILE}-wal").exists():
            raise InputError(f"{data} holds {FILE}-wal of other data: restore into a new folder")
        _copy(source, partial)
        with closing(Database(partial.parent, name=partial.name, shared=False)) as copy:
            epochs = copy.row_of_each(views.COUNTS.service, views.COUNTS.name, views.EPOCH).values()
            epoch = next_epoch(max(map(views.COUNTS.decode, epochs), default=0))
            event = ev.Restored(epoch=epoch, time=epoch_time(epoch))
            records = (Record(depot=depot, events=[event]) for depot in copy.depots())
            copy.append([(record.depot, data) for record in records for data in encode_record(record)], sync=True)
            return epoch, list(_damage(copy, services))
