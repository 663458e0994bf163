"""What to assume of a tank with little history of its own: that it is like the depot's others of its product."""

import numpy as np

from ullage.base.clock import DAY
from ullage.estimator.cohort import Cohort, Mask, Rows
from ullage.estimator.layout import BALANCE, BALANCE_SD, BASE, HEATING, LEARNED_SPELLS, USUAL_DEPARTURE, Floats, Records
from ullage.estimator.priors import profile_of
from ullage.estimator.seasons import Season, find_season

PASSES = 3
"""What is assumed changes what the peers have learned, so a comparison is repeated up to so many times."""
_FEWEST_PEERS = 3
"""The fewest that give a mean, a trend and a spread."""
_SETTLED_DEPARTURE = 0.42 * USUAL_DEPARTURE
"""Where tanks of the usual unrest settle: most are calmer than a new one must be assumed to be."""
_WORTH_REFILTERING = 0.2
"""A change in what is assumed, in its own standard deviations. A smaller one hardly shows after a ticket or two."""
_LATELY_DAYS = 60
"""Tanks are compared on a day of the last two months or of the whole year, whichever is colder."""
_SEASON_SHARE_SD = 0.25
"""About the gap between the shares that `seasons` tries."""
_PATTERN_SPELLS = 7
"""A sensor has shown every weekday."""
_UNREST_INTERVALS, _UNREST_TANKS = 2, 10
"""The fleet's unrest is judged once so many tanks have had a forecast checked by a ticket."""
_LEAST_UNREST, _MOST_UNREST = 0.02, 4.0
"""From a seventh to twice the usual standard deviation."""
_HEATING_DAYS = 0.7
"""The share of days on which a higher base temperature adds degree-days."""
_LEAST_RATE, _MOST_DOUBT = 1e-4, 4.0
"""Keep an idle peer's logarithm, and its variance, finite."""
_RATE_SCATTER, _SHARE_SCATTER = 0.1, 0.02
"""The variances by which tanks differ anyway. They keep one well-known peer from outweighing the others."""
_FLAT_TREND, _USUAL_BALANCE_PEERS = 1.0, 10
"""Ridge weights: the trend with size and the base temperature leave zero only as peers add up."""
_RATE_GUESS, _SHARE_GUESS = 0.5, 0.2
"""Variances that are added once and divided by the number of peers, so that a few alike do not make it certain."""
_MOST_MEAN_SPREAD, _MOST_SPREAD = 1.0, 2.0
"""Bounds on the variance of the logarithm, where it raises the mean and the deviation exponentially."""
_WIDER = 1.2
"""The filter treats this skewed law as normal, and needs room for its long tail."""
_MOST_SHARE_DOUBT, _LEAST_SHARE_SD = 0.25, 0.03
"""A share's variance cannot pass a quarter; and no tank is exactly like its peers."""


def compare(cohort: Cohort) -> Rows:
    """Revise the profiles of the young tanks. Returns the rows that changed, which are to be filtered again."""
    rows, young, calendar, state = cohort.rows, cohort.young, cohort.calendar, cohort.heads["filter"]
    if not calendar.has_weather and len(changed := _assume_seasons(cohort)):
        return changed
    learned = (state["spells"][rows] >= LEARNED_SPELLS) | (state["intervals"][rows] >= 1)
    if not young.any() or learned.sum() < _FEWEST_PEERS:
        return rows[:0]
    capacity = np.array([tank.capacity for tank in cohort.tanks])
    by_k_factor = np.array([1 / (tank.k_factor or np.nan) for tank in cohort.tanks]) / capacity
    stated = np.array([tank.usage_per_day or np.nan for tank in cohort.tanks]) / capacity
    silent = np.array([tank.usage_per_day is None and tank.k_factor is None for tank in cohort.tanks])
    groups = (
        (silent, np.ones(len(rows))),
        ((stated > 0) & np.isnan(by_k_factor), stated),
        (by_k_factor > 0, by_k_factor),
    )

    profiles = cohort.heads["profile"][rows]
    revised, heats = profiles.copy(), (profiles["seasonal"] > 0) | calendar.has_weather
    cold = max(
        calendar.degree_days(cohort.now - _LATELY_DAYS * DAY, cohort.now) / _LATELY_DAYS,
        calendar.normal_degree_days,
        1.0,
    )
    for kind in cohort.by_product():
        for alike, day in ((kind & heats, cold), (kind & ~heats, 0.0)):
            for group, yardstick in groups:
                peers = alike & learned & (yardstick > 0)
                if (alike & group & young).any() and peers.sum() >= _FEWEST_PEERS:
                    _assume(revised, alike & group, peers, state["belief"][rows[peers]], day, capacity, yardstick)
        _assume_habits(revised, kind, state, rows[kind])

    old_cold = np.where(profiles["degree_days"] > 0, profiles["degree_days"], cold)
    old_rate = profiles["rate"] * (1 + profiles["heating_share"] * (cold / old_cold - 1) * heats)
    change = (
        np.abs(revised["rate"] - old_rate) / revised["rate_sd"]
        + np.abs(revised["heating_share"] - profiles["heating_share"]) / revised["heating_share_sd"]
        + sum(np.abs(np.log(revised[name] / profiles[name])) for name in ("rate_sd", "heating_share_sd"))
        + np.abs(revised["balance"] - profiles["balance"]) / BALANCE_SD
        + np.abs(np.log(revised["volatility"] / profiles["volatility"])) / 2
        + np.abs(np.log(revised["unrest"] / profiles["unrest"])) / 2 * cohort.by_tickets
        + np.abs(revised["weekdays"] - profiles["weekdays"]).max(axis=1)
    )
    worth = young & (change > _WORTH_REFILTERING) & (revised != profiles)
    cohort.heads["profile"][rows[worth]] = revised[worth]
    return np.asarray(rows[worth])


