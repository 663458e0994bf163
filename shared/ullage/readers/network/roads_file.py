"""From a network's travel tables to each site's roads."""

import math
from itertools import pairwise
from operator import itemgetter
from typing import cast

import numpy as np

from ullage.errors import InputError
from ullage.files.grid import CellGrid
from ullage.network.model import Roads
from ullage.readers.network.cells import CellContext
from ullage.readers.network.travel_table import LARGE, MOST_PAIRS, Floats, Matrix, Measure, Pairs, SiteOf, read_travel

_SHARED_UP_TO = 500_000
"""Hundredths of a minute or a kilometre."""


class _Numbers:
    """Arrays to tuples. In a large table, equal values share one object, which saves three quarters of the memory."""

    def __init__(self, large: bool) -> None:
        self._shared: list[float | None] = [*(np.arange(_SHARED_UP_TO) / 100).tolist(), None] if large else []

    def __call__(self, values: Floats) -> tuple[float | None, ...]:
        steps = np.rint(values.astype(np.float64) * 100)
        if not self._shared or len(values) < 2:
            return tuple(None if math.isnan(value) else value for value in values.tolist())
        within = steps < _SHARED_UP_TO
        found = itemgetter(*np.where(within, steps, _SHARED_UP_TO).astype(np.intp).tolist())(self._shared)
        if not (steps >= _SHARED_UP_TO).any():
            return cast(tuple[float | None, ...], found)
        return tuple(
            step / 100 if step >= _SHARED_UP_TO else own for step, own in zip(steps.tolist(), found, strict=True)
        )


def read_roads(
    times: CellGrid | None, distances: CellGrid | None, site_of: SiteOf, speed_kmh: float, context: CellContext
) -> dict[str, Roads]:
    """A pair given one way only holds both ways. The speed gives times from distances, or the reverse."""
    given: tuple[tuple[CellGrid | None, Measure], ...] = ((times, "minutes"), (distances, "km"))
    tables = [read_travel(grid, site_of, context, measure) for grid, measure in given if grid]
    matrices = dict(table for table in tables if not isinstance(table, Pairs))
    shapes = {frozenset(sites) for matrix in matrices.values() for sites in (matrix.rows, matrix.columns)}
    if len(matrices) == len(tables) and len(shapes) == 1:
        return _of_squares(matrices, speed_kmh)
    pairs = [table if isinstance(table, Pairs) else _as_pairs(*table) for table in tables]
    return _of_pairs(pairs, speed_kmh) if pairs else {}


def _of_squares(matrices: dict[Measure, Matrix], speed_kmh: float) -> dict[str, Roads]:
    sites = tuple(next(iter(matrices.values())).columns)
    numbers, orders = _Numbers(len(sites) ** 2 > LARGE), {}
    for measure, matrix in matrices.items():
        rows, columns = ({name: at for at, name in enumerate(names)} for names in (matrix.rows, matrix.columns))
        orders[measure] = rows, np.array([columns[name] for name in sites], dtype=np.intp)
    roads = {}
    for site in sites:
        own = {measure: matrices[measure].values[rows[site], columns] for measure, (rows, columns) in orders.items()}
        minutes = own["minutes"] if "minutes" in own else own["km"] / speed_kmh * 60
        km = own["km"] if "km" in own else minutes * speed_kmh / 60
        roads[site] = Roads(id=site, to=sites, minutes=numbers(minutes), km=numbers(km))
    return roads


def _as_pairs(measure: Measure, matrix: Matrix) -> Pairs:
    if matrix.values.size > MOST_PAIRS:
        raise InputError(
            f"a travel matrix of over {MOST_PAIRS:,} cells must have the same sites in its rows and columns"
        )
    height, width = matrix.values.shape
    origins, destinations = (
        np.tile(np.arange(height, dtype=np.int32), width),
        np.repeat(np.arange(width, dtype=np.int32), height),
    )
    return Pairs([*matrix.rows, *matrix.columns], origins, destinations + height, {measure: matrix.values.T.ravel()})


def _of_pairs(tables: list[Pairs], speed_kmh: float) -> dict[str, Roads]:
    sites = list(dict.fromkeys(site for table in tables for site in table.sites))
    place, size = {site: at for at, site in enumerate(sites)}, len(sites)
    keys = []
    for table in tables:
        own = np.array([place[site] for site in table.sites], dtype=np.int64)
        keys.append(own[table.origins] * size + own[table.destinations])
    pairs, first = np.unique(np.concatenate(keys), return_index=True)
    values = {measure: np.full(len(pairs), np.inf) for measure in ("minutes", "km")}
    for table, own in zip(tables, keys, strict=True):
        for measure, given in table.values.items():
            values[measure][np.searchsorted(pairs, own)] = given
    back = pairs % max(1, size) * size + pairs // max(1, size)
    at_back = np.minimum(np.searchsorted(pairs, back), len(pairs) - 1)
    listed = pairs[at_back] == back
    # Infinity stands for what no table gives.
    values = {name: np.where(np.isinf(own) & listed, own[at_back], own) for name, own in values.items()}
    minutes = np.where(np.isinf(values["minutes"]), values["km"] / speed_kmh * 60, values["minutes"])
    km = np.where(np.isinf(values["km"]), minutes * speed_kmh / 60, values["km"])
    # Each site lists the others in the order in which the table first mentions them with it.
    mention = np.concatenate([np.where(listed, np.minimum(first, first[at_back]), first), first[~listed]])
    source = np.concatenate([np.arange(len(pairs)), np.flatnonzero(~listed)])
    origins, destinations = np.divmod(np.concatenate([pairs, back[~listed]]), max(1, size))
    order = np.lexsort((mention, origins))
    names, numbers, roads = np.array(sites, dtype=object), _Numbers(len(order) > LARGE), {}
    for start, end in pairwise(np.searchsorted(origins[order], np.arange(size + 1)).tolist()):
        if len(legs := order[start:end]):
            site, to = sites[origins[legs[0]]], tuple(names[destinations[legs]].tolist())
            roads[site] = Roads(id=site, to=to, minutes=numbers(minutes[source[legs]]), km=numbers(km[source[legs]]))
    return roads
