"""What is assumed of a tank before its own history says more, and how the filter starts from that."""

import math

import numpy as np

from ullage.base import units
from ullage.base.clock import DAY
from ullage.base.compiled import inner
from ullage.estimator.calendar import COLD, YEAR_DAYS, PackedCalendar, cold_until, utc_offset
from ullage.estimator.layout import BALANCE, TICKET_DRIFT, USUAL_DEPARTURE, WINTER_DAY, Filter, Profile, Records
from ullage.estimator.usage import forecast_span, scale_rates, set_rate, split_off_heating
from ullage.network.model import Settings, Tank

_USUAL_DRIFT = 0.001
"""Over the volatility: a tank whose days vary by 25 % drifts by nearly 1 % a day, and a steady one hardly does."""
_FAHRENHEIT_PER_CELSIUS = 1.8
_TRADE_BASE_CELSIUS = (65 - 32) / _FAHRENHEIT_PER_CELSIUS
"""The trade counts degree-days under 65 °F."""
_ANY_RATE, _ANY_RATE_SD = 0.02, 0.16
"""With nothing stated: a tank in 50 days, with room for one in three days within two standard deviations."""
_ANY_SHARE, _ANY_SHARE_SD = 0.3, 0.4
"""Heating's share with nothing stated, which allows for none and for all."""
_USUAL_VOLATILITY = 0.06
"""Days that vary by about 25 %."""
_K_FACTOR_SD, _USAGE_SD, _LEAST_RATE_SD = 0.25, 0.4, 0.0005
"""How far a stated figure may be out. A K-factor comes from tickets, and a stated usage is often a guess or 0."""
_HOME_SHARE, _HOME_SHARE_SD = 0.92, 0.1
"""A tank with a K-factor heats a building: on a winter's day little goes to hot water."""
_FASTEST_RATE = 100.0
"""In tanks a day. It keeps a mistyped figure within the range of the stored floats."""
_LATELY_DAYS = 14
"""A rate that was learned before any weather came is taken to reflect this many days."""
_FIRST_RATE_SD = 0.6
"""Over the rate that two tickets give. It is wide, as the second ticket is then taken in as usual."""
_LEAST_USED, _LEAST_DAYS = 0.01, 0.1
"""Keep that rate above zero and finite."""
_LONE_SHARE, _LONE_SHARE_SD = 0.75, 0.3
"""Heating's share for a tank that has only tickets and no peers, where someone took the trouble to give the weather."""


def k_factor_product(settings: Settings) -> float:
    """A K-factor times the usage on a winter's day, in the network's unit. NaN where that is not one of volume.

    K = Fahrenheit degree-days / US gallons used, so this is that day's degree-days under 65 °F, times a gallon.
    """
    degree_days = _FAHRENHEIT_PER_CELSIUS * max(WINTER_DAY + _TRADE_BASE_CELSIUS - settings.heating_base_celsius, 1.0)
    return degree_days * units.factor("gallons", settings.unit) if units.is_volume(settings.unit) else math.nan


def profile_of(tank: Tank, settings: Settings) -> Records:
    """The prior of a tank with no others like it: about its stated K-factor or usage, or else almost anything."""
    profile = np.zeros(1, Profile.dtype)
    one = profile[0]
    one["full"], one["refill_point"] = tank.fill_limit / 100, tank.refill_level / tank.capacity
    one["unusable"] = tank.unusable / tank.capacity
    one["rate"], one["rate_sd"] = _ANY_RATE, _ANY_RATE_SD
    one["heating_share"], one["heating_share_sd"] = _ANY_SHARE, _ANY_SHARE_SD
    one["volatility"], one["drift"], one["weekdays"], one["unrest"] = _USUAL_VOLATILITY, _USUAL_DRIFT, 1.0, 1.0
    if tank.k_factor and (winter_use := k_factor_product(settings) / tank.k_factor) > 0:
        one["rate"] = rate = min(winter_use / tank.capacity, _FASTEST_RATE)
        one["rate_sd"], one["degree_days"] = _K_FACTOR_SD * rate, WINTER_DAY
        one["heating_share"], one["heating_share_sd"], one["seasonal"] = _HOME_SHARE, _HOME_SHARE_SD, True
    elif tank.usage_per_day is not None:
        one["rate"] = rate = min(tank.usage_per_day / tank.capacity, _FASTEST_RATE)
        one["rate_sd"] = _USAGE_SD * rate + _LEAST_RATE_SD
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
        lately = (cold_until(calendar, day, COLD) - cold_until(calendar, day - _LATELY_DAYS, COLD)) / _LATELY_DAYS
        split_off_heating(
            belief, profile.heating_share, profile.heating_share_sd, usual, lately if state.known else usual
        )
        belief.mean[BALANCE] = 0.0 if state.known else profile.balance
        state.heated = True


@inner
def follow_by_tickets(state: Filter, profile: Profile, wanted: bool) -> None:
    """Switch between the noise of a tank that has only tickets, months apart, and that of one with a sensor."""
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
    set_rate(belief, 1.0, _FIRST_RATE_SD)
    if state.heated:
        usual, lone = _usual_cold(profile, calendar), profile.degree_days == 0
        share, share_sd = profile.heating_share, profile.heating_share_sd
        split_off_heating(belief, _LONE_SHARE if lone else share, _LONE_SHARE_SD if lone else share_sd, usual, usual)
    rate = max(used, _LEAST_USED) / max(forecast_span(belief, calendar, time).use, _LEAST_DAYS)
    scale_rates(belief, rate, rate)
