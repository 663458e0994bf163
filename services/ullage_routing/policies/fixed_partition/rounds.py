"""Which regions to serve before the next plan, and why."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ullage_routing.policies.needs import Need, excess_hours
from ullage_routing.policies.regions import Region
from ullage_routing.situation import Situation

_ELAPSED = 0.95  # of an interval: tanks never run down quite together
_WORTH_A_ROUND = 1 / 3  # of an interval. Sooner than this, a tank that cannot wait is served apart from its region
_WORTH_GOING_EARLY = 0.5


@dataclass(frozen=True)
class Round:
    region: Region
    needs: list[Need]
    """In driving order."""
    reason: str

    @property
    def spare_days(self) -> float:
        return min(need.spare_days for need in self.needs)


def due_rounds(situation: Situation, regions: Sequence[Region], needs: Mapping[str, Need]) -> list[Round]:
    """The most pressing first. Time since the last round is read from the tanks, so a missed tour is not lost."""
    due: list[Round] = []
    early: list[Round] = []
    waiting: list[tuple[float, float]] = []
    for region in regions:
        members = [needs[name] for name in region.tanks if name in needs]
        # A tank that will last until the round after this one is passed by.
        stops = [need for need in members if need.order or need.spare_days <= region.interval_days]
        used = sum(min(need.room, need.usage_per_day * region.interval_days) for need in members)
        elapsed = max(used, sum(need.room for need in stops)) / region.load
        if not stops:
            continue
        first = min(stops, key=lambda need: need.spare_days)
        name, interval = f"Region {region.name}", f"its interval of {region.interval_days:.1f} days"
        if first.urgent and elapsed >= _WORTH_A_ROUND:
            why = "has an order" if first.order else "may run dry before the next chance to deliver"
            due.append(Round(region, stops, f"{name}: {first.tank.id} {why}."))
        elif elapsed >= _ELAPSED and sum(need.room for need in stops) >= _WORTH_GOING_EARLY * region.load:
            due.append(Round(region, stops, f"{name}: it has used what it takes in {interval}."))
        elif not first.urgent:
            waiting.append((region.hours, first.spare_days))
            if elapsed >= _WORTH_GOING_EARLY:
                early.append(Round(region, stops, f"{name}: ahead of {interval}, as the days to come are full."))
    excess = excess_hours(situation, waiting)
    for round_ in sorted(early, key=lambda round_: round_.spare_days):
        if excess > 0:
            due.append(round_)
            excess -= round_.region.hours
    return sorted(due, key=lambda round_: round_.spare_days)
