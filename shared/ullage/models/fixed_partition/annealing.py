"""The compiled search over partitions: take neighbouring retailers out, put each back where it is cheapest, anneal.

One loop serves two objectives. For the true cost, a region's row is its tour. For the concentrator problem the row
starts with the concentrator, `legs[0, j]` is the cost of opening j and `legs[i, j]` that of connecting i to it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ullage.base.compiled import compiled

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]

# Columns of a region's totals.
_LENGTH, _DURATION, _DEMAND, _LASTS, _COST = range(5)
# A row holds the number of stops, then the stops.
_SIZE = 0

_MOST_REGIONS_RUINED = 7
_MOST_STOPS_CUT = 10
_BLINK = 0.02  # the chance of overlooking a region, which lets second-best choices be tried


@compiled
def _price(length: float, demand: float, lasts: float, terms: tuple[float, ...], stars: bool) -> float:
    """`Problem.region`'s cost."""
    if stars:
        return length
    capacity, trip_cost, holding_cost, min_interval, _ = terms
    trip, holding = length + trip_cost, holding_cost * demand
    interval = min(capacity / demand, lasts)
    if holding > 0:
        interval = min(interval, max(min_interval, math.sqrt(2 * trip / holding)))
    return trip / interval + holding * interval / 2


@compiled
def anneal(
    rows: Ints,
    legs: Floats,
    durations: Floats,
    demand: Floats,
    lasts: Floats,
    neighbours: Ints,
    terms: tuple[float, ...],
    stars: bool,
    budget: int,
    heat: tuple[float, float],
    rng: np.random.Generator,
) -> Ints:
    """The best rows met. Retailers missing from `rows` are placed first. `budget` counts steps, so runs repeat."""
    capacity, _, _, min_interval, max_duration = terms
    timed = max_duration < math.inf
    count, width = len(demand), rows.shape[1]
    totals, kept_totals = np.zeros((count, 5)), np.zeros((count, 5))
    kept, best = rows.copy(), rows.copy()
    region_of = np.zeros(count, np.int32)  # region 0 stands for none
    touched, loose = np.zeros(count, np.int32), np.zeros(count, np.int32)
    touched_in, tried_for = np.zeros(count, np.int32), np.zeros(count, np.int32)
    unsaved, is_unsaved = np.zeros(count, np.int32), np.zeros(count, np.int32)
    keys = np.zeros(count)
    touches = looses = unsaveds = work = trial = 0
    cost, best_cost = 0.0, math.inf

    for region in range(1, count):
        touched[touches] = region
        touched_in[region] = 1
        touches += 1
        for place in range(1, rows[region, _SIZE] + 1):
            region_of[rows[region, place]] = region
    for stop in range(1, count):
        if region_of[stop] == 0:
            loose[looses] = stop
            looses += 1

    attempt = 1
    while True:
        # Total up what is left of the ruined regions.
        for index in range(touches):
            region = touched[index]
            size = rows[region, _SIZE]
            length = duration = load = 0.0
            first_empty, previous = math.inf, 0
            for place in range(1, size + 2):
                stop = rows[region, place] if place <= size else 0
                length += legs[previous, stop]
                duration += durations[previous, stop] if timed else 0.0
                load += demand[stop]
                first_empty, previous = min(first_empty, lasts[stop]), stop
            if stars and size > 0:
                length, centre = math.inf, 1
                for place in range(1, size + 1):
                    star = legs[0, rows[region, place]]
                    for other in range(1, size + 1):
                        star += legs[rows[region, other], rows[region, place]]
                    if star < length:
                        length, centre = star, place
                rows[region, 1], rows[region, centre] = rows[region, centre], rows[region, 1]
                work += size * size
            totals[region, _LENGTH], totals[region, _DURATION] = length, duration
            totals[region, _DEMAND], totals[region, _LASTS] = load, first_empty
            totals[region, _COST] = _price(length, load, first_empty, terms, stars) if size else 0.0
            work += size + 10

        # Put the loose retailers back: the largest first, the farthest first, or in any order.
        order = rng.random() if attempt > 1 else 0.0
        for index in range(looses):
            stop = loose[index]
            keys[stop] = demand[stop] if order < 0.45 else legs[0, stop] if order < 0.65 else 1.0
            keys[stop] *= 1 + 0.3 * rng.random()
        while looses:
            pick = 0
            for index in range(1, looses):
                if keys[loose[index]] > keys[loose[pick]]:
                    pick = index
            stop = loose[pick]
            looses -= 1
            loose[pick] = loose[looses]
            trial += 1
            added = legs[0, stop] + (0.0 if stars else legs[stop, 0])
            delay = durations[0, stop] + durations[stop, 0] if timed else 0.0
            rise, into, at = _price(added, demand[stop], lasts[stop], terms, stars), 0, 1
            for index in range(neighbours.shape[1]):
                region = region_of[neighbours[stop, index]]
                if region == 0 or tried_for[region] == trial:
                    continue
                tried_for[region] = trial
                size, load = rows[region, _SIZE], totals[region, _DEMAND] + demand[stop]
                if load * min_interval > capacity or size + 1 == width or rng.random() < _BLINK:
                    continue
                detour, late, where = math.inf, 0.0, 0
                if stars:
                    star = legs[0, stop] - totals[region, _LENGTH]
                    for place in range(1, size + 1):
                        star += legs[rows[region, place], stop]
                    joined = legs[stop, rows[region, 1]]
                    detour, where = min(star, joined), 1 if star < joined else size + 1
                else:
                    previous = 0
                    for place in range(1, size + 2):
                        following = rows[region, place] if place <= size else 0
                        extra = legs[previous, stop] + legs[stop, following] - legs[previous, following]
                        if extra < detour:
                            longer = 0.0
                            if timed:
                                longer = durations[previous, stop] + durations[stop, following]
                                longer -= durations[previous, following]
                            if totals[region, _DURATION] + longer <= max_duration:
                                detour, late, where = extra, longer, place
                        previous = following
                work += 2 * size + 8
                if where:
                    first_empty = min(totals[region, _LASTS], lasts[stop])
                    change = _price(totals[region, _LENGTH] + detour, load, first_empty, terms, stars)
                    change -= totals[region, _COST]
                    if change < rise:
                        rise, into, at, added, delay = change, region, where, detour, late
            work += neighbours.shape[1] + 20
            if into == 0:
                into = stop
                while rows[into, _SIZE]:
                    into = into % (count - 1) + 1
            if touched_in[into] != attempt:
                touched_in[into], touched[touches] = attempt, into
                touches += 1
            for place in range(rows[into, _SIZE], at - 1, -1):
                rows[into, place + 1] = rows[into, place]
            rows[into, at], region_of[stop] = stop, into
            rows[into, _SIZE] += 1
            totals[into, _LENGTH] += added
            totals[into, _DURATION] += delay
            totals[into, _DEMAND] += demand[stop]
            totals[into, _LASTS] = min(totals[into, _LASTS], lasts[stop])
            totals[into, _COST] += rise

        # Keep the result or undo it.
        change = 0.0
        for index in range(touches):
            region = touched[index]
            change += totals[region, _COST] - kept_totals[region, _COST]
            if attempt > 1 and rows[region, _SIZE] > 1 and totals[region, _DURATION] > max_duration:
                change = math.inf  # legs that break the triangle inequality can make a tour longer by losing a stop
        temperature = heat[0] * math.exp(heat[1] * work / budget)
        accepted = attempt == 1 or change < -temperature * math.log(1 - rng.random())
        source, target = (rows, kept) if accepted else (kept, rows)
        source_totals, target_totals = (totals, kept_totals) if accepted else (kept_totals, totals)
        for index in range(touches):
            region = touched[index]
            target[region, _SIZE] = source[region, _SIZE]
            for place in range(1, source[region, _SIZE] + 1):
                target[region, place] = source[region, place]
                region_of[source[region, place]] = region
            for column in range(5):
                target_totals[region, column] = source_totals[region, column]
            if accepted and not is_unsaved[region]:
                is_unsaved[region], unsaved[unsaveds] = 1, region
                unsaveds += 1
        if accepted:
            cost += change
        if cost < best_cost:
            best_cost = cost
            for index in range(unsaveds):
                region = unsaved[index]
                is_unsaved[region] = 0
                for place in range(rows[region, _SIZE] + 1):
                    best[region, place] = rows[region, place]
            unsaveds = 0
        if work >= budget:
            return best

        # Cut a run of stops out of each of a few regions around one retailer.
        attempt += 1
        touches = 0
        centre = 1 + int(rng.random() * (count - 1))
        wanted, skip = 1 + int(rng.random() * _MOST_REGIONS_RUINED), 0.8 * rng.random()
        for index in range(neighbours.shape[1]):
            stop = neighbours[centre, index]
            region = region_of[stop]
            if region == 0 or touched_in[region] == attempt or (touches > 0 and rng.random() < skip):
                continue
            touched_in[region], touched[touches] = attempt, region
            touches += 1
            size, at = rows[region, _SIZE], 1
            while rows[region, at] != stop:
                at += 1
            cut = min(size, 1 + int(rng.random() * min(size + 1, _MOST_STOPS_CUT)))
            start = max(1, min(at - int(rng.random() * cut), size - cut + 1))
            for place in range(start, size + 1):
                if place < start + cut:
                    loose[looses] = rows[region, place]
                    region_of[rows[region, place]] = 0
                    looses += 1
                else:
                    rows[region, place - cut] = rows[region, place]
            rows[region, _SIZE] -= cut
            if touches == wanted or looses >= 2 * _MOST_STOPS_CUT:
                break
