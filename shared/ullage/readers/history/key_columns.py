"""Finds the columns that identify a row's tank."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from ullage.files.ids import Names
from ullage.files.measures import unit_in
from ullage.files.numbers import rough_number
from ullage.files.vocabulary import normalise_header
from ullage.readers.history.catalogue import Key, is_local_number
from ullage.readers.history.roles import names_level, role_of
from ullage.readers.history.sample import Sample
from ullage.roads.words import name_key

_PLACES = ("site", "customer")
_BESIDE_A_LABEL = ("id", "name", "tank", "product", "ticket", "delivered", "address", "value")


@dataclass(frozen=True)
class KeyColumns:
    """The columns behind each part of a `Key`."""

    site: tuple[int, ...] = ()
    tank: tuple[int, ...] = ()
    part: tuple[int, ...] = ()

    @property
    def columns(self) -> tuple[int, ...]:
        return (*self.site, *self.tank, *self.part)

    def __bool__(self) -> bool:
        return bool(self.site or self.tank)

    def key(self, cell: Callable[[int], str]) -> Key:
        return Key(*("/".join(filter(None, map(cell, columns))) for columns in (self.site, self.tank, self.part)))


def labels(sample: Sample, *kinds: str, beside: Collection[str] = _BESIDE_A_LABEL) -> list[int]:
    """`Tank`, `tank_id` and `Tank No.` label a tank; `Tank level` does not. Ids come before names."""
    senses = sample.senses
    found = [at for at in sample.having(*kinds) if senses[at].only(*kinds, *beside) and sample.values[at]]
    found = [at for at in found if not unit_in(sample.columns[at]) and not any(map(str.isdigit, sample.columns[at]))]
    return sorted(found, key=lambda at: (not senses[at].has("id"), senses[at].has("name", "address")))


def product_column(sample: Sample, *, listed: bool = False) -> int | None:
    """In a list of tanks, a tank's type may be its product."""
    found = labels(sample, "product", beside=("id", "name", "type", "item", "tank"))
    found += [
        at
        for at in sample.having("type")
        if listed and sample.senses[at].has("tank") and len(sample.senses[at].words) == 2
    ]
    return min(found, key=sample.holds_numbers, default=None)


