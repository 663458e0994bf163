"""The few ways in which a plan is changed. Each row is saved before it is first written, so a move can be undone."""

from ullage.base.compiled import inner
from ullage_routing.planner.lookup import minutes_between, site_at
from ullage_routing.planner.memory import NONE, SHIFT_STOPS, Search


@inner
def save_stop(s: Search, stop: int) -> None:
    stop_row = s.plan.stop[stop]
    if stop_row.stamp != s.undo.stamp:
        s.undo.stop_ids[s.undo.stop_count] = stop
        s.undo.stops[s.undo.stop_count] = stop_row
        s.undo.stop_count += 1
        stop_row.stamp = s.undo.stamp


@inner
def save_shift(s: Search, shift: int) -> None:
    shift_row = s.plan.shift[shift]
    if shift_row.stamp != s.undo.stamp:
        s.undo.shift_ids[s.undo.shift_count] = shift
        s.undo.shifts[s.undo.shift_count] = shift_row
        s.undo.shift_count += 1
        shift_row.stamp = s.undo.stamp


@inner
def save_tank(s: Search, site: int) -> None:
    """Save a tank, which also marks it to have its quantities settled and be scored again."""
    tank_row = s.plan.tank[site]
    if tank_row.stamp != s.undo.stamp:
        s.undo.tank_ids[s.undo.tank_count] = site
        s.undo.tanks[s.undo.tank_count] = tank_row
        s.undo.tank_count += 1
        tank_row.stamp = s.undo.stamp


@inner
def revisit_load(s: Search, load: int) -> None:
    """Mark a load to be shared out among its drops again."""
    if load != NONE and s.plan.stop[load].listed != s.undo.stamp:
        save_stop(s, load)
        s.plan.stop[load].listed = s.undo.stamp
        s.scratch.loads[s.scratch.load_count] = load
        s.scratch.load_count += 1


@inner
def retime(s: Search, shift: int) -> None:
    """Mark a shift to be timed again."""
    save_shift(s, shift)
    if not s.plan.shift[shift].pending:
        s.plan.shift[shift].pending = True
        s.scratch.pending[s.scratch.pending_count] = shift
        s.scratch.pending_count += 1


@inner
def new_stop(s: Search, site: int) -> int:
    """A stop that is in no shift yet."""
    plan = s.plan
    s.undo.stops_taken += 1
    stop = int(plan.free_stops[plan.free_stop_count - s.undo.stops_taken])
    save_stop(s, stop)
    stop_row = plan.stop[stop]
    stop_row.site = site
    stop_row.shift = stop_row.step = stop_row.load = stop_row.after = NONE
    stop_row.arrival = stop_row.capacity = -1.0
    stop_row.smallest = 0.0
    stop_row.quantity, stop_row.largest = s.problem.site[site].min_drop, s.problem.site[site].max_drop
    if site > s.problem.sources:
        save_tank(s, site)
        stop_row.later = plan.tank[site].first
        plan.tank[site].first = stop
    return stop


@inner
def new_shift(s: Search, base: int) -> int:
    """A shift with no stops and no crew yet. Until it has a truck, its length is reckoned from this base."""
    s.undo.shifts_taken += 1
    shift = int(s.plan.free_shifts[s.plan.free_shift_count - s.undo.shifts_taken])
    retime(s, shift)
    shift_row = s.plan.shift[shift]
    shift_row.start = shift_row.end = shift_row.added = 0.0
    shift_row.base = base
    return shift


@inner
def detour_minutes(s: Search, before: int, site: int, after: int) -> float:
    return minutes_between(s, before, site) + minutes_between(s, site, after) - minutes_between(s, before, after)


@inner
def insert(s: Search, shift: int, position: int, stop: int) -> None:
    """A stop that a full shift cannot take is dropped."""
    shift_row = s.plan.shift[shift]
    if shift_row.count == SHIFT_STOPS:
        return
    retime(s, shift)
    site = s.plan.stop[stop].site
    detour = detour_minutes(s, site_at(s, shift, position - 1), site, site_at(s, shift, position))
    shift_row.added += detour + s.problem.site[site].stop_minutes
    shift_row.free_driving -= detour
    carried = stop
    shift_row.count += 1
    for index in range(position, shift_row.count):
        carried, shift_row.stops[index] = shift_row.stops[index], carried
    s.plan.stop[stop].shift = shift
    s.plan.stop[stop].pause = 0.0


@inner
def take(s: Search, shift: int, position: int) -> int:
    """Take a stop out of its shift. Unless it is inserted again, it is gone."""
    retime(s, shift)
    shift_row = s.plan.shift[shift]
    stop = int(shift_row.stops[position])
    site = s.plan.stop[stop].site
    detour = detour_minutes(s, site_at(s, shift, position - 1), site, site_at(s, shift, position + 1))
    shift_row.added -= detour + s.problem.site[site].stop_minutes
    shift_row.free_driving += detour
    carried = 0
    for index in range(shift_row.count - 1, position - 1, -1):
        carried, shift_row.stops[index] = shift_row.stops[index], carried
    shift_row.count -= 1
    save_stop(s, stop)
    s.plan.stop[stop].shift = NONE
    if site > s.problem.sources:
        save_tank(s, site)
        revisit_load(s, s.plan.stop[stop].load)
    return stop


