"""Decides what a table is, from its headers and first rows, and gives each column a role or passes it over."""

from dataclasses import replace
from itertools import groupby

from ullage.errors import InputError
from ullage.files.measures import is_bare_unit, is_quantity, strange_unit, unit_in, unit_in_footnote, unit_in_title
from ullage.files.numbers import rough_number
from ullage.files.reports import labelled
from ullage.files.times import is_time
from ullage.readers.history.branches import branch_columns
from ullage.readers.history.catalogue import KnownNames, is_local_number
from ullage.readers.history.evidence import Evidence
from ullage.readers.history.feed import Feed, present
from ullage.readers.history.key_columns import KeyColumns, KeyFinder, labels, product_column
from ullage.readers.history.level_columns import LevelColumns
from ullage.readers.history.options import HistoryOptions
from ullage.readers.history.position_columns import position_feeds, vehicle_column
from ullage.readers.history.roles import role_of
from ullage.readers.history.sample import Sample
from ullage.readers.history.short_keys import completed_key
from ullage.readers.history.ticket_columns import TicketColumns
from ullage.readers.history.time_column import When

_OTHER_UNITS = ("capacity", "money", "order", "usage", "site", "customer", "tank", "driver", "name", "id", "other")
"""A column with one of these meanings does not give the unit of the level or the quantity."""


class NoHistoryError(InputError):
    """The table is something else altogether."""


def capacity_column(sample: Sample) -> int | None:
    found = [
        at for at, header in enumerate(sample.columns) if role_of(header) == "capacity" and sample.holds_numbers(at)
    ]
    found = [at for at in found if not sample.senses[at].has("vehicle")]
    return min(
        found, key=lambda at: (not sample.senses[at].has("capacity"), sample.senses[at].has("usable")), default=None
    )


def _holds_units(sample: Sample, at: int) -> bool:
    cells = set(sample.values[at])
    if not 0 < len(cells) < 5 or sample.senses[at].has(*_OTHER_UNITS):
        return False
    return all(map(is_bare_unit, cells))


