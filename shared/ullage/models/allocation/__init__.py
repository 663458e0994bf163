"""How much to pump at each stop of a tour when the tanks' levels are uncertain.

Berman and Larson, "Deliveries in an Inventory/Routing Problem Using Stochastic Dynamic Programming" (2001).
Stops are in driving order here; the paper numbers them backwards.
"""

from ullage.models.allocation.levels import Discrete, Normal
from ullage.models.allocation.ordering import order_cost
from ullage.models.allocation.outcome import AllocationOutcome, play_out
from ullage.models.allocation.problem import RULES, AllocationProblem, AllocationStop, Dump, Rule
from ullage.models.allocation.sharing import distance_shares
from ullage.models.allocation.solver import AllocationSolution, solve

__all__ = [
    "RULES",
    "AllocationOutcome",
    "AllocationProblem",
    "AllocationSolution",
    "AllocationStop",
    "Discrete",
    "Dump",
    "Normal",
    "Rule",
    "distance_shares",
    "order_cost",
    "play_out",
    "solve",
]
