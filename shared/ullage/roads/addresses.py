"""Finds an address on the prepared map: the house, else its street, else its postcode or town."""

import difflib
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ullage.network.measured import Point
from ullage.network.model import Located
from ullage.network.travel import straight_km
from ullage.roads.streets import open_streets
from ullage.roads.words import spelling, words

_REACH_KM = {"city": 20.0, "town": 8.0, "village": 5.0, "postal": 5.0, "postcode": 5.0}
"""How far from its centre a locality's streets may lie."""
_SMALL_REACH_KM = 2.5
_NEARER_TOWN = 1.6
"""A street this many times nearer to another town's centre is taken to be that town's."""
_ONE_STREET_KM = 2.0
_MOST_WORDS, _LONGEST_NAME = 40, 7
_ALIKE = 0.88
_UNITS = {"apt", "apartment", "unit", "suite", "ste", "flat", "floor", "lot", "top", "nr", "no", "num"}
_KM_PER_DEGREE = 111.0


class Found(NamedTuple):
    located: Located
    point: Point | None
    remark: str
    """What was used in place of the address as written, or why nothing was; empty for the very house."""

    def fields(self) -> dict[str, object]:
        """The columns to set on the site that was looked up."""
        lat, lon = (round(self.point[0], 6), round(self.point[1], 6)) if self.point else (None, None)
        return {"lat": lat, "lon": lon, "located": self.located}


class _Locality(NamedTuple):
    kind: str
    key: str
    label: str
    point: Point


class _Spot(NamedTuple):
    """A house, or the middle of a stretch of street."""

    label: str
    point: Point
    number: str = ""
    postcode: str = ""
    town: str = ""


class _Reading(NamedTuple):
    """One way to take an address's words."""

    street: str
    number: str
    localities: list[_Locality]
    unexplained: bool
    """It has further words, none of which is a locality on the map."""


def _is_number(word: str) -> bool:
    return re.fullmatch(r"\d+[a-z]?", word) is not None


def _count(number: str) -> int:
    found = re.match(r"\d{1,9}", number)
    return int(found[0]) if found else 0


