"""Plans again what lies beyond the stop that each truck is heading for, before the policy plans the new tours."""

from ullage.depot.network import DepotNetwork
from ullage.tours.model import Tour

_POLICIES = ("look-ahead", "reorder-point")
"""The papers' policies keep to their own rounds."""


def may_change(network: DepotNetwork, tour: Tour) -> bool:
    allowed = network.settings.replan_under_way and network.policy in _POLICIES
    return allowed and tour.status == "active" and not tour.pinned
