"""A folder into which a back office drops its exports. The files are only read, never moved."""

import hashlib
import logging
import re
import time
from collections.abc import Generator, Iterator
from contextlib import closing
from datetime import UTC, datetime
from fnmatch import fnmatch
from itertools import islice
from pathlib import Path

from msgspec.structs import asdict, replace

from ullage import events as ev
from ullage.errors import InputError
from ullage.readers.history.ledger import UNMATCHED
from ullage.readers.history.options import HistoryOptions
from ullage.readers.history.reader import read_history
from ullage_gateway.feeds.pollers.config import Folder
from ullage_gateway.feeds.pollers.source import Corrections, Cursor, PollContext, PollPage
from ullage_gateway.feeds.pollers.web import PollError

log = logging.getLogger(__name__)

_BATCH = 10_000
_UNFINISHED = (".tmp", ".part", ".partial", ".filepart", ".crdownload")


class WatchedFolder:
    """The cursor has, by file, its size and time, a digest of its content, and why it could not be read."""

    def __init__(self, config: Folder, context: PollContext) -> None:
        self._config = config
        self._context = context
        self._path = context.folder / config.path
        given = asdict(config)
        self._options = {
            key: given[key] for key in given.keys() & HistoryOptions.__dataclass_fields__.keys() - {"name"}
        }
        self._options["name"] = config.id
        self._failed_before = True
        """Files that failed get another try after a restart, since the settings or the network may have changed."""

    def _wanted(self, path: Path) -> bool:
        name = path.name.lower()
        finished = name[0] not in ".~" and not name.endswith(_UNFINISHED)
        return finished and fnmatch(name, self._config.pattern.lower()) and path.is_file()

    def pages(self, cursor: Cursor) -> Iterator[PollPage]:
        try:
            found = [(path.stat(), path) for path in self._path.iterdir() if self._wanted(path)]
        except OSError as error:
            raise PollError(f"cannot read the folder {self._config.path} ({error.strerror})") from None
        files = {path.name: cursor[path.name] for _, path in found if path.name in cursor}
        for status, path in sorted(found, key=lambda pair: (pair[0].st_mtime, pair[1])):
            stamp, old = f"{status.st_size} {status.st_mtime_ns}", files.get(path.name, {})
            again = self._failed_before and old.get("error")
            unsettled = abs(time.time() - status.st_mtime) < self._config.settle_seconds
            if unsettled or (old.get("stamp") == stamp and not again):
                continue
            try:
                with path.open("rb") as stream:
                    digest = hashlib.file_digest(stream, "sha256").hexdigest()[:32]
            except OSError as error:
                yield PollPage([], trouble=f"cannot open {path.name} ({error.strerror})")
                continue
            read_before = old.get("digest") == digest and not old.get("error")
            problem = None if read_before else (yield from self._read(path, status.st_mtime))
            files = files | {path.name: {"stamp": stamp, "digest": digest, "error": problem}}
            yield PollPage([], files)
        self._failed_before = False
        problems = [entry["error"] for entry in files.values() if entry["error"]]
        more = f" (and {len(problems) - 1} more)" if len(problems) > 1 else ""
        yield PollPage([], files, trouble=f"cannot use {problems[0]}{more}" if problems else None)

    def _read(self, path: Path, written: float) -> Generator[PollPage, None, str | None]:
        """Yields a file's events. Returns why it cannot be read, or None."""
        options = HistoryOptions(
            **self._options, follows_others=True, undated=datetime.fromtimestamp(int(written), UTC)
        )
        try:
            history = read_history([path], self._context.devices().network, options)
        except InputError as error:
            problem = str(error).replace(str(path), path.name)
            # The options are settings here.
            problem = re.sub(r"--([a-z-]+)", lambda option: option[1].replace("-", "_"), problem)
            problem = problem if path.name in problem else f"{path.name}: {problem}"
            yield PollPage([InputError(problem)], origin=path.name)
            return problem
        with closing(history):
            for notice in history.notices:
                log.info("the feed %s: %s", self._config.label, notice)
            renamed: dict[ev.Delivery, str] = {}
            if history.counts["tickets"] or history.cancellations:
                tickets = [ticket for series in history.series() for ticket in series.tickets]
                yield PollPage([], origin=path.name, corrections=Corrections(history.cancellations, tickets, renamed))
            events = (
                replace(event, id=renamed[event]) if isinstance(event, ev.Delivery) and event in renamed else event
                for event in history.events()
            )
            while batch := list(islice(events, _BATCH)):
                yield PollPage([*batch], origin=path.name)
            skipped = [cause for cause in history.skipped.summary() if UNMATCHED not in cause]
            yield PollPage([InputError(f"{path.name}: rows skipped: {cause}") for cause in skipped], origin=path.name)
        return None
