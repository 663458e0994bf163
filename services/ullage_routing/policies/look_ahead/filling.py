"""The search does not mind which of a tank's drops brings the product. A driver who is there fills it."""

from collections.abc import Sequence

from ullage_routing.planner.problem import Problem, Shift


def filled_early(problem: Problem, shifts: Sequence[Shift]) -> list[Shift]:
    """The shifts that will be driven, with what their loads have to spare given to the drops that have room for it."""
    committed = [shift for shift in shifts if shift.start < problem.commit_minutes]
    spare = [truck.load for truck in problem.trucks]
    drawn_on = list(range(len(spare)))
    given = [0.0] * len(problem.tanks)
    drops = []
    for number, shift in enumerate(committed):
        for position, stop in enumerate(shift.stops):
            if stop.loads:
                drawn_on[shift.truck] = len(spare)
                spare.append(problem.trucks[shift.truck].capacity)
            else:
                spare[drawn_on[shift.truck]] -= stop.quantity
                given[stop.site] += stop.quantity
                drops.append((number, position, drawn_on[shift.truck]))
    stops = [list(shift.stops) for shift in committed]
    for number, position, load in drops:
        stop = stops[number][position]
        tank = problem.tanks[stop.site]
        room = min(
            tank.max_drop - stop.quantity, tank.room[int(stop.arrival // problem.step_minutes)] - given[stop.site]
        )
        more = max(0.0, float(min(room, spare[load])))
        spare[load] -= more
        given[stop.site] += more
        stops[number][position] = stop._replace(quantity=stop.quantity + more)
    return [shift._replace(stops=own) for shift, own in zip(committed, stops, strict=True)]
