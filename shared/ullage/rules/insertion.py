"""Where in a tour one more drop fits best."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from ullage.base.clock import moment
from ullage.depot.network import DepotNetwork
from ullage.rules.cargo import OnBoard, cargo_at
from ullage.rules.loading import with_loads
from ullage.rules.timeline import Resume, timed, untimed
from ullage.tours.model import Tour, Visit


class Insertion(NamedTuple):
    tour: Tour
    """Timed, with its loads."""
    problems: list[str]
    delayed: list[Tour]
    """The later tours that move back for it."""

    def drop_at(self, tank: str) -> Visit:
        return next(visit for visit in self.tour.drops if visit.open and visit.site == tank)


def with_delays(
    tour: Tour,
    planned_start: float,
    others: Sequence[Tour],
    retimed: Callable[[Tour], Tour],
    problems_of: Callable[[Tour, list[Tour]], list[str]],
) -> Insertion:
    """Checks a tour that now ends later, with the waiting tours of its truck or driver moved back behind it."""
    changed = [tour]
    waiting = (one for one in others if one.open and one.status != "active" and one.span[0] > planned_start)
    for other in sorted(waiting, key=lambda other: other.start):
        ahead = (moved for moved in changed if moved.vehicle == other.vehicle or moved.driver == other.driver)
        if other.id != tour.id and (free := max((moved.span[1] for moved in ahead), default=0.0)) > other.span[0]:
            changed.append(retimed(replace(other, start=moment(free))))
    names = {moved.id for moved in changed}
    everything = [*(other for other in others if other.id not in names), *changed]
    for moved in changed:
        if problems := problems_of(moved, [other for other in everything if other is not moved]):
            return Insertion(
                tour, problems if moved is tour else [f"it would delay tour {moved.id}: {problems[0]}"], []
            )
    return Insertion(tour, [], changed[1:])


def insertions(
    tour: Tour, drop: Visit, network: DepotNetwork, on_board: OnBoard, others: Sequence[Tour], now: float
) -> list[Tour]:
    """The tour with the drop at each place among those still ahead. `on_board` is what its truck has now."""
    truck = network.vehicles[tour.vehicle]
    cargo = cargo_at(truck, on_board, [other for other in others if other.open], tour.span[0]).on_board
    made = [visit for visit in tour.visits if not visit.open]
    ahead = [visit for visit in tour.drops if visit.open and visit.site != drop.site]
    resume = Resume(now) if tour.status == "active" else None
    found = []
    for place in range(sum(visit.status == "arrived" for visit in ahead), len(ahead) + 1):
        visits = with_loads([*ahead[:place], drop, *ahead[place:]], network, truck, cargo, max(now, tour.span[0]))
        found.append(timed(replace(tour, visits=untimed((*made, *visits))), network, cargo, resume))
    return found
