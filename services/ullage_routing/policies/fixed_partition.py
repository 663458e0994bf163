"""Fixed regions, each served in one tour at its reorder interval."""

from functools import partial

from ullage.network.model import PolicyOptions
from ullage_routing.policies.needs import needs_of
from ullage_routing.policies.regions import RegionOptions
from ullage_routing.policies.round_tours import make_tours
from ullage_routing.policies.rounds import due_rounds, plan_rounds
from ullage_routing.policy import Plan, Policy, read_options
from ullage_routing.situation import Situation


class Options(RegionOptions, frozen=True):
    regions: bool = True
    """False turns the rule off: no rounds, and each day the tanks that are due are routed afresh."""


class FixedPartition:
    def __init__(self, options: Options) -> None:
        self._options = options

    def plan(self, situation: Situation) -> Plan:
        if not self._options.regions:
            return Plan(
                make_tours(situation, [], needs_of(situation, self._options.refill_scale)), memory=situation.memory
            )
        return plan_rounds(situation, self._options, partial(due_rounds, situation))


def build(options: PolicyOptions) -> Policy:
    return FixedPartition(read_options(options, Options, "fixed-partition"))
