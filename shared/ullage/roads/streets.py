"""The street map, as tiles of lines and names that the browser draws."""

import math
import sqlite3
from contextlib import closing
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


class Shape(Struct, array_like=True):
    kind: str
    name: str
    points: list[int]
    """x, y, x, y…; they can lie outside the tile."""


def mercator(lat: float, lon: float) -> tuple[int, int]:
    """Web Mercator, in steps of about 4 cm."""
    north = math.asinh(math.tan(math.radians(max(-_LAST_LATITUDE, min(_LAST_LATITUDE, lat)))))
    return int((lon / 360 + 0.5) * 2**_WORLD_BITS), int((0.5 - north / math.tau) * 2**_WORLD_BITS)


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
