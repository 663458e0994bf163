"""Whether a table holds delivery tickets, and which columns are the quantity, the ticket's number and the gauge."""

from dataclasses import replace

from ullage.errors import InputError
from ullage.files.measures import SHARES, is_quantity, split_unit, unit_in
from ullage.files.vocabulary import header_sense, normalise_header
from ullage.readers.history.evidence import Evidence
from ullage.readers.history.feed import Feed, present
from ullage.readers.history.fills import fill_column, percent_fill_column
from ullage.readers.history.key_columns import KeyColumns, labels
from ullage.readers.history.level_columns import LevelColumns
from ullage.readers.history.lines import speak_of_deliveries
from ullage.readers.history.options import HistoryOptions
from ullage.readers.history.revisions import revision_column
from ullage.readers.history.roles import Side, role_of, side_of, without_measure
from ullage.readers.history.sample import Sample

_MOST_ROWS = 0.8


class TicketColumns:
    def __init__(
        self, sample: Sample, base: Feed, levels: LevelColumns, evidence: Evidence, options: HistoryOptions, name: str
    ) -> None:
        """`name` is the file's and the sheet's."""
        self._sample, self._base, self._levels, self._evidence, self._options = sample, base, levels, evidence, options
        self._name = name
        self.guess = ""

    def among_readings(self, vehicle: int | None) -> list[Feed]:
        """A log of events, where a column says of each row whether its one number is a level or a delivery."""
        sample, levels = self._sample, self._levels
        values = levels.with_role("volume", "bare", "quantity", "level") or [
            at for at in sample.having("value") if sample.holds_numbers(at)
        ]
        for at in sample.having("type", "item", "measure", "status") if len(values) == 1 else ():
            senses = (
                {text.strip(): header_sense(text) for text in sample.whole_column(at)}
                if sample.repeats(at) or sample.whole
                else {}
            )
            senses = {text: sense for text, sense in senses.items() if not sense.unknown and role_of(text) != "other"}
            read = frozenset(text for text, sense in senses.items() if sense.has("level", "value", "measured", "stick"))
            dropped = frozenset(text for text, sense in senses.items() if sense.has("delivered", "fill")) - read
            if len(read) == 1 and dropped:
                readings = levels.plain(values[0])
                readings.only, readings.unit = (at, read), unit_in(min(read)) or readings.unit
                tickets = self._feed(values[0], present(vehicle=vehicle))
                tickets.only, tickets.unit = (at, dropped), unit_in(min(dropped)) or tickets.unit
                return [tickets, replace(readings, label=min(read))]
        return []

    def feeds(self, vehicle: int | None) -> list[Feed]:
        sample, base = self._sample, self._base
        papers = labels(sample, "ticket", "delivered", "order", beside=("id", "reverses"))
        papers = [at for at in papers if at not in base.when.columns and role_of(sample.columns[at]) != "quantity"]
        numbers = [at for at in papers if not sample.senses[at].has("reverses")]
        numbers.sort(key=lambda at: not sample.senses[at].has("ticket"))
        filled = fill_column(sample)
        named = sample.named(self._options.quantity_column)
        quantities = [named] if named is not None else self._quantities(vehicle is not None or bool(numbers), filled)
        if not quantities:
            return []
        if len(quantities) > 1:
            return [self._feed(at, {}, name=without_measure(sample.columns[at])) for at in quantities]
        numbers += [
            at for at, header in enumerate(sample.columns) if normalise_header(header) in ("id", "no", "num", "nr")
        ]
        number = next((at for at in numbers if at not in (*quantities, *base.key.columns)), None)
        reverses = next(
            (at for at in sample.having("reverses") if sample.values[at] and not sample.holds_times(at)), None
        )
        credits = [at for at in sample.having("credit") if at != quantities[0] and is_quantity(sample.unit(at))]
        extras = present(
            vehicle=vehicle, filled=filled, number=number, reverses=reverses, credit=next(iter(credits), None)
        )
        tickets = self._feed(quantities[0], extras | present(revision=revision_column(sample)))
        gauges = self._gauges(tickets)
        if filled is None:
            tickets.extras |= present(filled=percent_fill_column(sample))
        return [tickets, *gauges]

    def _feed(self, at: int, extras: dict[str, int], name: str = "") -> Feed:
        base, sample = self._base, self._sample
        feed = replace(
            base, kind="tickets", value=at, label=sample.name(at), unit=sample.unit(at), extras=base.extras | extras
        )
        return replace(feed, name=name, nameless=False, key=KeyColumns()) if name else feed

    def _quantities(self, papers: bool, filled: int | None) -> list[int]:
        """The column of delivered quantities, or one for each tank; empty if the table holds no tickets."""
        sample = self._sample
        named = [
            at for at in self._levels.with_role("quantity") if at != filled and not sample.senses[at].has("credit")
        ]
        plain = [at for at in self._levels.with_role("volume", "bare") if self._is_amount(at)]
        named = [at for at in named if self._is_amount(at) and not self._is_room(at)]
        if plain and len(named) == 1 and self._numbers_tickets(named[0]):
            named, papers = [], True
        sure = papers or filled is not None or self._speaks_of_deliveries() or self._always_fills(plain)
        if named:
            best = self._best(named)
            if sure or len(best) > 1 or not sample.senses[best[0]].only("quantity", "unit_name"):
                return best
            return self._bare_quantity(best[0])
        levels = [at for at in self._levels.with_role("level") if sample.values[at]]
        sides = {side_of(sample.columns[at]) for at in levels}
        # Beside a level, a quantity that moves with it is that level over again.
        plain = [at for at in plain if not any(self._evidence.agree(at, level) for level in levels) or sides - {""}]
        if sure or (plain and sides >= {"before", "after"}):
            units = [
                at
                for at in sample.having("amount", "unit", "sold")
                if sample.senses[at].only("amount", "unit", "sold", "net")
            ]
            # An `amount` beside a column with a unit is money.
            return self._best(plain or [at for at in units if sample.holds_numbers(at) and not self._is_money(at)])
        if levels:
            return [at for at in plain[:1] if self._is_diary(at, levels[0])]
        return self._by_movement(plain[0]) if len(plain) == 1 else []

    def _always_fills(self, plain: list[int]) -> bool:
        """A level does not change in a tank that is always at 100%."""
        at = percent_fill_column(self._sample)
        always = at is not None and set(self._sample.numbers(at)) == {100.0}
        moves = (self._evidence.movement(column) for column in plain[:1])
        return always and any(move.change > 0.1 and move.steps for move in moves)

    def _is_room(self, at: int) -> bool:
        """Whether a column grows from day to day as the level falls, which makes it the room left."""
        evidence = self._evidence
        levels = (level for level in self._levels.with_role("level") if evidence.agree(level, at, -1))
        return evidence.movement(at).gap_days < 1.5 and any(evidence.movement(level).like_levels for level in levels)

    def _numbers_tickets(self, at: int) -> bool:
        """Whether a column headed only `Delivery` holds ticket numbers rather than quantities."""
        values, sample = self._sample.values[at], self._sample
        return (
            sample.senses[at].only("delivered")
            and all(map(str.isdigit, values))
            and len(set(values)) == len(sample.table.rows)
        )

    def _is_amount(self, at: int) -> bool:
        unit = self._sample.unit(at)
        return (unit is None or is_quantity(unit)) and not self._sample.senses[at].has("height", "credit", "water")

    def _is_money(self, at: int) -> bool:
        return self._sample.mostly(at, lambda text: any(sign in text for sign in "$€£"))

    def _speaks_of_deliveries(self) -> bool:
        sample = self._sample
        texts = [self._name, *(sample.columns[at] for at in self._base.when.day)]
        texts += [line for line in sample.grid.title if len(line) < 80 and not header_sense(line).has("site", "last")]
        senses = [header_sense(text) for text in texts]
        # "Tank levels and deliveries" does not say which this is.
        said = any(sense.has("ticket", "delivered", "sold") and not sense.has("level", "value") for sense in senses)
        return said or speak_of_deliveries(sample)

    def _best(self, found: list[int]) -> list[int]:
        sample = self._sample

        def rank(at: int) -> tuple[int, ...]:
            sense = sample.senses[at]
            filled, net = bool(sample.values[at]), sense.has("net") - sense.has("gross")
            return filled, not sense.has("total", "estimated"), sense.has("delivered"), not sense.unknown, net

        best = [at for at in found if rank(at) == max(map(rank, found))]
        names = {without_measure(sample.columns[at]) for at in best if any(map(str.isdigit, sample.columns[at]))}
        if len(best) < 2 or (not self._base.key and len(names) == len(best)):
            return best
        if len({sample.unit(at) for at in best}) == len(best) and all(is_quantity(sample.unit(at)) for at in best):
            return best[:1]
        raise InputError(
            f"{sample.where}: {sample.listing(best)} could each be what was delivered; give --quantity-column"
        )

    def _bare_quantity(self, at: int) -> list[int]:
        """`quantity` on every row may be what the tank holds, unless something else speaks of a delivery."""
        sample = self._sample
        if sum(map(bool, sample.numbers(at))) <= _MOST_ROWS * len(sample.table.rows):
            return [at]
        levels = [level for level in self._levels.with_role("level") if sample.values[level]]
        if any(side_of(sample.columns[level]) for level in levels):
            return [at]
        if any(self._evidence.agree(at, level) for level in levels):
            return []
        movement = self._evidence.movement(at)
        if movement.like_tickets or not (levels or (movement.falling and movement.steps > 5)):
            return [at]
        raise self._doubt([*levels[:1], at])

    def _is_diary(self, at: int, level: int) -> bool:
        """Whether a bare unit beside the level is filled on a few rows only, as deliveries are."""
        sample = self._sample
        filled = sum(map(bool, sample.numbers(at)))
        rows = [row.cells for row in sample.table.rows]
        tanks = [
            {tuple(row[k] for k in self._base.key.columns) for row in rows if row[column]} for column in (at, level)
        ]
        if 0 < filled <= 0.5 * len(rows) and tanks[0] <= tanks[1] and not sample.senses[at].unknown:
            self.guess = f"{sample.name(at)!r} is filled on few rows, so it was read as deliveries"
            return True
        if self._evidence.movement(at).like_tickets and not sample.senses[at].unknown:
            raise self._doubt([level, at])
        return False

    def _by_movement(self, at: int) -> list[int]:
        """A level falls from row to row until it is refilled. Deliveries are days apart, and go up as often as down."""
        sample, movement = self._sample, self._evidence.movement(at)
        priced = [
            other for other in sample.having("money", "amount") if other != at and sample.unit(other) != "percent"
        ]
        money = any(map(sample.holds_numbers, priced))
        billed = money or self._options.all_filled or sample.senses[at].has("sold")
        accounts = any(sample.senses[key].has("customer") for key in self._base.key.site if not self._base.key.tank)
        if movement.like_levels or (movement.rising and not billed):
            return []
        bought = billed and movement.gap_days >= 14 and movement.steps >= 2 and movement.rises > 0
        if bought or (movement.like_tickets and (billed or (accounts and movement.steps >= 8))):
            self.guess = f"{sample.name(at)!r} does not fall as a level does, so it was read as deliveries"
            return [at]
        if movement.like_tickets or (billed and movement.gap_days >= 3) or accounts:
            raise self._doubt([at])
        return []

    def _doubt(self, columns: list[int]) -> InputError:
        found = self._sample.listing(columns)
        return InputError(
            f"{self._sample.where}: {found} may be levels or tickets; give --level-column or --quantity-column"
        )

    def _gauges(self, tickets: Feed) -> list[Feed]:
        """The driver's gauge before and after; or the levels of a diary, which has a quantity on some rows."""
        sample, levels = self._sample, self._levels
        delivered = sample.numbers(tickets.value)
        sparse = sum(map(bool, delivered)) <= _MOST_ROWS * len(sample.table.rows)
        found = levels.with_role("level", "room", "distance", *(("volume", "bare") if sparse else ()))
        for at in levels.with_role("unknown"):
            # Bare `Start` and `End` may also be the truck's meter, which runs far higher or starts at nought.
            small = max(sample.numbers(at), default=0) <= max(105, 10 * max(delivered, default=0))
            if side_of(sample.columns[at]) and small and sample.numbers(at) != delivered:
                found.append(at)
        found = [at for at in found if at not in tickets.columns and any(sample.numbers(at))]
        found = [at for at in found if not sample.senses[at].has("water", "estimated")]
        if (given := sample.named(self._options.level_column)) is not None:
            found = [given]
        sides: dict[Side, int] = {}
        for at in sorted(found, key=self._worth):
            sides[side_of(sample.columns[at]) or "beside"] = at
        if sides.keys() - {"beside"}:
            sides.pop("beside", None)
        # In a daily stock sheet, sales come between the opening and the closing stock.
        if (
            "before" in sides
            and (sparse or sample.having("sold", "usage"))
            and self._evidence.movement(sides["before"]).gap_days < 1.5
        ):
            sides.pop("after", None)
        return [replace(levels.plain(at), side=side) for side, at in sides.items()]

    def _worth(self, at: int) -> tuple[bool, bool, int]:
        sample = self._sample
        unit = sample.unit(at) or split_unit(sample.values[at][0])[1]
        return role_of(sample.columns[at]) == "level", unit in SHARES or is_quantity(unit), len(sample.values[at])
