"""Redis: every service's tables, and how far each has read.

| Key, after the prefix            | Holds                                                                   |
|----------------------------------|-------------------------------------------------------------------------|
| `meta`                           | The state format, which log it came from, and whether it has caught up  |
| `cursors:SERVICE`                | Per partition, the next offset and a stamp that changes with each write |
| `revisions:SERVICE`              | Per depot, the stamp of its last change                                 |
| `tables:SERVICE:DEPOT`           | The names of its tables                                                 |
| `rows:SERVICE:TABLE:DEPOT`       | A table                                                                 |
| `published:SERVICE`              | Per depot, the last number that went out before a rebuild               |
| `alive:SERVICE`                  | Nothing; it expires unless a worker keeps setting it                    |
| `notes:TABLE`                    | What gateways keep for themselves                                       |
"""

import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Any, NamedTuple

import hiredis
import msgspec
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from ullage.base.state import Changes, Saved
from ullage.errors import InputError
from ullage.runtime.backend import UnavailableError
from ullage.runtime.cluster.settings import ClusterSettings
from ullage.runtime.cluster.topics import partition_of

_CHUNK = 2000
"""Lua can hand about 8,000 arguments to one command."""
_MANY = 400
"""Arguments in one save."""

# ARGV: a field of the hash KEYS[1], what it must hold, what it is to hold; then per further key a command, the
# number of its arguments, and those. An empty value stands for no field.
_SWAP = """
local found = redis.call('HGET', KEYS[1], ARGV[1]) or ''
if found ~= ARGV[2] then return 0 end
if ARGV[3] == '' then redis.call('HDEL', KEYS[1], ARGV[1]) else redis.call('HSET', KEYS[1], ARGV[1], ARGV[3]) end
local at = 4
for key = 2, #KEYS do
    local last = at + 1 + tonumber(ARGV[at + 1])
    redis.call(ARGV[at], KEYS[key], unpack(ARGV, at + 2, last))
    at = last + 1
end
return 1
"""

# A server that has restarted, or has taken over from another, may lack the last writes. Nobody reaches it without a
# new connection, which runs this: views are then withheld until the services have caught up with the log.
_GREET = """
local info = redis.pcall('INFO', 'server')
local run = type(info) == 'string' and string.match(info, 'run_id:(%w+)')
if run and redis.call('HGET', KEYS[1], 'server') ~= run then
    redis.call('HSET', KEYS[1], 'server', run, 'status', run)
end
return run or ''
"""

MISSED = -1
"""An offset before any log's start, for a service that has missed records and must catch up from a snapshot."""
READY = "ready"
CATCHING_UP = "the state in Redis is catching up with the log"

_Write = tuple[str, str, list[Any]]
"""A command, its key, and its other arguments."""


class Cursor(NamedTuple):
    offset: int
    stamp: int
    """Random, so that a cursor never comes back, even after Redis has lost writes."""

    @classmethod
    def at(cls, offset: int) -> "Cursor":
        return cls(offset, secrets.randbits(62) + 1)

    def __str__(self) -> str:
        return f"{self.offset} {self.stamp}"


class Meta(NamedTuple):
    format: int
    partitions: int
    epoch: str
    """New whenever Redis starts from empty."""
    log: str
    """The identity of the `events` topic."""


class PartitionCopy(msgspec.Struct):
    """One service's share of a partition, at one moment."""

    offset: int
    depots: dict[str, dict[str, dict[str, bytes]]]


class FencedError(Exception):
    """The stored state is not what this worker last saw: another has taken over, or Redis has lost writes."""


class _Packer:
    """The client's own packer takes each argument through Python first, which is most of the cost of a save."""

    def pack(self, command: str | bytes, *arguments: Any) -> list[bytes]:
        return [hiredis.pack_command((*command.split(), *arguments))]


