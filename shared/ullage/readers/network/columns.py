"""Which column of a network's sheet is which field."""

import difflib
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from ullage.errors import InputError
from ullage.files.measures import CENTIMETRES, is_quantity, unit_in
from ullage.files.table import Table
from ullage.files.vocabulary import Sense, header_sense, normalise_header, word_file

_ALIASES = {
    "lat": ("latitude",),
    "lon": ("longitude", "lng", "long"),
    "capacity": ("tank_capacity", "size", "tank_size"),
    "name": ("customer", "customer_name"),
    "depot": ("depot_id",),
    "tank": ("tank_id",),
    "product": ("fuel", "fuel_type"),
    "hours": ("opening_hours",),
    "vehicles": ("trucks", "access"),
    "min_drop": ("smallest_drop", "minimum_drop"),
    "usage_per_day": ("daily_usage",),
    "device": ("device_id", "dev_eui"),
    "cost_per_km": ("cost_per_mile",),
}
"""These are as good as a field's own name."""
_HELPERS = {
    "lat": ("coordinates",),
    "capacity": ("unit",),
    "quantity": ("unit",),
    "usage_per_day": ("usage_per_week", "usage_per_month", "usage_per_year"),
    "call_in": ("automatic",),
    "address": ("postcode", "town"),
}
"""Columns that are no field, but go into one."""
_OWN_NAME, _ALIAS, _BY_MEANING = 0, 1, 2


@dataclass
class Columns:
    at: dict[str, int] = field(default_factory=dict)
    """By field."""
    guessed: set[str] = field(default_factory=set)
    """The fields that were matched by the meaning of a header's words."""


class Matcher:
    def __init__(self, fields: Collection[str], sheet: str) -> None:
        self._fields = [*fields, *(helper for name in fields for helper in _HELPERS.get(name, ()))]
        self._subject: str = word_file("fields")["subjects"].get(sheet, "")
        self._names = {alias: name for name in fields for alias in _ALIASES.get(name, ())} | {
            name: name for name in fields
        }
        if "id" in fields and self._subject:
            own = (self._subject, "truck") if self._subject == "vehicle" else (self._subject,)
            self._names |= {name + end: "id" for name in own for end in ("", "_id")}

    def expects(self, normalised: str) -> bool:
        if normalised in self._names:
            return True
        return (
            normalised.count("_") < 6
            and not re.search(r"\d$", normalised)
            and bool(header_sense(normalised).words and self._fits(normalised))
        )

    def _entries(self, name: str) -> list[str]:
        entries: list[str] = word_file("fields")["fields"].get(name, [])
        if name == "id":
            # Failing an id, a name or the customer's number will do.
            entries = [f"{self._subject} id", "id", self._subject, "name"] if self._subject else ["id ?name"]
            if self._subject == "tank":
                entries[3:] = [
                    "customer product id",
                    "customer tank id",
                    "site id",
                    "customer id",
                    "device id",
                    "name",
                    "customer ?name",
                    "site ?name",
                ]
        return entries

    def _fits(self, header: str) -> dict[str, tuple[int, int]]:
        """The fields that a header could be, each with how well it fits: less is better."""
        plain = normalise_header(header)
        bare = normalise_header(re.sub(r"[(\[].*?[)\]]", "", header))
        sense, unit = header_sense(header), unit_in(header)
        for name in (plain, bare):
            if name in self._names:
                own = self._names[name]
                stand_in = (
                    {"id": (_BY_MEANING, 50 + (own == "name"))}
                    if own in ("name", "account") and "id" in self._fields and self._subject
                    else {}
                )
                return stand_in | {own: (_OWN_NAME if name == own else _ALIAS, name != plain)}
        for stem, name in self._names.items():
            rest = plain.removeprefix(f"{stem}_").removeprefix("in_")
            if plain.startswith(f"{stem}_") and (
                header_sense(rest).only("unit_name") or unit_in(rest) in ("tonnes", "metres")
            ):
                return {name: (_ALIAS, 1)}
        found = {}
        for name in self._fields:
            ranks = (rank for rank, entry in enumerate(self._entries(name)) if self._means(sense, unit, entry))
            if (rank := next(ranks, None)) is not None and _suits(name, unit):
                found[name] = (_BY_MEANING, rank)
        return found

    def _means(self, sense: Sense, unit: str | None, entry: str) -> bool:
        needed = [word for word in entry.split() if word[0] != "?"]
        allowed = {word.lstrip("?") for word in entry.split()} | {"unit_name", self._subject}
        has = sense.meanings | {unit or ""} | ({"unit_name"} if unit else set())
        # Letters in brackets are a unit or a hemisphere.
        words = [word for word in sense.unknown if len(word) > 2]
        if "latitude" in needed or "longitude" in needed:
            words = [
                word
                for word in words
                if word not in ("deg", "degrees", "decimal", "wgs84", "north", "south", "east", "west")
            ]
            allowed |= {"id", "degree_days"}
        if not words and all(word in has for word in needed):
            return all(
                not word.isdisjoint(allowed | {"duration", "clock"} if at else allowed)
                for at, word in enumerate(sense.words)
            ) or (not sense.words and bool(unit))
        return False

    def match(self, table: Table, usable: Callable[[str, int], bool], required: Collection[str]) -> Columns:
        """`usable` says whether a column's cells would do for a field."""
        offers = sorted(
            (fit, at, name)
            for at, header in enumerate(table.columns)
            if header
            for name, fit in self._fits(header).items()
        )
        columns, fits = Columns(), dict[str, tuple[int, int]]()
        # The id goes first, since any other field can do without its column.
        for fit, at, name in sorted(offers, key=lambda offer: (offer[0][0], offer[2] != "id", offer[0])):
            taken = (
                at in columns.at.values()
                and name != "id"
                and not (
                    columns.at.get("id") == at
                    and name in ("name", "account")
                    and not header_sense(table.columns[at]).only(self._subject, "id")
                )
            )
            if taken or (fit[0] == _BY_MEANING and name not in required and not usable(name, at)):
                continue
            if name not in columns.at:
                columns.at[name], fits[name] = at, fit
            elif fits[name] == fit and (fit[0] != _BY_MEANING or name in required):
                first, second = table.columns[columns.at[name]], table.columns[at]
                if normalise_header(first) == normalise_header(second):
                    raise InputError(f"{table.path}: there are two columns {second!r}")
                raise InputError(
                    f"{table.path}: both {first!r} and {second!r} could be {name}; call one of them {name}"
                )
        columns.guessed = {name for name, fit in fits.items() if fit[0] == _BY_MEANING}
        if "lat" in columns.at and "lon" in columns.at:
            columns.at.pop("coordinates", None)
        return columns

    def unused(self, table: Table, columns: Columns, also: Collection[int] = ()) -> list[str]:
        warnings = []
        for at, written in enumerate(table.columns):
            if at not in (*columns.at.values(), *also) and (written or any(row.cells[at] for row in table.rows)):
                close = difflib.get_close_matches(normalise_header(written), self._names, 1, 0.8)
                hint = f"; is it {close[0]}?" if close and self._names[close[0]] not in columns.at else ""
                warnings.append(f"{table.path}: column {repr(written) if written else at + 1} is not used{hint}")
        return warnings


def _suits(name: str, unit: str | None) -> bool:
    """A bare `Inches` is the depth, and a bare `Gallons` the quantity."""
    if name.endswith("_cm"):
        return unit is None or unit in CENTIMETRES
    return name not in ("capacity", "quantity") or unit is None or is_quantity(unit)
