"""Keeps each tank's closures, and the time up to which it is warned of running out, in step with the calendar."""

import math

import numpy as np

from ullage.base.clock import DAY
from ullage.depot.network import DepotNetwork
from ullage.estimator.closures import pack_closures
from ullage.estimator.cohort import Rows
from ullage.network.schedule import Schedule, next_chance
from ullage_estimation.tank_store import TankTable


def restate_closures(network: DepotNetwork, store: TankTable, rows: Rows, now: float) -> Rows:
    """Copy the calendar's closures to the tanks. Returns the rows that changed, which are to be filtered again."""
    old = store.heads["profile"]["closed"][rows]
    new = np.zeros_like(old)
    for place, row in enumerate(rows.tolist() if network.calendar_entries else ()):
        if closures := network.calendar.of_site(store.tanks[row]).closures:
            new[place] = pack_closures(closures, now)
    store.heads["profile"]["closed"][rows] = new
    return np.asarray(rows[(new != old).any(axis=(1, 2))])


def restate_warnings(network: DepotNetwork, store: TankTable, now: float) -> Rows:
    """Where a closure keeps trucks away at the end of the warning time, that time runs on until one can come.

    Returns the rows that changed.
    """
    rows, calendar = store.in_order[store.heads["filter"]["known"][store.in_order] > 0], network.calendar
    new, depot = np.zeros(len(rows)), calendar.of_depot()
    if now > -math.inf and (network.calendar_entries or depot.closed_days(now, now + depot.reach)):
        end = now + network.settings.run_out_warning_days * DAY
        shifts = {calendar.of_driver(driver) for driver in network.crew()}

        def until(site: Schedule) -> float:
            opens = next_chance(site, shifts or [depot], end) or end
            closed = depot.closed_days(now, opens) or site.closed_days(now, opens)
            return opens if closed and opens > end else 0.0

        sites = [calendar.of_site(store.tanks[row]) for row in rows.tolist()]
        times = {site: until(site) for site in set(sites)}
        new[:] = [times[site] for site in sites]
    changed = rows[store.heads["warn_until"][rows] != new]
    store.heads["warn_until"][rows] = new
    store.shelves["head_changed"][changed] = True
    return np.asarray(changed)
