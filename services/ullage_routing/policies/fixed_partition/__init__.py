"""Fixed regions, each served in one tour at its reorder interval."""

from typing import Annotated

import msgspec

from ullage.network.model import PolicyOptions
from ullage_routing.policies.fixed_partition.rounds import due_rounds
from ullage_routing.policies.fixed_partition.tours import make_tours
from ullage_routing.policies.needs import needs_of
from ullage_routing.policies.regions import Regions, fit_regions
from ullage_routing.policy import Plan, Policy, read_options
from ullage_routing.situation import Situation


class Options(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    drift: Annotated[float, msgspec.Meta(gt=0, le=10)] = 0.2
    """The regions are fitted again once usage has moved by this share."""


class FixedPartition:
    def __init__(self, options: Options) -> None:
        self._options = options

    def plan(self, situation: Situation) -> Plan:
        previous = msgspec.json.decode(situation.memory, type=Regions) if situation.memory else None
        regions = fit_regions(situation, previous, drift=self._options.drift)
        needs = needs_of(situation)
        tours = make_tours(situation, due_rounds(situation, regions.regions, needs), needs)
        notes = []
        if regions is not previous:
            notes.append(f"Fitted {len(regions.regions)} regions to the usage of {len(regions.rates)} tanks.")
        served = set[str]().union(*(tour.promised for tour in tours))
        if missed := sum(need.urgent and name not in served for name, need in needs.items()):
            notes.append(f"The fleet cannot keep up: no tour has time for {missed} of the tanks that cannot wait.")
        why_not = {
            name: f"it waits for region {region.name}, which is served every {region.interval_days:.1f} days"
            for region in regions.regions
            for name in region.tanks
            if name in needs and not needs[name].urgent and needs[name].level <= 2 * needs[name].tank.refill_level
        }
        return Plan(tours, why_not, notes, msgspec.json.encode(regions).decode())


def build(options: PolicyOptions) -> Policy:
    return FixedPartition(read_options(options, Options, "fixed-partition"))
