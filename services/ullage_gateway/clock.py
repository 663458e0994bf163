"""Ticks from the wall clock, held back when it leaps."""

import logging
import threading
import time
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta

from ullage import events as ev
from ullage.errors import InputError
from ullage.runtime.backend import Backend, UnavailableError
from ullage_gateway.catalogue import Catalogue
from ullage_gateway.reader import Reader
from ullage_gateway.warnings import Remedy, Warnings

log = logging.getLogger(__name__)

TICK_SECONDS = 30
LEAP = timedelta(days=1)
"""The longest step of the wall clock that needs no confirming. Estimation sets aside events dated further ahead."""
_LONGEST_REPORTED_LEAP = timedelta(days=14)
"""Reports confirm no longer leap than this, since the same wrong clock may have dated them."""
_AHEAD = timedelta(minutes=10)
_CONFIRM = Remedy("The date is right", "POST", "clock/confirm")
_SET_BACK = Remedy("Set the clock back", "POST", "clock/set-back")


def system_time() -> datetime:
    return datetime.now(UTC)


def _tick(now: datetime) -> ev.Tick:
    return ev.Tick(time=now, live=True, id=f"tick-{now.isoformat()}")


def _shown(when: datetime) -> str:
    return f"{when:%Y-%m-%d %H:%M} UTC"


class Timekeeper:
    def __init__(
        self, wall: Callable[[], datetime], backend: Backend, catalogue: Catalogue, reader: Reader, warnings: Warnings
    ) -> None:
        self.wall = wall
        self._backend, self._catalogue, self._reader, self._warnings = backend, catalogue, reader, warnings
        self._trusted: tuple[datetime, float] | None = None
        """The last wall time that was accepted, and the monotonic clock at that moment."""
        self._lock = threading.RLock()
        self.held: ev.Tick | None = None
        """The last tick, while a leap past it waits to be confirmed."""

    def _last(self) -> ev.Tick | None:
        ticks = (self._reader.tick(depot) for depot in self._catalogue.network.depots)
        return max(filter(None, ticks), key=lambda tick: tick.time, default=None)

    def check_start(self, *, other_fleet: bool) -> None:
        """Refuses a simulation's data. `other_fleet` says that the folder has none of the stored tanks."""
        last = self._last()
        if last and not last.live and (other_fleet or last.time > self.wall() + _AHEAD):
            why = "the folder has none of its tanks" if other_fleet else f"its clock is at {_shown(last.time)}"
            raise InputError(
                f"the stored data was made with `--clock events`, as the demo's is, and {why}. Give a real fleet data"
                " of its own (another --data, or for a cluster another ULLAGE_PREFIX), or go on with `--clock events`"
            )

    def next_tick(self, now: datetime) -> ev.Tick | None:
        """None while a leap is held."""
        with self._lock:
            if not self._follows(now):
                last = self._last()
                if last and now - last.time > LEAP:
                    self._hold(last, now)
                    return None
            self._trusted, self.held = (now, time.monotonic()), None
            self._warnings.set("clock leap", None)
            return _tick(now)

    def _follows(self, now: datetime) -> bool:
        """Whether the wall clock agrees with this process's uptime. If so, a gap is an outage and not a leap."""
        if self._trusted is None:
            return False
        then, uptime = self._trusted
        return abs(now - then - timedelta(seconds=time.monotonic() - uptime)) <= LEAP

    def _hold(self, last: ev.Tick, now: datetime) -> None:
        self.held = last
        self._warnings.set(
            "clock leap",
            f"This machine's date is {now:%Y-%m-%d}, and the last tick was at {_shown(last.time)}. Ullage's clock"
            " stands still, and no day is planned, until the machine's clock is put right or the date is confirmed.",
            _CONFIRM,
        )

    def tick(self) -> None:
        now = self.wall().replace(microsecond=0)
        if tick := self.next_tick(now):
            self._send(tick)
        last = self._last()
        self._warnings.set(
            "clock ahead",
            f"Ullage's clock is at {_shown(last.time)}, ahead of this machine's, so levels and tours are for the wrong"
            " time. If the machine is right, set Ullage's clock back."
            if last and last.time > now + _AHEAD
            else None,
            _SET_BACK,
        )

    def _send(self, tick: ev.Tick) -> None:
        self._backend.append({depot: [tick] for depot in self._catalogue.network.depots})

    def run(self, ready: threading.Event, stopping: threading.Event) -> None:
        while not stopping.wait(TICK_SECONDS - time.time() % TICK_SECONDS):
            try:
                if ready.is_set():
                    self.tick()
            except UnavailableError as error:
                log.warning("a tick was not sent: %s", error)

    def confirm(self) -> None:
        with self._lock:
            self._trusted = self.wall(), time.monotonic()
            self.tick()

    def hear(self, events: Iterable[ev.Event]) -> None:
        """While a leap is held, the clock follows the dates of reports, so a server that was off resumes by itself.

        Raises `UnavailableError` for reports that could not be used yet, so that their senders keep them.
        """
        with self._lock:
            dated = ev.Reading | ev.Position | ev.Delivery | ev.Loading
            newest = max((event.time for event in events if isinstance(event, dated)), default=None)
            last, now = self.held, self.wall()
            if last is None or newest is None or newest - last.time <= LEAP:
                return
            if last.live and newest - last.time > _LONGEST_REPORTED_LEAP:
                self.require_time()
            if now - newest <= LEAP:
                self.confirm()
            else:
                self.held = _tick(newest)
                self._send(self.held)

    def require_time(self) -> None:
        if self.held:
            raise UnavailableError("the clock has leapt, and waits to be put right or confirmed: see /v1/status")
