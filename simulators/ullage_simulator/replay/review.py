"""All that a replay found, in one place."""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from ullage.base.clock import moment
from ullage.estimator.tank_views import TankStatus
from ullage.network.model import Network
from ullage_simulator.replay.account import Account
from ullage_simulator.replay.accuracy import Foresight, PastRunOut
from ullage_simulator.replay.forecast import PLOTTED_TANKS, urgency
from ullage_simulator.replay.hindsight import TankPast
from ullage_simulator.replay.scores import Score
from ullage_simulator.replay.what_if import WhatIf


@dataclass
class Review:
    network: Network
    period: tuple[float, float]
    account: Account
    tanks: list[TankStatus]
    scores: list[Score] = field(default_factory=list)
    tanks_scored: int = 0
    run_outs: list[PastRunOut] = field(default_factory=list)
    plotted: list[TankPast] = field(default_factory=list)
    """Those that ran out, then the most urgent."""
    what_if: WhatIf | None = None

    def look_over(self, pasts: Iterable[TankPast]) -> None:
        foresight = Foresight(self.account.alerts, self.account.tours)
        for past in pasts:
            self.run_outs += foresight.run_outs(past, self.period[0])
            self.plotted = heapq.nsmallest(
                PLOTTED_TANKS, [*self.plotted, past], key=lambda one: (not one.dry_spells, urgency(one.estimate.status))
            )
        self.run_outs.sort(key=lambda run_out: run_out.time)

    def document(self) -> dict[str, Any]:
        account, settings = self.account, self.network.settings
        document = {
            "start": moment(self.period[0]),
            "end": moment(self.period[1]),
            "unit": settings.unit,
            "currency": settings.currency,
            "events": account.facts,
            "set_aside": account.set_aside[0],
            "tanks": self.tanks,
            "estimates": account.daily,
            "alerts": account.alerts,
            "tours": account.tours,
            "vehicles": account.vehicles,
            "accuracy": self.scores,
            "run_outs": self.run_outs,
        }
        if self.what_if:
            document["what_if"] = self.what_if.document()
        return document
