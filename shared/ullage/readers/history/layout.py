"""Works out what a table holds, from its headers and first rows."""

from collections.abc import Callable
from dataclasses import replace

from ullage.errors import InputError
from ullage.files.grid import normalise_header
from ullage.readers.history import headers as h
from ullage.readers.history.catalogue import Catalogue, Names
from ullage.readers.history.feed import Feed
from ullage.readers.history.level_columns import LevelColumns, unheaded_tank_column
from ullage.readers.history.options import HistoryOptions
from ullage.readers.history.sample import Sample, is_number, is_time
from ullage.readers.history.time_column import find_time

_FILLED = ({"filled"}, {"full"}, {"fill"}, {"filled", "full"}, {"voll"})
_PAPERS = frozenset({"ticket", "tickets", "invoice", "invoices", "docket", "bol", "lieferschein"})
_FIX = frozenset({"position", "location", "gps", "fix"})


class NoHistoryError(InputError):
    """The table is something else altogether."""


class Layout:
    def __init__(self, sample: Sample, options: HistoryOptions, catalogue: Catalogue, name: str, sized: bool) -> None:
        """`name` stands for the tank or truck where no column names it. `sized` says that capacities are known."""
        self._sample = sample
        self._options = options
        self._catalogue = catalogue
        self._sized = sized
        self._time = find_time(sample, options.time_column)
        self._base = Feed(kind="readings", time=self._time, name=options.name or name, nameless=True, value=0, label="")
        self.capacity = self._first(
            lambda header: bool(h.words(header) & h.CAPACITY), numbers=True, other_than="percent"
        )

    def feeds(self) -> list[Feed]:
        sample, options = self._sample, self._options
        if not sample.table.rows:
            raise NoHistoryError(f"{sample.where}: no row under the header ({sample.listing()}) fits it")
        unit = self._first(lambda header: normalise_header(header) in ("unit", "units", "uom", "unit_of_measurement"))
        if unit is not None and not any(map(h.unit_in, set(sample.values[unit]))):
            unit = None
        extras = _present(unit=unit, capacity=self.capacity)
        base = replace(self._base, subject=self.tank_columns(unit), extras=extras)
        if not self._time:
            return self._undated(base)
        levels = LevelColumns(sample, base, self._catalogue.tanks, sized=self._sized or self.capacity is not None)
        if options.level_column and (given := levels.given(options.level_column)):
            return given
        tickets = self._tickets(base)
        if not tickets and (positions := self._positions()):
            return positions
        if tickets:
            return tickets + self._levels_beside(tickets[0], levels)
        feeds = levels.headed() or self._weather(base) or levels.unheaded()
        if (
            len(feeds) == 1
            and feeds[0].kind == "readings"
            and not feeds[0].subject
            and feeds[0].nameless
            and not options.name
        ):
            feeds[0].subject = unheaded_tank_column(sample, feeds[0])
        if not feeds:
            raise NoHistoryError(
                f"{sample.where}: found no level, delivered quantity, position or temperature among "
                f"{sample.listing()}; give --level-column or --quantity-column"
            )
        return feeds

    def _first(self, test: Callable[[str], bool], *, numbers: bool = False, other_than: str = "") -> int | None:
        for at, header in enumerate(self._sample.columns):
            fits = at not in self._time and test(header) and other_than not in h.words(header) - {""}
            if fits and (not numbers or self._sample.holds_numbers(at)):
                return at
        return None

    def _labels(self, of: frozenset[str]) -> list[int]:
        """Ids before names."""
        sample = self._sample
        found = [at for at, header in enumerate(sample.columns) if h.is_label(header, of) and sample.values[at]]
        found = [at for at in found if of is h.PRODUCT or "type" not in h.words(sample.columns[at])]
        return sorted(found, key=lambda at: "id" not in h.words(sample.columns[at]))

    def _best_known(self, candidates: list[int], names: Names) -> int | None:
        known = {at: sum(bool(names.find(name)) for name in set(self._sample.values[at][:200])) for at in candidates}
        return max(known, key=known.__getitem__) if any(known.values()) else None

    def tank_columns(self, unit: int | None = None) -> tuple[int, ...]:
        sample = self._sample
        if (named := sample.named(self._options.tank_column)) is not None:
            return (named,)
        sites, products = self._labels(h.SITE), self._labels(h.PRODUCT)
        tanks = [at for at in self._labels(h.TANK) + self._labels(h.DEVICE) if at != unit and not self._fractional(at)]
        bare = [at for at, header in enumerate(sample.columns) if normalise_header(header) in ("id", "name")]
        if (known := self._best_known(tanks + sites, self._catalogue.tanks)) is not None:
            return (known,)
        if tanks:
            # Each site may number its tanks from 1.
            pairs = {(row.cells[sites[0]], row.cells[tanks[0]]) for row in sample.table.rows if sites}
            pairs = {pair for pair in pairs if all(pair)}
            return (sites[0], tanks[0]) if len(pairs) > len({tank for _, tank in pairs}) else (tanks[0],)
        if sites:
            return (sites[0], products[0]) if products and len(set(sample.values[products[0]])) > 1 else (sites[0],)
        for at, header in enumerate(sample.columns):
            said = h.words(header)
            about_one = said & (h.TANK | h.SITE | h.DEVICE) and not said & (h.NOT_LEVEL - h.LABEL | h.LEVEL | {"type"})
            if (
                about_one
                and at not in (unit, *self._time)
                and not sample.may_hold_numbers(at)
                and not sample.holds_times(at)
            ):
                return (at,)
        bare = [at for at in bare if not any(map(h.names_level, set(sample.values[at][:200])))]
        numbered = [at for at in bare if sample.holds_numbers(at) or self._time_ids(at)]
        return tuple(at for at in bare if sample.repeats(at) or at not in numbered)[:1]

    def lists_tanks(self) -> bool:
        """Whether it has a row for each tank, and not many."""
        columns, rows = self.tank_columns(), self._sample.table.rows
        return bool(columns) and len({tuple(row.cells[at] for at in columns) for row in rows}) > 0.9 * len(rows)

    def site_columns(self) -> tuple[int, ...]:
        """In a list of tanks, the site and the product."""
        kind = self._first(lambda header: h.words(header) - h.TANK == {"type"})
        product, sites = next(iter(self._labels(h.PRODUCT)), kind), self._labels(h.SITE)
        return (sites[0], product) if sites and product is not None else ()

    def _fractional(self, at: int) -> bool:
        """A column headed `tank` may hold the level itself."""
        values = self._sample.values[at][:50]
        return any(not value.isdigit() and is_number(value) for value in values) and self._sample.holds_numbers(at)

    def _time_ids(self, at: int) -> bool:
        """Whether a column that never repeats numbers the rows, and not the tanks of a snapshot."""
        if self._best_known([at], self._catalogue.tanks) is not None or not self._time:
            return False
        return not self._sample.repeats(self._time[0])

    def _undated(self, base: Feed) -> list[Feed]:
        sample = self._sample
        dates = [at for at, header in enumerate(sample.columns) if not is_number(header) and is_time(header)]
        if len(dates) > 1:
            subject = base.subject or tuple({0} - {*dates})
            base = replace(base, subject=subject, label="the dated columns")
            return [replace(base, value=at, fixed_time=sample.columns[at]) for at in dates]
        if self._options.undated:
            base = replace(base, fixed_time=self._options.undated.isoformat())
            levels = LevelColumns(sample, base, self._catalogue.tanks, sized=True)
            if feeds := levels.given(self._options.level_column or "") or levels.headed():
                return feeds
        raise NoHistoryError(f"{sample.where}: found no time among {sample.listing()}; give --time-column")

    def _tickets(self, base: Feed) -> list[Feed]:
        sample = self._sample
        quantity = sample.named(self._options.quantity_column)
        vehicle = self._vehicle_column(self._labels(h.VEHICLE))
        number = next(iter(self._labels(h.TICKET)), None)
        if quantity is None:
            named = not h.words(self._base.name).isdisjoint(h.TICKET) or vehicle is not None or number is not None
            named |= any(not h.words(sample.columns[at]).isdisjoint(h.TICKET) for at in self._time)
            quantity = self._quantity_column(named)
        if quantity is None:
            return []
        filled = self._first(lambda header: h.words(header) - {"is", "to", "tank", "was"} in _FILLED)
        if number in (None, quantity):
            number = self._first(lambda header: normalise_header(header) == "id")
        extras = base.extras | _present(vehicle=vehicle, filled=filled, number=number)
        label = sample.columns[quantity]
        unit = h.unit_in(label)
        return [replace(base, kind="tickets", value=quantity, label=label, unit=unit, extras=extras)]

    def _quantity_column(self, surely_tickets: bool) -> int | None:
        ranks: dict[int, int] = {}
        for at, header in enumerate(self._sample.columns):
            said, unit = h.words(header), h.unit_in(header)
            other = said & (h.MONEY | h.LEVEL | h.CAPACITY | h.TIME | h.LABEL) or unit in ("percent", *h.CENTIMETRES)
            if other or at in self._time or not self._sample.may_hold_numbers(at):
                continue
            amount = bool(unit or said & (h.VOLUME | {"amount"}))
            if said & h.QUANTITY or (said & h.TICKET - _PAPERS and amount):
                ranks[at] = 4 + ("net" in said)
            elif surely_tickets and amount:
                # An `amount` beside a column with a unit is money.
                ranks[at] = 1 + ("amount" not in said) + ("net" in said)
            elif said <= h.TICKET - _PAPERS:
                ranks[at] = 0
        best = [at for at, rank in ranks.items() if rank == max(ranks.values())]
        if len(best) > 1:
            found = self._sample.listing(best)
            raise InputError(f"{self._sample.where}: {found} could each be what was delivered; give --quantity-column")
        return best[0] if best else None

    def _levels_beside(self, tickets: Feed, levels: LevelColumns) -> list[Feed]:
        """A diary has both: a level on most rows, and a quantity on some."""
        sample = self._sample
        if len(sample.values[tickets.value]) > 0.8 * len(sample.table.rows) and not self._bare_quantity(tickets):
            return []
        found = [feed for feed in levels.headed() if feed.value != tickets.value and sample.values[feed.value]]
        if found and len(sample.values[tickets.value]) > 0.8 * len(sample.table.rows):
            both = sample.listing([found[0].value, tickets.value])
            raise InputError(
                f"{sample.where}: {both} may be levels or tickets; give --level-column or --quantity-column"
            )
        return found

    def _bare_quantity(self, tickets: Feed) -> bool:
        """`quantity` on every row may be what the tank holds, unless something else speaks of a delivery."""
        spoken = h.words(tickets.label) & (h.TICKET | h.QUANTITY - {"quantity", "qty"})
        zeros = self._sample.values[tickets.value].count("0") > len(self._sample.table.rows) / 2
        return not (spoken or zeros or tickets.extras.keys() & {"vehicle", "filled"} or self._options.quantity_column)

    def _vehicle_column(self, candidates: list[int]) -> int | None:
        if (named := self._sample.named(self._options.vehicle_column)) is not None:
            return named
        known = self._best_known(candidates, self._catalogue.vehicles)
        return next(iter(candidates), None) if known is None else known

    def _positions(self) -> list[Feed]:
        sample = self._sample
        lat = self._first(lambda header: bool(h.words(header) & h.LATITUDE), numbers=True)
        lon = self._first(lambda header: bool(h.words(header) & h.LONGITUDE), numbers=True)
        if lat is None or lon is None:
            return []
        moving = self._labels(h.VEHICLE) or any(h.words(header) & h.MOTION for header in sample.columns)
        if not moving and any(h.names_level(header) or h.words(header) & h.TEMPERATURE for header in sample.columns):
            return []
        bare = [at for at, header in enumerate(sample.columns) if h.words(header) <= h.LABEL - {"type", "code"}]
        candidates = self._labels(h.VEHICLE) + self._labels(h.DEVICE) + [at for at in bare if sample.repeats(at)]
        vehicle = self._vehicle_column(candidates)
        speed = self._first(lambda header: h.words(header) & {"speed", "limit", *h.ACCURACY} == {"speed"}, numbers=True)
        accuracy = self._first(
            lambda header: bool(h.words(header) & h.ACCURACY) and not h.words(header) & h.NOT_OF_PLACE, numbers=True
        )
        hdop = self._first(lambda header: "hdop" in h.words(header), numbers=True)
        extras = _present(lon=lon, speed=speed, accuracy=accuracy, hdop=hdop)
        feed = replace(self._base, kind="positions", value=lat, label=sample.columns[lat])
        feed = replace(feed, subject=() if vehicle is None else (vehicle,), extras=extras)
        if (
            kind := self._first(lambda header: normalise_header(header) in ("type", "event", "event_type"))
        ) is not None:
            fixes = frozenset(value for value in sample.values[kind] if h.words(value) & _FIX)
            feed.only = (kind, fixes) if fixes else None
        return [feed]

    def _weather(self, base: Feed) -> list[Feed]:
        sample = self._sample
        found = [at for at, name in enumerate(sample.columns) if h.words(name) & h.TEMPERATURE]
        found = [at for at in found if sample.holds_numbers(at)]
        if not found or self._labels(h.TANK) or any(h.words(name) <= h.VALUE for name in sample.columns):
            return []
        low = [at for at in found if h.words(sample.columns[at]) & {"min", "minimum", "low", "tmin"}]
        high = [at for at in found if h.words(sample.columns[at]) & {"max", "maximum", "high", "tmax"}]
        mean = [at for at in found if at not in low + high]
        if not mean and not (low and high):
            return []
        extras = _present(
            high=None if mean else high[0],
            forecast=self._first(lambda header: h.words(header) <= {"forecast", "is"}),
            issued=self._first(lambda header: bool(h.words(header) & {"issued", "known"})),
        )
        value, depot = (mean or low)[0], self._labels(frozenset({"depot"}))[:1]
        feed = replace(base, kind="weather", subject=tuple(depot), name="", value=value, label=sample.columns[value])
        day = sample.named("day")
        if day is not None and self._time != (day,) and sample.holds_times(day) and "issued" not in extras:
            extras["issued"], feed.time = self._time[0], (day,)
        return [replace(feed, extras=extras)]


