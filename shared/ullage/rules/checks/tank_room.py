"""Several drops at one tank, on this tour or others, add up to no more than it holds and uses between them."""

from collections.abc import Iterator, Sequence

from ullage.base.clock import DAY
from ullage.network.model import Tank
from ullage.rules.timeline import Timeline
from ullage.rules.violation import Violation
from ullage.tours.model import Tour, Visit

_SLACK_SHARE = 1e-4


def check(timeline: Timeline, others: Sequence[Tour]) -> Iterator[Violation]:
    drops: dict[str, list[tuple[float, Visit, int | None]]] = {}
    for drop, visit in timeline.stops_ahead("drop"):
        drops.setdefault(visit.site, []).append((drop.start, visit, drop.visit))
    for other in others:
        for visit in other.visits if other.open else ():
            if visit.site in drops and visit.open and visit.eta:
                drops[visit.site].append((visit.eta.timestamp(), visit, None))
    for name, planned in drops.items():
        tank = timeline.network.tanks.get(name)
        if tank is None or len(planned) == 1:
            continue
        (first, opening, _), *later = sorted(planned, key=lambda drop: drop[0])
        total = opening.quantity
        for time, visit, index in later:
            total += visit.quantity
            if (excess := total - tank.full - _usage(tank, visit, time - first)) > tank.full * _SLACK_SHARE:
                why = f"the drops at {name} add up to {total:,.0f}, more than it holds ({tank.full:,.0f})"
                yield Violation("tank_room", why, index, excess)
                break


def _usage(tank: Tank, visit: Visit, seconds: float) -> float:
    """What a tank uses in so many seconds.

    By the plan's forecast, else by the stated usage. With neither, the tank may empty in a day.
    """
    if visit.usage_between is not None:
        return visit.usage_between
    return (tank.full if tank.usage_per_day is None else tank.usage_per_day) * seconds / DAY
