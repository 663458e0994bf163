"""Reads what the street map and the address search need from an OpenStreetMap file, into SQLite."""

import re
import sqlite3
from collections.abc import Callable
from pathlib import Path
from typing import Any

import osmium

from ullage.errors import InputError
from ullage.roads.streets import TOWNS, add_shape, new_streets
from ullage.roads.words import code_key, name_key

_ROADS = {
    **dict.fromkeys(("motorway", "trunk"), "motorway"),
    "primary": "main",
    **dict.fromkeys(("secondary", "tertiary"), "road"),
    **dict.fromkeys(("unclassified", "residential", "living_street", "road"), "street"),
    **dict.fromkeys(("service", "track", "pedestrian"), "lane"),
}
_NAMES = ("name", "alt_name", "official_name", "short_name", "old_name")
_KEYS = ("highway", "waterway", "natural", "place", "addr:housenumber")
_REPORT_EVERY = 100_000


def _names(tags: Any) -> list[str]:
    """Bilingual names are written "one / other" or "one - other"."""
    given = [tags[key] for key in _NAMES if key in tags]
    return list(dict.fromkeys([*given, *(part for name in given for part in re.split(r" [-/] |[;/]", name))]))


def _line(nodes: Any) -> list[tuple[float, float]]:
    """A way's positions. An extract lacks the nodes beyond its edge, and those are left out."""
    return [(place.lat, place.lon) for node in nodes if (place := node.location).valid()]


class _Writer:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database, self._run = database, database.execute
        self.roads = self.addresses = 0

    def take(self, thing: Any) -> None:
        tags = thing.tags
        if thing.is_area():
            rings = [_line(ring) for ring in thing.outer_rings()] if tags.get("natural") == "water" else []
            for ring in rings:
                add_shape(self._database, "lake", "", ring)
            if not thing.from_way() and "addr:housenumber" in tags:
                self._house(tags, [point for ring in thing.outer_rings() for point in _line(ring)])
        elif thing.is_node() and thing.location.valid():
            self._node(tags, (thing.location.lat, thing.location.lon))
        elif thing.is_way():
            self._way(tags, thing.nodes)

    def _node(self, tags: Any, point: tuple[float, float]) -> None:
        if tags.get("place") in TOWNS and "name" in tags:
            add_shape(self._database, tags["place"], tags["name"], [point])
            for name in {name_key(name) for name in _names(tags)}:
                self._run("INSERT INTO towns VALUES (?, ?, ?, ?, ?)", (name, tags["name"], tags["place"], *point))
        if "addr:housenumber" in tags:
            self._house(tags, [point])

    def _way(self, tags: Any, nodes: Any) -> None:
        if kind := _ROADS.get(tags.get("highway", "").removesuffix("_link")):
            if len(line := _line(nodes)) > 1:
                self.roads += 1
                add_shape(self._database, kind, tags.get("name") or tags.get("ref", ""), line)
                for name in {name_key(name) for name in _names(tags)}:
                    label = tags.get("name", name)
                    self._run("INSERT INTO streets VALUES (?, ?, ?, ?)", (name, label, *line[len(line) // 2]))
        elif tags.get("waterway") in ("river", "canal") and "tunnel" not in tags:
            add_shape(self._database, "river", "", _line(nodes))
        elif "addr:housenumber" in tags:
            self._house(tags, list(dict.fromkeys(_line(nodes))))

    def _house(self, tags: Any, outline: list[tuple[float, float]]) -> None:
        street = tags.get("addr:street") or tags.get("addr:place")
        if not street or not outline:
            return
        self.addresses += 1
        lat, lon = (sum(values) / len(outline) for values in zip(*outline, strict=True))
        where = code_key(tags.get("addr:postcode", "")), name_key(tags.get("addr:city", ""))
        for number in re.split(r"[,;]|(?<=\d)-(?=\d)", tags["addr:housenumber"]):
            row = (name_key(street), code_key(number), *where, street, lat, lon)
            self._run("INSERT INTO houses VALUES (?, ?, ?, ?, ?, ?, ?)", row)


def extract_streets(source: Path, target: Path, report: Callable[[str], None]) -> tuple[int, int]:
    """Returns how many roads and addresses there are."""
    report("Reading streets and addresses")
    with new_streets(target) as database:
        writer = _Writer(database)
        try:
            things = osmium.FileProcessor(source).with_areas(osmium.filter.KeyFilter("natural", "addr:housenumber"))
            for count, thing in enumerate(things.with_filter(osmium.filter.KeyFilter(*_KEYS)), 1):
                writer.take(thing)
                if count % _REPORT_EVERY == 0:
                    report(f"Reading streets and addresses: {writer.roads:,} and {writer.addresses:,} so far")
        except RuntimeError as error:
            raise InputError(f"{source}: cannot be read as an OpenStreetMap file: {error}") from None
    return writer.roads, writer.addresses
