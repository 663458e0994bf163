"""A saving with its interval, and whether it can be claimed."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct
from scipy.special import stdtrit

from ullage_simulator.chance import Floats
from ullage_simulator.loop import DayEnd, Outcome
from ullage_simulator.replay.past import Actual

CONFIDENCE = 0.95
STOCK_DOUBT = 0.25
"""The share by which the stock correction is allowed to be wrong. It prices stock at the period's mean cost, and the
deliveries that would even it out may be cheaper or dearer. This is an allowance, and has not been measured."""
_FEWEST_BLOCKS, _MOST_BLOCKS = 4, 12
_WEEK_DAYS = 7


class Side(NamedTuple):
    """One of the two ways of dispatching that are compared."""

    totals: Actual | Outcome
    days: Sequence[DayEnd]
    other_runs: Sequence[Outcome] = ()


class Saving(Struct, frozen=True, kw_only=True):
    """In percent of the baseline's cost per unit. Below zero, the policy is dearer."""

    policy: str
    percent: float
    low: float | None
    high: float | None
    """`percent`, less and plus the three margins. None where the period is too short to tell."""
    chance_margin: float | None
    stock_margin: float
    model_error: float
    verdict: Literal["cheaper", "dearer", "unclear"]
    """Unclear unless the whole interval lies on one side of zero."""
    more_run_outs: bool


def saving(policy: Side, baseline: Side, model_error: float) -> Saving | None:
    """None if a side has no delivery. `model_error` is in percent."""
    own, base = policy.totals, baseline.totals
    if not own.cost_per_unit or not base.cost_per_unit:
        return None
    ratio = own.cost_per_unit / base.cost_per_unit
    runs = [abs(run.cost_per_unit / base.cost_per_unit - ratio) for run in policy.other_runs if run.cost_per_unit]
    chance = 100 * max([ratio * _relative_margin(policy.days, baseline.days), *runs])
    corrections = abs(own.stock_correction - base.stock_correction)
    stock = 100 * STOCK_DOUBT * corrections / (base.cost + base.stock_correction)
    percent, margin = 100 * (1 - ratio), chance + stock + model_error
    known = math.isfinite(margin)
    return Saving(
        policy=own.policy,
        percent=round(percent, 2),
        low=round(percent - margin, 2) if known else None,
        high=round(min(percent + margin, 100.0), 2) if known else None,
        chance_margin=round(chance, 2) if known else None,
        stock_margin=round(stock, 2),
        model_error=model_error,
        verdict="cheaper" if percent > margin else "dearer" if percent < -margin else "unclear",
        more_run_outs=own.run_outs > base.run_outs,
    )


def _relative_margin(one: Sequence[DayEnd], other: Sequence[DayEnd]) -> float:
    """Half the confidence interval of the ratio of two costs per unit, over that ratio, by the block jackknife.

    The period is cut into n blocks, of whole weeks if it has four. With r_i the logarithm of the ratio when block i is
    left out, the margin is t(n - 1) √((n - 1) / n × Σ (r_i - mean r)²) (Künsch, 1989).
    """
    days = min(len(one), len(other))
    step = _WEEK_DAYS if days >= _FEWEST_BLOCKS * _WEEK_DAYS else 1
    count = min(days // step, _MOST_BLOCKS)
    if count < _FEWEST_BLOCKS:
        return math.inf
    ends = np.append(np.arange(1, count) * (days // step) // count * step, days) - 1

    def without_each(side: Sequence[DayEnd]) -> Floats:
        totals = np.array([(side[end].cost, side[end].delivered) for end in ends.tolist()])
        cost, delivered = (totals[-1] - np.diff(totals, axis=0, prepend=0.0)).T
        return np.asarray(np.log(cost / delivered))

    with np.errstate(divide="ignore", invalid="ignore"):
        variance = float((count - 1) * np.var(without_each(one) - without_each(other)))
    return float(stdtrit(count - 1, (1 + CONFIDENCE) / 2)) * math.sqrt(variance) if variance >= 0 else math.inf
