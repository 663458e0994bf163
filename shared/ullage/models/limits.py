"""Holds a rule that was made for boundless tanks to the limits of real ones."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Split = Callable[[NDArray[np.bool_], float], Floats]
"""Divides a load among the chosen stops. The drops add up to the load, and may be too large or negative."""


def split_within(split: Split, load: float, least: Floats, most: Floats) -> Floats:
    """Drops between `least` and `most` that use as much of the load as those allow.

    Stops that break a limit are fixed at it, on the side that is broken by more, and the rest is split again (the
    pegging method for separable resource allocation). A load too small for the least drops is shared in proportion.
    """
    if most.sum() <= load:
        return most
    if least.sum() >= load:
        return least * (load / least.sum()) if load > 0 else 0 * least
    drops, free = np.zeros(len(most)), np.ones(len(most), dtype=np.bool_)
    while free.any():
        drops[free] = split(free, load - float(drops[~free].sum()))
        over, under = (drops - most).clip(min=0), (least - drops).clip(min=0)
        broken = (over if over.sum() >= under.sum() else under) > 0
        if not broken.any():
            break
        drops[broken] = drops.clip(least, most)[broken]
        free &= ~broken
    return drops
