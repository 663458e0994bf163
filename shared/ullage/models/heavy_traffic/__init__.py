"""One busy truck serves a region with full loads: round a fixed tour, or direct to one tank.

Reiman, Rubio and Wein (1999), Transportation Science 33(4), 361-380. Equation numbers are theirs; nothing is scaled.
"""

from ullage.models.heavy_traffic.dispatch import averaged_stock, choose_tank, drops_within, share_load
from ullage.models.heavy_traffic.placement import Cycle, base_stock, cycle_of, inventory_cost, lowest_levels
from ullage.models.heavy_traffic.region import HeavyTrafficRegion, Mode, Thresholds, direct_mode, tour_mode

__all__ = [
    "Cycle",
    "HeavyTrafficRegion",
    "Mode",
    "Thresholds",
    "averaged_stock",
    "base_stock",
    "choose_tank",
    "cycle_of",
    "direct_mode",
    "drops_within",
    "inventory_cost",
    "lowest_levels",
    "share_load",
    "tour_mode",
]
