"""The forecasts that the trade makes today, to hold the estimator against.

All of them share the care that a good spreadsheet takes: a spike waits for a second reading, a refill is not counted as
usage, and a tank with no sensor is followed from one filled ticket to the next.
"""

from bisect import bisect_left, bisect_right

import numpy as np

from ullage import events as ev
from ullage.base.clock import DAY, HOUR
from ullage.estimator.calendar import WeatherCalendar
from ullage.estimator.layout import OVERFULL, SMALLEST_REFILL, Floats
from ullage.network.model import Tank

SIMPLE_METHODS = ("last week's average", "K-factor", "plain Kalman", "regression", "four-week median")
KALMAN_RATE_NOISES = (0.0001, 0.0005, 0.002, 0.01)
"""How far a rate may wander in a day, as a share of the tank. The backtest reports whichever did best."""
_SPIKE = 0.1
_K_FACTOR_DAYS = 30
_K_FACTOR_FILLS = 3
_BASE_LOAD_DEGREE_DAYS = 2.0
"""The customary allowance, added to every day, for hot water and cooking."""
_FORGETTING = 0.85
"""What each earlier fill, or week of readings, weighs against the next in the regression."""
_MOST_PERIODS = 200
_WEEK = 7 * DAY


def level_after(tank: Tank, ticket: ev.Delivery) -> float | None:
    """Where the ticket shows it."""
    before, after = ticket.gauge(tank.capacity)
    if after is None and before is not None and not ticket.filled:
        return before + ticket.quantity
    return tank.full if after is None and ticket.filled else after


def least_squares(days: Floats, cold: Floats, used: Floats, weights: Floats) -> tuple[float, float]:
    """The a and b, neither negative, that best give used = a × days + b × cold."""
    terms = np.array([days, cold])
    (dd, dc), (_, cc) = (terms * weights) @ terms.T
    du, cu = (terms * weights) @ used
    if (determinant := dd * cc - dc**2) > 1e-9 * dd * cc:
        a, b = (du * cc - cu * dc) / determinant, (cu * dd - du * dc) / determinant
        if a >= 0 and b >= 0:
            return a, b
    return (0.0, max(cu, 0.0) / cc) if cc > 0 and cu**2 / cc > du**2 / dd else (max(du, 0.0) / dd, 0.0)


class _PlainKalman:
    """Total usage and its rate, with fixed noises."""

    def __init__(self, rate_noise: float, rate: float) -> None:
        self.used, self.rate = 0.0, rate
        self._rate_variance = rate_noise**2
        self._cov = (0.005**2, 0.0, 0.1**2)

    def take(self, days: float, used: float) -> None:
        level, link, rate = self._cov
        level += days * (2 * link + days * rate) + self._rate_variance * (days**3 / 3 + 100 * days)
        link += days * rate + self._rate_variance * days**2 / 2
        rate += self._rate_variance * days
        total = level + 0.005**2
        error = used - self.used - self.rate * days
        self.used += self.rate * days + level / total * error
        self.rate += link / total * error
        self._cov = (level - level**2 / total, link - level * link / total, rate - link**2 / total)


