"""What a rule is."""

from collections.abc import Callable
from typing import NamedTuple

from ullage.pumping.trip import Trip


class Advice(NamedTuple):
    limit: float
    """The most to pump at the trip's first drop; the whole load to fill it."""
    reason: str
    """Why, as a sentence for the driver. The quantities are put in front of it."""


Rule = Callable[[Trip], Advice]
"""A rule need not mind the load, the fill limit, orders or smallest drops: every instruction is held to those."""
