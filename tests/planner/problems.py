"""Small problems for the search, on one straight road."""

import numpy as np

from ullage_routing.planner.problem import Driver, Duty, Problem, Site, Tank, Truck
from ullage_routing.planner.search import Effort

HOURS = 96
EFFORT = Effort(moves=30_000)


def tank(point, level, per_hour=10.0, **fields):
    """It holds 1,000 and is safe down to 100."""
    levels = level - per_hour * np.arange(1, HOURS + 1)
    usual = {"trucks": [0], "stop_minutes": 15, "min_drop": 10, "short_cost": 50, "depth_cost": 0.5, "value": 0.01}
    return Tank(point=point, need=100 - levels, room=1000 - levels, **usual | fields)


def driver(hours=10, truck=0, days=4):
    duties = [Duty(1440 * day, 1440 * day + 60 * hours) for day in range(days)]
    return Driver(duties=duties, cost_per_minute={truck: 0.5})


def on_a_road(places, tanks, **fields):
    """The base is at kilometre 0, and a kilometre takes a minute."""
    km = np.abs(np.subtract.outer([0.0, *places], [0.0, *places]))
    sources = [Site(point=0, trucks=range(len(fields.get("trucks", [0]))), stop_minutes=20)]
    usual = {"sources": sources, "trucks": [Truck(capacity=5000)], "drivers": [driver()], "km": km, "minutes": km}
    return Problem(steps=HOURS, step_minutes=60, tanks=tanks, **usual | fields)


def routes(solution):
    return [[stop.site for stop in shift.stops if not stop.loads] for shift in solution.shifts]
