"""The street map, as tiles of lines and names that the browser draws."""

import math
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
from msgspec import Struct

from ullage.errors import InputError

TOWNS = {"city": 4, "town": 8, "village": 10, "suburb": 12, "hamlet": 13, "neighbourhood": 14, "isolated_dwelling": 14}
KINDS = TOWNS | {"motorway": 5, "main": 8, "lake": 8, "river": 9, "road": 10, "street": 12, "lane": 14}
"""The first zoom at which each kind shows."""
LAST_ZOOM = 15
EXTENT = 4096
"""A tile's side, in the units of its points."""
_WORLD_BITS = 30
_SAME_PIXEL = 8
_LAST_LATITUDE = 85.0
_TABLES = """
CREATE TABLE shapes (id INTEGER PRIMARY KEY, kind TEXT, name TEXT, points BLOB);
CREATE VIRTUAL TABLE boxes USING rtree_i32 (id, west, east, north, south, zoom, same_zoom);
CREATE TABLE houses (street TEXT, number TEXT, postcode TEXT, town TEXT, label TEXT, lat REAL, lon REAL);
CREATE TABLE streets (street TEXT, label TEXT, lat REAL, lon REAL);
CREATE TABLE towns (town TEXT, label TEXT, kind TEXT, lat REAL, lon REAL);
"""
_INDEXES = """
CREATE TABLE postcodes AS SELECT postcode, avg(lat) AS lat, avg(lon) AS lon FROM houses WHERE postcode != '' GROUP BY 1;
INSERT INTO towns SELECT town, town, 'postal', avg(lat), avg(lon) FROM houses
    WHERE town != '' AND town NOT IN (SELECT town FROM towns) GROUP BY town, postcode;
CREATE INDEX by_house ON houses (street);
CREATE INDEX houses_by_town ON houses (town);
CREATE INDEX by_street ON streets (street);
CREATE INDEX streets_by_lat ON streets (lat);
CREATE INDEX by_town ON towns (town);
CREATE INDEX towns_by_lat ON towns (lat);
CREATE INDEX by_postcode ON postcodes (postcode);
"""


class Shape(Struct, array_like=True):
    kind: str
    name: str
    points: list[int]
    """x, y, x, y…; they can lie outside the tile."""


def mercator(lat: float, lon: float) -> tuple[int, int]:
    """Web Mercator, in steps of about 4 cm."""
    north = math.asinh(math.tan(math.radians(max(-_LAST_LATITUDE, min(_LAST_LATITUDE, lat)))))
    return int((lon / 360 + 0.5) * 2**_WORLD_BITS), int((0.5 - north / math.tau) * 2**_WORLD_BITS)


@contextmanager
def new_streets(path: Path) -> Iterator[sqlite3.Connection]:
    """An empty street map to fill. It is indexed when the block ends."""
    with closing(sqlite3.connect(path)) as database:
        database.executescript(f"PRAGMA journal_mode = OFF; {_TABLES}")
        yield database
        database.executescript(_INDEXES)


def add_shape(
    database: sqlite3.Connection, kind: str, name: str, line: Sequence[tuple[float, float]], zoom: int | None = None
) -> None:
    """Add a line of (latitude, longitude). It shows from `zoom` on; by default, from its kind's."""
    if not line:
        return
    points = [mercator(*point) for point in line]
    xs, ys = zip(*points, strict=True)
    blob, zoom = np.array(points, dtype="<i4").tobytes(), KINDS[kind] if zoom is None else zoom
    number = database.execute("INSERT INTO shapes VALUES (NULL, ?, ?, ?)", (kind, name, blob)).lastrowid
    box = (number, min(xs), max(xs), min(ys), max(ys), zoom, zoom)
    database.execute("INSERT INTO boxes VALUES (?, ?, ?, ?, ?, ?, ?)", box)


def open_streets(path: Path) -> sqlite3.Connection:
    try:
        database = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro&immutable=1", uri=True)
        database.execute("SELECT 1 FROM postcodes LIMIT 1")
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot be read ({error}); prepare the roads again with `ullage roads`") from None
    return database


def tile(path: Path, zoom: int, x: int, y: int) -> list[Shape]:
    side = 2 ** (_WORLD_BITS - zoom)
    margin = side // 64
    query = """SELECT kind, name, points FROM boxes JOIN shapes USING (id)
        WHERE east >= ? AND west <= ? AND south >= ? AND north <= ? AND zoom <= ? ORDER BY id"""
    box = (x * side - margin, (x + 1) * side + margin, y * side - margin, (y + 1) * side + margin)
    shapes = []
    with closing(open_streets(path)) as database:
        for kind, name, blob in database.execute(query, (*box, zoom)):
            points = (np.frombuffer(blob, "<i4").reshape(-1, 2) - (x * side, y * side)) // (side // EXTENT)
            if len(points) > 2 and zoom < LAST_ZOOM:
                moved = (np.diff(points[:-1] // _SAME_PIXEL, axis=0) != 0).any(axis=1)
                points = points[np.concatenate([[True], moved, [True]])]
            if kind in TOWNS or (points != points[0]).any():
                shapes.append(Shape(kind, name if kind in TOWNS or zoom >= 13 else "", points.ravel().tolist()))
    return shapes