class Layout:
    def __init__(self, sample: Sample, when: When, options: HistoryOptions, catalogue: KnownNames, sized: bool) -> None:
        """`sized` says that capacities are known."""
        self._sample, self._options, self._catalogue = sample, options, catalogue
        self.guesses: list[str] = []
        units = [
            at for at in sample.having("unit") if sample.senses[at].only("unit", "quantity", "level", "value", "volume")
        ]
        # A bare `Unit` may also be a device's number, or `Units` the quantity.
        stated = [at for at in units if any(map(unit_in, set(sample.values[at])))]
        stated += [
            at
            for at in units
            if sample.values[at] and not (sample.senses[at].has("device") or sample.holds_numbers(at))
        ]
        self._unit_is_headed = bool(stated)
        # Whatever its header, a column of nothing but units says what its neighbour is in.
        stated += [at for at in range(min(60, len(sample.columns))) if _holds_units(sample, at)]
        unit = next(iter(stated), None)
        extras = present(unit=unit, capacity=capacity_column(sample))
        snapshot = not when.day or sample.repeats(when.day[0]) or len(sample.table.rows) < 3
        finder = KeyFinder(sample, catalogue.tanks, {*when.columns, *extras.values()})
        key = finder.find(options.tank_column, one_row_each=snapshot and not when.clock)
        extras |= {} if sample.all_named(options.tank_column) else branch_columns(sample, key)
        self._base = Feed(kind="readings", when=when, key=key, nameless=True, value=0, label="", extras=extras)
        self._sized = sized or "capacity" in extras or any("capacity" in labelled(row) for row in sample.grid.above)
        self.evidence = Evidence(sample, when, key)

    def feeds(self, name: str, called: str) -> list[Feed]:
        """`name` stands for the tank or truck where no column names it. `called` is the file's and sheet's own."""
        sample = self._sample
        if not sample.table.rows:
            raise NoHistoryError(f"{sample.where}: no row under the header ({sample.listing()}) fits it")
        self._base.name = self._options.name or name
        feeds = self._dated(called) if self._base.when.day else self._undated()
        self._check_sizes(feeds[0])
        return [self._with_unit(self._with_own_unit_column(feed)) for feed in feeds]

    def _with_own_unit_column(self, feed: Feed) -> Feed:
        """A column of units may be that of the capacity or the price, and then says nothing of the value."""
        if (at := feed.extras.get("unit")) is None:
            return feed
        of_size = feed.extras.get("capacity") == at - 1
        share = unit_in(feed.label) == "percent" and all(map(is_bare_unit, set(self._sample.values[at]) - {"L", "l"}))
        if not share and (self._unit_is_headed or (at == feed.value + 1 and not unit_in(feed.label))):
            return feed
        extras = {name: column for name, column in feed.extras.items() if name != "unit"}
        return replace(feed, extras=extras | ({"capacity's unit": at} if of_size or share else {}))

    def _check_sizes(self, feed: Feed) -> None:
        """A tank may be replaced by a larger one, but a size that goes back and forth means two tanks."""
        at = feed.extras.get("capacity")
        if at is None or feed.key.tank or not feed.when.day or self._options.name or self._options.tank_column:
            return
        for series in self.evidence.series(at):
            sizes = [size for size, _ in groupby(size for _, size in series if size)]
            if len(sizes) > len(set(sizes)):
                raise InputError(
                    f"{self._sample.where}: {self._sample.name(at)!r} is {sizes[0]:g} and {sizes[1]:g} by turns, so "
                    "these may be two tanks; name the columns that tell them apart with --tank-column"
                )

    def _levels(self, base: Feed) -> LevelColumns:
        return LevelColumns(self._sample, base, self._catalogue, self.evidence, sized=self._sized)

    def _named_levels(self, levels: LevelColumns) -> list[Feed]:
        if self._options.level_column and (given := levels.given(self._options.level_column)):
            if any(feed.shows in ("room", "distance") for feed in given):
                self.guesses.append(f"{given[0].label!r} is the room above the product, so the level follows from it")
            return [replace(feed, certain=True) for feed in given]
        given = levels.given(self._options.room_column) if self._options.room_column else []
        return [replace(feed, shows="distance" if feed.shows == "distance" else "room", certain=True) for feed in given]

    def _dated(self, called: str) -> list[Feed]:
        sample, options, base = self._sample, self._options, self._base
        levels = self._levels(base)
        given = self._named_levels(levels)
        if given and sample.named(options.quantity_column) is None:
            return self._keyed(given)
        tickets = TicketColumns(sample, base, levels, self.evidence, options, called)
        trucks = vehicle_column(sample, labels(sample, "vehicle"), self._catalogue.vehicles, options.vehicle_column)
        positions = position_feeds(sample, base, self._catalogue.vehicles, options.vehicle_column)
        if positions and not levels.with_role("quantity") and not base.key.site:
            return positions
        if feeds := tickets.among_readings(trucks) or tickets.feeds(trucks):
            self.guesses += filter(None, [tickets.guess])
            return self._with_products(feeds)
        feeds = positions or levels.of_known_tanks() or levels.headed() or levels.unheaded()
        if not feeds:
            raise NoHistoryError(
                f"{sample.where}: found no level, delivered quantity, position or temperature among "
                f"{sample.listing()}; give --level-column or --quantity-column"
            )
        return [self._either(feed) for feed in self._keyed(feeds)]

    def _either(self, feed: Feed) -> Feed:
        """What is "available" is the level if it falls from day to day, and the room if it grows."""
        if role_of(feed.label) != "either":
            return feed
        movement = self.evidence.movement(feed.value)
        if not (movement.falling or movement.rising):
            cause = f"{feed.label!r} may be what the tank holds or the room left"
            raise InputError(f"{self._sample.where}: {cause}; give --level-column or --room-column")
        return replace(feed, shows="room" if movement.rising else "level", certain=True)

    def _keyed(self, feeds: list[Feed]) -> list[Feed]:
        """Adds to the key a column that separates interleaved series, though its header does not say so."""
        feed, options = feeds[0], self._options
        if len(feeds) > 1 or feed.kind != "readings" or feed.only or not feed.nameless or feed.entities:
            return feeds
        if options.name or self._sample.all_named(options.tank_column):
            return feeds
        if (at := self.evidence.hidden_key(feed.value, feed.columns)) is not None:
            key = replace(feed.key, part=(*feed.key.part, at)) if feed.key else KeyColumns(tank=(at,))
            feed = replace(feed, key=key)
        key = completed_key(self._sample, self.evidence, feed, has_network=bool(self._catalogue.network))
        return [replace(feed, key=key)]

    def _with_products(self, feeds: list[Feed]) -> list[Feed]:
        sample, tickets = self._sample, feeds[0]
        product = product_column(sample)
        tickets.extras |= present(product=next(iter(sample.having("item")), None) if product is None else product)
        # Every customer may have a tank 1.
        local = [at for at in tickets.key.tank if sample.mostly(at, is_local_number)]
        shared = bool(local) and not (tickets.key.site or self._catalogue.network or self._options.tank_column)
        if (tickets.key and not shared) or not tickets.nameless or self._options.name or self._catalogue.tanks.only:
            return feeds
        used = set().union(*(feed.columns for feed in feeds))
        for at, values in enumerate(sample.values):
            sense = sample.senses[at]
            named = sense.has("name") and not sense.has("driver", "vehicle", "supplier", "product", "item", "depot")
            strange = (named or not sense.words) and at not in used and not sample.holds_times(at)
            if shared and strange:
                pairs = {(row.cells[local[0]], row.cells[at]) for row in sample.table.rows}
                everywhere = len(values) == len(sample.table.rows) and (named or sample.repeats(at))
                strange = everywhere and len(pairs) > len({tank for tank, _ in pairs})
            if strange and len(set(values)) > 1 and (not sample.holds_numbers(at) or all(map(str.isdigit, values))):
                cause = f"{sample.name(at)!r} may say whose each ticket is"
                raise InputError(f"{sample.where}: {cause}; give --tank-column, or --id if all are one tank's")
        return feeds

    def _undated(self) -> list[Feed]:
        sample, base = self._sample, self._base
        dates = [at for at, header in enumerate(sample.columns) if rough_number(header) is None and is_time(header)]
        if len(dates) > 1:
            key = base.key or KeyColumns(tank=tuple({0} - {*dates}))
            base = replace(base, key=key, label="the dated columns", certain=False)
            return [replace(base, value=at, when=When(fixed=sample.columns[at])) for at in dates]
        # A day's report gives its date once, above the header.
        stated = [row[-1].partition(": ")[2] or row[-1] for row in sample.grid.above]
        stated = [text for text in stated if rough_number(text) is None and is_time(text)]
        if (
            fixed := self._options.undated.isoformat()
            if self._options.undated
            else stated[0]
            if len(stated) == 1
            else ""
        ):
            levels = self._levels(replace(base, when=When(fixed=fixed)))
            if feeds := self._named_levels(levels) or [
                feed for feed in levels.headed() if feed.certain or self._options.undated
            ]:
                self.guesses.append(f"no column holds a time, so all levels are as of {fixed}")
                return feeds
        raise NoHistoryError(f"{sample.where}: found no time among {sample.listing()}; give --time-column")

    def _with_unit(self, feed: Feed) -> Feed:
        """Takes the unit from the title or a footnote where the header has none. Raises for an unknown unit."""
        sample, options = self._sample, self._options
        if feed.kind == "positions" or (options.quantity_unit if feed.kind == "tickets" else options.level_unit):
            return feed
        strange = None if feed.unit or self._catalogue.tanks.find(feed.label) else strange_unit(feed.label)
        if strange or feed.unit in ("unusable", "km", "miles"):
            option = "--quantity-unit" if feed.kind == "tickets" else "--level-unit"
            raise InputError(f"{sample.where}: the unit of {feed.label!r} is not one that can be used; give {option}")
        titled, place = None, "the title"
        if feed.unit in (None, "depth") and not feed.side and not (titled := unit_in_title(sample.grid.title)):
            titled, place = unit_in_footnote(sample.grid.footnotes()), "a note under the table"
        if titled == "unusable":
            option = "--quantity-unit" if feed.kind == "tickets" else "--level-unit"
            raise InputError(f"{sample.where}: the unit in {place} is not one that can be used; give {option}")
        if not titled or (feed.kind == "tickets" and not is_quantity(titled)) or (feed.unit and is_quantity(titled)):
            return feed
        self.guesses.append(f"{place} gives the unit as {titled.replace('_', ' ')}")
        return replace(feed, unit=titled)