class Store:
    """Thread-safe. Any method may raise `UnavailableError`."""

    def __init__(self, settings: ClusterSettings) -> None:
        self._prefix = settings.prefix
        self._server = b""
        try:
            self._redis: Any = redis.Redis.from_url(
                settings.redis,
                password=settings.redis_password,
                socket_timeout=20,
                socket_connect_timeout=3,
                retry=Retry(NoBackoff(), 0),
                protocol=2,
                max_connections=1000,
                command_packer=_Packer(),
                redis_connect_func=self._greet,
            )
        except ValueError:
            raise InputError("ULLAGE_REDIS must be redis://HOST:PORT/DATABASE, or rediss://… for TLS") from None
        self._script = self._redis.register_script(_SWAP)

    def _greet(self, connection: Any) -> None:
        connection.on_connect()
        connection.send_command("EVAL", _GREET, 1, self._key("meta"))
        self._server = connection.read_response()

    def _key(self, *parts: str) -> str:
        return ":".join((self._prefix, *parts))

    @contextmanager
    def _reach(self) -> Iterator[Any]:
        try:
            yield self._redis
        except redis.RedisError as error:
            if isinstance(error, redis.ResponseError):
                # After a failover the old primary keeps its connections, and refuses every write on them.
                self._redis.connection_pool.disconnect(inuse_connections=False)
            raise UnavailableError(f"Redis is not available: {error}") from error

    def _swap(self, key: str, field: str, old: str | bytes, new: str | bytes, writes: list[_Write]) -> bool:
        arguments: list[Any] = [field, old, new]
        for command, _, rest in writes:
            arguments += (command, len(rest), *rest)
        with self._reach():
            return bool(self._script([key, *(write[1] for write in writes)], arguments))

    def _swap_many(self, key: str, field: str, old: str, new: str, writes: list[_Write]) -> bool:
        """The same as a transaction. It takes three round trips, but Lua would triple the server's work on each row."""
        with self._reach() as client, suppress(redis.WatchError), client.pipeline() as together:
            together.watch(key)
            if together.hget(key, field) != old.encode():
                return False
            together.multi()
            for command, name, arguments in writes:
                together.execute_command(command, name, *arguments)
            together.hset(key, field, new).execute()
            return True
        # Another partition's cursor has moved meanwhile, or the connection broke.
        return self._swap(key, field, old, new, writes)

    def _hash(self, *parts: str) -> dict[str, bytes]:
        with self._reach() as client:
            return _by_name(client.hgetall(self._key(*parts)))

    def meta(self) -> Meta | None:
        if (found := self._hash("meta").get("meta")) is None:
            return None
        # A later format may add fields, but must keep its number first.
        version, partitions, epoch, log = [*found.decode().split(), "0", "", ""][:4]
        return Meta(int(version), int(partitions) if partitions.isdigit() else 0, epoch, log)

    def evicts(self) -> bool:
        """Whether Redis may throw state away when it is full."""
        with self._reach() as client:
            try:
                memory = client.info("memory")
            except redis.ResponseError:  # a hosted Redis may withhold INFO
                return False
        return bool(memory.get("maxmemory")) and memory.get("maxmemory_policy", "").startswith("allkeys")

    def begin(self, meta: Meta, offsets: Mapping[str, Mapping[int, int]]) -> bool:
        """Lay out an empty Redis, with where each service is to start. False if another process was first."""
        writes = _set(self._key("meta"), {"status": meta.epoch, "server": self._server})
        for service, starts in offsets.items():
            cursors = {str(partition): str(Cursor.at(offset)) for partition, offset in starts.items()}
            writes += _set(self._key("cursors", service), cursors)
        return self._swap(self._key("meta"), "meta", "", _text(meta), writes)

    def status(self) -> str:
        """`READY`, or an id that is new each time that the state falls behind the log."""
        return self._hash("meta").get("status", b"empty").decode()

    def mark_ready(self, status: str) -> bool:
        """False if the state has fallen behind again since it had that status."""
        return self._swap(self._key("meta"), "status", status, READY, [])

    def published(self, service: str) -> dict[str, int]:
        return {depot: int(number) for depot, number in self._hash("published", service).items()}

    def set_published(self, service: str, numbers: Mapping[str, int]) -> None:
        if numbers:
            with self._reach() as client:
                client.hset(self._key("published", service), mapping=numbers)

    def cursors(self, service: str) -> dict[int, Cursor]:
        return {int(partition): _cursor(found) for partition, found in self._hash("cursors", service).items()}

    def depots(self, service: str) -> list[str]:
        return sorted(self._hash("revisions", service))

    def load(self, service: str, partition: int, cursor: Cursor, depot: str) -> Saved:
        """A depot's state at that cursor. State from any other point would give outputs under wrong numbers."""
        with self._reach() as client:
            tables = [name.decode() for name in client.smembers(self._key("tables", service, depot))]
            together = client.pipeline()
            together.hget(self._key("cursors", service), str(partition))
            for table in tables:
                together.hgetall(self._key("rows", service, table, depot))
            found, *rows = together.execute()
        if found is None or _cursor(found) != cursor:
            raise FencedError
        return {table: _by_name(saved) for table, saved in zip(tables, rows, strict=True)}

    def dump(self, service: str, partition: int, partitions: int) -> PartitionCopy:
        """A consistent copy of one service's partition, even while its worker runs."""

        def tables() -> list[tuple[str, str]]:
            own = (depot for depot in self.depots(service) if partition_of(depot, partitions) == partition)
            return sorted((d, name.decode()) for d in own for name in client.smembers(self._key("tables", service, d)))

        with self._reach() as client:
            while True:
                together, places = client.pipeline().hget(self._key("cursors", service), str(partition)), tables()
                for depot, table in places:
                    together.hgetall(self._key("rows", service, table, depot))
                cursor, *rows = together.execute()
                if places == tables():
                    break
        if cursor is None:
            raise UnavailableError("Redis has been emptied")
        dump = PartitionCopy(_cursor(cursor).offset, {})
        for (depot, table), saved in zip(places, rows, strict=True):
            dump.depots.setdefault(depot, {})[table] = _by_name(saved)
        return dump

    def any_row(self, service: str, table: str, key: str) -> bool:
        """Whether any depot has it, caught up or not."""
        with self._reach() as client:
            return any(client.hexists(self._key("rows", service, table, d), key) for d in self.depots(service))

    def all_notes(self) -> dict[str, dict[str, bytes]]:
        """As they are stored."""
        start = self._key("notes", "")
        with self._reach() as client:
            tables = [key.decode().removeprefix(start) for key in client.scan_iter(f"{start}*", 1000)]
        return {table: self._hash("notes", table) for table in tables}

    def replace_all(
        self, meta: Meta, partitions: Sequence[Mapping[str, PartitionCopy]], notes: Mapping[str, Mapping[str, bytes]]
    ) -> None:
        """Replace every key under the prefix, atomically."""
        with self._reach() as client:
            writes: list[_Write] = [("DEL", key, []) for key in client.scan_iter(self._key("*"), 1000)]
            writes += _set(self._key("meta"), {"meta": _text(meta), "status": meta.epoch, "server": self._server})
            for table, rows in notes.items():
                writes += _set(self._key("notes", table), rows)
            for partition, dumps in enumerate(partitions):
                for service, dump in dumps.items():
                    cursor = Cursor.at(dump.offset)
                    writes += _set(self._key("cursors", service), {str(partition): str(cursor)})
                    writes += self._writes(service, cursor, dump.depots)
            together = client.pipeline()
            for command, key, arguments in writes:
                together.execute_command(command, key, *arguments)
            together.execute()

    def show_alive(self, service: str, seconds: float) -> None:
        with self._reach() as client:
            client.set(self._key("alive", service), "", px=round(seconds * 1000))

    def at_work(self, services: Iterable[str]) -> list[str]:
        """Those of which a worker has lately shown itself alive."""
        names = list(services)
        with self._reach() as client:
            signs = client.mget([self._key("alive", name) for name in names])
        return [name for name, sign in zip(names, signs, strict=True) if sign is not None]

    def save(self, service: str, partition: int, old: Cursor, new: Cursor, changes: Mapping[str, Changes]) -> None:
        """Each depot's changes and the new cursor, all or nothing, and only if the cursor is still `old`."""
        writes = self._writes(service, new, changes)
        swap = self._swap_many if sum(len(arguments) for _, _, arguments in writes) > _MANY else self._swap
        if not swap(self._key("cursors", service), str(partition), str(old), str(new), writes):
            raise FencedError

    def _writes(
        self, service: str, cursor: Cursor, changes: Mapping[str, Mapping[str, Mapping[str, bytes | None]]]
    ) -> list[_Write]:
        writes = _set(self._key("revisions", service), dict.fromkeys(changes, cursor.stamp))
        for depot, tables in changes.items():
            if tables:
                writes.append(("SADD", self._key("tables", service, depot), list(tables)))
            for table, rows in tables.items():
                key = self._key("rows", service, table, depot)
                if None in rows.values():
                    writes += _chunks("HDEL", key, [name for name, row in rows.items() if row is None])
                    rows = {name: row for name, row in rows.items() if row is not None}
                writes += _set(key, rows)
        return writes

    def _view(self, *command: str) -> Any:
        return self._views([command])[0]

    def _views(self, commands: Iterable[tuple[str, ...]]) -> list[Any]:
        """Read for a gateway. Refused while catching up, when the state would look like a fleet with tanks missing."""
        with self._reach() as client:
            together = client.pipeline().hget(self._key("meta"), "status")
            for command in commands:
                together.execute_command(*command)
            status, *answers = together.execute()
        if status != READY.encode():
            raise UnavailableError(CATCHING_UP)
        return list(answers)

    def ready_depots(self, service: str) -> list[str]:
        return sorted(name.decode() for name in self._view("HKEYS", self._key("revisions", service)))

    def row(self, service: str, depot: str, table: str, key: str) -> bytes | None:
        row: bytes | None = self._view("HGET", self._key("rows", service, table, depot), key)
        return row

    def rows(self, service: str, depot: str, table: str) -> dict[str, bytes]:
        return _by_name(self._view("HGETALL", self._key("rows", service, table, depot)))

    def row_of_each(self, service: str, table: str, key: str) -> dict[str, bytes]:
        depots = self.ready_depots(service)
        rows = self._views(("HGET", self._key("rows", service, table, depot), key) for depot in depots)
        return {depot: row for depot, row in zip(depots, rows, strict=True) if row is not None}

    def revision(self, service: str, depot: str) -> int:
        return int(self._view("HGET", self._key("revisions", service), depot) or 0)

    def notes(self, table: str) -> dict[str, bytes]:
        return {name: note[1:] for name, note in _by_name(self._view("HGETALL", self._key("notes", table))).items()}

    def swap_note(self, table: str, key: str, old: bytes | None, new: bytes | None) -> bool:
        # The leading byte tells an empty note from none.
        before, after = (b"" if note is None else b"=" + note for note in (old, new))
        return self._swap(self._key("notes", table), key, before, after, [])

    def close(self) -> None:
        self._redis.close()


def _text(meta: Meta) -> str:
    return " ".join(map(str, meta))


def _cursor(stored: bytes) -> Cursor:
    return Cursor(*map(int, stored.split()))


def _by_name(found: dict[bytes, bytes]) -> dict[str, bytes]:
    return {name.decode(): value for name, value in found.items()}


def _set(key: str, rows: Mapping[str, object]) -> list[_Write]:
    return _chunks("HSET", key, list(chain.from_iterable(rows.items())))


def _chunks(command: str, key: str, arguments: list[Any]) -> list[_Write]:
    return [(command, key, arguments[at : at + _CHUNK]) for at in range(0, len(arguments), _CHUNK)]
