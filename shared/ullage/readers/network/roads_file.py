"""The travel table: a row per pair of sites, or a square matrix of minutes with another of kilometres."""

from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from ullage.base.units import KM_PER_MILE
from ullage.errors import InputError
from ullage.files.table import Row, Table, normalise_header, read_table
from ullage.files.values import is_missing, number_reader
from ullage.network.model import LARGEST, Roads

_Pairs = dict[tuple[str, str], float | None]

_ENDS = {"from": 0, "origin": 0, "to": 1, "destination": 1}
_MINUTES = {"minutes": 1.0, "duration_minutes": 1.0, "seconds": 1 / 60, "duration_seconds": 1 / 60, "hours": 60.0}
_KM = {"km": 1.0, "distance_km": 1.0, "kilometres": 1.0, "miles": KM_PER_MILE, "metres": 0.001, "meters": 0.001}


def read_roads(times: Path, distances: Path | None, sites: Collection[str], speed_kmh: float) -> dict[str, Roads]:
    """A pair given one way only holds both ways. The speed gives times from distances, or the reverse."""
    table = read_table(times, expect={*_ENDS, *_MINUTES, *_KM, *map(normalise_header, sites)})
    headers = [normalise_header(column) for column in table.columns]
    if {_ENDS.get(header) for header in headers} >= {0, 1}:
        minutes, km = (_column(table, headers, scales, sites) for scales in (_MINUTES, _KM))
        if table.rows and not minutes and not km:
            raise InputError(f"{times}: there is no column minutes or km")
    else:
        minutes, km = _square(table, sites), {}
    if distances:
        km = _square(read_table(distances, expect=set(map(normalise_header, sites))), sites)
    legs: dict[str, dict[str, tuple[float | None, float | None]]] = {}
    for pair in minutes | km:
        time, length = minutes.get(pair), km.get(pair)
        if pair not in minutes and length is not None:
            time = length / speed_kmh * 60
        if pair not in km and time is not None:
            length = time * speed_kmh / 60
        legs.setdefault(pair[0], {})[pair[1]] = time, length
        legs.setdefault(pair[1], {}).setdefault(pair[0], (time, length))
    return {
        origin: Roads(
            id=origin, to=tuple(own), minutes=tuple(m for m, _ in own.values()), km=tuple(k for _, k in own.values())
        )
        for origin, own in legs.items()
    }


def _site(table: Table, row: Row | None, name: str, sites: Collection[str]) -> str:
    if name not in sites:
        where = f"row {row.number}" if row else "header"
        raise InputError(f"{table.path}, {where}: {name!r} is no depot, source or tank")
    return name


def _values(table: Table, column: int, scale: float = 1.0) -> Iterator[tuple[Row, float | None]]:
    number: Callable[[str], float] = number_reader(table, column)
    for row in table.rows:
        try:
            value = None if is_missing(row.cells[column]) else number(row.cells[column]) * scale
            if value is not None and not 0 <= value <= LARGEST:
                raise InputError(f"{row.cells[column]} is out of range; leave the cell empty where there is no road")
        except InputError as error:
            raise InputError(f"{table.path}, row {row.number}: {table.columns[column]}: {error}") from None
        yield row, value


def _column(table: Table, headers: list[str], scales: dict[str, float], sites: Collection[str]) -> _Pairs:
    origin, destination = (next(at for at, h in enumerate(headers) if _ENDS.get(h) == end) for end in (0, 1))
    column = next((at for at, header in enumerate(headers) if header in scales), None)
    # A column left wholly empty was not filled in; it does not say that there are no roads at all.
    if column is None or not any(row.cells[column] for row in table.rows):
        return {}
    return {
        (_site(table, row, row.cells[origin], sites), _site(table, row, row.cells[destination], sites)): value
        for row, value in _values(table, column, scales[headers[column]])
    }


def _square(table: Table, sites: Collection[str]) -> _Pairs:
    return {
        (_site(table, row, row.cells[0], sites), _site(table, None, name, sites)): value
        for column, name in enumerate(table.columns[1:], 1)
        for row, value in _values(table, column)
    }
