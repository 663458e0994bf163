"""What to assume of a tank with little history of its own: that it is like the depot's others of its product."""

import numpy as np

from ullage.base.clock import DAY
from ullage.estimator.calendar import Calendar
from ullage.estimator.filtering import USUAL_DRIFT
from ullage.estimator.layout import BASE, HEATING, Floats, Records
from ullage_estimation.fleet import Fleet, Rows

_FEWEST_PEERS = 3
_SURPRISE_AIM = 0.95
_WORTH_REFILTERING = 0.2
"""A change in what is assumed, in its own standard deviations."""


def compare(fleet: Fleet, calendar: Calendar, now: float) -> Rows:
    """Revise the profiles of tanks whose whole history is still in their journal. Returns the rows that changed."""
    rows = fleet.in_order
    young = fleet.shelves["dropped_until"][rows] == -np.inf
    state = fleet.heads["filter"]
    learned = (state["spells"][rows] >= 3) | (state["intervals"][rows] >= 1)
    if not young.any() or learned.sum() < _FEWEST_PEERS:
        return rows[:0]
    # Tanks are compared on a day of the last two months or of the whole year, whichever is colder.
    cold = max(calendar.degree_days(now - 60 * DAY, now) / 60, calendar.yearly_degree_days, 1.0) * calendar.has_weather
    tanks = [fleet.tanks[row] for row in rows.tolist()]
    products = np.array([tank.product for tank in tanks])
    capacity = np.array([tank.capacity for tank in tanks])
    stated = np.array([tank.usage_per_day or np.nan for tank in tanks]) / capacity
    silent = np.array([tank.usage_per_day is None for tank in tanks])

    profiles = fleet.heads["profile"][rows]
    revised = profiles.copy()
    for product in np.unique(products):
        for group, yardstick in ((silent, np.ones(len(rows))), (stated > 0, stated)):
            members = (products == product) & group
            peers = (products == product) & learned & (yardstick > 0)
            if (members & young).any() and peers.sum() >= _FEWEST_PEERS:
                _assume(revised, members, peers, state["belief"][rows[peers]], cold, capacity, yardstick)

        kind = products == product
        _assume_habits(revised, kind, state[rows[kind]], young[kind])

    old_cold = np.where(profiles["degree_days"] > 0, profiles["degree_days"], max(cold, 1.0))
    old_rate = profiles["rate"] * (1 + profiles["heating_share"] * (cold / old_cold - 1) * calendar.has_weather)
    change = (
        np.abs(revised["rate"] - old_rate) / revised["rate_sd"]
        + np.abs(revised["heating_share"] - profiles["heating_share"]) / revised["heating_share_sd"]
        + sum(np.abs(np.log(revised[name] / profiles[name])) for name in ("rate_sd", "heating_share_sd"))
        + sum(np.abs(np.log(revised[name] / profiles[name])) for name in ("volatility", "drift")) / 2
        + np.abs(revised["weekdays"] - profiles["weekdays"]).max(axis=1)
    )
    changed = young & (change > _WORTH_REFILTERING) & (revised != profiles)
    fleet.heads["profile"][rows[changed]] = revised[changed]
    return np.asarray(rows[changed])


def _assume_habits(profiles: Records, members: Records, states: Records, young: Records) -> None:
    """What tickets cannot show of one tank: sensors show the weekdays and volatility, and all tickets the drift."""
    watched = states["belief"][states["spells"] >= 7]
    if len(watched) >= _FEWEST_PEERS:
        profiles["volatility"][members] = np.median(watched["volatility"])
        profiles["weekdays"][members] = watched["weekdays"].mean(axis=0)
    forecasts = states["ticket_forecasts"][young].sum(dtype=np.float64)
    if forecasts >= 30:
        # Too many surprises at the pump mean that rates drift more than was assumed. It aims to err on the wide side.
        surprise = (states["ticket_surprise"][young].sum(dtype=np.float64) + 30) / (_SURPRISE_AIM * forecasts + 30)
        drift = np.median(profiles["drift"][members][young]) * surprise**2
        profiles["drift"][members] = np.clip(drift, USUAL_DRIFT / 10, USUAL_DRIFT * 10)


def _assume(
    profiles: Records,
    members: Records,
    peers: Records,
    beliefs: Records,
    cold: float,
    capacity: Floats,
    yardstick: Floats,
) -> None:
    """Fit a log-normal law to the peers' rates over their `yardstick`, with a trend in the size of the tank.

    Each spread counts the peers' own doubt as well as their differences, and a wide guess that few peers cannot undo.
    """
    mean, cov = beliefs["mean"], beliefs["cov"].astype(np.float64)
    heating = mean[:, HEATING] * cold
    rate = np.maximum(mean[:, BASE] + heating, 1e-4)
    doubt = (cov[:, BASE, BASE] + cold * (2 * cov[:, BASE, HEATING] + cold * cov[:, HEATING, HEATING])) / rate**2
    doubt = np.log1p(np.clip(doubt, 0.0, 4.0))
    weight = 1 / (doubt + 0.1)
    count = len(rate)

    logs, size = np.log(rate / yardstick[peers]), np.log(capacity)
    middle = np.average(logs, weights=weight)
    size -= np.average(size[peers], weights=weight)
    weight *= count / weight.sum()
    slope = np.sum(weight * size[peers] * (logs - middle)) / (np.sum(weight * size[peers] ** 2) + 1.0)
    spread = (np.sum(weight * ((logs - middle - slope * size[peers]) ** 2 + doubt)) + 0.5) / count
    expected = yardstick[members] * np.exp(middle + slope * size[members] + min(spread, 1.0) / 2)
    profiles["rate"][members] = expected
    profiles["rate_sd"][members] = expected * np.sqrt(np.expm1(min(spread, 2.0))) * 1.2
    profiles["degree_days"][members] = cold
    if cold:
        share = heating / rate
        linked = cov[:, BASE, HEATING] * cold
        share_doubt = (1 - share) ** 2 * cov[:, HEATING, HEATING] * cold**2 + share**2 * cov[:, BASE, BASE]
        share_doubt = np.clip((share_doubt - 2 * share * (1 - share) * linked) / rate**2, 0.0, 0.25)
        weight = 1 / (share_doubt + 0.02)
        usual = np.average(share, weights=weight)
        spread = np.average((share - usual) ** 2 + share_doubt, weights=weight)
        profiles["heating_share"][members] = usual
        profiles["heating_share_sd"][members] = np.sqrt(spread + 0.2 / count + 0.03**2)
