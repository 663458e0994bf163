"""Fits the rounds into the shifts, with catch-up tours for the tanks that cannot wait for theirs."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from ullage.models.fixed_partition import improve
from ullage.network.model import Vehicle
from ullage.rules.work import may_serve
from ullage.tours.model import Choice, Tour, Visit
from ullage_routing.dispatch import Dispatch
from ullage_routing.policies.needs import Need, share_load
from ullage_routing.policies.regions import Region, fleets, middle_truck, touring_problem
from ullage_routing.situation import Situation

_CATCH_UP = "Catch-up tour: these tanks cannot wait for a round of their regions."
_CATCH_UP_EFFORT = 0.1
_CATCH_UP_STOPS_PER_SHIFT = 25
_MOST_FAILURES = 8
_ROUNDING = 1.001


@dataclass(frozen=True)
class Round:
    """One tour of a region."""

    region: Region
    needs: list[Need]
    """In driving order."""
    reason: str
    share: Callable[[Sequence[Need], float], list[Visit]] = share_load
    """From the stops and a truck's capacity to the planned drops."""
    allocation: str = ""
    """The rule on scene; empty for the network's."""
    terms: Mapping[str, float] = field(default_factory=dict)
    choice: Choice = ""
    earlier: Mapping[str, float] = field(default_factory=dict)
    """By tank, what the plan's earlier rounds are meant to bring. Its needs allow for that."""

    @property
    def spare_days(self) -> float:
        return min(need.spare_days for need in self.needs)


def make_tours(situation: Situation, rounds: Sequence[Round], needs: Mapping[str, Need]) -> list[Tour]:
    """Whole rounds for as many of the pressing regions as leaves time for every other tank that cannot wait."""
    urgent = sorted((need for need in needs.values() if need.urgent), key=lambda need: (need.spare_days, need.level))
    pressing = [round_ for round_ in rounds if round_.spare_days <= 0]
    best: tuple[int, _Day] | None = None
    whole = len(pressing)
    while whole >= 0:
        day = _Day(situation)
        fitted = day.add_rounds(pressing[:whole])
        day.catch_up([need for need in urgent if need.tank.id not in day.served])
        missed = sum(need.tank.id not in day.served for need in urgent)
        if best is None or missed < best[0]:
            best = missed, day
        if not missed:
            break
        whole = min(whole - 1, fitted * 2 // 3)
    assert best is not None
    day = best[1]
    day.add_rounds(rounds)
    day.add_second_loads(urgent)
    return day.dispatch.tours


class _Day:
    def __init__(self, situation: Situation) -> None:
        self._situation = situation
        self.dispatch = Dispatch(situation)
        self.served: dict[str, float] = {}

    def add_rounds(self, rounds: Sequence[Round]) -> int:
        """How many fitted."""
        fitted = failures = 0
        for round_ in rounds:
            stops = [
                need
                for need in round_.needs
                if self.served.get(need.tank.id, 0.0) <= round_.earlier.get(need.tank.id, 0.0) * _ROUNDING
            ]
            if failures < _MOST_FAILURES and 2 * len(stops) > len(round_.needs):
                added = self._add(stops, round_.reason, round_)
                fitted, failures = fitted + added, failures + (not added)
        return fitted

    def catch_up(self, needs: Sequence[Need]) -> None:
        """`needs` come most urgent first. A tour too long for the time left gives up its least urgent stops."""
        shifts = len(self._situation.duties(self._situation.until))
        failures = 0
        for stops in sorted(self._trips(needs[: shifts * _CATCH_UP_STOPS_PER_SHIFT]), key=_priority):
            while stops and failures < _MOST_FAILURES and not self._add(stops, _CATCH_UP):
                stops.remove(max(stops, key=lambda need: (need.spare_days, need.level)))
                failures += not stops
        # Opening hours, which the model does not know, may have pushed out a tank for which there is still time.
        for need in needs:
            if failures < _MOST_FAILURES and need.tank.id not in self.served:
                failures += not self._add([need], _CATCH_UP)

    def add_second_loads(self, needs: Sequence[Need]) -> None:
        """For tanks that use more than they were given before the next chance to deliver."""
        for need in needs:
            while given := self.served.get(need.tank.id):
                left = need.after(given)
                reason = f"Another load: {need.tank.id} needs more than the first brings."
                if not left.urgent or left.room < max(left.least, need.tank.full / 20) or not self._add([left], reason):
                    break

    def _trips(self, needs: Sequence[Need]) -> Iterator[list[Need]]:
        """With every interval one day, the best partition is the best set of single tours."""
        by_name = {need.tank.id: need for need in needs}
        for tanks, trucks in fleets(self._situation, [need.tank for need in needs]):
            drops = [min(by_name[tank.id].room, middle_truck(trucks).capacity) for tank in tanks]
            problem = touring_problem(self._situation, tanks, trucks, drops, [1.0] * len(tanks))
            for stops in improve(problem, effort=_CATCH_UP_EFFORT, seed=self._situation.seed).tours:
                yield [by_name[tanks[stop - 1].id] for stop in stops]

    def _add(self, stops: Sequence[Need], reason: str, round_: Round | None = None) -> bool:
        """The region's own truck is tried first, then the others from the largest down; each in both directions."""
        situation, own_truck = self._situation, round_.region.vehicle if round_ else ""
        share, rule, terms = (round_.share, round_.allocation, round_.terms) if round_ else (share_load, "", {})
        trucks = [truck for truck in situation.vehicles if all(may_serve(truck, need.tank) for need in stops)]
        groups: list[list[Vehicle]] = [[truck] for truck in trucks if truck.id == own_truck]
        for capacity in sorted({truck.capacity for truck in trucks}, reverse=True):
            groups.append([truck for truck in trucks if truck.capacity == capacity and truck.id != own_truck])
        rule = rule or situation.network.settings.allocation
        for alike in filter(None, groups):
            drops = share(stops, alike[0].capacity)
            # What is left of a tour is no longer the tour that a rule chose.
            choice = round_.choice if round_ and len(drops) >= min(2, len(round_.needs)) else ""
            for order in (drops, drops[::-1])[: len(drops)]:
                if tour := self.dispatch.add(
                    order, reason=reason, vehicles=alike, allocation=rule, terms=terms, choice=choice
                ):
                    for drop in tour.drops:
                        self.served[drop.site] = self.served.get(drop.site, 0.0) + drop.quantity
                    return True
        return False


def _priority(stops: Sequence[Need]) -> float:
    return sum(need.spare_days for need in stops)
