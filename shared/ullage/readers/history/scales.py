"""What the numbers in a level column are: percent, a fraction, a quantity or a depth."""

import re
from collections import defaultdict
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from msgspec import structs

from ullage.base import units
from ullage.errors import InputError
from ullage.files.measures import (
    CENTIMETRES,
    CENTIMETRES_OF_WATER,
    SHARES,
    is_quantity,
    quantity_factor,
    standard_unit,
    unit_in,
)
from ullage.files.vocabulary import header_sense
from ullage.network.model import Shape, Tank
from ullage.readers.history.store import RowStore, Stream

Measure = Literal["level", "percent", "depth_cm"]
"""The fields of a reading."""

_NEARLY_ALL = 0.97
"""The rest may be a sensor's stray values."""
_TOO_EMPTY = 0.25
"""No working tank stays under this share of its capacity; if it seems to, the numbers are percentages."""
_LENGTHS = CENTIMETRES | {"depth": 1.0}
"""`depth` is a length whose unit is not stated."""


@dataclass(frozen=True)
class Gauge:
    """A tank as far as it is known. Without a capacity, `tank.capacity` is 100 for percent, else a stand-in."""

    tank: Tank
    unit: str
    """Of the levels that come out: a unit's symbol, `%`, `cm`, or empty where nothing says."""
    sized: bool


@dataclass(frozen=True)
class Sizes:
    """What is known of tanks that are in no network."""

    capacity: float | None = None
    unit: str | None = None
    shape: Shape = "upright"
    height_cm: float | None = None
    refill_point: float = 25.0
    sensor_height_cm: float | None = None

    def tank(self, name: str, capacity: float) -> Tank:
        stated = {field: value for field, value in vars(self).items() if field not in ("capacity", "unit")}
        return Tank(id=name, capacity=capacity, **stated)


def level_unit(text: str, option: str = "--level-unit") -> str:
    """The unit that an option names. `quantity` is whatever the capacity is in."""
    if text.strip().lower() in ("quantity", "volume"):
        return "quantity"
    unit = unit_in(text) or (units.unit_name(text) if units.is_unit(text) else None)
    if unit and (is_quantity(unit) or (option == "--level-unit" and unit in SHARES | _LENGTHS | CENTIMETRES_OF_WATER)):
        return unit
    known = (
        "percent, fraction, quantity, litres, gallons, kg, cm, inches, inH2O…"
        if option == "--level-unit"
        else "litres, gallons, kg…"
    )
    raise InputError(f"unknown {option} {text!r}; use {known}")


