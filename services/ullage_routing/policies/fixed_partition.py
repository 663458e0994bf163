"""Fixed regions, each served in one tour at its reorder interval."""

from functools import partial
from typing import Annotated

import msgspec

from ullage.network.model import PolicyOptions
from ullage_routing.policies.rounds import due_rounds, plan_rounds
from ullage_routing.policy import Plan, Policy, read_options
from ullage_routing.situation import Situation


class Options(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    drift: Annotated[float, msgspec.Meta(gt=0, le=10)] = 0.2
    """The regions are fitted again once usage has moved by this share."""


class FixedPartition:
    def __init__(self, options: Options) -> None:
        self._options = options

    def plan(self, situation: Situation) -> Plan:
        return plan_rounds(situation, self._options.drift, partial(due_rounds, situation))


def build(options: PolicyOptions) -> Policy:
    return FixedPartition(read_options(options, Options, "fixed-partition"))
