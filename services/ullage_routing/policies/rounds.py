"""Which regions to serve before the next plan, and why."""

from collections.abc import Callable, Mapping, Sequence

import msgspec

from ullage_routing.policies.needs import Need, excess_hours, needs_of
from ullage_routing.policies.regions import Region, RegionOptions, Regions, fit_regions
from ullage_routing.policies.round_tours import Round, make_tours
from ullage_routing.policy import Plan
from ullage_routing.situation import Situation

__all__ = ["Round", "due_rounds", "plan_rounds", "stops_of"]

_ELAPSED = 0.95  # of an interval: tanks never run down quite together
_WORTH_A_ROUND = 1 / 3  # of an interval. Sooner than this, a tank that cannot wait is served apart from its region
_WORTH_GOING_EARLY = 0.5


def plan_rounds(
    situation: Situation,
    options: RegionOptions,
    choose: Callable[[Sequence[Region], Mapping[str, Need]], list[Round]],
    *,
    reassess: Callable[[Sequence[Region], Mapping[str, Need]], dict[str, Need]] | None = None,
) -> Plan:
    """The plan of a policy that works in regions, and `choose`s the day's rounds. Its memory is the regions.

    `reassess` gives the needs of tanks that the policy knows can wait longer than until the next chance ends.
    """
    previous = msgspec.json.decode(situation.memory, type=Regions) if situation.memory else None
    regions = fit_regions(situation, previous, options)
    needs = needs_of(situation)
    in_time = reassess(regions.regions, needs) if reassess else {}
    needs |= in_time
    tours = make_tours(situation, choose(regions.regions, needs), needs)
    notes = []
    if regions is not previous:
        notes.append(f"Fitted {len(regions.regions)} regions to the usage of {len(regions.rates)} tanks.")
    served = set[str]().union(*(tour.promised for tour in tours))
    if missed := sum(need.urgent and name not in served for name, need in needs.items()):
        notes.append(f"The shifts before the next plan have no time for {missed} of the tanks that cannot wait.")
    why_not = {
        name: f"it waits for region {region.name}, which is served every {region.interval_days:.1f} days"
        for region in regions.regions
        for name in region.tanks
        if name in needs and not needs[name].urgent and needs[name].level <= 2 * needs[name].tank.refill_level
    }
    why_not |= dict.fromkeys(in_time, "its region's next round can reach it in time")
    return Plan(tours, why_not, notes, msgspec.json.encode(regions).decode(), in_time=list(in_time))


def stops_of(region: Region, needs: Mapping[str, Need]) -> list[Need]:
    """A round passes by a tank that will last until the round after it."""
    members = (needs[name] for name in region.tanks if name in needs)
    return [need for need in members if need.order or need.spare_days <= region.interval_days]


def due_rounds(situation: Situation, regions: Sequence[Region], needs: Mapping[str, Need]) -> list[Round]:
    """The most pressing first. Time since the last round is read from the tanks, so a missed tour is not lost."""
    due: list[Round] = []
    early: list[Round] = []
    waiting: list[tuple[float, float]] = []
    for region in regions:
        members = [needs[name] for name in region.tanks if name in needs]
        stops = stops_of(region, needs)
        used = sum(min(need.room, need.usage_per_day * region.interval_days) for need in members)
        elapsed = max(used, sum(need.room for need in stops)) / region.load
        if not stops:
            continue
        first = min(stops, key=lambda need: need.spare_days)
        name, interval = f"Region {region.name}", f"its interval of {region.interval_days:.1f} days"
        if elapsed >= _ELAPSED and sum(need.room for need in stops) >= _WORTH_GOING_EARLY * region.load:
            reason = f"{name}: it has used what it takes in {interval}."
            due.append(Round(region, stops, reason, choice="round_by_interval"))
        elif first.urgent and elapsed >= _WORTH_A_ROUND:
            why = "has an order" if first.order else "may run dry before the next chance to deliver"
            due.append(Round(region, stops, f"{name}: {first.tank.id} {why}."))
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
