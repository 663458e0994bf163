"""A tank's drops in order of time: how much they may and must add up to, and what the result is worth."""

from ullage_routing.planner.edits import revisit_load, save_stop, save_tank
from ullage_routing.planner.inner import inner
from ullage_routing.planner.lookup import first_step_short
from ullage_routing.planner.memory import CRUMB, NONE, Search


@inner
def _shortfall_cost(s: Search, site: int, first: int, end: int, delivered: float) -> float:
    """Over the steps from `first` up to `end` at which need > delivered: short_cost + depth_cost (need - delivered)."""
    row = site * s.steps
    if first >= end or s.level[row + end - 1].need <= delivered + CRUMB:
        return 0.0
    due = first_step_short(s, site, first, end, delivered)
    if s.tank[site].due == NONE:
        s.tank[site].due = due
    needed = s.level[row + end - 1].need_so_far - s.level[row + due].need_so_far + s.level[row + due].need
    own = s.site[site]
    return float(own.short_cost * (end - due) + own.depth_cost * (needed - delivered * (end - due)))


@inner
def score(s: Search, site: int, ideal: bool) -> float:
    """A tank's shortfall cost less the value of what it gets; with `ideal`, if each drop filled it."""
    tank = s.tank[site]
    tank.due = NONE
    drop, step = tank.first, 0
    cost = delivered = 0.0
    while drop != NONE:
        own = s.stop[drop]
        cost += _shortfall_cost(s, site, step, own.step, delivered)
        drop, step, delivered = own.later, own.step, own.high if ideal else own.total
    tank.delivered = delivered
    return float(cost + _shortfall_cost(s, site, step, s.steps, delivered) - s.site[site].value * delivered)


@inner
def order_drops(s: Search, site: int) -> bool:
    """Sort a tank's drops and bound their running totals. False if two trucks would be promised to it."""
    count, drop, promise = 0, s.tank[site].first, NONE
    while drop != NONE:
        own = s.stop[drop]
        if own.shift != NONE:
            if own.promise != NONE:
                if promise != NONE and promise != own.promise:
                    return False
                promise = own.promise
            index = count
            while index > 0 and s.stop[s.queue[index - 1]].step > own.step:
                s.queue[index] = s.queue[index - 1]
                index -= 1
            s.queue[index] = drop
            count += 1
        drop = own.later
    s.tank[site].first = s.queue[0] if count else NONE
    for index in range(count):
        own = s.stop[s.queue[index]]
        earlier = s.queue[index - 1] if index else NONE
        later = s.queue[index + 1] if index + 1 < count else NONE
        lasts_until = s.steps if later == NONE else s.stop[later].step
        low = s.level[site * s.steps + lasts_until - 1].need if lasts_until else 0.0
        high = s.level[site * s.steps + own.step].room
        if own.earlier != earlier or own.later != later or own.low != low or own.high != high:
            save_stop(s, s.queue[index])
            own.earlier, own.later, own.low, own.high = earlier, later, low, high
    return True


@inner
def add_to_drop(s: Search, drop: int, amount: float) -> None:
    """Pump more, or less, from the drop's load. `add_up` must follow."""
    own = s.stop[drop]
    save_stop(s, drop)
    save_stop(s, own.load)
    save_tank(s, own.site)
    own.quantity += amount
    s.stop[own.load].spare -= amount


@inner
def add_up(s: Search, site: int) -> bool:
    """Renew a tank's running totals, and cut what would overflow. False if even the smallest drops would."""
    drop, total = s.tank[site].first, 0.0
    while drop != NONE:
        own = s.stop[drop]
        total += own.quantity
        if own.total != total:
            save_stop(s, drop)
            own.total = total
        if total <= own.high + CRUMB:
            drop = own.later
            continue
        while drop != NONE and s.stop[drop].quantity <= s.site[site].min_drop + CRUMB / 2:
            drop = s.stop[drop].earlier
        if drop == NONE:
            return False
        cut = s.stop[drop]
        add_to_drop(s, drop, -min(total - own.high, cut.quantity - s.site[site].min_drop))
        revisit_load(s, cut.load)
        total = 0.0 if cut.earlier == NONE else s.stop[cut.earlier].total
    return True
