"""Keeps the log up to date with the network folder, and holds back a folder that looks like a slip."""

import logging
import threading
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from ullage import events as ev
from ullage.depot.merging import Merge
from ullage.errors import InputError
from ullage.files.table import TABLE_SUFFIXES
from ullage.network.model import Network
from ullage.roads.area import MANIFEST, area_of
from ullage.runtime.backend import Backend, UnavailableError
from ullage_gateway.catalogue import Catalogue
from ullage_gateway.feeds.config import FeedConfig, read_feeds
from ullage_gateway.reader import Reader
from ullage_gateway.warnings import Remedy, Warnings

log = logging.getLogger(__name__)

_LOOK_SECONDS = 1.0
_NAMED = 5
_CONFIRM = Remedy("Retire them", "POST", "folder/confirm")


class Origin(NamedTuple):
    path: Path | None
    read: Callable[[], Network] | None
    """Raises `InputError`. Without it, the folder is not read again."""


def _files(folder: Path) -> dict[str, tuple[int, int, int]]:
    found = {}
    with suppress(OSError):
        for path in (*folder.iterdir(), area_of(folder) / MANIFEST):
            if path.suffix.lower() in (*TABLE_SUFFIXES, ".toml") or path.name == MANIFEST:
                with suppress(OSError):
                    status = path.stat()
                    found[path.name] = status.st_mtime_ns, status.st_size, status.st_ino
    return found


class FolderSync:
    def __init__(
        self,
        found: Network | InputError,
        origin: Origin,
        backend: Backend,
        catalogue: Catalogue,
        warnings: Warnings,
        stopping: threading.Event,
    ) -> None:
        self._found, self._origin = found, origin
        self._backend, self._catalogue, self._reader = backend, catalogue, Reader(backend)
        self._warnings, self._stopping = warnings, stopping
        self._turn = threading.RLock()
        self._seen = _files(origin.path) if origin.path else {}
        self.asked = threading.Event()
        """Set it to have the folder read again, changed or not."""
        self.retiring: dict[str, list[str]] = {}
        """What the folder would retire, by kind, while that waits to be confirmed."""
        self.error: str | None = None
        self._entered = False
        try:
            self.feeds = read_feeds(origin.path)
        except InputError:
            if isinstance(found, Network):
                raise
            self.feeds = FeedConfig()
            warnings.set("feeds", "network.toml cannot be read, so no feed runs: mend it, and restart the gateway.")

    @property
    def network(self) -> Network:
        """As the folder was last read; empty while it cannot be."""
        return self._found if isinstance(self._found, Network) else Network()

    @property
    def in_use(self) -> bool:
        """Whether the folder, as it is now, has been taken into the log."""
        with self._turn:
            return (
                self._entered
                and not (self.error or self.retiring)
                and self._seen == _files(self._origin.path or Path())
            )

    def check(self) -> Merge | None:
        """Raises `InputError` if the folder does not fit the stored data, or there is no network to run on."""
        if isinstance(self._found, Network):
            return self._catalogue.merge(self._found)
        if not self._catalogue.directory(fresh=True).network.depots:
            raise self._found
        return None

    def enter(self, confirmed_by: str = "", retiring: int | None = None) -> None:
        """Put the folder's changes into the log and wait for them, unless they are held back."""
        with self._turn:
            if isinstance(self._found, InputError):
                self.check()
                self._refuse(self._found)
                return
            merge = self._catalogue.merge(self._found, confirmed_by)
            self.error = None
            kinds = merge.too_many()
            self.retiring = {kind: sorted(names) for kind, names in merge.retiring.items()} if kinds else {}
            if kinds and (not confirmed_by or retiring not in (None, sum(map(len, self.retiring.values())))):
                self._warnings.set("folder", _held_back(merge, kinds), _CONFIRM)
                return
            self._send(merge)
            self.retiring, self._entered = {}, True
            self._warnings.set("folder", None)

    def _refuse(self, error: InputError) -> None:
        self.error, self.retiring = str(error), {}
        self._warnings.set("folder", f"The network folder is not in use, and the stored network stands: {error}")

    def _send(self, merge: Merge) -> None:
        batches, mark = self._catalogue.with_moves(merge.batches, merge.returning), uuid.uuid4().hex
        for depot, events in batches.items():
            for at, event in enumerate(events):
                if isinstance(event, ev.FolderRead) or getattr(event, "by", "") == ev.MERGED:
                    events[at] = replace(event, time=self._reader.now(depot))
                if isinstance(event, ev.FolderRead):
                    counts = len(event.added), len(event.changed), len(event.retired), len(event.conflicts)
                    log.info(
                        "the folder adds %d rows, changes %d and retires %d, with %d conflicts, in %s", *counts, depot
                    )
            events[-1] = replace(events[-1], id=mark)
        self._backend.append(batches)
        for depot in batches:
            while not self._reader.verdict(depot, mark, 1.0):
                if self._stopping.is_set():
                    return
        self._catalogue.directory(fresh=True)

    def reload(self) -> None:
        with self._turn:
            if self._origin.read:
                try:
                    self._found = self._origin.read()
                    if read_feeds(self._origin.path) != self.feeds:
                        self._warnings.set("feeds", "The feeds in network.toml have changed: restart the gateway.")
                    else:
                        self._warnings.set("feeds", None)
                except InputError as error:
                    self._found = error
            try:
                self.enter()
            except InputError as error:
                self._refuse(error)

    def watch(self) -> None:
        """A folder is read once it has stopped changing, so that files saved together are read together."""
        path, before = self._origin.path, self._seen
        while path and not self._stopping.wait(_LOOK_SECONDS):
            now = _files(path)
            if self.asked.is_set() or (now == before and now != self._seen):
                self.asked.clear()
                try:
                    self.reload()
                    self._seen = now
                except UnavailableError:
                    self.asked.set()
            before = now


def _held_back(merge: Merge, kinds: list[str]) -> str:
    def listed(kind: str) -> str:
        names = sorted(merge.retiring[kind])
        some = ", ".join(names[:_NAMED]) + (", …" if len(names) > _NAMED else "")
        return f"{len(names):,} of {merge.in_use[kind]:,} {kind.replace('vehicle', 'truck')}s ({some})"

    return (
        f"The network folder would retire {' and '.join(map(listed, sorted(kinds)))}, so the stored network stands."
        " Put the rows back, or confirm it."
    )
