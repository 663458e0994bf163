"""One truck tours a region every cycle, and may leave its default route for one cycle to reach a low tank sooner.

Schwarz, Ward and Zhai (2006), Manufacturing & Service Operations Management 8(3), 253-272. Equation numbers are theirs.
"""

from ullage.models.change_revert.allocation import drops_within, expected_drops
from ullage.models.change_revert.region import ChangeRevertRegion, Routes, evaluate
from ullage.models.change_revert.routes import best_static_route, candidate_routes
from ullage.models.change_revert.rule import choose_route, route_costs

__all__ = [
    "ChangeRevertRegion",
    "Routes",
    "best_static_route",
    "candidate_routes",
    "choose_route",
    "drops_within",
    "evaluate",
    "expected_drops",
    "route_costs",
]
