"""Which columns hold levels, in a table that is plain, wide or long."""

import re
from collections.abc import Iterable
from dataclasses import replace

from ullage.errors import InputError
from ullage.files.ids import is_total
from ullage.files.measures import (
    CENTIMETRES,
    CENTIMETRES_OF_WATER,
    SHARES,
    is_quantity,
    split_unit,
    strange_unit,
    unit_in,
)
from ullage.files.vocabulary import header_sense, normalise_header
from ullage.readers.history.catalogue import KnownNames, family_of
from ullage.readers.history.evidence import Evidence
from ullage.readers.history.feed import Feed
from ullage.readers.history.key_columns import KeyColumns
from ullage.readers.history.roles import names_level, role_of, side_of, without_measure
from ullage.readers.history.sample import Sample
from ullage.readers.history.store import Shows
from ullage.readers.history.summary_rows import is_summary_column

_UNTELLING = re.compile(r"(field|column|col|value|val|channel|ch|data|reading|sensor)_?\w?\d*")


def shows_of(header: str) -> Shows:
    role = role_of(header)
    if role in ("room", "distance"):
        return "room" if role == "room" else "distance"
    return "stick" if header_sense(header).has("stick") else "level"


def unit_of(header: str) -> str | None:
    """`depth` stands for a length whose unit is not stated."""
    sense = header_sense(header)
    return unit_in(header) or ("depth" if sense.has("depth", "stick", "distance", "height") else None)


