"""The last word on a plan's changes to tours under way. The truck may have moved on while the plan was being made."""

from collections.abc import Sequence

from msgspec.structs import replace

from ullage.rules.under_way import heading_for, resumed, with_ahead
from ullage.tours.model import Reroute, Tour
from ullage_tracking.fleet import Fleet


def review_reroutes(
    fleet: Fleet, reroutes: Sequence[Reroute], standing: Sequence[Tour]
) -> tuple[dict[str, Tour], list[str]]:
    """The changed tours by id, and why each of the others was refused. Nothing is stored."""
    changed: dict[str, Tour] = {}
    refused: dict[str, str] = {}
    for reroute in reroutes:
        if tour := _applied(fleet, reroute):
            changed[tour.id] = tour
        else:
            refused[reroute.tour] = "the tour has changed or moved on since"
    # One tour may take a stop that another gives up, so they are checked together, and again after each refusal.
    while changed:
        tours = [changed.get(tour.id, tour) for tour in standing]
        problems = ((name, why) for name, tour in changed.items() for why in fleet.problems(tour, tours))
        if (found := next(problems, None)) is None:
            break
        name, refused[name] = found
        del changed[name]
    return changed, [f"the change to tour {name} was refused: {why}" for name, why in refused.items()]


def _applied(fleet: Fleet, reroute: Reroute) -> Tour | None:
    """The tour with the reroute applied.

    None unless the stops made since, and the one that the truck is now heading for, are on the new course too.
    """
    tour = fleet.tours.get(reroute.tour)
    if tour is None or tour.status != "active" or tour.pinned or tour.revision != reroute.revision:
        return None
    made = [visit for visit in tour.visits if visit.status == "done"][reroute.made :]
    heading = heading_for(tour, fleet.network)
    settled = [visit.site for visit in (*made, *heading)]
    if not heading or settled != [visit.site for visit in reroute.ahead[: len(settled)]]:
        return None
    first, *rest = reroute.ahead[len(made) :]
    first = replace(first, status=heading[0].status, eta=heading[0].eta)
    changed = replace(
        with_ahead(tour, [first, *rest]), revision=tour.revision + 1, changes=(*tour.changes, *reroute.changes)
    )
    return fleet.retimed(changed, resumed(tour, fleet.network, (fleet.network.now or tour.start).timestamp()))
