"""What the numbers in a level column are: percent, a fraction, a quantity or a depth."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

import numpy as np
from msgspec import structs

from ullage.base import units
from ullage.errors import InputError
from ullage.network.model import Shape, Tank
from ullage.readers.history import headers as h
from ullage.readers.history.store import Store, Stream

Measure = Literal["level", "percent", "depth_cm"]
"""The fields of a reading."""

_NEARLY_ALL = 0.97
"""The rest may be a sensor's stray values."""
_TOO_EMPTY = 0.25
"""No working tank stays under this share of its capacity; if it seems to, the numbers are percentages."""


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


def level_unit(text: str) -> str:
    """The unit that --level-unit names. `quantity` is whatever the capacity is in."""
    if text.strip().lower() in ("quantity", "volume"):
        return "quantity"
    try:
        return units.unit_name(text)
    except InputError:
        if unit := h.unit_in(text):
            return unit
    raise InputError(
        f"unknown --level-unit {text!r}; use percent, fraction, quantity, litres, gallons, kg, cm, inches…"
    )


def _is_quantity(unit: str | None) -> bool:
    return unit not in (None, "percent", "fraction", "quantity", *h.CENTIMETRES)


class Scales:
    """Settles each stream's unit. `factors` and `measures` then say, per stream, how to make a reading of a value."""

    def __init__(self, store: Store, sizes: Sizes) -> None:
        self._store = store
        self._sizes = sizes
        streams, network = store.streams, store.catalogue.network
        if store.options.level_unit:
            given = level_unit(store.options.level_unit)
            for stream in streams:
                if stream.kind == "readings" and not stream.declared:
                    stream.unit, stream.declared = given, True
        stated = [sizes.unit, *(unit for _, unit in store.capacities.values()), *(stream.unit for stream in streams)]
        self.unit = network.settings.unit if network else next(filter(_is_quantity, stated), None)
        of_tanks = [stream for stream in streams if stream.used and stream.kind in ("readings", "tickets")]
        self._tanks = {name: self._known_tank(name) for name in {stream.subject for stream in of_tanks}}
        self._settle_levels()
        self.gauges: dict[str, Gauge] = {}
        self.measures: list[Measure] = []
        self.factors = np.ones(len(streams))
        for number, stream in enumerate(streams):
            measure, self.factors[number] = self._conversion(stream)
            self.measures.append(measure)
        for stream in sorted(of_tanks, key=lambda stream: stream.kind != "readings"):
            self._add_gauge(stream)

    def _factor(self, unit: str | None, where: str) -> float:
        try:
            return units.factor(unit, self.unit) if unit and self.unit and _is_quantity(unit) else 1.0
        except InputError as error:
            raise InputError(f"{where}: {error}") from None

    def _known_tank(self, name: str) -> Tank | None:
        if network := self._store.catalogue.network:
            return network.tanks[name]
        capacity, unit = self._store.capacities.get(name, (None, None))
        capacity = self._sizes.capacity or (capacity and capacity * self._factor(unit, f"the capacity of {name}"))
        return self._sizes.tank(name, capacity) if capacity else None

    def _settle_levels(self) -> None:
        streams = self._store.streams
        tanks = [self._tanks.get(stream.subject) if stream.kind != "positions" else None for stream in streams]
        capacity = np.array([tank.capacity if tank else np.nan for tank in tanks], dtype=np.float64)
        capacity /= [self._factor(stream.unit, stream.source) for stream in streams]
        counts = np.zeros((6, len(streams)))
        for block in self._store.spool.blocks():
            value, share = block["value"], block["value"] / capacity[block["stream"]]
            tests = (value == value, value <= 1, value <= 0, value <= 105, share <= _TOO_EMPTY, share > 1.1)
            counts += [np.bincount(block["stream"], test, len(streams)) for test in tests]
        self._check_tickets(counts[0].tolist(), counts[-1].tolist())
        columns: dict[tuple[str, str, str | None], list[int]] = defaultdict(list)
        for number, stream in enumerate(streams):
            if stream.kind == "readings" and stream.used and not stream.declared:
                columns[stream.source, stream.label, stream.unit].append(number)
        guesses: dict[tuple[str, str], list[str]] = defaultdict(list)
        for (source, label, unit), numbers in columns.items():
            sized = any(tanks[number] for number in numbers)
            settled = _unit_from_values(f"{source}: {label!r}", unit, counts[:, numbers].sum(axis=1).tolist(), sized)
            for number in numbers:
                streams[number].unit = settled
            if settled != unit or unit == "depth":
                guesses[source, settled].append(label)
        for (source, unit), labels in guesses.items():
            what = repr(labels[0]) if len(labels) == 1 else f"{len(labels)} level columns"
            quantity = self.unit or "a quantity"
            read_as = {"percent": "percent of capacity", "quantity": quantity, "depth": "a depth in cm"}[unit]
            self._store.notices.append(f"{source}: read {what} as {read_as}; --level-unit changes that")

    def _check_tickets(self, counts: list[float], too_large: list[float]) -> None:
        excess: dict[tuple[str, str], float] = defaultdict(float)
        for stream, count, over in zip(self._store.streams, counts, too_large, strict=True):
            if stream.kind == "tickets" and not stream.declared:
                excess[stream.source, stream.label] += over - count / 2
        for source, label in (column for column, more in excess.items() if more > 0):
            raise InputError(
                f"{source}: {label!r} is mostly more than the tank holds; check the capacity and the unit in that "
                "header, or give --quantity-column"
            )

    def _conversion(self, stream: Stream) -> tuple[Measure, float]:
        if stream.unit in ("percent", "fraction"):
            return "percent", 100.0 if stream.unit == "fraction" else 1.0
        if stream.unit in h.CENTIMETRES and stream.used:
            tank = self._tanks[stream.subject]
            if "distance" in h.words(stream.label) and not (tank and tank.sensor_height_cm):
                needs = (
                    "sensor_height_cm"
                    if self._store.catalogue.network
                    else "--capacity, --height-cm and --sensor-height-cm"
                )
                raise InputError(f"{stream.source}: {stream.label!r} grows as the tank empties, so it needs {needs}")
            if tank and not (tank.height_cm or tank.strapping):
                needs = "a height_cm or a strapping table" if self._store.catalogue.network else "--height-cm"
                raise InputError(f"{stream.source}: {stream.label!r} is a depth, so tank {tank.id} needs {needs}")
            return "depth_cm" if tank else "level", h.CENTIMETRES[stream.unit]
        return "level", self._factor(stream.unit, f"{stream.source}: {stream.label!r}")

    def _add_gauge(self, stream: Stream) -> None:
        name, unit = stream.subject, units.symbol(self.unit) if self.unit else ""
        if tank := self._tanks[name]:
            self.gauges[name] = Gauge(tank, unit, sized=True)
            return
        unit = "%" if stream.unit in ("percent", "fraction") else "cm" if stream.unit in h.CENTIMETRES else unit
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


def _unit_from_values(where: str, unit: str | None, counts: list[float], sized: bool) -> str:
    count, to_one, zero, to_hundred, low, over = counts
    most = _NEARLY_ALL * count
    fractions = to_one >= most and zero < to_one
    if unit == "percent" and fractions and count > 4:
        raise InputError(f"{where} is never above 1, though headed as percent; give --level-unit fraction or percent")
    if unit == "fraction" and to_one < count / 2:
        raise InputError(f"{where} is mostly above 1, though headed as a fraction; give --level-unit")
    if unit is None and fractions:
        raise InputError(f"{where} is never above 1, so may be a fraction or a percentage; give --level-unit")
    if unit is None and count and to_hundred >= most:
        if sized and over < count / 2 and (low < most or count < 4):
            raise InputError(f"{where} may be a percentage or a quantity; give --level-unit percent or quantity")
        return "percent"
    if (unit is None or _is_quantity(unit)) and over > count / 2:
        raise InputError(f"{where} is mostly above the tank's capacity; check the capacity, or give --level-unit")
    return unit or "quantity"
