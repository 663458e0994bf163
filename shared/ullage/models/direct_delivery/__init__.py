"""Inventory routing with direct deliveries: Kleywegt, Nori and Savelsbergh, Georgia Institute of Technology (1998).

Each trip serves one customer, demand is random, and the customers compete for a day's trucks.
"""

from ullage.models.direct_delivery.baseline import Baseline
from ullage.models.direct_delivery.exact import optimal_values, policy_values
from ullage.models.direct_delivery.policies import (
    DirectDeliveryPolicy,
    KnapsackLookAhead,
    KnapsackPolicy,
    myopic_policy,
)
from ullage.models.direct_delivery.problem import Customer, DirectDeliveryProblem
from ullage.models.direct_delivery.simulation import simulate
from ullage.models.direct_delivery.training import Training, TrainingRound, train
from ullage.models.direct_delivery.weights import Fit

__all__ = [
    "Baseline",
    "Customer",
    "DirectDeliveryPolicy",
    "DirectDeliveryProblem",
    "Fit",
    "KnapsackLookAhead",
    "KnapsackPolicy",
    "Training",
    "TrainingRound",
    "myopic_policy",
    "optimal_values",
    "policy_values",
    "simulate",
    "train",
]
