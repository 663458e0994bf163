"""The cases and printed results of Reiman, Rubio and Wein (1999). Tables are by load, then by `UTILISATIONS`."""

import numpy as np

from ullage.models.heavy_traffic import HeavyTrafficRegion

LOADS = (100, 10, 5)
UTILISATIONS = (0.5, 0.7, 0.9)
"""Of the tour."""

FIXED_AT_DEPARTURE = {100: (4.0, 5.0, 1.1), 10: (7.4, 18.6, 0.7), 5: (7.3, 18.1, 1.1)}
"""Table I."""
PENTAGON_EQUAL_COSTS = {100: (0.0, 0.9, 2.6), 10: (19.1, 4.3, 1.7), 5: (14.6, 1.1, 1.5)}
PENTAGON_UNEQUAL_COSTS = {100: (0.6, 2.2, 0.0), 10: (6.7, 2.2, 1.8), 5: (11.6, 1.1, 0.6)}
"""Table II."""
WEDGE_TOUR = {100: (2.41, 5.31, 6.10), 10: (11.04, 0.00, 3.67), 5: (17.48, 0.00, 1.19)}
WEDGE_DIRECT = {100: (4.13, 2.42, 1.74), 10: (4.30, 3.01, 2.43), 5: (3.70, 1.75, 1.40)}
"""Table III."""
SIMULATED = {100: (-80.2, -72.5, -29.1), 10: (-66.5, -58.6, -3.0), 5: (-56.7, -64.5, 12.6)}
PREDICTED = {100: (-78.4, -71.8, -22.1), 10: (-76.7, -65.0, 2.5), 5: (-74.3, -57.8, 25.2)}
"""Table IV."""


def wedge(load: float, utilisation: float, transport_cost: float = 0.0) -> HeavyTrafficRegion:
    """Five retailers close together, far from the depot."""
    return _region([0.45, 0.025, 0.025, 0.025, 0.025, 0.45], load, utilisation, False, transport_cost)


def pentagon(load: float, utilisation: float, unequal_costs: bool = False) -> HeavyTrafficRegion:
    """Five retailers round a pentagon, the depot on one side. It is only ever toured."""
    return _region([0.1, 0.2, 0.2, 0.2, 0.2, 0.1], load, utilisation, unequal_costs, 0.0)


def _region(
    legs: list[float], load: float, utilisation: float, unequal_costs: bool, transport_cost: float
) -> HeavyTrafficRegion:
    rates, tour_time = 10 * utilisation * np.array([0.2, 0.1, 0.1, 0.2, 0.4]), load / 10
    return HeavyTrafficRegion(
        rates=rates,
        variances=rates,
        tour_legs=tour_time * np.array(legs),
        direct_times=np.full(5, 0.45 * tour_time),
        load=load,
        holding=np.array([1.0, 1, 2, 2, 2]) if unequal_costs else np.ones(5),
        backorder=np.array([5.0, 10, 5, 10, 5]) if unequal_costs else np.full(5, 5.0),
        travel_cv2=0.5,
        transport_cost=transport_cost,
    )
