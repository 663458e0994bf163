"""`[policies.look-ahead]` in network.toml."""

from typing import Annotated

from msgspec import Meta, Struct


class Options(Struct, frozen=True, forbid_unknown_fields=True):
    horizon_days: Annotated[float, Meta(ge=0, le=60)] = 0.0
    """0 follows the depot's refill cycle."""
    reserve_percent: Annotated[float, Meta(ge=0, le=50)] = 3.0
    """Of capacity: kept on top of what the service level asks, for what no forecast knows of."""
    stock_value: Annotated[float, Meta(ge=0, le=3)] = 1.1
    """How much of the usual cost of delivering a unit is credited to one delivered within the horizon."""
    stability: Annotated[float, Meta(ge=0, le=10)] = 0.05
    """What a change to a drop that a driver already has must gain, as a share of the usual cost of a visit."""
    moves: Annotated[int, Meta(ge=1, le=10**9)] = 250_000
    """For a day's plan of up to 1,000 tanks, where it must repeat exactly. A live plan has `plan_seconds`."""
