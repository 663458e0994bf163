"""What is slow to find and changes slowly: the price of a truck's time, and what simulation adds to it."""

import zlib

import numpy as np
from msgspec import Struct

from ullage.models.direct_delivery import KnapsackLookAhead, train
from ullage.models.direct_delivery.customers import clearing_price, customer_values, sure_offers
from ullage_routing.policies.direct_delivery.depot import DepotModel
from ullage_routing.policies.regions import drift_between

_EFFORT = 0.3


class Fitted(Struct, frozen=True, kw_only=True):
    rates: dict[str, float]
    terms: tuple[float, ...]
    """The fleet and the settings that it was fitted for."""
    price: float
    weights: tuple[float, ...] = ()
    """Empty, as is the next, unless a round of simulation beat the priced trucks."""
    offers: bytes = b""
    """Chances in 255ths, compressed."""


class Memory(Struct, frozen=True, kw_only=True):
    version: int = 1
    products: dict[str, Fitted] = {}


def fit(model: DepotModel, previous: Fitted | None, drift: float, rounds: int) -> Fitted:
    problem, settings = model.problem, model.situation.network.settings
    fleet = problem.slots, model.slot_seconds, problem.most_trips
    terms = tuple(map(float, (*fleet, problem.discount, settings.service_level, rounds)))
    if (
        previous
        and previous.terms == terms
        and drift_between(previous.rates, model.rates) <= drift
        and (not previous.weights or previous.rates.keys() == model.rates.keys())
    ):
        return previous
    if not rounds:
        return Fitted(rates=model.rates, terms=terms, price=clearing_price(problem))
    training = train(problem, rounds=rounds, effort=_EFFORT, seed=settings.seed)
    best = training.best
    if best is training.rounds[0]:
        return Fitted(rates=model.rates, terms=terms, price=best.price)
    offers = zlib.compress(np.round(255 * best.offers).astype(np.uint8).tobytes())
    return Fitted(
        rates=model.rates, terms=terms, price=0.0, weights=tuple(best.weights.round(3).tolist()), offers=offers
    )


def look_ahead(model: DepotModel, fitted: Fitted) -> KnapsackLookAhead:
    """The tanks' own problems are solved afresh at today's usage."""
    problem = model.problem
    offers, weights = sure_offers(problem), np.ones(len(model.tanks))
    if fitted.weights:
        counts = np.frombuffer(zlib.decompress(fitted.offers), np.uint8).reshape(offers.shape)
        offers, weights = counts / counts.sum(axis=2, keepdims=True), np.array(fitted.weights)
    worth, _ = customer_values(problem, offers, fitted.price)
    return KnapsackLookAhead(problem, worth * weights[:, None, None], seed=model.situation.network.settings.seed)
