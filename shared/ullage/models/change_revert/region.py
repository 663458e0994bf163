"""A region, and what each of its routes needs in stock and costs."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


@dataclass(frozen=True)
class ChangeRevertRegion:
    """Tanks are numbered from 0. In the matrices the depot comes first, so tank i is row i + 1."""

    travel: Floats
    """Periods from one site to another."""
    mean: Floats
    sd: Floats
    """Of each tank's demand in one period."""
    cycle_periods: float
    holding_cost: float
    backorder_cost: float
    """Both per unit and period."""
    transport: Floats | None = None
    """What each leg costs to drive."""

    @property
    def safety_factor(self) -> float:
        """K, where Φ(K) = (p − h(m − 1)) / (p + h), equation 4. Infinite where stock is free to hold."""
        holding, backorder = self.holding_cost, self.backorder_cost
        return float(ndtri((backorder - holding * (self.cycle_periods - 1)) / (backorder + holding)))


@dataclass(frozen=True)
class Routes:
    """Routes for this cycle, a row each, given the route of the next. Costs are per cycle."""

    stops: Ints
    lead: Floats
    """Periods from the depot to each tank, by tank."""
    cover: Floats
    """Periods from a stop's delivery to its next, by stop."""
    composite_mean: Floats
    composite_sd: Floats
    """By stop; see `composite`."""
    base_stock: Floats
    """Y* = μᶜ + K σᶜ, equation B5: what tanks and truck should hold together as the truck leaves."""
    pipeline_cost: Floats
    """H⁰ + Hᶠ = h m (m − 1) Σμ / 2 + h m Σ Bᶠμ, equation B7: holding that mean demand alone calls for."""
    uncertainty_cost: Floats
    """(p + h) φ(K) σᶜ: safety stock and backorders."""
    transport_cost: Floats

    @property
    def cost(self) -> Floats:
        """Z* + T, equations B6 and 12."""
        return self.pipeline_cost + self.uncertainty_cost + self.transport_cost


def composite(legs: Floats, cover: Floats, mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """Mean and standard deviation of the one tank that stands for stop j and all later ones, seen from the stop before.

    With b the leg into a stop and m its cover, from the last stop back (equations B2 and B3):

        μᶜ_j = b_j Σ_{k≥j} μ_k + m_j μ_j + μᶜ_{j+1}
        σᶜ_j² = b_j Σ_{k≥j} σ_k² + (√m_j σ_j + σᶜ_{j+1})²

    The last axis runs over stops; the results have one entry more, of zero. Legs of 1 and 3, covers of 8 and demands
    of 100 ± 120 give 2100 ± 756.68.
    """
    means, sds = np.zeros((2, *legs.shape[:-1], legs.shape[-1] + 1))
    mean_ahead, variance_ahead = np.zeros((2, *legs.shape[:-1]))
    for stop in reversed(range(legs.shape[-1])):
        leg, periods = legs[..., stop], cover[..., stop]
        mean_ahead, variance_ahead = mean_ahead + mean[..., stop], variance_ahead + sd[..., stop] ** 2
        means[..., stop] = leg * mean_ahead + periods * mean[..., stop] + means[..., stop + 1]
        sds[..., stop] = np.sqrt(leg * variance_ahead + (np.sqrt(periods) * sd[..., stop] + sds[..., stop + 1]) ** 2)
    return means, sds


def _legs(matrix: Floats, stops: Ints) -> Floats:
    """Along each route, the way home included."""
    sites = np.pad(stops + 1, ((0, 0), (1, 1)))
    return matrix[sites[:, :-1], sites[:, 1:]]


def _lead_times(region: ChangeRevertRegion, stops: Ints) -> Floats:
    lead = np.empty(stops.shape)
    np.put_along_axis(lead, stops, _legs(region.travel, stops)[:, :-1].cumsum(axis=1), axis=1)
    return lead


def evaluate(region: ChangeRevertRegion, routes: ArrayLike, default: ArrayLike | None = None) -> Routes:
    """Each route followed by the `default` route, or by itself where there is none."""
    stops = np.atleast_2d(np.asarray(routes, dtype=np.int64))
    lead = _lead_times(region, stops)
    next_lead = lead if default is None else _lead_times(region, np.atleast_2d(np.asarray(default, dtype=np.int64)))
    periods, holding, safety = region.cycle_periods, region.holding_cost, region.safety_factor
    cover = np.take_along_axis(np.maximum(periods + next_lead - lead, 0.0), stops, axis=1)
    means, sds = composite(_legs(region.travel, stops)[:, :-1], cover, region.mean[stops], region.sd[stops])
    pipeline = holding * periods * ((periods - 1) * region.mean.sum() / 2 + next_lead @ region.mean)
    density = math.exp(-(safety**2) / 2) / math.sqrt(2 * math.pi)
    return Routes(
        stops=stops,
        lead=lead,
        cover=cover,
        composite_mean=means,
        composite_sd=sds,
        base_stock=means[:, 0] + safety * sds[:, 0] if math.isfinite(safety) else np.full(len(stops), safety),
        pipeline_cost=pipeline + np.zeros(len(stops)),
        uncertainty_cost=(region.backorder_cost + holding) * density * sds[:, 0],
        transport_cost=np.zeros(len(stops)) if region.transport is None else _legs(region.transport, stops).sum(axis=1),
    )