class KeyFinder:
    def __init__(self, sample: Sample, known: Names, taken: Collection[int]) -> None:
        """`known` holds the tanks of the network or of a list. `taken` are columns with another use."""
        self._sample = sample
        self._known = known
        self._free = [at for at in range(len(sample.columns)) if at not in taken and sample.values[at]]

    def find(self, option: str | None, *, one_row_each: bool) -> KeyColumns:
        """`one_row_each` says that the table is a list or a snapshot, where no id repeats."""
        sample = self._sample
        if named := sample.all_named(option):
            return KeyColumns(tank=tuple(named))
        # `Customer Tank ID` names a tank, and `Tank Location` a site.
        senses = sample.senses
        sites = [at for at in self._labels(*_PLACES) if senses[at].has("site") or not senses[at].has("tank")]
        tanks = self._labels("tank") + self._labels("device", beside=("id", "name", "tank", "measured"))
        tanks += [at for at in self._labels("tank", *_PLACES) if at not in sites]
        tanks = [at for at in dict.fromkeys(tanks) if not self._holds_levels(at)]
        bare = self._bare(one_row_each)
        if not (tanks or sites):
            tanks = self._described() or bare
        site = sites[0] if sites else None
        if site is not None and not tanks:
            finer = [at for at in sites[1:] + bare if self._refines(at, site, one_row_each)]
            tanks = sorted(finer, key=lambda at: -len(set(sample.values[at])))
        tank = tanks[0] if tanks else None
        if (known := self._best_known([*tanks, *sites, *bare])) is not None:
            site, tank = (known, tank) if known in sites and known not in tanks else (site, known)
            # A tank's number at its site still tells two of them apart; an id that nobody knows does not help.
            if known == site and tank is not None and not self._splits(tank, known) and not self._splits(known, tank):
                tank = None
        channels = self._labels("channel", beside=("id", "name", "device"))
        channels = [at for at in channels if not any(map(names_level, set(sample.values[at][:200])))]
        if tank is None and site is None:
            return KeyColumns(tank=tuple(channels[:1]))
        product = product_column(sample) if tank is None else None
        part = channels[:1] or ([] if product is None else [product])
        if site is not None and (further := self._further(site, tank, sites)) is not None:
            part.insert(0, further)
        return KeyColumns(() if site is None else (site,), () if tank is None else (tank,), tuple(part))

    def _further(self, site: int, tank: int | None, sites: list[int]) -> int | None:
        """A column that the key still lacks: a customer's delivery address, or the region where sites share numbers."""
        sample, senses = self._sample, self._sample.senses

        def is_local(at: int) -> bool:
            return sample.mostly(at, is_local_number)

        if tank is not None and (tank in sites or not is_local(tank)):
            return None
        if senses[site].has("customer") and not senses[site].has("site"):
            others = [at for at in sites if senses[at].has("site")]
        else:
            # An address keeps its tank when the customer changes. "Barn" or "1" is any customer's.
            shared = is_local(site) or not sample.mostly(site, lambda cell: any(map(str.isdigit, cell)))
            others = [at for at in sites if senses[at].has("customer") and shared]
        others += self._labels("area") if is_local(site) else []
        key = (site,) if tank is None else (site, tank)
        for at in others:
            rows = {
                tuple(self._spelled(row.cells, k).casefold() for k in (*key, at))
                for row in sample.table.rows
                if row.cells[at]
            }
            if len(rows) > len({row[:-1] for row in rows}):
                return at
        return None

    def _labels(self, *kinds: str, beside: Collection[str] = _BESIDE_A_LABEL) -> list[int]:
        return [at for at in labels(self._sample, *kinds, beside=beside) if at in self._free]

    def _holds_levels(self, at: int) -> bool:
        """A column headed `tank` or `sensor` may hold the level itself, or the name of a measure."""
        sample = self._sample
        values = [value for value in sample.values[at][:50] if "e" not in value.lower()]
        numbers = [number for value in values if (number := rough_number(value)) is not None]
        if sample.senses[at].has("id", "name"):
            return False
        if sample.senses[at].has("value") or (values and all(unit_in(value) for value in values)):
            return True
        others = any(role_of(name) not in ("other", "unknown") for name in sample.columns)
        return not others and any(not number.is_integer() for number in numbers) and sample.holds_numbers(at)

    def _described(self) -> list[int]:
        """Columns that may name the tank under a looser header, such as `Tank description`."""
        sample = self._sample
        found = [at for at in sample.having("tank", "device", *_PLACES) if at in self._free]
        found = [at for at in found if role_of(sample.columns[at]) in ("unknown", "other")]
        found = [at for at in found if not sample.senses[at].has("type", "status", "other", "note", "shape", "phone")]
        numbered = [at for at in found if sample.senses[at].has("id") and sample.repeats(at)]
        return numbered + [at for at in found if not sample.holds_numbers(at) and not sample.holds_times(at)]

    def _bare(self, one_row_each: bool) -> list[int]:
        """`id` or `name`, unless it numbers the rows or names measures."""
        sample = self._sample
        found = [
            at
            for at in self._free
            if normalise_header(sample.columns[at]) in ("id", "name", "naam", "nom", "nome", "nombre")
        ]
        found = [at for at in found if not any(map(names_level, set(sample.values[at][:200])))]
        found.sort(key=lambda at: not sample.senses[at].has("id"))
        return [at for at in found if one_row_each or sample.repeats(at) or self._best_known([at]) is not None]

    def _spelled(self, cells: list[str], at: int) -> str:
        """`12 Main St` and `12 Main Street` are one address."""
        return name_key(cells[at]) if self._sample.senses[at].has("address") else cells[at]

    def _pairs(self, one: int, other: int) -> set[tuple[str, str]]:
        pairs = {(self._spelled(row.cells, one), self._spelled(row.cells, other)) for row in self._sample.table.rows}
        return {pair for pair in pairs if all(pair)}

    def _splits(self, coarse: int, fine: int) -> bool:
        """Whether some value of one column goes with several of the other."""
        pairs = self._pairs(coarse, fine)
        return len(pairs) > len({value for value, _ in pairs})

    def _refines(self, at: int, site: int, one_row_each: bool) -> bool:
        """Whether a column is an id below the customer's, as that of a customer's tank or delivery address is."""
        sense = self._sample.senses[at]
        if sense.has("id") and sense.has("product", "tank"):
            return True
        below = sense.has("id", "site") and not self._splits(at, site) and self._splits(site, at)
        return below and (one_row_each or self._sample.repeats(at) or sense.has("site"))

    def _best_known(self, candidates: list[int]) -> int | None:
        """The candidate that matches the most known tanks; failing that, any text column that matches half."""
        sample = self._sample

        def known(at: int) -> float:
            values = sample.values[at][:: 1 + len(sample.values[at]) // 200]
            return sum(len(self._known.owners(name)) == 1 for name in values) / len(values)

        if not self._known.ids:
            return None
        others = [at for at in self._free[:60] if not sample.senses[at].words and not sample.holds_numbers(at)]
        for columns, least in ((candidates, 0.0), (others, 0.5)):
            if columns and known(best := max(columns, key=known)) > least:
                return best
        return None
