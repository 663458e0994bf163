"""Group commit: concurrent requests share one write to the log, since a record costs far more than a reading."""

import asyncio
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import NamedTuple

from ullage import events as ev
from ullage.runtime.backend import UnavailableError

_Batches = Mapping[str, Sequence[ev.Event]]

_LARGE = 500
"""A request with more events is written alone: grouping gains it nothing, and it would delay the others."""
_QUIET_SECONDS = 0.004
_MOST_GATHERING_SECONDS = 0.04
_IDLE_SECONDS = 5.0


class _Request(NamedTuple):
    batches: _Batches
    done: "Future[None] | asyncio.Future[None]"


class Grouper:
    """Each request is answered once the write that holds it is durable, and gets that write's error otherwise."""

    def __init__(self, append: Callable[[_Batches], None]) -> None:
        self._append = append
        self._lock = threading.Lock()
        self._waiting: list[_Request] = []
        self._any, self._urgent = threading.Event(), threading.Event()
        self._writing = False

    def write(self, batches: _Batches) -> None:
        if sum(map(len, batches.values())) > _LARGE:
            self._append(batches)
            return
        done: Future[None] = Future()
        self._add(_Request(batches, done))
        done.result()

    async def write_from_loop(self, batches: _Batches) -> None:
        done = asyncio.get_running_loop().create_future()
        self._add(_Request(batches, done))
        await done

    def _add(self, request: _Request) -> None:
        # Anything but a reading may have someone waiting for its effect.
        urgent = any(type(event) is not ev.Reading for events in request.batches.values() for event in events)
        with self._lock:
            self._waiting.append(request)
            if urgent:
                self._urgent.set()
            if len(self._waiting) == 1:
                self._any.set()
            if not self._writing:
                self._writing = True
                threading.Thread(target=self._run, name="group-commit", daemon=True).start()

    def _run(self) -> None:
        busy = False
        while True:
            if self._any.wait(_IDLE_SECONDS) and busy:
                self._gather()
            with self._lock:
                group, self._waiting = self._waiting, []
                self._any.clear()
                self._urgent.clear()
                if not group:
                    self._writing = False
                    return
            self._write(group)
            # Wait for more requests only if there were several last time.
            busy = len(group) > 1

    def _gather(self) -> None:
        """Wait while readings keep arriving, up to a limit."""
        deadline, count = time.monotonic() + _MOST_GATHERING_SECONDS, 0
        while count < (count := len(self._waiting)) and time.monotonic() < deadline:
            if self._urgent.wait(_QUIET_SECONDS):
                return

    def _write(self, group: list[_Request]) -> None:
        joined: dict[str, list[ev.Event]] = {}
        for request in group:
            for depot, events in request.batches.items():
                joined.setdefault(depot, []).extend(events)
        try:
            self._append(joined)
        except Exception as error:
            if isinstance(error, UnavailableError) or len(group) == 1:
                _answer(group, error)
            else:  # One request's fault must not fail the others.
                for request in group:
                    self._write([request])
        else:
            _answer(group, None)


def _answer(group: list[_Request], error: Exception | None) -> None:
    def settle(futures: "Sequence[Future[None] | asyncio.Future[None]]") -> None:
        for future in futures:
            if future.done():
                continue
            if error:
                future.set_exception(error)
            else:
                future.set_result(None)

    by_loop: dict[asyncio.AbstractEventLoop, list[asyncio.Future[None]]] = {}
    for _, done in group:
        if isinstance(done, asyncio.Future):
            by_loop.setdefault(done.get_loop(), []).append(done)
        else:
            settle([done])
    for loop, futures in by_loop.items():
        with suppress(RuntimeError):  # The loop has closed.
            loop.call_soon_threadsafe(settle, futures)
