"""Where in a tour one more drop fits best."""

from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace

from ullage.depot.network import DepotNetwork
from ullage.rules.cargo import OnBoard, cargo_at
from ullage.rules.feasibility import refusals
from ullage.rules.loading import with_loads
from ullage.rules.timeline import Resume, timed, untimed
from ullage.tours.model import Tour, Visit


class Insertion(NamedTuple):
    tour: Tour
    """Timed, with its loads."""
    problems: list[str]

    def drop_at(self, tank: str) -> Visit:
        return next(visit for visit in self.tour.drops if visit.open and visit.site == tank)


def insertions(
    tour: Tour, drop: Visit, network: DepotNetwork, on_board: OnBoard, others: Sequence[Tour], now: float
) -> list[Insertion]:
    """The tour with the drop at each place among those still ahead. `on_board` is what its truck has now."""
    truck = network.vehicles[tour.vehicle]
    cargo = cargo_at(truck, on_board, [other for other in others if other.open], tour.span[0]).on_board
    made = [visit for visit in tour.visits if not visit.open]
    ahead = [visit for visit in tour.drops if visit.open and visit.site != drop.site]
    resume = Resume(now) if tour.status == "active" else None
    found = []
    for place in range(sum(visit.status == "arrived" for visit in ahead), len(ahead) + 1):
        visits = with_loads([*ahead[:place], drop, *ahead[place:]], network, truck, cargo, max(now, tour.span[0]))
        trial = timed(replace(tour, visits=untimed((*made, *visits))), network, cargo, resume)
        found.append(Insertion(trial, refusals(trial, network, on_board, list(others))))
    return found
