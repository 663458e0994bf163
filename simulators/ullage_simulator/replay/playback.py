"""Feeds a history to a system in event time. Nothing is sent before it could have been known."""

import math
from collections.abc import Callable, Iterable, Iterator
from time import monotonic, sleep
from zoneinfo import ZoneInfo

from ullage import events as ev
from ullage.base.clock import DAY, HOUR, daily_times, moment
from ullage.network.model import Network
from ullage_simulator.system import System

_MOST_PER_SEND = 5000
_LONGEST_SILENCE = 60 * DAY
"""Where a whole history falls silent for longer, the clock jumps to its next row."""

Step = tuple[float | None, list[ev.Event]]
"""The time of a tick, or None before the start, and the facts that go ahead of it."""


def steps(
    timeline: Iterable[tuple[float, ev.Event]], network: Network, start: float, end: float, every: float = HOUR
) -> Iterator[Step]:
    """A tick at the start, at each multiple of `every`, at each planning time and at the end."""
    settings = network.settings
    zones = {ZoneInfo(depot.time_zone or settings.time_zone) for depot in network.depots.values()}
    facts = iter(timeline)
    ahead = next(facts, None)
    now, last_heard = start, start
    while True:
        batch: list[ev.Event] = []
        while ahead and ahead[0] <= now:
            batch.append(ahead[1])
            ahead, last_heard = next(facts, None), now
            if len(batch) == _MOST_PER_SEND:
                yield None, batch
                batch = []
        yield now, batch
        if now >= end:
            return
        plans = (next(daily_times(settings.plan_at, zone, now)) for zone in zones)
        now = min(end, (now // every + 1) * every, *plans)
        if ahead and now - last_heard > _LONGEST_SILENCE:
            now = min(end, max(now, ahead[0]))


def play(
    system: System,
    schedule: Iterable[Step],
    *,
    speed: float = math.inf,
    ticks: bool = True,
    after_tick: Callable[[float], None] = lambda _: None,
) -> int:
    """`speed` is seconds of history to a second of ours. Returns how many facts were sent."""
    sent, began = 0, None
    for time, facts in schedule:
        if time is not None:
            began = began or (time, monotonic())
            if (wait := began[1] + (time - began[0]) / speed - monotonic()) > 0:
                sleep(wait)
        # In calls of their own: the plan that follows a tick must not race the dump stop that follows a ticket.
        if facts:
            system.send(facts)
            sent += len(facts)
        if time is not None:
            if ticks:
                system.send([ev.Tick(time=moment(time))])
            after_tick(time)
    return sent
