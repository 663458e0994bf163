"""Fixed partition policies: Chan, Federgruen and Simchi-Levi, Operations Research 46 (1998), 96-106.

Retailers with steady demand are split into regions. A truck serves a whole region at once, at equal intervals.
"""

from ullage.models.fixed_partition.bounds import lower_bound, zero_inventory_bound
from ullage.models.fixed_partition.concentrator import concentrator_heuristic
from ullage.models.fixed_partition.exact import best_partition
from ullage.models.fixed_partition.problem import Partition, PartitionProblem, PartitionRegion
from ullage.models.fixed_partition.search import improve

__all__ = [
    "Partition",
    "PartitionProblem",
    "PartitionRegion",
    "best_partition",
    "concentrator_heuristic",
    "improve",
    "lower_bound",
    "zero_inventory_bound",
]
