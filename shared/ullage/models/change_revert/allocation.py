"""How much each stop gets: its chance of running out is made equal to that of the rest of the route."""

import math

import numpy as np

from ullage.models.change_revert.region import Floats, composite
from ullage.models.limits import split_within


def target_level(pooled: float, mean: float, sd: float, cover: float, rest_mean: float, rest_sd: float) -> float:
    """The level to raise a tank to: m μ + z √m σ, with z = (X − m μ − μᶜ) / (√m σ + σᶜ), equation B4.

    X, `pooled`, is the load plus the stock of this and all later stops; μᶜ and σᶜ describe the later stops.
    Where no demand is uncertain, what is spare is shared in proportion to demand.
    """
    need, spread = cover * mean, math.sqrt(cover) * sd
    spare = pooled - need - rest_mean
    if spread + rest_sd > 0.0:
        return need + spare * spread / (spread + rest_sd)
    return need + spare * need / (need + rest_mean) if need > 0.0 else 0.0


def expected_drops(load: float, stock: Floats, lead: Floats, cover: Floats, mean: Floats, sd: Floats) -> Floats:
    """The drops along a route if demand runs at its mean. They add up to `load`, and may be negative.

    All is by stop: `stock` is as of now, and `lead` is the periods from now until the truck arrives.
    """
    rest_mean, rest_sd = composite(np.diff(lead, prepend=0.0), cover, mean, sd)
    drops = np.empty(len(stock))
    for stop in range(len(stock) - 1):
        levels = stock[stop:] - lead[stop] * mean[stop:]
        pooled = load + float(levels.sum())
        target = target_level(pooled, mean[stop], sd[stop], cover[stop], rest_mean[stop + 1], rest_sd[stop + 1])
        drops[stop] = target - levels[0]
        load -= drops[stop]
    drops[-1] = load
    return drops


def drops_within(
    load: float, least: Floats, most: Floats, *, stock: Floats, lead: Floats, cover: Floats, mean: Floats, sd: Floats
) -> Floats:
    """`expected_drops` for real tanks. One that is held at a limit leaves the composite."""
    return split_within(
        lambda free, left: expected_drops(left, stock[free], lead[free], cover[free], mean[free], sd[free]),
        load,
        least,
        most,
    )