def describe(sample: Sample, feeds: list[Feed]) -> str:
    """One line for the notes, saying which column was taken for what."""

    def quoted(*columns: int) -> str:
        return " and ".join(repr(sample.name(at)) for at in columns)

    first = feeds[0]
    parts = [f"time from {quoted(*first.when.columns)}"] if first.when.day else []
    if first.key:
        parts.append(f"{'truck' if first.kind == 'positions' else 'tank'} from {quoted(*first.key.columns)}")
    if len({feed.when.fixed for feed in feeds}) > 1:
        parts.append(f"levels from {len(feeds)} dated columns")
    elif len({feed.name for feed in feeds}) > 1:
        parts.append(f"a tank each from {sample.listing([feed.value for feed in feeds])}")
    else:
        for feed in feeds:
            level = {"room": "room left", "distance": "distance to the surface"}.get(feed.shows, "level")
            level += f" {feed.side} the delivery" if feed.side in ("before", "after") else ""
            what = {"readings": level, "tickets": "delivered quantity"}.get(feed.kind, "position")
            second = [feed.extras[key] for key in ("lon",) if key in feed.extras]
            where = f" where {quoted(feed.only[0])} is {min(feed.only[1])!r}" if feed.only else ""
            parts.append(f"{what} from {quoted(feed.value, *second)}{where}")
    names = {"filled": "full or partial", "number": "ticket number", "reverses": "reversed ticket"}
    parts += [
        f"{names.get(key, key)} from {quoted(at)}"
        for key, at in first.extras.items()
        if key != "lon" and at not in first.key.columns
    ]
    return ", ".join(parts)
