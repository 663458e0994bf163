"""Shares a truck's compartments and payload among the drops of one load.

A compartment goes to one group: a product on a metered truck, a single drop on any other. The best split is found
exactly, by dynamic programming over sets of compartments. The payload is then handed out in order of need.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from ullage.network.model import Vehicle
from ullage.rules.cargo import SLACK_SHARE, Held

_STEPS = 10**9
"""To a truckload. Gains are whole numbers, so that each aim outranks the next exactly."""
_RANK = 10**12


class Want(NamedTuple):
    """What a drop asks for: it is pointless under `least`, needs `need` and has room for `most`."""

    product: str
    density: float
    least: float
    need: float
    most: float


class Allotment(NamedTuple):
    quantities: tuple[float, ...]
    """By want."""
    compartments: tuple[tuple[int, ...], ...]
    """By want, the numbers of its group's."""


@lru_cache(maxsize=4096)
def allot(vehicle: Vehicle, held: Held, held_kg: float, wants: tuple[Want, ...]) -> Allotment:
    """`held` is left from before: it stays in its compartments, and weighs `held_kg`."""
    keys = [want.product if vehicle.metered else index for index, want in enumerate(wants)]
    groups = [[index for index, key in enumerate(keys) if key == own] for own in dict.fromkeys(keys)]
    sets = _best_sets([_gains(vehicle, held, [wants[index] for index in group]) for group in groups])
    group_of = {index: number for number, group in enumerate(groups) for index in group}
    numbers = [tuple(bit + 1 for bit in range(len(vehicle.sizes)) if chosen >> bit & 1) for chosen in sets]
    space = [sum(vehicle.sizes[number - 1] for number in own) for own in numbers]
    aboard = [sum(one.quantity for one in held if one.number in own) for own in numbers]
    kg_left = max(0.0, vehicle.payload_kg - held_kg) if vehicle.payload_kg else float("inf")
    quantities = [0.0] * len(wants)
    lightest_first = sorted(range(len(wants)), key=lambda index: wants[index].density)
    for aim in ("least", "need", "most"):
        for index in lightest_first if aim == "most" else range(len(wants)):
            want, group = wants[index], group_of[index]
            wanted = max(getattr(want, aim), 0.0 if vehicle.metered else aboard[group]) - quantities[index]
            by_weight = aboard[group] + kg_left / want.density if want.density else wanted
            more = max(0.0, min(wanted, space[group], by_weight))
            kg_left -= max(0.0, more - aboard[group]) * want.density
            quantities[index] += more
            space[group], aboard[group] = space[group] - more, max(0.0, aboard[group] - more)
    return Allotment(tuple(quantities), tuple(numbers[group_of[index]] for index in range(len(wants))))


def _gains(vehicle: Vehicle, held: Held, wants: Sequence[Want]) -> list[int | None]:
    """What each set of compartments is worth to a group; None where the group cannot have it."""
    contents = {one.number - 1: one for one in held}
    least, need, most = (sum(getattr(want, aim) for want in wants) for aim in ("least", "need", "most"))
    space, aboard, barred = [0.0], [0.0], [False]
    for bit, size in enumerate(vehicle.sizes):
        one = contents.get(bit)
        space += [before + size for before in space]
        aboard += [before + (one.quantity if one else 0.0) for before in aboard]
        barred += [before or (one is not None and one.product != wants[0].product) for before in barred]
    gains: list[int | None] = []
    for room, left, wrong in zip(space, aboard, barred, strict=True):
        gain = 0
        # After the three aims: use up what is on board, and take no more space than needed.
        used = min(left, most) * (wants[0].density or 1.0)
        for amount in (min(room, least), min(room, need), min(room, most), used, -room):
            gain = gain * _RANK + round(amount / vehicle.capacity * _STEPS)
        overfills = not vehicle.metered and left > most + vehicle.capacity * SLACK_SHARE
        gains.append(None if wrong or overfills else gain)
    return gains


def _best_sets(gains: Sequence[Sequence[int | None]]) -> list[int]:
    """A set of compartments for each group, none shared, with the greatest sum of gains."""
    if not gains:
        return []
    count = len(gains[0])
    best, picks = [0] * count, []
    for number, own in enumerate(gains, 1):
        now, pick = best.copy(), [0] * count
        for free in range(count) if number < len(gains) else [count - 1]:
            chosen = free
            while chosen:
                if (gain := own[chosen]) is not None and gain + best[free ^ chosen] > now[free]:
                    now[free], pick[free] = gain + best[free ^ chosen], chosen
                chosen = (chosen - 1) & free
        best = now
        picks.append(pick)
    sets, free = [], count - 1
    for pick in reversed(picks):
        sets.append(pick[free])
        free ^= pick[free]
    return sets[::-1]