class Addresses:
    def __init__(self, path: Path) -> None:
        self._database = open_streets(path)

    def close(self) -> None:
        self._database.close()

    def find(self, address: str) -> Found:
        text = re.sub(r"\b[A-Za-z]{1,2}-(?=\d{4})|(?<=\d{5})-\d{4}\b", "", address)
        parts = list(filter(None, map(words, re.split(r"[,;\n]", text))))
        every = [word for part in parts for word in part][:_MOST_WORDS]
        breaks = {sum(map(len, parts[:count])) for count in range(len(parts) + 1)}
        localities = self._localities(every)
        readings = list(self._readings(every, breaks, localities))
        for search in (self._on_street, self._on_street_alike):
            results = [found for reading in readings if (found := search(reading))]
            if best := min(
                results, key=lambda found: ("house", "street", "unknown").index(found.located), default=None
            ):
                return best
        return self._in_locality(localities)

    def _localities(self, every: Sequence[str]) -> dict[tuple[int, int], list[_Locality]]:
        """The towns and postcodes in an address, by the span of words that names each."""
        found: dict[tuple[int, int], list[_Locality]] = {}
        ask = self._database.execute
        for start in range(len(every)):
            for end in range(start + 1, min(start + _LONGEST_NAME, len(every)) + 1):
                name, code = "".join(map(spelling, every[start:end])), "".join(every[start:end])
                rows = ask("SELECT kind, town, label, lat, lon FROM towns WHERE town = ?", (name,)).fetchall()
                query = "SELECT 'postcode', postcode, upper(postcode), lat, lon FROM postcodes WHERE postcode = ?"
                if rows := rows + ask(query, (code,)).fetchall():
                    found[start, end] = [_Locality(kind, key, label, (lat, lon)) for kind, key, label, lat, lon in rows]
        return found

    def _readings(
        self, every: Sequence[str], breaks: set[int], localities: dict[tuple[int, int], list[_Locality]]
    ) -> Iterator[_Reading]:
        """The ways to read an address.

        The longest street first. It must be a whole phrase, so that Old Mill Road is not taken for Mill Road.
        """
        numbers = {at for at, word in enumerate(every) if _is_number(word)}
        lettered = {at + 1 for at in numbers if at + 1 < len(every) and len(every[at + 1]) == 1}
        units = {at for at, word in enumerate(every) if word in _UNITS}
        starts = breaks | {at + 1 for at in numbers | lettered} | {end for start, end in localities if start in breaks}
        ends = breaks | numbers | units | {start for start, _ in localities} | {len(every)}
        spans = [
            (start, end)
            for start in sorted(starts)
            for end in sorted(ends)
            if start < end <= min(len(every), start + _LONGEST_NAME)
            and not breaks & set(range(start + 1, end))
            and not numbers >= set(range(start, end))
        ]
        for start, end in sorted(spans, key=lambda span: span[0] - span[1]):
            after = end + (end in units and every[end] in ("nr", "no", "num"))
            codes = {at for (at, _), own in localities.items() if own[0].kind == "postcode"}
            before = start - 2 if start - 1 in lettered else start - 1
            # A known postcode after the street is no house number. One with no comma between is preferred.
            beside = [at for at in (after, before) if at in numbers and (at not in codes or at == before)]
            house = min(
                beside, key=lambda at: (at == after and end in breaks, at == before and start in breaks), default=-2
            )
            own = (house, house + 1) if house + 1 in lettered - set(range(start, end)) else (house,)
            used = {*range(start, end), *own}
            outside = {span: found for span, found in localities.items() if not used & set(range(*span))}
            # "North Salem" is not also "Salem".
            whole = [
                f for (a, b), f in outside.items() if not any(c <= a and b <= d and d - c > b - a for c, d in outside)
            ]
            left = [word for at, word in enumerate(every) if at not in used and len(word) > 2 and word not in _UNITS]
            number = "".join(every[at] for at in own) if house >= 0 else ""
            yield _Reading(
                "".join(map(spelling, every[start:end])),
                number,
                _agreeing(whole),
                bool(left) and not whole,
            )

    def _spots(self, street: str) -> tuple[list[_Spot], list[_Spot]]:
        ask = self._database.execute
        houses = ask("SELECT label, lat, lon, number, postcode, town FROM houses WHERE street = ?", (street,))
        stretches = ask("SELECT label, lat, lon FROM streets WHERE street = ?", (street,))
        found = ([_Spot(label, (lat, lon), *rest) for label, lat, lon, *rest in rows] for rows in (houses, stretches))
        return next(found), next(found)

    def _on_street(self, reading: _Reading) -> Found | None:
        if reading.unexplained or not reading.street:
            return None
        houses, stretches = (
            [s for s in spots if self._lies_in(s, reading.localities)] for spots in self._spots(reading.street)
        )
        if not houses and not stretches:
            return None
        number = reading.number
        exact = [house for house in houses if house.number == number]
        spots = exact or houses or stretches
        several = len({house.town for house in houses} - {""}) > 1 or _spread_km(houses + stretches) > _ONE_STREET_KM
        if several and not reading.localities:
            return Found("unknown", None, f"there is a {spots[0].label} in several places; add the town or postcode")

        def from_centre(spot: _Spot) -> float:
            return min((straight_km(*spot.point, *place.point) for place in reading.localities), default=0.0)

        if exact:
            return Found("house", min(exact, key=from_centre).point, "")
        if houses and number:
            near = min(houses, key=lambda house: (abs(_count(house.number) - _count(number)), from_centre(house)))
            return Found("street", near.point, f"{near.label} has no number {number} on the map; used {near.number}")
        nearest = min(stretches or houses, key=from_centre)
        own = [spot for spot in stretches or houses if straight_km(*spot.point, *nearest.point) <= _ONE_STREET_KM]
        middle = min(own, key=lambda spot: sum(math.dist(spot.point, other.point) for other in own))
        lacking = f"{middle.label} has no number {number} on the map" if number else "it has no house number"
        return Found(
            "street", middle.point, f"{lacking}; used the middle of {'the street' if number else middle.label}"
        )

    def _on_street_alike(self, reading: _Reading) -> Found | None:
        """Find an address whose street is misspelt, among the streets of its locality."""
        if not reading.localities or not reading.number:
            return None
        place = reading.localities[0]
        (lat, lon), reach = place.point, _REACH_KM.get(place.kind, _SMALL_REACH_KM) / _KM_PER_DEGREE
        wide = reach / max(0.01, math.cos(math.radians(lat)))
        query = "SELECT DISTINCT street FROM streets WHERE lat BETWEEN ? AND ? AND lon BETWEEN ? AND ?"
        names = [row[0] for row in self._database.execute(query, (lat - reach, lat + reach, lon - wide, lon + wide))]
        # East and West Main Street, or 12th and 13th, differ by a letter and are no slip.
        alike = [
            name
            for name in difflib.get_close_matches(reading.street, names, 2, _ALIKE)
            if name[0] == reading.street[0] and re.findall(r"\d+", name) == re.findall(r"\d+", reading.street)
        ]
        if (
            len(alike) != 1
            or alike[0] == reading.street
            or not (found := self._on_street(reading._replace(street=alike[0])))
        ):
            return None
        label = self._spots(alike[0])[1][0].label
        return Found("street", found.point, "; ".join(filter(None, (f"took the street to be {label}", found.remark))))

    def _lies_in(self, spot: _Spot, localities: Sequence[_Locality]) -> bool:
        if not localities:
            return True
        codes, towns = ({p.key for p in localities if (p.kind == "postcode") == coded} for coded in (True, False))
        if spot.postcode and codes and spot.postcode in codes:
            return not (spot.town and towns and spot.town not in towns and self._is_postal_town(towns))
        km, place = min((straight_km(*spot.point, *place.point), place) for place in localities)
        if spot.town in towns:
            return km <= _REACH_KM["city"]
        if (spot.postcode and codes and not towns) or (spot.town and towns and self._is_postal_town(towns)):
            return False
        if km > _REACH_KM.get(place.kind, _SMALL_REACH_KM):
            return False
        if place.kind == "city":
            return True
        query = "SELECT lat, lon FROM towns WHERE lat BETWEEN ? AND ? AND kind IN ('city', 'town', 'village')"
        band = (spot.point[0] - km / _KM_PER_DEGREE, spot.point[0] + km / _KM_PER_DEGREE)
        others = [
            straight_km(*spot.point, lat, lon)
            for lat, lon in self._database.execute(query, band)
            if all(straight_km(lat, lon, *own.point) > 1.0 for own in localities)
        ]
        return all(km <= _NEARER_TOWN * other for other in others)

    def _is_postal_town(self, towns: set[str]) -> bool:
        """Whether houses give it as their town. A hamlet's give the town that it belongs to."""
        query = "SELECT 1 FROM houses WHERE town = ? LIMIT 1"
        return any(self._database.execute(query, (town,)).fetchone() for town in towns)

    @staticmethod
    def _in_locality(localities: dict[tuple[int, int], list[_Locality]]) -> Found:
        # The first word is the street's or the house number.
        last = max((end for _, end in localities), default=0)
        named = [found for (start, end), found in sorted(localities.items()) if start > 0 or end == last]
        places = _agreeing(named)
        if not places:
            return Found("unknown", None, "neither its postcode nor its town is on the map")
        place = next((place for place in places if place.kind == "postcode"), places[0])
        if place.kind != "postcode" and _spread_km([p for p in places if p.key == place.key]) > _REACH_KM["town"]:
            return Found("unknown", None, f"its street is not on the map, and there are several {place.label}")
        located: Located = "postcode" if place.kind == "postcode" else "town"
        return Found(
            located, place.point, f"its street was not found there; used the middle of {located} {place.label}"
        )


def _agreeing(named: Sequence[list[_Locality]]) -> list[_Locality]:
    """The postcode, and the last town that is named. Of towns of one name, those near the postcode."""
    codes = [place for found in named for place in found if place.kind == "postcode"][-1:]
    towns = [own for found in named if (own := [place for place in found if place.kind != "postcode"])]
    if not codes:
        return towns[-1] if towns else []
    near = [[p for p in own if straight_km(*p.point, *codes[0].point) <= _REACH_KM["city"]] for own in towns]
    return codes + next((own for own in reversed(near) if own), [])


def _spread_km(spots: Sequence[_Spot] | Sequence[_Locality]) -> float:
    lats, lons = zip(*(spot.point for spot in spots), strict=True)
    return straight_km(min(lats), min(lons), max(lats), max(lons))