@inner
def _reprice_next(s: Search, shift: int) -> None:
    """The truck's next shift may have become the first of its day, or ceased to be."""
    if s.problem.truck[s.plan.shift[shift].truck].day_cost > 0:
        retime(s, s.plan.shift[shift].truck_after)


@inner
def unlink(s: Search, shift: int) -> None:
    """Take a shift out of its truck's and its driver's lists."""
    plan = s.plan
    shift_row = plan.shift[shift]
    if not shift_row.linked:
        return
    save_shift(s, shift)
    shift_row.linked = False
    save_shift(s, shift_row.truck_before)
    plan.shift[shift_row.truck_before].truck_after = shift_row.truck_after
    if shift_row.truck_after != NONE:
        save_shift(s, shift_row.truck_after)
        plan.shift[shift_row.truck_after].truck_before = shift_row.truck_before
        _reprice_next(s, shift)
    save_shift(s, shift_row.driver_before)
    plan.shift[shift_row.driver_before].driver_after = shift_row.driver_after
    if shift_row.driver_after != NONE:
        save_shift(s, shift_row.driver_after)
        plan.shift[shift_row.driver_after].driver_before = shift_row.driver_before


@inner
def truck_shift_before(s: Search, truck: int, time: float) -> int:
    """The truck's last shift that starts by `time`, else the head of its list."""
    shift = truck
    while s.plan.shift[shift].truck_after != NONE and s.plan.shift[s.plan.shift[shift].truck_after].start <= time:
        shift = s.plan.shift[shift].truck_after
    return shift


@inner
def driver_shift_before(s: Search, driver: int, time: float) -> int:
    shift = s.problem.trucks + driver
    while s.plan.shift[shift].driver_after != NONE and s.plan.shift[s.plan.shift[shift].driver_after].start <= time:
        shift = s.plan.shift[shift].driver_after
    return shift


@inner
def assign(s: Search, shift: int, driver: int, truck: int, start: float) -> None:
    """Give a shift its crew and the time at which it would like to start."""
    plan = s.plan
    unlink(s, shift)
    retime(s, shift)
    shift_row = plan.shift[shift]
    shift_row.end += start - shift_row.start + shift_row.added
    shift_row.driver, shift_row.truck, shift_row.start = driver, truck, start
    shift_row.added, shift_row.linked, shift_row.base = 0.0, True, s.problem.truck[truck].base
    before = truck_shift_before(s, truck, start)
    save_shift(s, before)
    shift_row.truck_before, shift_row.truck_after = before, plan.shift[before].truck_after
    plan.shift[before].truck_after = shift
    if shift_row.truck_after != NONE:
        save_shift(s, shift_row.truck_after)
        plan.shift[shift_row.truck_after].truck_before = shift
        _reprice_next(s, shift)
    before = driver_shift_before(s, driver, start)
    save_shift(s, before)
    shift_row.driver_before, shift_row.driver_after = before, plan.shift[before].driver_after
    plan.shift[before].driver_after = shift
    if shift_row.driver_after != NONE:
        save_shift(s, shift_row.driver_after)
        plan.shift[shift_row.driver_after].driver_before = shift


@inner
def begin(s: Search) -> None:
    s.undo.stamp += 1
    s.undo.stop_count = s.undo.shift_count = s.undo.tank_count = 0
    s.scratch.pending_count = s.scratch.load_count = s.undo.stops_taken = s.undo.shifts_taken = 0


@inner
def undo(s: Search) -> None:
    for index in range(s.undo.stop_count):
        s.plan.stop[s.undo.stop_ids[index]] = s.undo.stops[index]
    for index in range(s.undo.shift_count):
        s.plan.shift[s.undo.shift_ids[index]] = s.undo.shifts[index]
    for index in range(s.undo.tank_count):
        s.plan.tank[s.undo.tank_ids[index]] = s.undo.tanks[index]


@inner
def keep(s: Search) -> None:
    """Make the move final: the rows that it left unused become free."""
    plan = s.plan
    plan.free_stop_count -= s.undo.stops_taken
    plan.free_shift_count -= s.undo.shifts_taken
    for index in range(s.undo.stop_count):
        stop = s.undo.stop_ids[index]
        if plan.stop[stop].shift == NONE:
            plan.free_stops[plan.free_stop_count] = stop
            plan.free_stop_count += 1
        elif stop >= plan.stop_top:
            plan.stop_top = stop + 1
    for index in range(s.undo.shift_count):
        shift = s.undo.shift_ids[index]
        if not plan.shift[shift].linked:
            plan.free_shifts[plan.free_shift_count] = shift
            plan.free_shift_count += 1
        elif shift >= plan.shift_top:
            plan.shift_top = shift + 1
