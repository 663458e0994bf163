"""Puts the services together."""

from functools import partial

from ullage.runtime.service import Services


def services(*, strict: bool = False) -> Services:
    """The four services by name.

    With `strict`, as in simulation, a policy that fails raises; live, the baseline policy stands in for it.
    """
    from ullage_allocation.service import Allocation
    from ullage_estimation.service import Estimation
    from ullage_routing.service import Routing
    from ullage_tracking.service import Tracking

    return {
        "estimation": Estimation,
        "tracking": Tracking,
        "routing": partial(Routing, strict=strict),
        "allocation": Allocation,
    }
