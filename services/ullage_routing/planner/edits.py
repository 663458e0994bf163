"""The few ways in which a plan is changed. Each row is saved before it is first written, so a move can be undone."""

from ullage_routing.planner.inner import inner
from ullage_routing.planner.lookup import minutes_between, site_at
from ullage_routing.planner.memory import NONE, SHIFT_STOPS, Search


@inner
def save_stop(s: Search, stop: int) -> None:
    own = s.stop[stop]
    if own.stamp != s.stamp:
        s.saved_stop_ids[s.saved_stop_count] = stop
        s.saved_stops[s.saved_stop_count] = own
        s.saved_stop_count += 1
        own.stamp = s.stamp


@inner
def save_shift(s: Search, shift: int) -> None:
    own = s.shift[shift]
    if own.stamp != s.stamp:
        s.saved_shift_ids[s.saved_shift_count] = shift
        s.saved_shifts[s.saved_shift_count] = own
        s.saved_shift_count += 1
        own.stamp = s.stamp


@inner
def save_tank(s: Search, site: int) -> None:
    """A saved tank has its quantities settled and is scored again."""
    own = s.tank[site]
    if own.stamp != s.stamp:
        s.saved_tank_ids[s.saved_tank_count] = site
        s.saved_tanks[s.saved_tank_count] = own
        s.saved_tank_count += 1
        own.stamp = s.stamp


@inner
def revisit_load(s: Search, load: int) -> None:
    """Have a load shared out again."""
    if load != NONE and s.stop[load].listed != s.stamp:
        save_stop(s, load)
        s.stop[load].listed = s.stamp
        s.loads[s.load_count] = load
        s.load_count += 1


@inner
def retime(s: Search, shift: int) -> None:
    """Have a shift timed again."""
    save_shift(s, shift)
    if not s.shift[shift].pending:
        s.shift[shift].pending = 1
        s.pending[s.pending_count] = shift
        s.pending_count += 1


@inner
def new_stop(s: Search, site: int) -> int:
    """A stop that is in no shift yet."""
    s.stops_taken += 1
    stop = int(s.free_stops[s.free_stop_count - s.stops_taken])
    save_stop(s, stop)
    own = s.stop[stop]
    own.site = site
    own.shift = own.step = own.load = own.after = NONE
    own.arrival = own.capacity = -1.0
    own.quantity, own.largest = s.site[site].min_drop, s.site[site].max_drop
    if site > s.sources:
        save_tank(s, site)
        own.later = s.tank[site].first
        s.tank[site].first = stop
    return stop


@inner
def new_shift(s: Search) -> int:
    """A shift with no stops and no crew yet."""
    s.shifts_taken += 1
    shift = int(s.free_shifts[s.free_shift_count - s.shifts_taken])
    retime(s, shift)
    own = s.shift[shift]
    own.start = own.end = own.added = 0.0
    return shift


@inner
def detour_minutes(s: Search, before: int, site: int, after: int) -> float:
    return minutes_between(s, before, site) + minutes_between(s, site, after) - minutes_between(s, before, after)


@inner
def insert(s: Search, shift: int, position: int, stop: int) -> None:
    """A stop that a full shift cannot take is dropped."""
    own = s.shift[shift]
    if own.count == SHIFT_STOPS:
        return
    retime(s, shift)
    site = s.stop[stop].site
    detour = detour_minutes(s, site_at(s, shift, position - 1), site, site_at(s, shift, position))
    own.added += detour + s.site[site].stop_minutes
    own.free_driving -= detour
    carried = stop
    own.count += 1
    for index in range(position, own.count):
        carried, own.stops[index] = own.stops[index], carried
    s.stop[stop].shift = shift
    s.stop[stop].pause = 0.0


@inner
def take(s: Search, shift: int, position: int) -> int:
    """Take a stop out of its shift. Unless it is inserted again, it is gone."""
    retime(s, shift)
    own = s.shift[shift]
    stop = int(own.stops[position])
    site = s.stop[stop].site
    detour = detour_minutes(s, site_at(s, shift, position - 1), site, site_at(s, shift, position + 1))
    own.added -= detour + s.site[site].stop_minutes
    own.free_driving += detour
    carried = 0
    for index in range(own.count - 1, position - 1, -1):
        carried, own.stops[index] = own.stops[index], carried
    own.count -= 1
    save_stop(s, stop)
    s.stop[stop].shift = NONE
    if site > s.sources:
        save_tank(s, site)
        revisit_load(s, s.stop[stop].load)
    return stop


