"""The part of a plan that is not yet committed."""

from collections.abc import Iterator
from itertools import accumulate, pairwise, takewhile

from ullage.tours.later import LaterStop, LaterTour
from ullage_routing.planner.problem import Shift, Solution
from ullage_routing.policies.look_ahead.model import Model
from ullage_routing.policies.look_ahead.recall import site_name, trips_of

MOST_STOPS = 5000
"""They go through the log with each plan."""


def later_tours(model: Model, solution: Solution) -> tuple[list[LaterTour], int]:
    """In order of start, and how many more were left off."""
    tours = sorted((tour for shift in solution.shifts for tour in _tours(model, shift)), key=lambda tour: tour.start)
    kept = sum(count <= MOST_STOPS for count in accumulate(len(tour.stops) for tour in tours))
    return tours[:kept], len(tours) - kept


def _tours(model: Model, shift: Shift) -> Iterator[LaterTour]:
    problem, time, trips = model.problem, model.horizon.time, trips_of(shift, model)
    truck, pay = problem.trucks[shift.truck], problem.drivers[shift.driver].cost_per_minute[shift.truck]
    base, times = model.base_point(shift.truck), [shift.start, *(trip[0].arrival for trip in trips[1:]), shift.end]
    for trip, (start, end) in zip(trips, pairwise(times), strict=True):
        if start < problem.commit_minutes or all(stop.loads for stop in trip):
            continue
        points = ((problem.sources if stop.loads else problem.tanks)[stop.site].point for stop in trip)
        km = float(sum(problem.km[leg] for leg in pairwise([base, *points, base])))
        stops = []
        for at, stop in enumerate(trip):
            drops = takewhile(lambda one: not one.loads, trip[at + 1 :])
            quantity = sum(one.quantity for one in drops) if stop.loads and truck.compartments else stop.quantity
            stops.append(
                LaterStop(site_name(stop, model), round(time(stop.arrival)), float(f"{quantity:.5g}"), stop.loads)
            )
        yield LaterTour(
            vehicle=model.fleet.vehicles[shift.truck].id,
            driver=model.fleet.crew[shift.driver].id,
            start=round(time(start)),
            end=round(time(end)),
            distance_km=round(km, 1),
            cost=round(km * truck.cost_per_km + (end - start) * pay + truck.day_cost * (trip is trips[0]), 2),
            stops=tuple(stops),
        )