class Baselines:
    """One tank's. Levels are shares of its capacity."""

    def __init__(self, tank: Tank) -> None:
        self._tank = tank
        self._stated = (tank.usage_per_day or 0.0) / tank.capacity
        self._level: float | None = None
        self._time = 0.0
        self._delivered = 0.0
        """Since `_time`."""
        self._read_at = -float("inf")
        self._spike: float | None = None
        self._times: list[float] = []
        self._used: list[float] = []
        self._period_ends: list[tuple[float, float]] = []
        """The time and the total used, at most once a day."""
        self.tickets = 0
        self._kalmans = [_PlainKalman(noise, self._stated) for noise in KALMAN_RATE_NOISES]

    def reading(self, time: float, level: float) -> None:
        if not 0 <= level <= OVERFULL or (self._level is not None and time <= self._time):
            return
        used = 0.0
        if self._level is not None:
            usual = self._recent_rate() * (time - self._time) / DAY
            used = self._level + self._delivered - level
            if abs(used - usual) > _SPIKE + usual and (self._spike is None or (self._spike > 0) != (used > usual)):
                self._spike = used - usual
                return
            if self._delivered or used < -SMALLEST_REFILL:
                used = usual
        self._read_at = time
        self._note(time, level, used)

    def ticket(self, ticket: ev.Delivery) -> None:
        time, quantity = ticket.time.timestamp(), ticket.quantity / self._tank.capacity
        after = level_after(self._tank, ticket)
        after = after and after / self._tank.capacity
        self.tickets += 1
        if self._level is not None and time <= self._time:
            return
        if after is None:
            self._delivered += quantity
        elif self._level is None:
            self._note(time, after, 0.0)
        elif time - self._read_at < 3 * HOUR:  # The last reading may have been taken during the fill.
            self._note(time, after, self._recent_rate() * (time - self._time) / DAY)
        else:
            self._note(time, after, self._level + self._delivered + quantity - after)

    def _note(self, time: float, level: float, used: float) -> None:
        total = used + (self._used[-1] if self._used else 0.0)
        for kalman in self._kalmans if self._times else ():
            kalman.take((time - self._time) / DAY, total)
        self._times.append(time)
        self._used.append(total)
        if not self._period_ends or time - self._period_ends[-1][0] >= 0.95 * DAY:
            self._period_ends = [*self._period_ends[-_MOST_PERIODS:], (time, total)]
        self._level, self._time, self._delivered, self._spike = level, time, 0.0, None

    def _recent_rate(self) -> float:
        first = max(bisect_right(self._times, self._time - 7 * DAY) - 1, 0)
        days = (self._time - self._times[first]) / DAY
        return max(self._used[-1] - self._used[first], 0.0) / days if days > 0.2 else self._stated

    def _k_factor_use(self, calendar: WeatherCalendar, until: float) -> float:
        """Usage per degree-day (with no weather, per day) over the last month or few fills, whichever is longer."""

        def demand(start: float, end: float) -> float:
            return calendar.degree_days(start, end) + _BASE_LOAD_DEGREE_DAYS * (end - start) / DAY

        first = bisect_left(self._times, self._time - _K_FACTOR_DAYS * DAY)
        first = max(min(first, len(self._times) - 1 - _K_FACTOR_FILLS), 0)
        if self._time - self._times[first] < 0.2 * DAY:
            return self._stated * demand(self._time, until) / (calendar.yearly_degree_days + _BASE_LOAD_DEGREE_DAYS)
        used = max(self._used[-1] - self._used[first], 0.0)
        return used * demand(self._time, until) / demand(self._times[first], self._time)

    def _regression_use(self, calendar: WeatherCalendar, until: float) -> float:
        """a × days + b × degree-days, fitted to the fills or the days so far."""
        if len(self._period_ends) < 2:
            return self._k_factor_use(calendar, until)
        times, totals = np.array(self._period_ends).T
        cold = calendar.running_cold([*times, self._time, until]) * calendar.has_weather
        age = np.minimum(np.arange(len(times) - 1)[::-1], (times[-1] - times[1:]) / _WEEK)
        a, b = least_squares(np.diff(times) / DAY, np.diff(cold[:-2]), np.diff(totals), _FORGETTING**age)
        return float(a * (until - self._time) / DAY + b * (cold[-1] - cold[-2]))

    def _median_use(self, until: float) -> float:
        """Over the same hours of the last four weeks that are known."""
        ends = until - _WEEK * (max(np.ceil((until - self._time) / _WEEK), 1) + np.arange(4))
        starts = ends - (until - self._time)
        if not (known := starts >= self._times[0]).any():
            return self._recent_rate() * (until - self._time) / DAY
        first = max(bisect_left(self._times, starts[-1]) - 1, 0)
        before, after = np.interp([starts[known], ends[known]], self._times[first:], self._used[first:])
        return max(float(np.median(after - before)), 0.0)

    def forecasts(self, calendar: WeatherCalendar, time: float) -> list[float] | None:
        """The level at `time` by the `SIMPLE_METHODS`, with every plain Kalman filter last; None while unknown."""
        if self._level is None:
            return None
        level, days = self._level + self._delivered, (time - self._time) / DAY
        # A filter smooths the level only where a sensor gave it.
        smoothing = 1.0 if self._read_at == self._time else 0.0
        return [
            level - self._recent_rate() * days,
            level - self._k_factor_use(calendar, time),
            level - self._regression_use(calendar, time),
            level - self._median_use(time),
            *(level + smoothing * (self._used[-1] - one.used) - max(one.rate, 0.0) * days for one in self._kalmans),
        ]