class LevelColumns:
    """Builds the feeds of levels from `base`, a feed with no value column yet. `sized`: capacities are known."""

    def __init__(self, sample: Sample, base: Feed, catalogue: KnownNames, evidence: Evidence, *, sized: bool) -> None:
        self._sample = sample
        self._base = base
        self._catalogue = catalogue
        self._evidence = evidence
        self._sized = sized
        taken = {*base.when.columns, *base.key.columns, *base.extras.values()}
        self._free = [at for at in range(len(sample.columns)) if at not in taken and sample.columns[at]]

    def with_role(self, *roles: str) -> list[int]:
        sample = self._sample
        found = [at for at in self._free if role_of(sample.columns[at]) in roles]
        return [at for at in found if (sample.may_hold_numbers(at) or self._is_gauge(at)) and not self._is_sum(at)]

    def _is_gauge(self, at: int) -> bool:
        """Typed as `3/8` or `Full`; but a column of nothing but `Full` under `Full` says how a delivery ended."""
        sample = self._sample
        some = sample.senses[at].has("gauge") and bool(sample.numbers(at))
        return (some or sample.may_hold_levels(at)) and not sample.senses[at].only("full", "fill", "tank")

    def _is_sum(self, at: int) -> bool:
        if self._base.key or len(self._free) <= 2:
            return False
        return is_total(without_measure(self._sample.columns[at])) or is_summary_column(self._sample, at, self._free)

    def given(self, option: str) -> list[Feed]:
        """What --level-column names: a column, several, or a measure in a long table."""
        found = self._sample.all_named(option)
        if len(found) == 1:
            return self._long(value=found[0]) or [self.plain(found[0])]
        return self.wide(found) if found else self._long(wanted=option)

    def of_known_tanks(self) -> list[Feed]:
        """A column for each tank, where a header names one of the network's."""
        sample = self._sample
        if self._base.key or not any(
            self._catalogue.tank(sample.columns[at]) and self._measures(at) for at in self._free
        ):
            return []
        return self.wide([at for at in self._free if self._measures(at)])

    def headed(self) -> list[Feed]:
        """Columns whose header, or whose row's measure, says that they are a level or that it follows from them."""
        sample = self._sample
        found = self.with_role("level", "volume", "bare")
        # A fuel gauge also tells of the water under the fuel.
        found = [at for at in found if not sample.senses[at].has("water")] or found
        filled = [at for at in found if sample.values[at]]
        if filled and not self._base.key and (tanks := self._one_a_tank(filled)):
            return self.wide(tanks)
        derived = [at for at in self.with_role("room", "distance", "either") if sample.values[at]]
        chosen = self._preferred(filled, derived) or derived or found
        if not chosen:
            return self._long()
        if stick := self._feet_and_inches(chosen):
            return [stick]
        if len(chosen) == 1 and self._base.key:
            self._check_unknown_words(chosen[0])
        ranks = {at: self._rank(sample.columns[at], self._unit(at)) for at in chosen}
        best = [at for at, rank in ranks.items() if rank == max(ranks.values())]
        if len(best) > 1 and not self._base.key and self._name_tanks(best):
            return self.wide(best)
        if len(best) == 2 and {side_of(sample.columns[at]) for at in best} == {"before", "after"}:
            return self._both_sides(*sorted(best, key=lambda at: side_of(sample.columns[at]) == "after"))
        if len(best) > 1 and len({self._unit(at) for at in best}) < len(best):
            raise self._doubt(best)
        # Each row may give its level in whichever column suits its sensor.
        others = [at for at in found if at not in best and sample.exclusive(at, best[0])]
        others = [at for at in others if role_of(sample.columns[at]) == "level" or self._has_own_tanks(at, best[0])]
        return [self.plain(at) for at in [best[0], *others]]

    def _feet_and_inches(self, columns: list[int]) -> Feed | None:
        """One stick reading in two columns."""
        by_unit = {self._unit(at): at for at in columns}
        if not by_unit.keys() >= {"feet", "inches"} or max(self._sample.numbers(by_unit["inches"]), default=12) >= 12:
            return None
        feed = self.plain(by_unit["feet"])
        return replace(feed, extras=feed.extras | {"inches": by_unit["inches"]})

    def _check_unknown_words(self, at: int) -> None:
        """A unit beside a word that is not known may measure anything, so its values must fall as a level does."""
        sample = self._sample
        header, unknown = sample.columns[at], [word for word in sample.senses[at].unknown if len(word) > 3]
        if role_of(header) in ("volume", "bare") and unknown and not (strange_unit(header) or family_of(header)):
            movement = self._evidence.movement(at)
            if not (movement.falls > movement.rises or (movement.like_levels and not movement.rising)):
                raise InputError(
                    f"{sample.where}: neither the header nor the values show that {header!r} is the level; "
                    "give --level-column, --room-column or --quantity-column"
                )

    def _has_own_tanks(self, at: int, other: int) -> bool:
        """Whether two columns are filled for different tanks. If not, a bare unit may be a delivered quantity."""
        rows, key = self._sample.table.rows, self._base.key.columns
        tanks = [{tuple(row.cells[k] for k in key) for row in rows if row.cells[column]} for column in (at, other)]
        return tanks[0].isdisjoint(tanks[1])

    def _one_a_tank(self, columns: list[int]) -> list[int]:
        """The best column of each tank, where the headers name several tanks and give each several measures."""
        sample, tanks = self._sample, dict[str, list[int]]()
        for at in columns:
            tanks.setdefault(without_measure(sample.columns[at]), []).append(at)
        best = [max(own, key=lambda at: self._rank(sample.columns[at], self._unit(at))) for own in tanks.values()]
        return best if len(best) > 1 and self._name_tanks(best) else []

    def _preferred(self, found: list[int], derived: list[int]) -> list[int]:
        """A named level beats a bare unit, unless the two move together. What never changes is a size."""
        sample, evidence = self._sample, self._evidence
        if len(found) + len(derived) < 2:
            return found
        moving = [at for at in (*found, *derived) if not evidence.movement(at).constant]
        found = [at for at in found if at in moving or not moving]
        named = [at for at in found if role_of(sample.columns[at]) == "level"]
        if not named:
            plain = [at for at in found if not sample.senses[at].unknown]
            return plain or ([] if derived else found)
        lengths = all(self._unit(at) in ("depth", *CENTIMETRES, *CENTIMETRES_OF_WATER) for at in named)

        def is_the_same(at: int) -> bool:
            if evidence.agree(named[0], at):
                return True
            untested = not evidence.movement(at).falls + evidence.movement(at).rises
            volume = role_of(sample.columns[at]) == "volume"
            unclear = lengths or (volume and not self._unit(named[0]))
            return untested and unclear and not sample.senses[at].unknown

        return [at for at in found if at in named or is_the_same(at)]

    def _both_sides(self, before: int, after: int) -> list[Feed]:
        """With no quantity: a gauge on each side of a delivery, or a day's opening and closing stock."""
        pairs = [point for series in self._evidence.series(before, after) for point in series]
        if 2 * sum(end > start for _, start, end in pairs) <= len(pairs):
            return [self.plain(before)]
        return [self.plain(before), replace(self.plain(after), delay=60.0)]

    def unheaded(self) -> list[Feed]:
        """Levels from the remaining columns of numbers, where no header names a level."""
        sample = self._sample
        found = [at for at in self._free if self._measures(at) and sample.values[at] and not self._counts_rows(at)]
        plain = [
            at for at in found if sample.senses[at].only("value", "tank") and not re.search(r"\d", sample.columns[at])
        ]
        found = plain or found
        if len(found) < 2:
            return [self.plain(at) for at in found]
        if self._base.key or any(_UNTELLING.fullmatch(normalise_header(sample.columns[at])) for at in found):
            raise self._doubt(found)
        # Without a network, only the values tell a column for each tank from a weather station's codes.
        movements = [self._evidence.movement(at) for at in found[:40]]
        unlike = sum(one.steps >= 10 and not (one.like_levels or one.falls > 1.5 * one.rises) for one in movements)
        if len(sample.having("weather")) > 1 or 2 * unlike > len(movements):
            raise self._doubt(found)
        return self.wide([at for at in self._free if at in found or (self._measures(at) and not sample.values[at])])

    def _measures(self, at: int) -> bool:
        header = self._sample.columns[at]
        known = self._catalogue.tanks.find(header) is not None
        usable = known or (role_of(header) not in ("other", "capacity", "quantity") and not self._is_sum(at))
        return usable and self._sample.may_hold_levels(at)

    def _counts_rows(self, at: int) -> bool:
        first = self._sample.values[at][:50]
        return len(first) > 2 and first[0] in "01" and first == [str(int(first[0]) + n) for n in range(len(first))]

    def _unit(self, at: int) -> str | None:
        return self._sample.unit(at) or unit_of(self._sample.columns[at])

    def _rank(self, name: str, unit: str | None) -> tuple[int, ...]:
        sense = header_sense(name)
        by_unit = (4 if self._sized else 2) if unit in SHARES else 3 if is_quantity(unit) else 0 if unit else 1
        return not sense.has("estimated"), by_unit, sense.has("net") - sense.has("gross")

    def _name_tanks(self, columns: list[int]) -> bool:
        names = [without_measure(self._sample.columns[at]) for at in columns]
        numbered = all(re.search(r"[^\W\d].*\d", name) for name in names)
        senses = [header_sense(name) for name in names]
        described = all(sense.has("tank", "product") > sense.only("tank") or sense.unknown for sense in senses)
        alike = len({self._unit(at) for at in columns}) == 1 or all(sense.has("tank") for sense in senses)
        telling = numbered or (described and alike)
        return telling and len(set(names)) == len(names) and not any(map(names_level, names))

    def _doubt(self, columns: list[int]) -> InputError:
        several = "" if self._base.key else " (several, with commas between, are a tank each)"
        found = self._sample.listing(columns)
        return InputError(f"{self._sample.where}: {found} could each be the level; give --level-column{several}")

    def plain(self, at: int) -> Feed:
        header = self._sample.columns[at]
        certain = role_of(header) in ("level", "room", "distance")
        return replace(self._base, value=at, label=header, unit=self._unit(at), shows=shows_of(header), certain=certain)

    def wide(self, columns: list[int]) -> list[Feed]:
        return [
            replace(feed, key=KeyColumns(), name=self._tank_of(feed.label), nameless=False, extras={})
            for feed in map(self.plain, columns)
        ]

    def _tank_of(self, header: str) -> str:
        return self._catalogue.tank(header) or without_measure(header)

    def _long(self, *, value: int | None = None, wanted: str | None = None) -> list[Feed]:
        """One row per measured quantity: a column names it, and another holds it."""
        sample = self._sample
        values = [
            at for at in self._free if sample.senses[at].has("value") and sample.senses[at].only("value", "device")
        ]
        values = [at for at in values if any(split_unit(text)[0][-1:].isdigit() for text in sample.values[at])]
        if not values or (value is not None and value not in values):
            return []
        plain = self.plain(values[0] if value is None else value)
        for at in (*self._free, *plain.key.part):
            if at == plain.value or not sample.senses[at].has("measure", "device") or sample.holds_numbers(at):
                continue
            names = self._levels_among(sample.values[at], wanted) or self._levels_among(sample.whole_column(at), wanted)
            if len(names) > 1:
                found = ", ".join(map(repr, names[:12]))
                raise InputError(f"{sample.where}: {found} could each be the level; give --level-column")
            for name in names:
                only = (at, frozenset(names))
                return [replace(plain, label=name, unit=unit_of(name), shows=shows_of(name), only=only, certain=True)]
        if plain.key.tank and "entity" in normalise_header(sample.columns[at := plain.key.tank[0]]):
            if wanted and wanted not in sample.whole_column(at):
                return []
            return [replace(plain, entities=True, only=(at, frozenset([wanted])) if wanted else None)]
        return []

    def _levels_among(self, measures: Iterable[str], wanted: str | None) -> list[str]:
        if wanted:
            return [wanted] if any(measure.strip() == wanted for measure in measures) else []
        every = sorted({name.strip() for name in measures})
        names = [name for name in every if names_level(name)]
        names = [name for name in names if not header_sense(name).has("water")] or names
        names = names or [name for name in every if role_of(name) in ("room", "distance")]
        ranks = [self._rank(name, unit_of(name)) for name in names]
        return [name for name, rank in zip(names, ranks, strict=True) if rank == max(ranks)]