class Scales:
    """Settles each stream's unit. A value times its stream's factor, plus its offset, is a reading of its measure."""

    def __init__(self, store: RowStore, sizes: Sizes) -> None:
        self._store = store
        self._sizes = sizes
        streams, network = store.streams, store.catalogue.network
        self._declare()
        stated = [sizes.unit, *(size.unit for size in store.sizes.values()), *(s.unit for s in streams if s.used)]
        first = next(filter(is_quantity, stated), None)
        self.unit = network.settings.unit if network else standard_unit(first) if first else self._unit_of_k_factors()
        of_tanks = [stream for stream in streams if stream.used and stream.kind in ("readings", "tickets")]
        self._tanks = {name: self._known_tank(name) for name in {stream.subject for stream in of_tanks}}
        self._settle_levels()
        self.gauges: dict[str, Gauge] = {}
        self.measures: list[Measure] = ["level"] * len(streams)
        self.factors, self.offsets = np.ones(len(streams)), np.zeros(len(streams))
        idle = self._idle_gauges(of_tanks)
        for number, stream in enumerate(streams):
            if id(stream) in idle:
                self.factors[number] = np.nan
            elif stream.used and stream.kind != "positions":
                self.measures[number], self.factors[number], self.offsets[number] = self._conversion(stream)
        for stream in sorted(of_tanks, key=lambda stream: stream.kind != "readings"):
            if id(stream) not in idle:
                self._add_gauge(stream)
        if not network and not sizes.capacity and any(size.implied for size in store.sizes.values()):
            store.note(
                "capacities were worked out from the tickets and the gauge before and after; --capacity gives one"
            )

    def _declare(self) -> None:
        options, stated = self._store.options, defaultdict[tuple[str, str], set[str]](set)
        for stream in self._store.streams:
            option, name = (
                (options.level_unit, "level") if stream.kind == "readings" else (options.quantity_unit, "quantity")
            )
            # A unit given for a sensor's file does not undo the percent sign on a ticket's gauge.
            if option and not stream.declared and stream.kind != "positions" and not (stream.side and stream.unit):
                stream.unit, stream.declared = level_unit(option, f"--{name}-unit"), stream.kind == "readings"
            if stream.unit and stream.used:
                stated[stream.source, stream.label].add(stream.unit)
        for stream in self._store.streams:
            # Whoever types "250 gal" does not type the unit every time.
            if not stream.unit and len(own := stated[stream.source, stream.label]) == 1 and is_quantity(min(own)):
                stream.unit = min(own)

    def _unit_of_k_factors(self) -> str | None:
        if not any(size.k_factor for size in self._store.sizes.values()):
            return None
        self._store.note(
            "no file names a unit; with K-factors, quantities were taken for US gallons; --quantity-unit changes that"
        )
        return "gallons"

    def _factor(self, unit: str | None, where: str) -> float:
        if unit == "gallons" and self.unit == "imperial_gallons":
            self._store.note(
                f"{where.partition(':')[0]}: gallons were read as imperial; write 'US gal' where they are not"
            )
        try:
            return quantity_factor(unit, self.unit) if unit and self.unit and is_quantity(unit) else 1.0
        except InputError as error:
            raise InputError(f"{where}: {error}") from None

    def _known_tank(self, name: str) -> Tank | None:
        if network := self._store.catalogue.network:
            return network.tanks[name]
        size = self._store.sizes.get(name)
        if self._sizes.capacity or not size:
            return self._sizes.tank(name, self._sizes.capacity) if self._sizes.capacity else None
        tank = self._sizes.tank(name, size.capacity * self._factor(size.unit, f"the capacity of {name}"))
        return structs.replace(tank, k_factor=size.k_factor, fill_limit=100.0 if size.usable else tank.fill_limit)

    def _settle_levels(self) -> None:
        streams = self._store.streams
        tanks = [self._tanks.get(stream.subject) if stream.kind != "positions" else None for stream in streams]
        capacity = np.array([tank.capacity if tank else np.nan for tank in tanks], dtype=np.float64)
        capacity /= [self._factor(stream.unit, stream.source) if stream.used else 1.0 for stream in streams]
        counts = np.zeros((len(_Counts._fields), len(streams)))
        for block in self._store.spool.blocks():
            value, share = block["value"], block["value"] / capacity[block["stream"]]
            tests = (
                value == value,
                value <= 1,
                value <= 0,
                value <= 60,
                value < 100,
                value <= 105,
                share <= _TOO_EMPTY,
                share > 1.1,
            )
            counts += [np.bincount(block["stream"], test, len(streams)) for test in tests]
        self._check_tickets(counts[0].tolist(), counts[-1].tolist())
        columns: dict[tuple[str, str, str | None], list[int]] = defaultdict(list)
        for number, stream in enumerate(streams):
            if stream.kind == "readings" and stream.used and not stream.declared:
                columns[stream.source, stream.label, stream.unit].append(number)
        guesses: dict[tuple[str, str], list[str]] = defaultdict(list)
        for (source, label, unit), numbers in columns.items():
            sized, own = any(tanks[number] for number in numbers), _Counts(*counts[:, numbers].sum(axis=1).tolist())
            settled = self._unit_on_tickets(streams[numbers[0]], own) or _unit_from_values(
                f"{source}: {label!r}", unit, own, sized, streams[numbers[0]].typed
            )
            for number in numbers:
                streams[number].unit = settled
            if settled != unit or unit == "depth":
                guesses[source, settled].append(label)
        for (source, unit), labels in guesses.items():
            what = repr(labels[0]) if len(labels) == 1 else f"{len(labels)} level columns"
            read_as = {
                "percent": "percent of capacity",
                "quantity": self.unit or "a quantity",
                "depth": "a depth in cm",
            }
            self._store.note(f"{source}: read {what} as {read_as.get(unit, unit)}; --level-unit changes that")

    def _unit_on_tickets(self, stream: Stream, counts: "_Counts") -> str | None:
        """A gauge shows percent. Any other level beside a ticket is in the ticket's unit, unless it is too small."""
        if stream.unit:
            return None
        most, dial = _NEARLY_ALL * counts.all, header_sense(stream.label).has("gauge")
        if dial and counts.to_105 >= most and counts.to_one < most and (stream.side or counts.low >= most):
            return "percent"
        if not stream.side:
            return None
        own = (s.unit for s in self._store.streams if s.kind == "tickets" and s.source == stream.source and s.used)
        if counts.to_105 < most or (stream.side == "beside" and counts.under_100 < counts.all / 2):
            return None if counts.over > counts.all / 2 else next(own, None) or "quantity"
        if stream.side == "beside" and counts.to_60 < counts.all / 2 and counts.low >= most:
            raise InputError(f"{stream.source}: {stream.label!r} may be a percentage or a quantity; give --level-unit")
        return "percent" if counts.to_one < most and (counts.low >= most or stream.side != "beside") else None

    def _check_tickets(self, counts: list[float], too_large: list[float]) -> None:
        excess: dict[tuple[str, str], float] = defaultdict(float)
        for stream, count, over in zip(self._store.streams, counts, too_large, strict=True):
            if stream.kind == "tickets" and not stream.declared:
                excess[stream.source, stream.label] += over - count / 2
        for source, label in (column for column, more in excess.items() if more > 0):
            raise InputError(
                f"{source}: {label!r} is mostly more than the tank holds; check the capacity, or give "
                "--quantity-unit or --quantity-column"
            )

    def _idle_gauges(self, streams: list[Stream]) -> set[int]:
        """The ids of the streams to pass over: gauges in percent on the tickets of tanks of unknown size."""
        shares = [stream for stream in streams if stream.side and stream.unit in SHARES]
        idle = [stream for stream in shares if not self._tanks[stream.subject]]
        if idle and len(idle) == len(shares):
            raise InputError(
                f"{idle[0].source}: {idle[0].label!r} is a percentage, which cannot be put together with the tickets "
                "without the tank's size; give --capacity or a list of tanks, or pass it over with --ignore-column"
            )
        if idle:
            count = len({stream.subject for stream in idle})
            self._store.note(
                f"{idle[0].source}: passed over the gauge of {count:,} tanks of unknown size, such as {idle[0].subject}"
            )
        return set(map(id, idle))

    def _needs(self, stream: Stream, what: str, field: str, options: str) -> InputError:
        needs = f"tank {stream.subject} needs {field}" if self._store.catalogue.network else f"it needs {options}"
        return InputError(f"{stream.source}: {stream.label!r} {what}, so {needs}")

    def _conversion(self, stream: Stream) -> tuple[Measure, float, float]:
        tank, room = self._tanks[stream.subject], stream.shows in ("room", "distance")
        if stream.unit in SHARES:
            return ("percent", -SHARES[stream.unit], 100.0) if room else ("percent", SHARES[stream.unit], 0.0)
        if stream.unit in _LENGTHS or stream.unit in CENTIMETRES_OF_WATER:
            return self._depth(stream, tank)
        factor = self._factor(stream.unit, f"{stream.source}: {stream.label!r}")
        if not room:
            return "level", factor, 0.0
        if not tank:
            raise self._needs(stream, "is the room left", "a capacity", "--capacity or a list of tanks")
        # Gauges at filling stations give the room up to 90 or 95 % of the shell.
        top = re.search(r"\b([89]\d) ?%", stream.label)
        return "level", -factor, tank.capacity * (int(top[1]) / 100 if top else 1.0)

    def _depth(self, stream: Stream, tank: Tank | None) -> tuple[Measure, float, float]:
        """A tank with a `sensor_height_cm` takes every depth for the distance down from there."""
        unit, down = stream.unit or "depth", tank.sensor_height_cm if tank else None
        height = (tank.strapping[-1][0] if tank.strapping else tank.height_cm) if tank else None
        if (stream.shows == "distance" and not down) or (stream.shows == "room" and not (down or height)):
            options = "--capacity, --height-cm and --sensor-height-cm"
            raise self._needs(stream, "grows as the tank empties", "sensor_height_cm", options)
        if tank and not height:
            raise self._needs(stream, "is a depth", "a height_cm or a strapping table", "--height-cm")
        factor = _LENGTHS.get(unit) or CENTIMETRES_OF_WATER[unit] / (self._density(stream, tank) if tank else 1.0)
        if stream.shows == "room" and height and not down:
            return "depth_cm", -factor, height
        if down and (stream.shows == "stick" or unit in CENTIMETRES_OF_WATER):
            return "depth_cm", -factor, down
        return "depth_cm" if tank else "level", factor, 0.0

    def _density(self, stream: Stream, tank: Tank) -> float:
        """In kilograms a litre."""
        if density := self._store.options.density:
            return density
        network = self._store.catalogue.network
        product = network.products.get(tank.product) if network else None
        if network and product and product.density and network.settings.unit not in ("kilograms", "tonnes", "pounds"):
            return product.density / units.factor(network.settings.unit, "litres")
        raise InputError(
            f"{stream.source}: {stream.label!r} is a pressure, and the depth follows from it only with the product's "
            "density; give --density in kilograms a litre, or 1 if the tank's height or strapping is in the same terms"
        )

    def _add_gauge(self, stream: Stream) -> None:
        name, unit = stream.subject, units.symbol(self.unit) if self.unit else ""
        if tank := self._tanks[name]:
            self.gauges[name] = Gauge(tank, unit, sized=True)
            return
        if stream.unit in SHARES or stream.unit in _LENGTHS or stream.unit in CENTIMETRES_OF_WATER:
            unit = "%" if stream.unit in SHARES else "cm" if stream.unit in _LENGTHS else "cm of water"
        gauge = self.gauges.setdefault(name, Gauge(self._sizes.tank(name, 100.0), unit, sized=False))
        if gauge.unit != unit:
            raise InputError(
                f"{stream.source}: tank {name} is also measured in {gauge.unit or 'a quantity'}, "
                "and the two cannot be put together without its size; give --capacity"
            )


