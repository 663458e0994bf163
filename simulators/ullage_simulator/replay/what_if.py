"""The same consumption under other policies, beside what really happened."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ullage.base.clock import DAY
from ullage.runtime.service import Services
from ullage_simulator.loop import Outcome, Simulation
from ullage_simulator.replay.own_deliveries import ModelCheck
from ullage_simulator.replay.past import Past
from ullage_simulator.replay.saving import Saving, Side, saving
from ullage_simulator.runs import Variant, simulate
from ullage_simulator.spec import RoughSpec, WorldSpec
from ullage_simulator.world.model import World

_MANY_DELIVERIES = 300
_ONLY_DRY_CALLS = RoughSpec(
    short_fill_share=0.0,
    called_full_share=0.0,
    wrong_ticket_share=0.0,
    late_ticket_share=0.0,
    cold_snaps_per_year=0.0,
    road_slowness=1.0,
    jams_per_hour=0.0,
    overtime_factor=1.0,
    urgent_call_share=0.0,
    watchful_share=0.0,
)
_WORLD = WorldSpec(rough=_ONLY_DRY_CALLS)
"""A customer who runs dry phones within hours. All else is as smooth as the real tours are taken to have been."""


@dataclass(frozen=True)
class Trial:
    """A policy's middle run by cost, and the outcomes of all its runs."""

    outcome: Outcome
    simulation: Simulation
    all: list[Outcome]

    @property
    def side(self) -> Side:
        return Side(self.outcome, self.simulation.days, self.all)


@dataclass(frozen=True)
class WhatIf:
    past: Past
    check: ModelCheck
    trials: list[Trial] = field(default_factory=list)

    def saving(self, trial: Trial) -> Saving | None:
        """Against what happened. None if either has no delivery."""
        return saving(trial.side, Side(self.past.actual, self.past.days), self.check.error_percent)

    @property
    def best(self) -> Trial:
        """The cheapest, but a policy that saves by letting more tanks run dry is not the one to recommend."""
        real = self.past.actual.run_outs
        return min(self.trials, key=lambda one: (max(one.outcome.run_outs, real), _cost(one.outcome)))

    def document(self) -> dict[str, Any]:
        return {
            "start": self.past.recorded.start,
            "actual": self.past.actual,
            "model_check": self.check,
            "runs": [trial.outcome for trial in self.trials],
            "savings": [self.saving(trial) for trial in self.trials],
            "all_runs": [outcome for trial in self.trials for outcome in trial.all],
            "left_out": self.past.left_out,
        }


def _cost(outcome: Outcome) -> float:
    return outcome.cost_per_unit or math.inf


def usual_runs(past: Past) -> int:
    """With few deliveries, chance moves the cost by a tenth or more; with many, a run is long and chance evens out."""
    return 3 if past.actual.deliveries < _MANY_DELIVERIES else 1


def try_policy(
    services: Services, past: Past, variant: Variant, seeds: Sequence[int], progress: Callable[[float], None]
) -> Trial:
    """In closed loop: the policy sees only what simulated sensors, tickets and the weather tell it as time goes by."""
    runs: list[tuple[Outcome, Simulation]] = []

    def advance(done: float) -> None:
        progress((len(runs) + done) / len(seeds))

    for seed in seeds:
        world = World(variant.applied(past.network), _WORLD, seed, recorded=past.recorded)
        runs.append(simulate(services, world, (past.end - world.start) / DAY, progress=advance))
    middle = sorted(runs, key=lambda run: _cost(run[0]))[len(runs) // 2]
    return Trial(*middle, [outcome for outcome, _ in runs])
