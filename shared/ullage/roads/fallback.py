"""Fits the straight line to the real legs, for the legs that are not known; and says in words which roads are used."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, pairwise

import numpy as np

from ullage.base.clock import HOUR, MINUTE
from ullage.network.measured import exact_leg
from ullage.network.model import FALLBACK, Fallback, Measured, Network, Settings, Site
from ullage.network.places import place_of, sites_by_place, yard
from ullage.network.travel import Travel, line_terms, position, straight_km

_FEWEST_LEGS, _MOST_LEGS = 10, 20_000
_SHORTEST_KM = 0.2
_MOST_NAMED = 5


def _sites(network: Network) -> list[Site]:
    return [*network.depots.values(), *network.sources.values(), *network.tanks.values()]


def _table_legs(network: Network) -> Iterator[tuple[float, float, float]]:
    sites = [*_sites(network), *map(yard, network.places.values())]
    points = {site.id: point for site in sites if (point := position(site))}
    each = max(1, _MOST_LEGS // max(1, len(network.roads)))
    for name, row in network.roads.items():
        legs = zip(row.to, row.km, row.minutes, strict=True) if name in points else ()
        for other, km, minutes in islice(legs, 0, None, max(1, len(row.to) // each)):
            if other in points and km is not None and minutes is not None:
                yield straight_km(*points[name], *points[other]), km, minutes * MINUTE


def _measured_legs(rows: Mapping[str, Measured], network: Network) -> Iterator[tuple[float, float, float]]:
    """From each place to its depot, and to the next place in the list where that pair is known."""
    ends = [(place_of(tank), tank.depot) for tank in network.tanks.values()]
    for pair in dict.fromkeys([*ends, *((a[0], b[0]) for a, b in pairwise(ends))]):
        one, other = rows.get(pair[0]), rows.get(pair[1])
        if one and other and (leg := exact_leg(one, other)):
            yield straight_km(*one.at, *other.at), *leg


def fit_fallback(network: Network, rows: Mapping[str, Measured], source: str) -> Fallback:
    """Fit the road factor and speed to the real legs, by the ratios of sums.

    So a tour of many legs comes out right.
    """
    real = [*_table_legs(network), *_measured_legs(rows, network)]
    legs = np.array([leg for leg in real if leg[0] >= _SHORTEST_KM and 0 < leg[1] * leg[2] < math.inf]).reshape(-1, 3)
    if len(legs) < _FEWEST_LEGS:
        return Fallback(source=source)
    line, km, seconds = legs.T
    factor = float(np.clip(km.sum() / line.sum(), 1, 5))
    speed = float(np.clip(line.sum() * factor / seconds.sum() * HOUR, 1, 200))
    error = float(np.median(np.abs(line * factor / speed * HOUR / seconds - 1)))
    fitted = {"road_factor": round(factor, 2), "speed_kmh": round(speed, 1), "error_percent": round(100 * error)}
    return Fallback(source=source, legs=len(legs), **fitted)


def describe_line(settings: Settings, fallback: Fallback | None) -> str:
    factor, speed = line_terms(settings, fallback)
    text = f"the straight line × {factor:g} at {speed:g} km/h"
    if fallback and (factor, speed) == (fallback.road_factor, fallback.speed_kmh):
        text += f" (fitted to {fallback.legs:,} real legs; typically {fallback.error_percent:g} % off)"
    return text


def describe_roads(network: Network) -> str:
    """The source of a network's legs in words, to follow "driving is timed by"."""
    fallback = network.roads[FALLBACK].fallback if FALLBACK in network.roads else None
    source = fallback.source if fallback else "the travel table" if network.roads else ""
    line, factor = describe_line(network.settings, fallback), network.settings.driving_factor
    text = f"{source}, else {line}" if source else line
    return text + (f"; driving takes {factor:g} times that" if factor != 1 else "")


def without_real_legs(network: Network) -> list[str]:
    """The places whose leg from the depot is a guess."""
    travel = Travel(network.settings, network.roads)
    guessed = (t for t in network.tanks.values() if position(t) and not travel.knows(network.depots[t.depot], t))
    return list(dict.fromkeys(map(place_of, guessed)))


def some(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def off_road(network: Network) -> dict[str, Measured]:
    """The sites that are further from a road than a driveway is long."""
    rows = ((name, site, network.roads.get(name)) for name, site in sites_by_place(network).items())
    measured = ((name, site, roads.measured) for name, site, roads in rows if roads and roads.measured)
    return {name: row for name, site, row in measured if row.on_road is None and row.at == position(site)}


def off_road_text(row: Measured) -> str:
    gap = row.gap_metres
    if gap >= 1e7:
        return "it is near no road"
    far = f"{gap / 1000:,.1f} km" if gap >= 1000 else f"{gap:.0f} m"
    return f"it is {far} from the nearest road that the truck may use"
