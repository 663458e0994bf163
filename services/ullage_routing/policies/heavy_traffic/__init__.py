"""A region's total stock says whether its truck rests, tours it, or takes a whole load to one tank."""

from dataclasses import replace

from ullage.network.model import PolicyOptions
from ullage_routing.policies.heavy_traffic.choices import Choices
from ullage_routing.policies.heavy_traffic.fitting import Options
from ullage_routing.policies.rounds import plan_rounds
from ullage_routing.policy import Plan, Policy, read_options
from ullage_routing.situation import Situation


class HeavyTraffic:
    def __init__(self, options: Options) -> None:
        self._options = options

    def plan(self, situation: Situation) -> Plan:
        choices = Choices(situation, self._options)
        plan = plan_rounds(situation, self._options, choices.rounds)
        overloads = [
            f"The fleet cannot keep up{' with ' + product if product else ''}: the regions' trips would take"
            f" {100 * utilisation:.0f} % of its hours. Trucks leave whenever a load fits, for the most pressing first."
            for product, utilisation in sorted(choices.utilisations().items())
            if utilisation >= 1
        ]
        return replace(plan, notes=[*plan.notes, *overloads])


def build(options: PolicyOptions) -> Policy:
    return HeavyTraffic(read_options(options, Options, "heavy-traffic"))
