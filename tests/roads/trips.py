"""Fixes and tickets of a truck whose true times are known."""

from datetime import timedelta

import numpy as np
from tests.builders import at

from ullage import events as ev
from ullage.network.travel import Travel


def days_of_work(network, days, *, pace, setup_minutes, pump_per_minute, every=30, silent=False, spots=None, seed=1):
    """Six stops a day. `setup_minutes(tank)` is the truth, and `spots` says where tanks really are."""
    random, travel, depot = np.random.default_rng(seed), Travel(network.settings, network.roads), network.depots["D1"]
    events, tanks = [], list(network.tanks.values())
    for day in range(days):
        clock, here, path = 600.0, depot, [(0.0, depot.lat, depot.lon), (600.0, depot.lat, depot.lon)]
        for site in [*(tanks[n] for n in random.permutation(len(tanks))[:6]), depot]:
            clock += travel.leg(here, site).seconds * pace * random.lognormal(0, 0.08)
            spot, quantity = (spots or {}).get(site.id, (site.lat, site.lon)), round(random.uniform(400, 1600))
            path.append((clock, *spot))
            clock += (
                600
                if site is depot
                else 60 * (setup_minutes(site) + quantity / pump_per_minute + random.normal(0, 0.7))
            )
            path.append((clock, *spot))
            here = site
            if site is not depot:
                written = at(6, day=day) + timedelta(seconds=round(clock) - 45)
                events.append(ev.Delivery(tank=site.id, time=written, quantity=quantity, vehicle="V1"))
        times, lats, lons = np.array(path).T
        stood = False
        for second in range(0, int(clock), every):
            standing = np.searchsorted(times, second, side="right") % 2 == 1
            lat, lon = (np.interp(second, times, values) + random.normal(0, 5e-5) for values in (lats, lons))
            if not (silent and standing and stood):
                time, speed = at(6, day=day) + timedelta(seconds=second), 0.0 if standing else 40.0
                events.append(ev.Position(vehicle="V1", time=time, lat=float(lat), lon=float(lon), speed_kmh=speed))
            stood = standing
    return sorted(events, key=lambda event: event.time)
