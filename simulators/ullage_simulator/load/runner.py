"""Runs a load test in open loop: a reading's clock starts when it is due, however late it can be sent."""

import heapq
import math
import random
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from msgspec.structs import asdict

from ullage import events as ev
from ullage.client import Clock
from ullage.errors import InputError
from ullage.network.model import Network
from ullage.runtime.backend import UnavailableError, poll
from ullage_simulator.load.report import LoadReport, Observations, steps_of, summarise
from ullage_simulator.load.target import Send, Target
from ullage_simulator.load.traffic import LoadSensors, RateRamp

_CONNECTIONS = 8
_PROBE_GAP_SECONDS = 0.045
_LATE_SECONDS = 1.0
"""How long after the end a reading that is overdue may still be sent."""
_CLOSE = timedelta(microseconds=100)
_JOURNAL_HOLDS = 48
"""A journal that is shorter than this has dropped nothing."""


def first_time(target: Target, clock: Clock, network: Network) -> datetime:
    """On the clock of events, after what an earlier test sent, as a reading that is sent again counts for nothing."""
    some = list(network.tanks)[:: max(1, len(network.tanks) // 20)]
    heard = [at for tank in some if (at := target.last_reading(tank))]
    known = [] if clock.clock == "wall" else [*heard, *([clock.now] if clock.now else [])]
    return max(known) + timedelta(hours=2) if known else datetime.now(UTC)


class LoadTest:
    def __init__(
        self, target: Target, send: Send, sensors: LoadSensors, schedule: RateRamp, *, check_tanks: int
    ) -> None:
        self._target, self._send, self._sensors, self._schedule = target, send, sensors, schedule
        self._seen = Observations()
        every = math.ceil(len(sensors.tanks) / check_tanks) if check_tanks else 0
        self._audited: dict[str, list[datetime]] = {tank: [] for tank in (sensors.tanks[::every] if every else [])}
        self._probes: list[tuple[float, float, str, datetime]] = []
        self._probe_added = threading.Condition()
        self._done = threading.Event()
        self._start = self._last_effect = 0.0

    def _elapsed(self) -> float:
        return time.monotonic() - self._start

    def run(self, drain_seconds: float, progress: Callable[[float], None] = lambda _: None) -> LoadReport:
        """It takes the schedule's time, then up to `drain_seconds` for the backlog, then the time to check."""
        before = self._target.gauges()
        self._start = time.monotonic()
        with ThreadPoolExecutor(2) as watchers:
            watching = [watchers.submit(self._probe), watchers.submit(self._watch_lag)]
            try:
                self._offer(progress)
                drained = bool(poll(self._drained, drain_seconds))
            finally:
                self._done.set()
            for watcher in watching:
                watcher.result()
        seen, schedule = self._seen, self._schedule
        seconds = max(schedule.seconds, self._last_effect if drained else self._elapsed())
        seen.latencies += [(due_at, math.inf) for _, due_at, _, _ in self._probes]
        whole = summarise(seen, schedule, 0.0, schedule.seconds)
        checked, lost, set_aside = 0, 0, None
        with suppress(UnavailableError):
            set_aside = self._target.gauges().set_aside - before.set_aside
            checked, lost = self._audit() if drained else (0, 0)
        return LoadReport(
            **asdict(whole),
            due=schedule.total,
            unsent=schedule.total - whole.accepted - whole.refused,
            seconds=round(seconds, 2),
            throughput_per_second=round(whole.accepted / seconds, 1),
            drained=drained,
            set_aside=set_aside,
            checked=checked,
            lost=lost,
            steps=steps_of(seen, schedule),
        )

    def _offer(self, progress: Callable[[float], None]) -> None:
        chance, free = random.Random(0), threading.Semaphore(_CONNECTIONS)
        end, next_probe = self._schedule.seconds + _LATE_SECONDS, 0.0
        failures: list[BaseException] = []

        def finished(sent: Future[None]) -> None:
            if failure := sent.exception():
                failures.append(failure)
            free.release()

        with ThreadPoolExecutor(_CONNECTIONS) as senders:
            for due, size in self._schedule.batches():
                if failures or self._elapsed() > end or not free.acquire(timeout=max(0.0, end - self._elapsed())):
                    never = range(math.ceil((self._schedule.seconds - due) / _PROBE_GAP_SECONDS))
                    self._seen.latencies += [(due + number * _PROBE_GAP_SECONDS, math.inf) for number in never]
                    break
                readings = self._sensors.take(size, due)
                time.sleep(max(0.0, due - self._elapsed()))
                probe = None
                if due >= next_probe:
                    probe, next_probe = chance.choice(readings), due + _PROBE_GAP_SECONDS
                senders.submit(self._deliver, due, readings, probe).add_done_callback(finished)
                progress(due / self._schedule.seconds)
        if failures:
            raise failures[0]

    def _deliver(self, due: float, readings: Sequence[ev.Reading], probe: ev.Reading | None) -> None:
        try:
            self._send(readings)
        except UnavailableError:
            self._seen.refused.append((due, len(readings)))
            self._seen.latencies += [(due, math.inf)] * bool(probe)
            return
        self._seen.accepted.append((due, len(readings)))
        for reading in readings:
            if reading.tank in self._audited:
                self._audited[reading.tank].append(reading.time)
        if probe:
            with self._probe_added:
                heapq.heappush(self._probes, (self._elapsed(), due, probe.tank, probe.time))
                self._probe_added.notify()

    def _probe(self) -> None:
        """Asks after each probe until it shows in its tank, pausing a tenth of its age so as to add little load."""
        while not self._done.is_set():
            with self._probe_added:
                pause = self._probes[0][0] - self._elapsed() if self._probes else 0.2
                if pause > 0:
                    self._probe_added.wait(min(pause, 0.2))
                    continue
                probe = self._probes[0]
            _, due, tank, sent = probe
            heard = None
            with suppress(UnavailableError):
                heard = self._target.last_reading(tank)
            now = self._elapsed()
            with self._probe_added:
                self._probes.remove(probe)
                if heard and heard >= sent - _CLOSE:
                    self._seen.latencies.append((due, now - due))
                    self._last_effect = max(self._last_effect, now)
                else:
                    self._probes.append((now + max(0.005, (now - due) / 10), due, tank, sent))
                heapq.heapify(self._probes)

    def _watch_lag(self) -> None:
        while not self._done.wait(min(2.0, self._schedule.seconds / 20)):
            with suppress(UnavailableError):
                self._seen.lags.append((self._elapsed(), self._target.gauges().lag_records))

    def _drained(self) -> bool | None:
        with suppress(UnavailableError):
            if not self._probes and not self._target.gauges().lag_records:
                return True
        return None

    def _audit(self) -> tuple[int, int]:
        """How many accepted readings were looked for, and how many of those are not in their tank's journal."""
        checked = lost = 0
        for tank, sent in self._audited.items():
            looked, missing = self._look_for(tank, sent)
            if missing and not lost:
                # Over Kafka, the last few may still be on their way in.
                time.sleep(2)
                looked, missing = self._look_for(tank, sent)
            checked, lost = checked + looked, lost + missing
        return checked, lost

    def _look_for(self, tank: str, sent: Sequence[datetime]) -> tuple[int, int]:
        def journal() -> list[list[datetime]] | None:
            with suppress(UnavailableError):
                return [self._target.journal(tank) if sent else []]
            return None

        if (answer := poll(journal, 30)) is None:
            raise InputError(f"the gateway went away while the journal of tank {tank} was being checked")
        kept = {round(at.timestamp(), 3) for at in answer[0]}
        oldest = min(kept) if len(kept) >= _JOURNAL_HOLDS else -math.inf
        expected = {seconds for at in sent if (seconds := round(at.timestamp(), 3)) >= oldest}
        return len(expected), len(expected - kept)
