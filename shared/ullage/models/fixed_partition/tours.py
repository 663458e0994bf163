"""The order in which a region is driven. Stop 0 is the depot; legs may differ by direction."""

from collections.abc import Sequence
from functools import cache
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

_ENUMERATED_STOPS = 7


def tour_length(travel: NDArray[np.float64], stops: Sequence[int]) -> float:
    return float(travel[[0, *stops], [*stops, 0]].sum())


def shortest_tour(travel: NDArray[np.float64], stops: Sequence[int]) -> tuple[int, ...]:
    """The best order of up to seven stops; of more, one that no reversal or move of a stop shortens."""
    if len(stops) <= _ENUMERATED_STOPS:
        loops = np.array([0, *stops])[_orders(len(stops))]
        loop = loops[travel[loops[:, :-1], loops[:, 1:]].sum(axis=1).argmin()]
    else:
        loop = np.array([0, *stops, 0])
        while _reverse_a_stretch(travel, loop) or _move_a_stop(travel, loop):
            pass
    return tuple(loop[1:-1].tolist())


@cache
def _orders(stops: int) -> NDArray[np.int64]:
    return np.array([(0, *order, 0) for order in permutations(range(1, stops + 1))])


def _reverse_a_stretch(travel: NDArray[np.float64], loop: NDArray[np.int64]) -> bool:
    start, end = loop[:-1], loop[1:]
    legs = travel[start, end]
    backwards = np.cumsum(travel[end, start] - legs)
    inside = np.concatenate(([0.0], backwards[:-1]))[None, :] - backwards[:, None]
    change = travel[np.ix_(start, start)] + travel[np.ix_(end, end)] - legs[:, None] - legs[None, :] + inside
    change = np.triu(change, 2)
    first, last = divmod(int(change.argmin()), len(legs))
    if change[first, last] >= -1e-9 * legs.sum():
        return False
    loop[first + 1 : last + 1] = loop[last:first:-1].copy()
    return True


def _move_a_stop(travel: NDArray[np.float64], loop: NDArray[np.int64]) -> bool:
    start, end, stops = loop[:-1], loop[1:], loop[1:-1]
    legs = travel[start, end]
    saved = legs[:-1] + legs[1:] - travel[loop[:-2], loop[2:]]
    change = travel[np.ix_(start, stops)].T + travel[np.ix_(stops, end)] - legs - saved[:, None]
    change = np.triu(change, 2) + np.tril(change, -1)  # a stop cannot move into its own two legs
    stop, leg = divmod(int(change.argmin()), len(legs))
    if change[stop, leg] >= -1e-9 * legs.sum():
        return False
    loop[:] = np.insert(np.delete(loop, stop + 1), leg + (leg < stop), stops[stop])
    return True