def resized(gauge: Gauge, highest: float) -> Gauge:
    """For a tank of unknown size: as if the highest level seen were its fill limit."""
    tank = structs.replace(gauge.tank, capacity=max(highest, 1e-6) * 100 / gauge.tank.fill_limit)
    return Gauge(tank, gauge.unit, sized=False)


class _Counts(NamedTuple):
    """Of a column's values."""

    all: float
    to_one: float
    to_nought: float
    to_60: float
    under_100: float
    to_105: float
    low: float
    """Too low for a quantity in a tank of this size."""
    over: float
    """Too high for that."""


def _unit_from_values(where: str, unit: str | None, counts: _Counts, sized: bool, typed: bool) -> str:
    count, to_one, zero, _, _, to_hundred, low, over = counts
    most = _NEARLY_ALL * count
    fractions = to_one >= most and zero < to_one
    if unit == "percent" and fractions and (count > 4 or not typed):
        raise InputError(f"{where} is never above 1, though headed as percent; give --level-unit fraction or percent")
    if unit == "percent" and to_hundred < count / 2:
        raise InputError(f"{where} is mostly above 100, though headed as percent; give --level-unit")
    if unit == "fraction" and to_one < count / 2:
        raise InputError(f"{where} is mostly above 1, though headed as a fraction; give --level-unit")
    if unit is None and fractions:
        raise InputError(f"{where} is never above 1, so may be a fraction or a percentage; give --level-unit")
    if unit is None and count and to_hundred >= most:
        if sized and over < count / 2 and (low < most or count < 4):
            raise InputError(f"{where} may be a percentage or a quantity; give --level-unit percent or quantity")
        return "percent"
    if (unit is None or is_quantity(unit)) and over > count / 2:
        raise InputError(f"{where} is mostly above the tank's capacity; check the capacity, or give --level-unit")
    return unit or "quantity"
