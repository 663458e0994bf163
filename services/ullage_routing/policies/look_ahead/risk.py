"""How much risk of running dry each tank may run, from what a run-out and a visit cost there."""

import numpy as np

from ullage.base.clock import DAY
from ullage.network.model import Settings, Tank
from ullage_routing.planner.problem import Floats
from ullage_routing.situation import Situation

_DEFAULT_RISK = 1 - Settings().service_level
_RISK_STEPS = 13
_LONGEST_WAIT_DAYS = 120.0
_LEAST_RUN_OUT_TRIPS = 2.0
_WAITING_GAIN = 2.5
"""A thinner margin makes a drop larger, and also gives more days to find a tour that passes by. Both together are
worth about this many times the first."""


def run_out_cost(situation: Situation, tank: Tank) -> float:
    """However little a run-out is said to cost, avoiding one is worth a trip."""
    trip = situation.worth.own_trip(situation.largest_truck(tank), tank)
    return max(tank.run_out_cost, _LEAST_RUN_OUT_TRIPS * trip, 1.0)


def risks(situation: Situation, tanks: list[Tank], spread: float) -> Floats:
    """The chance of being dry at which each tank must be served: within `spread` times 1 - service_level, either way.

    It is the newsvendor's choice. The risk p has the least

        waiting gain × unit value × margin(p) + p × run-out cost × caution

    where margin(p) is the expected level less its quantile at p, in the network's unit. Caution is 1 at the default
    service level, and grows as 1 / (1 - service_level).
    """
    usual = 1 - situation.network.settings.service_level
    choices = np.minimum(usual * spread ** np.linspace(-1, 1, _RISK_STEPS), 0.5)
    outlook, now = situation.outlook.of([tank.id for tank in tanks]), situation.now
    chances = np.array([situation.next_chance(tank)[1] for tank in tanks])
    # With a sensor the doubt that counts is that of the next chance; without, that of when the tank gets low.
    low_in = np.minimum(outlook.days_until([tank.refill_level for tank in tanks], now, 0.5), _LONGEST_WAIT_DAYS)
    times = np.maximum(chances, now + DAY * low_in * outlook.by_tickets)[:, None]
    margins = outlook.level(times)[0][:, 0] - outlook.level_quantiles(times, choices)[..., 0]
    values, prices = np.array([(situation.unit_value(tank), run_out_cost(situation, tank)) for tank in tanks]).T
    costs = _WAITING_GAIN * values * margins + choices[:, None] * prices * _DEFAULT_RISK / usual
    return np.asarray(choices[costs.argmin(axis=0)])


def lows(situation: Situation, tanks: list[Tank], times: Floats, spread: float) -> Floats:
    """The level that each tank is under with its own risk, [tank, time]."""
    own, found = risks(situation, tanks, spread), np.empty((len(tanks), len(times)))
    for risk in np.unique(own):
        rows = np.flatnonzero(own == risk)
        found[rows] = situation.outlook.of([tanks[row].id for row in rows]).level_quantile(times, float(risk))
    return found