def _present(**columns: int | None) -> dict[str, int]:
    return {name: at for name, at in columns.items() if at is not None}


def describe(sample: Sample, feeds: list[Feed]) -> str:
    """What was guessed, in a line."""

    def quoted(*columns: int) -> str:
        return " and ".join(repr(sample.columns[at]) for at in columns)

    first = feeds[0]
    parts = [f"time from {quoted(*first.time)}"] if first.time else []
    if first.subject:
        subject = {"positions": "truck", "weather": "depot"}.get(first.kind, "tank")
        parts.append(f"{subject} from {quoted(*first.subject)}")
    if len(feeds) > 1 and first.fixed_time and len({feed.fixed_time for feed in feeds}) > 1:
        parts.append(f"levels from {len(feeds)} dated columns")
    elif len({feed.name for feed in feeds}) > 1:
        parts.append(f"a tank each from {sample.listing([feed.value for feed in feeds])}")
    else:
        for feed in feeds:
            what = {"readings": "level", "tickets": "delivered quantity", "weather": "temperature"}.get(feed.kind)
            second = [feed.extras[key] for key in ("lon", "high") if key in feed.extras]
            where = f" where {quoted(feed.only[0])} is {min(feed.only[1])!r}" if feed.only else ""
            parts.append(f"{what or 'position'} from {quoted(feed.value, *second)}{where}")
    parts += [f"{key} from {quoted(at)}" for key, at in first.extras.items() if key in ("capacity", "unit", "vehicle")]
    return ", ".join(parts)
