"""What most distributors do: a tank is due at a trigger level, is filled to full, and each day is routed afresh."""

import math
from typing import Annotated

from msgspec import Meta, Struct

from ullage.network.model import PolicyOptions
from ullage_routing.policies.reorder_point import ReorderPoint
from ullage_routing.policies.reorder_point.calls import BufferMinutes, Iterations, Rule
from ullage_routing.policy import Policy, read_options

_RISK_SCALE = 10.0
"""The trigger is the trade's margin. A dispatcher adds only a tank that is plainly at risk: by default, 1 in 20."""


class Options(Struct, frozen=True, forbid_unknown_fields=True):
    trigger_percent: Annotated[float, Meta(ge=0, le=90)] = 30.0
    """A tank is due at this percent of its capacity. One whose own refill point is higher keeps that."""
    buffer_minutes: BufferMinutes = 15.0
    """Kept free before a site closes and before a shift ends."""
    iterations: Iterations = 1000
    """Of a search that must repeat exactly."""


def build(options: PolicyOptions) -> Policy:
    own = read_options(options, Options, "trade-practice")
    return ReorderPoint(
        Rule(
            refill_level=lambda tank: max(tank.refill_level, tank.capacity * own.trigger_percent / 100),
            wait_share=0.0,
            risk_scale=_RISK_SCALE,
            top_up_room=math.inf,
            top_up_value=1.0,
            part_drops=False,
            buffer_minutes=own.buffer_minutes,
            iterations=own.iterations,
        )
    )
