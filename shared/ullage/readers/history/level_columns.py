"""Which columns hold levels, in a table that is plain, wide or long."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC
from operator import itemgetter
from statistics import median

from ullage.errors import InputError
from ullage.files.grid import normalise_header
from ullage.files.numbers import NumberReader
from ullage.files.times import TimeReader
from ullage.readers.history import headers as h
from ullage.readers.history.catalogue import Names
from ullage.readers.history.feed import Feed
from ullage.readers.history.sample import Sample, split_unit

_UNTELLING = re.compile(r"(field|column|col|value|val|channel|ch|data|reading|sensor)_?\w?\d*")


class LevelColumns:
    """`base` is a feed that lacks only its value. `sized` says that capacities are known, so a percentage will do."""

    def __init__(self, sample: Sample, base: Feed, tanks: Names, *, sized: bool) -> None:
        self._sample = sample
        self._base = base
        self._tanks = tanks
        self._sized = sized
        taken = {*base.time, *base.subject}
        self._free = [at for at in range(len(sample.columns)) if at not in taken and sample.columns[at]]

    def given(self, option: str) -> list[Feed]:
        """What --level-column names: a column, several, or a measure in a long table."""
        if (at := self._sample.named(option)) is not None:
            return self._long(value=at) or [self._plain(at)]
        found = [self._sample.named(name.strip()) for name in option.split(",")]
        if None not in found:
            return self._wide([at for at in found if at is not None])
        return self._long(wanted=option)

    def headed(self) -> list[Feed]:
        """Columns whose header, or whose row's measure, says that they are a level."""
        sample = self._sample
        if not self._base.subject:
            known = [at for at in self._free if self._tanks.find(sample.columns[at]) and self._measures(at)]
            if known:
                return self._wide([at for at in self._free if self._measures(at)])
        found = [at for at in self._free if h.names_level(sample.columns[at]) and sample.may_hold_numbers(at)]
        if not found:
            return self._long()
        filled = [at for at in found if sample.values[at]] or found
        ranks = {at: self._rank(sample.columns[at], self._unit(at)) for at in filled}
        best = [at for at, rank in ranks.items() if rank == max(ranks.values())]
        if len(best) > 1 and not self._base.subject and self._name_tanks(best):
            return self._wide(best)
        if len(best) > 1 and len({self._unit(at) for at in best}) < len(best):
            raise self._doubt(best)
        # Each row may give its level in whichever column suits its sensor.
        others = [at for at in found if at not in best and sample.exclusive(at, best[0])]
        return [self._plain(at) for at in [best[0], *others]]

    def unheaded(self) -> list[Feed]:
        """The columns of numbers that are left."""
        sample = self._sample
        found = [at for at in self._free if self._measures(at) and sample.values[at] and not self._counts_rows(at)]
        found = [at for at in found if h.words(sample.columns[at]) <= h.VALUE | h.TANK] or found
        if len(found) < 2:
            return [self._plain(at) for at in found]
        if self._base.subject or any(_UNTELLING.fullmatch(normalise_header(sample.columns[at])) for at in found):
            raise self._doubt(found)
        return self._wide([at for at in self._free if at in found or (self._measures(at) and not sample.values[at])])

    def _measures(self, at: int) -> bool:
        header = self._sample.columns[at]
        numbered_tank = re.search(r"\d", header) and not h.words(header).isdisjoint(h.TANK)
        other = h.words(header) & (h.NOT_LEVEL - (h.LABEL if numbered_tank else set()))
        return not other and self._sample.may_hold_numbers(at)

    def _counts_rows(self, at: int) -> bool:
        first = self._sample.values[at][:50]
        return len(first) > 2 and first[0] in "01" and first == [str(int(first[0]) + n) for n in range(len(first))]

    def _unit(self, at: int) -> str | None:
        in_cells = {h.unit_in(unit) for value in self._sample.values[at][:50] if (unit := split_unit(value)[1])}
        return in_cells.pop() if len(in_cells) == 1 else h.unit_in(self._sample.columns[at])

    def _rank(self, name: str, unit: str | None) -> tuple[int, bool]:
        corrected = not h.words(name).isdisjoint({"net", "corrected", "compensated"})
        if unit in ("percent", "fraction"):
            return 4 if self._sized else 2, corrected
        return (0 if unit in h.CENTIMETRES else 3 if unit else 1), corrected

    def _name_tanks(self, columns: list[int]) -> bool:
        names = [h.without_measure(self._sample.columns[at]) for at in columns]
        telling = all(re.search(r"tank.|.tank|[a-z].*\d", name, re.IGNORECASE) for name in names)
        return telling and len(set(names)) == len(names) and not any(map(h.names_level, names))

    def _doubt(self, columns: list[int]) -> InputError:
        several = "" if self._base.subject else " (several, with commas between, are a tank each)"
        found = self._sample.listing(columns)
        return InputError(f"{self._sample.where}: {found} could each be the level; give --level-column{several}")

    def _plain(self, at: int) -> Feed:
        return replace(self._base, value=at, label=self._sample.columns[at], unit=self._unit(at))

    def _wide(self, columns: list[int]) -> list[Feed]:
        feeds = [self._plain(at) for at in columns]
        return [replace(feed, subject=(), name=self._tank_of(feed.label), nameless=False, extras={}) for feed in feeds]

    def _tank_of(self, header: str) -> str:
        return self._tanks.find(header) or h.without_measure(header)

    def _long(self, *, value: int | None = None, wanted: str | None = None) -> list[Feed]:
        """One row per measured quantity: a column names it, and another holds it."""
        sample = self._sample
        values = [at for at in self._free if h.words(sample.columns[at]) <= h.VALUE | {"numeric", "sensor"}]
        values = [at for at in values if any(split_unit(text)[0][-1:].isdigit() for text in sample.values[at])]
        if not values or (value is not None and value not in values):
            return []
        plain = self._plain(values[0] if value is None else value)
        for at in self._free:
            if at == plain.value or h.words(sample.columns[at]).isdisjoint(h.MEASURE) or sample.holds_numbers(at):
                continue
            names = self._levels_among(sample.values[at], wanted) or self._levels_among(sample.whole_column(at), wanted)
            if len(names) > 1:
                found = ", ".join(map(repr, names[:12]))
                raise InputError(f"{sample.where}: {found} could each be the level; give --level-column")
            if names:
                return [replace(plain, label=names[0], unit=h.unit_in(names[0]), only=(at, frozenset(names)))]
        if plain.subject and "entity" in h.words(sample.columns[plain.subject[0]]):
            if wanted and wanted not in sample.whole_column(plain.subject[0]):
                return []
            return [replace(plain, entities=True, only=(plain.subject[0], frozenset([wanted])) if wanted else None)]
        return []

    def _levels_among(self, measures: Iterable[str], wanted: str | None) -> list[str]:
        if wanted:
            return [wanted] if any(measure.strip() == wanted for measure in measures) else []
        names = sorted({name.strip() for name in measures if h.names_level(name) and "state" not in h.words(name)})
        ranks = [self._rank(name, h.unit_in(name)) for name in names]
        return [name for name, rank in zip(names, ranks, strict=True) if rank == max(ranks)]


