"""`[policies.look-ahead]` in network.toml."""

from typing import Annotated

from msgspec import Meta, Struct


class Options(Struct, frozen=True, forbid_unknown_fields=True):
    horizon_days: Annotated[float, Meta(ge=0, le=60)] = 0.0
    """0 takes 85 % of the usual time between refills, from 5 to 14 days."""
    reserve_percent: Annotated[float, Meta(ge=0, le=50)] | None = None
    """Of capacity, kept on top of the margin that a tank's risk asks. By default 2 with a sensor, and 0 without."""
    risk_spread: Annotated[float, Meta(ge=1, le=100)] = 16.0
    """A tank's risk of running dry follows its costs, within this factor of 1 - `service_level`. 1 gives all that."""
    smallest_drop: Annotated[float, Meta(ge=0, le=1)] = 0.35
    """Of the room at the safety level, or of half the smallest load if that is less."""
    minutes_in_hand: Annotated[float, Meta(ge=0, le=240)] = 45.0
    """Work in these last minutes of a shift counts double, so they are mostly left for a delay or a call."""
    stock_value: Annotated[float, Meta(ge=0, le=3)] = 1.2
    """How much of the usual cost of delivering a unit is credited to one delivered within the horizon."""
    stability: Annotated[float, Meta(ge=0, le=10)] = 0.05
    """What a change to a drop that a driver already has must gain, as a share of the usual cost of a visit."""
    moves: Annotated[int, Meta(ge=1, le=10**9)] = 250_000
    """For a day's plan of up to 1,000 tanks, where it must repeat exactly. A live plan has `plan_seconds`."""
    cores: Annotated[int, Meta(ge=0, le=64)] = 0
    """For a live plan. 0 takes what the machine has, up to 8."""
    build_ahead: bool = True
    """Whether to fill tanks early when the weeks after the horizon hold more work than the fleet can do."""