@inner
def unlink(s: Search, shift: int) -> None:
    """Take a shift out of its truck's and its driver's lists."""
    own = s.shift[shift]
    if not own.linked:
        return
    save_shift(s, shift)
    own.linked = 0
    save_shift(s, own.truck_before)
    s.shift[own.truck_before].truck_after = own.truck_after
    if own.truck_after != NONE:
        save_shift(s, own.truck_after)
        s.shift[own.truck_after].truck_before = own.truck_before
    save_shift(s, own.driver_before)
    s.shift[own.driver_before].driver_after = own.driver_after
    if own.driver_after != NONE:
        save_shift(s, own.driver_after)
        s.shift[own.driver_after].driver_before = own.driver_before


@inner
def truck_shift_before(s: Search, truck: int, time: float) -> int:
    """The truck's last shift that starts by `time`, else the head of its list."""
    shift = truck
    while s.shift[shift].truck_after != NONE and s.shift[s.shift[shift].truck_after].start <= time:
        shift = s.shift[shift].truck_after
    return shift


@inner
def driver_shift_before(s: Search, driver: int, time: float) -> int:
    shift: int = s.trucks + driver
    while s.shift[shift].driver_after != NONE and s.shift[s.shift[shift].driver_after].start <= time:
        shift = s.shift[shift].driver_after
    return shift


@inner
def assign(s: Search, shift: int, driver: int, truck: int, start: float) -> None:
    """Give a shift its crew and the time at which it would like to start."""
    unlink(s, shift)
    retime(s, shift)
    own = s.shift[shift]
    own.end += start - own.start + own.added
    own.driver, own.truck, own.start, own.added, own.linked = driver, truck, start, 0.0, 1
    before = truck_shift_before(s, truck, start)
    save_shift(s, before)
    own.truck_before, own.truck_after = before, s.shift[before].truck_after
    s.shift[before].truck_after = shift
    if own.truck_after != NONE:
        save_shift(s, own.truck_after)
        s.shift[own.truck_after].truck_before = shift
    before = driver_shift_before(s, driver, start)
    save_shift(s, before)
    own.driver_before, own.driver_after = before, s.shift[before].driver_after
    s.shift[before].driver_after = shift
    if own.driver_after != NONE:
        save_shift(s, own.driver_after)
        s.shift[own.driver_after].driver_before = shift


@inner
def begin(s: Search) -> None:
    s.stamp += 1
    s.saved_stop_count = s.saved_shift_count = s.saved_tank_count = 0
    s.pending_count = s.load_count = s.stops_taken = s.shifts_taken = 0


@inner
def undo(s: Search) -> None:
    for index in range(s.saved_stop_count):
        s.stop[s.saved_stop_ids[index]] = s.saved_stops[index]
    for index in range(s.saved_shift_count):
        s.shift[s.saved_shift_ids[index]] = s.saved_shifts[index]
    for index in range(s.saved_tank_count):
        s.tank[s.saved_tank_ids[index]] = s.saved_tanks[index]


@inner
def keep(s: Search) -> None:
    """Make the move final: the rows that it left unused become free."""
    s.free_stop_count -= s.stops_taken
    s.free_shift_count -= s.shifts_taken
    for index in range(s.saved_stop_count):
        stop = s.saved_stop_ids[index]
        if s.stop[stop].shift == NONE:
            s.free_stops[s.free_stop_count] = stop
            s.free_stop_count += 1
        elif stop >= s.stop_top:
            s.stop_top = stop + 1
    for index in range(s.saved_shift_count):
        shift = s.saved_shift_ids[index]
        if not s.shift[shift].linked:
            s.free_shifts[s.free_shift_count] = shift
            s.free_shift_count += 1
        elif shift >= s.shift_top:
            s.shift_top = shift + 1