def unheaded_tank_column(sample: Sample, feed: Feed) -> tuple[int, ...]:
    """A column that parts the rows into series that run side by side, each far smoother than all of them together."""
    read_time, read_level = TimeReader((), "dmy", UTC), NumberReader(lambda: ".", point_by_default=True)
    points = []
    for row in sample.table.rows if not feed.only else ():
        with suppress(InputError):
            time = read_time(" ".join(row.cells[at] for at in feed.time))
            points.append((time, read_level(split_unit(row.cells[feed.value])[0]), row.cells))
    points.sort(key=itemgetter(0))

    def roughness(at: int | None) -> float:
        """The median step from one level to the next of the same series."""
        last: dict[str, float] = {}
        steps = []
        for _, level, cells in points:
            if (name := "" if at is None else cells[at]) in last:
                steps.append(abs(level - last[name]))
            last[name] = level
        return median(steps) if len(steps) >= max(4, 0.6 * len(points)) else math.inf

    # A column of numbers may be the level over again in another unit.
    whole = [at for at, values in enumerate(sample.values[:60]) if all(value.isdigit() for value in values)]
    named = [at for at in whole if h.words(sample.columns[at]) & h.LABEL]
    others = [at for at in range(len(sample.values[:60])) if at in named or not sample.may_hold_numbers(at)]
    best = min((at for at in others if at not in (feed.value, *feed.time)), key=roughness, default=None)
    return (best,) if best is not None and roughness(best) < roughness(None) / 3 else ()
