"""The steps that time one stop, one for each rule. Each updates `scratch.drive`; `drive` calls them in order."""

from ullage.base.compiled import inner
from ullage_routing.planner.lookup import window_closing_after
from ullage_routing.planner.memory import NONE, Search


@inner
def travel(s: Search, site: int) -> None:
    """Drive on to a site. A second tank of one place needs no stop time."""
    drive, site_row = s.scratch.drive, s.problem.site[site]
    point = site_row.point
    drive.set_up = 0.0 if site_row.place == drive.place != NONE else site_row.stop_minutes
    drive.place = site_row.place
    leg = s.problem.leg[drive.point * s.problem.points + point]
    drive.clock += leg.minutes
    drive.driven += leg.minutes
    drive.km += leg.km
    drive.point = point


@inner
def ready_time(s: Search, stop: int) -> float:
    """When work could start: after the stop's pause, or after a layover if the driving limit was passed on the way."""
    drive = s.scratch.drive
    rest = drive.layover_minutes if drive.driven > drive.driving_limit else 0.0
    return drive.clock + max(s.plan.stop[stop].pause, rest)


@inner
def open_window(s: Search, site: int, ready: float) -> int:
    """Opening hours: the site's first window that holds its smallest drop from `ready` on, or `NONE`."""
    problem = s.problem
    site_row = problem.site[site]
    work = s.scratch.drive.set_up + site_row.min_drop * problem.truck[s.scratch.drive.truck].pump_minutes
    window = window_closing_after(s, site_row.first_window, site_row.end_window, ready + work)
    while window < site_row.end_window:
        if problem.window[window].opens + work <= problem.window[window].closes:
            return window
        window += 1
    return NONE


@inner
def wait(s: Search, position: int, ready: float, arrival: float, may_start_later: bool) -> bool:
    """Driving limit: wait until `arrival`, as a layover if it is that long. False for a second, or too much driving."""
    drive = s.scratch.drive
    if may_start_later and drive.driven <= drive.driving_limit:
        drive.start += arrival - drive.clock
    elif arrival - drive.clock >= drive.layover_minutes:
        if drive.layover_at != NONE:
            return False
        drive.layover_at, drive.driven = position, max(0.0, drive.driven - drive.driving_limit)
        drive.waited += arrival - max(ready, drive.clock + drive.layover_minutes)
    else:
        drive.waited += arrival - ready
    drive.clock = arrival
    return drive.driven <= drive.driving_limit


@inner
def _start_work_by(s: Search, latest: float) -> None:
    """Limit how much later the shift may leave, so that work at this stop still starts by `latest`."""
    drive = s.scratch.drive
    drive.leeway = min(drive.leeway, drive.waited + latest - drive.clock)


@inner
def cap_drop(s: Search, site: int, window: int) -> float:
    """Closing time: the largest drop that can be pumped before the window closes."""
    drive, site_row = s.scratch.drive, s.problem.site[site]
    truck, closes = s.problem.truck[drive.truck], s.problem.window[window].closes
    largest, minutes_left = site_row.max_drop, closes - drive.clock - drive.set_up
    if truck.pump_minutes > 0 and min(largest, truck.capacity) * truck.pump_minutes > minutes_left:
        largest = max(site_row.min_drop, minutes_left / truck.pump_minutes)
    _start_work_by(s, closes - drive.set_up - min(largest, truck.capacity) * truck.pump_minutes)
    return largest


@inner
def keep_deadline(s: Search, site: int) -> None:
    """Deadline: a drop that is in time stays so when the shift leaves later. `stock` prices one that is not."""
    if s.scratch.drive.clock <= s.problem.site[site].deadline:
        _start_work_by(s, s.problem.site[site].deadline)


@inner
def keep_within_horizon(s: Search, site: int) -> bool:
    """Horizon: false for a drop that starts after it."""
    if site <= s.problem.sources:
        return True
    _start_work_by(s, max(s.scratch.drive.clock, s.problem.horizon - 1))
    return s.scratch.drive.clock < s.problem.horizon


@inner
def work(s: Search, position: int, stop: int, window: int, largest: float) -> None:
    """Load or pump. Quantities are settled later, so a drop is allowed the time to pump all that it could take."""
    drive, stop_row = s.scratch.drive, s.plan.stop[stop]
    truck, site_row = s.problem.truck[drive.truck], s.problem.site[stop_row.site]
    if truck.pump_minutes > 0:
        # Smaller drops before this one leave more to pump here. The time that they save makes up for that, but only
        # as far as this stop can start earlier.
        earlier = 0.0 if stop_row.pause > 0 else drive.clock - s.problem.window[window].opens
        drive.on_board = max(drive.on_board, truck.capacity - earlier / truck.pump_minutes)
    pumped = min(largest, drive.on_board)
    if stop_row.site > s.problem.sources:
        drive.on_board -= pumped
        drive.has_drop = True
        drive.may_lay_over |= site_row.allows_layover
    else:
        drive.on_board = truck.capacity
    timed, pumping = drive.stop[position], pumped * truck.pump_minutes
    timed.arrival, timed.waited, timed.largest = drive.clock, drive.waited, largest
    timed.minutes = drive.set_up + pumping
    drive.pumping += pumping
    drive.clock = drive.clock + drive.set_up + pumping