def _assume_seasons(cohort: Cohort) -> Rows:
    """Give the tickets' season to tanks with no regular sensor and no K-factor. Returns the rows that changed."""
    profiles, state, changed = cohort.heads["profile"], cohort.heads["filter"], [cohort.rows[:0]]
    unwatched = cohort.by_tickets | (state["known"][cohort.rows] == 0)
    unwatched &= np.array([tank.k_factor is None for tank in cohort.tanks], dtype=bool)
    for kind in cohort.by_product() if cohort.by_tickets.any() else ():
        places = np.flatnonzero(kind & unwatched)
        rows = cohort.rows[places]
        had = profiles[rows[profiles["seasonal"][rows] > 0][:1]]
        known = Season(float(had["season_shift"][0]), float(had["heating_share"][0])) if len(had) else None
        season = find_season(state["fills"][rows], cohort.calendar, known)
        stale = profiles["seasonal"][rows] != (season is not None)
        if season:
            stale |= profiles["season_shift"][rows] != np.float32(season.shift_days)
        for place in places[stale].tolist():
            profile = profile_of(cohort.tanks[place], cohort.calendar.settings)
            profile["closed"] = profiles["closed"][cohort.rows[place]]
            if season:
                profile[["seasonal", "season_shift", "heating_share", "heating_share_sd"]] = (
                    True,
                    *season,
                    _SEASON_SHARE_SD,
                )
            profiles[cohort.rows[place]] = profile[0]
        changed.append(rows[stale])
    return np.concatenate(changed)


def _assume_habits(profiles: Records, members: Mask, states: Records, rows: Rows) -> None:
    """Take the weekdays and the volatility from the peers with sensors, and the unrest from all peers' tickets."""
    watched = states["belief"][rows[states["spells"][rows] >= _PATTERN_SPELLS]]
    if len(watched) >= _FEWEST_PEERS:
        profiles["volatility"][members] = np.median(watched["volatility"])
        profiles["weekdays"][members] = watched["weekdays"].mean(axis=0)
    departures = states["belief"]["departure"][rows[states["intervals"][rows] >= _UNREST_INTERVALS]].astype(np.float64)
    if len(departures := departures[departures > 0]) >= _UNREST_TANKS:
        profiles["unrest"][members] = np.clip(
            np.mean(np.sqrt(departures / _SETTLED_DEPARTURE)) ** 2, _LEAST_UNREST, _MOST_UNREST
        )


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

    log(rate / yardstick) = a + b log(capacity) + error, by weighted ridge regression. With v the error's variance, a
    member's rate has the mean yardstick × exp(a + b log(capacity) + v / 2), and √(exp(v) - 1) times that as its
    deviation. Each spread counts the peers' own doubt, their differences, and a wide guess that few peers cannot undo.
    """
    mean, cov = beliefs["mean"], beliefs["cov"].astype(np.float64)
    heating = mean[:, HEATING] * np.maximum(cold + _HEATING_DAYS * mean[:, BALANCE], 0.0) * (cold > 0)
    rate = np.maximum(mean[:, BASE] + heating, _LEAST_RATE)
    doubt = (cov[:, BASE, BASE] + cold * (2 * cov[:, BASE, HEATING] + cold * cov[:, HEATING, HEATING])) / rate**2
    doubt = np.log1p(np.clip(doubt, 0.0, _MOST_DOUBT))
    weight = 1 / (doubt + _RATE_SCATTER)
    count = len(rate)

    logs, size = np.log(rate / yardstick[peers]), np.log(capacity)
    middle = np.average(logs, weights=weight)
    size -= np.average(size[peers], weights=weight)
    weight *= count / weight.sum()
    slope = np.sum(weight * size[peers] * (logs - middle)) / (np.sum(weight * size[peers] ** 2) + _FLAT_TREND)
    spread = (np.sum(weight * ((logs - middle - slope * size[peers]) ** 2 + doubt)) + _RATE_GUESS) / count
    expected = yardstick[members] * np.exp(middle + slope * size[members] + min(spread, _MOST_MEAN_SPREAD) / 2)
    profiles["rate"][members] = expected
    profiles["rate_sd"][members] = expected * np.sqrt(np.expm1(min(spread, _MOST_SPREAD))) * _WIDER
    profiles["degree_days"][members] = cold
    if cold:
        profiles["balance"][members] = mean[:, BALANCE].sum() / (count + _USUAL_BALANCE_PEERS)
        share = heating / rate
        linked = cov[:, BASE, HEATING] * cold
        share_doubt = (1 - share) ** 2 * cov[:, HEATING, HEATING] * cold**2 + share**2 * cov[:, BASE, BASE]
        share_doubt = np.clip((share_doubt - 2 * share * (1 - share) * linked) / rate**2, 0.0, _MOST_SHARE_DOUBT)
        weight = 1 / (share_doubt + _SHARE_SCATTER)
        usual = np.average(share, weights=weight)
        spread = np.average((share - usual) ** 2 + share_doubt, weights=weight)
        profiles["heating_share"][members] = usual
        profiles["heating_share_sd"][members] = np.sqrt(spread + _SHARE_GUESS / count + _LEAST_SHARE_SD**2)
