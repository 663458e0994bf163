"""From a policy's draft to a timed and checked tour. Every policy's tours come this way."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from ullage.base.clock import moment
from ullage.network.model import Tank
from ullage.rules.cargo import OnBoard
from ullage.rules.feasibility import refusals
from ullage.rules.timeline import Timeline, evaluate
from ullage.rules.work import drop_before_closing
from ullage.rules.working_day import in_its_day
from ullage.tours.model import Tour
from ullage_routing.situation import Situation

_SMALLEST_CAPPED_DROP = 0.02
"""Of a full tank. A site that closes sooner than this can be pumped is left for its next opening."""


def schedule(situation: Situation, draft: Tour, planned: Sequence[Tour]) -> tuple[Tour, list[str]]:
    """The timed tour, and why it cannot be driven beside the fixed and the `planned` ones."""
    network = situation.network
    on_board = situation.cargo_at(network.vehicles[draft.vehicle], draft.span[0], planned).on_board
    draft = in_its_day(draft, network, [*situation.fixed, *planned])
    tour = _leaving_late(situation, evaluate(draft, network, on_board), on_board).timed()
    tour = _with_usage_between(situation, tour, planned)
    return tour, problems_of(situation, tour, planned)


def problems_of(situation: Situation, tour: Tour, planned: Sequence[Tour]) -> list[str]:
    return refusals(tour, situation.network, situation.loads.get(tour.vehicle, 0.0), [*situation.fixed, *planned])


def capped_by_hours(situation: Situation, draft: Tour) -> Tour:
    """The draft with each drop no larger than can be pumped from the truck's arrival until its site closes."""
    network = situation.network
    for index, visit in enumerate(draft.visits):
        if isinstance(tank := network.site(visit.site), Tank) and not situation.hours(tank).always_open:
            timeline = evaluate(draft, network, 0.0)
            ready = max(timeline.arrival(index), visit.not_before.timestamp() if visit.not_before else 0.0)
            least = min(visit.quantity, max(tank.min_drop, _SMALLEST_CAPPED_DROP * tank.full))
            most = drop_before_closing(tank, timeline.vehicle, situation.hours(tank), ready, least)
            capped = replace(visit, quantity=min(visit.quantity, most), at_least=min(visit.at_least, most))
            draft = replace(draft, visits=(*draft.visits[:index], capped, *draft.visits[index + 1 :]))
    return draft


def _leaving_late(situation: Situation, timeline: Timeline, on_board: OnBoard) -> Timeline:
    """The tour, moved later by the time that it would stand waiting before its first drop."""
    draft, drops = timeline.tour, timeline.of_kind("drop")
    before = timeline.activities[: timeline.activities.index(drops[0])] if drops else []
    waited = sum(one.end - one.start for one in before if one.kind in ("wait", "closed"))
    start = math.floor(min(timeline.start + waited, situation.until - 1))
    if start <= timeline.start + 1 or any(one.kind == "layover" for one in before):
        return timeline
    first = drops[0].visit
    loads = (replace(visit, eta=None, not_before=None) for visit in draft.visits[:first])
    moved = replace(draft, start=moment(start), visits=(*loads, *draft.visits[first:]))
    later = evaluate(moved, situation.network, on_board)
    return later if later.end <= timeline.end + 1 else timeline


def _with_usage_between(situation: Situation, tour: Tour, planned: Sequence[Tour]) -> Tour:
    """Each drop that follows another at its tank says what the tank is forecast to use since the first."""
    first: dict[str, float] = {}
    sites = tour.promised
    for other in (*situation.fixed, *planned, tour):
        for visit in other.visits if other.open else ():
            if visit.site in sites and visit.open and visit.eta:
                first[visit.site] = min(first.get(visit.site, math.inf), visit.eta.timestamp())
    visits = []
    for visit in tour.visits:
        if visit.eta and visit.eta.timestamp() > first.get(visit.site, math.inf):
            before, after = situation.outlook.of([visit.site]).level([first[visit.site], visit.eta.timestamp()])[0][0]
            if not np.isnan(before):
                visit = replace(visit, usage_between=max(visit.usage_between or 0.0, float(before - after)))
        visits.append(visit)
    return replace(tour, visits=tuple(visits))
