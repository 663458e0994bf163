"""What is assumed of a tank before its own history says more, and how the filter starts from that."""

import math

import numpy as np

from ullage.base import units
from ullage.base.clock import DAY
from ullage.base.compiled import inner
from ullage.estimator.calendar import COLD, YEAR_DAYS, PackedCalendar, cold_until, utc_offset
from ullage.estimator.layout import BALANCE, TICKET_DRIFT, USUAL_DEPARTURE, WINTER_DAY, Filter, Profile, Records
from ullage.estimator.usage import look_ahead, scale_rates, set_rate, split_off_heating
from ullage.network.model import Settings, Tank

_USUAL_DRIFT = 0.001
"""Over the volatility: a tank whose days vary by 25 % drifts by nearly 1 % a day, and a steady one hardly does."""
_TRADE_BASE_CELSIUS = (65 - 32) / 1.8
_LONE_SHARE, _LONE_SHARE_SD = 0.75, 0.3
"""Heating's share for a tank that has only tickets and no peers, where someone took the trouble to give the weather."""


def k_factor_product(settings: Settings) -> float:
    """A K-factor times the usage on a winter's day, in the network's unit. NaN where that is not one of volume."""
    degree_days = 1.8 * max(WINTER_DAY + _TRADE_BASE_CELSIUS - settings.heating_base_celsius, 1.0)
    return degree_days * units.factor("gallons", settings.unit) if units.is_volume(settings.unit) else math.nan


def profile_of(tank: Tank, settings: Settings) -> Records:
    """For a tank with no others like it: its stated K-factor or usage, give or take, or else almost anything."""
    profile = np.zeros(1, Profile.dtype)
    one = profile[0]
    one["full"], one["refill_point"] = tank.fill_limit / 100, tank.refill_level / tank.capacity
    one["unusable"] = tank.unusable / tank.capacity
    one["rate"], one["rate_sd"], one["heating_share"], one["heating_share_sd"] = 0.02, 0.16, 0.3, 0.4
    one["volatility"], one["drift"], one["weekdays"], one["unrest"] = 0.06, _USUAL_DRIFT, 1.0, 1.0
    if tank.k_factor and (winter_use := k_factor_product(settings) / tank.k_factor) > 0:
        one["rate"] = rate = min(winter_use / tank.capacity, 100.0)
        one["rate_sd"], one["degree_days"] = 0.25 * rate, WINTER_DAY
        one["heating_share"], one["heating_share_sd"], one["seasonal"] = 0.92, 0.1, True
    elif tank.usage_per_day is not None:
        one["rate"] = rate = min(tank.usage_per_day / tank.capacity, 100.0)
        one["rate_sd"] = 0.4 * rate + 0.0005
    one["season_shift"] = YEAR_DAYS / 2 * ((tank.lat or 0.0) < 0)
    return profile


@inner
def _usual_cold(profile: Profile, calendar: PackedCalendar) -> float:
    """The degree-days of the day that the profile speaks of."""
    yearly = (cold_until(calendar, 0.0, COLD) - cold_until(calendar, -YEAR_DAYS, COLD)) / YEAR_DAYS
    return float(profile.degree_days if profile.degree_days > 0 else max(yearly, 1.0))


@inner
def prepare(state: Filter, profile: Profile, calendar: PackedCalendar, time: float) -> None:
    """Start from the profile at a tank's first entry, and bring in heating once there is weather or a season."""
    belief = state.belief
    if not state.known:
        belief.time, belief.utc_offset = time, utc_offset(calendar, time)
        set_rate(belief, profile.rate, profile.rate_sd)
        belief.volatility, belief.drift = profile.volatility, profile.drift * profile.volatility
        for weekday in range(7):
            belief.weekdays[weekday] = profile.weekdays[weekday]
    if (calendar.has_weather or profile.seasonal) and not state.heated:
        belief.season_shift = profile.season_shift
        usual, day = _usual_cold(profile, calendar), time / DAY + (0.0 if calendar.has_weather else belief.season_shift)
        lately = (cold_until(calendar, day, COLD) - cold_until(calendar, day - 14, COLD)) / 14
        split_off_heating(
            belief, profile.heating_share, profile.heating_share_sd, usual, lately if state.known else usual
        )
        belief.mean[BALANCE] = 0.0 if state.known else profile.balance
        state.heated = True


@inner
def follow_by_tickets(state: Filter, profile: Profile, wanted: bool) -> None:
    """Between two tickets, months pass unseen, and usage departs further from the usual than a sensor would let it."""
    belief = state.belief
    if wanted and belief.departure == 0:
        belief.departure, belief.drift = USUAL_DEPARTURE * profile.unrest, TICKET_DRIFT * profile.unrest
    elif not wanted and belief.departure > 0:
        # Regular tickets shrink the volatility, but say nothing of how one day differs from the next.
        belief.volatility = max(belief.volatility, profile.volatility)
        belief.departure, belief.drift = 0.0, profile.drift * belief.volatility


@inner
def take_scale(state: Filter, profile: Profile, calendar: PackedCalendar, time: float, used: float) -> None:
    """Where almost any rate was allowed, start again from the one that the first two tickets suggest.

    Doubt about the share of heating would otherwise be as large as that about the rate, many times the rate itself.
    """
    belief = state.belief
    set_rate(belief, 1.0, 0.6)
    if state.heated:
        usual, lone = _usual_cold(profile, calendar), profile.degree_days == 0
        share, share_sd = profile.heating_share, profile.heating_share_sd
        split_off_heating(belief, _LONE_SHARE if lone else share, _LONE_SHARE_SD if lone else share_sd, usual, usual)
    rate = max(used, 0.01) / max(look_ahead(belief, calendar, time).use, 0.1)
    scale_rates(belief, rate, rate)
