"""From a device's id and payload to events of its tanks or its truck."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from ullage import events as ev
from ullage.base import units
from ullage.errors import InputError
from ullage.files.measures import unit_in
from ullage.network.model import Network, Tank, Vehicle
from ullage.network.sensors import Sensor, sensor_of
from ullage_gateway.bodies import convert
from ullage_gateway.feeds.values import ABSENT, at, moment, number

Events = list[ev.Event | InputError]

_PERCENT_FIELDS = ("percent", "percentage", "level_percent", "level_pct")
_TIME_FIELDS = ("time", "timestamp", "ts")
_WITH_UNIT = re.compile(r"(-?[\d.]{1,20}) ?([A-Za-z%]{1,8})")
_FIRST_YEAR = 2001
_USUAL_VALIDITY = "Sensor_flag"
"""Dragino's decoders pass the distance on even when this says that no probe is connected."""
_FALSE = ("0", "0.0", "false", "no", "none", "")


def _first(payload: Any, fields: Sequence[str]) -> tuple[str, Any]:
    return next(((field, value) for field in fields if (value := at(payload, field)) is not ABSENT), ("", ABSENT))


def _own_time(entry: Any, tank: Tank) -> datetime | None:
    field, value = _first(entry, (tank.sensor_time,) if tank.sensor_time else _TIME_FIELDS)
    return None if value in (ABSENT, None, "") else moment(value, field)


def _time_if_sound(message: Any, tank: Tank) -> datetime | None:
    """A field that the tank does not name may be something else, such as the seconds since the device started."""
    try:
        time = _own_time(message, tank)
    except InputError:
        return None
    return time if time and time.year >= _FIRST_YEAR else None


def _buffered(payload: Any, fields: Sequence[str]) -> list[Any]:
    """The entries of a list of stored readings, which is the payload or one of its values."""
    lists = [payload] if isinstance(payload, list) else [v for v in payload.values() if isinstance(v, list)]
    return [entry for own in lists for entry in own if isinstance(entry, dict) and _first(entry, fields)[0]]


def _bare(value: Any, unit: str) -> Any:
    """Some decoders write the unit after the number, as in "1620 mm". It must be the tank's own."""
    found = _WITH_UNIT.fullmatch(value.strip()) if isinstance(value, str) else None
    if not found:
        return value
    if not unit or unit_in(found[2]) != unit_in(unit):
        raise InputError(f"the level {value[:40]!r} is not in the tank's sensor_unit{f', {unit}' if unit else ''}")
    return found[1]


def _fault(sensor: Sensor, entry: Any, value: float) -> str | None:
    field, equals, wanted = (part.strip() for part in (sensor.valid or _USUAL_VALIDITY).partition("="))
    if (flag := at(entry, field)) is not ABSENT:
        said = str(flag).strip().lower()
        if said != wanted.lower() if equals else said in _FALSE:
            return f"its sensor says {field} is {str(flag)[:40]}"
    return None if sensor.in_range(value) else f"its sensor's value is outside the valid range, {sensor.range_text}"


class Devices:
    """A device is found by the `device` column, in any letter case; else it goes by the tank or truck of its id."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._tanks: dict[str, list[Tank]] = {}
        for tank in network.tanks.values():
            if tank.device:
                self._tanks.setdefault(tank.device.casefold(), []).append(tank)
        self._trucks = {truck.device.casefold(): truck for truck in network.vehicles.values() if truck.device}
        # LoRaWAN servers allow only lower case in a device's id.
        self._folded = {name.casefold(): tank for name, tank in network.tanks.items()}

    def truck(self, names: Sequence[str]) -> Vehicle:
        found = [self._trucks.get(name.casefold()) for name in names] + [self.network.vehicles.get(n) for n in names]
        if truck := next(filter(None, found), None):
            return truck
        raise InputError(f"unknown device {' or '.join(map(repr, names))}: no truck has it as its device or id")

    def tanks(self, names: Sequence[str]) -> list[Tank]:
        for name in names:
            if mapped := self._tanks.get(name.casefold()):
                return mapped
        for name in names:
            if tank := self.network.tanks.get(name) or self._folded.get(name.casefold()):
                return [tank]
        raise InputError(f"unknown device {' or '.join(map(repr, names))}: no tank has it as its device or id")

    def readings(self, names: Sequence[str], received: datetime, payload: Any, *, queued: bool = False) -> Events:
        """One device can watch several tanks, each by a field of its own.

        With `queued` the message may have waited, so a time in it counts even where the tank names no `sensor_time`.
        """
        return [
            InputError(f"tank {tank.id}: {event}") if isinstance(event, InputError) else event
            for tank in self.tanks(names)
            for event in self._of_tank(tank, received, payload, queued)
        ]

    def _of_tank(self, tank: Tank, received: datetime, payload: Any, queued: bool) -> Iterator[ev.Event | InputError]:
        sensor = sensor_of(tank, str(payload.get("Node_type", "")) if isinstance(payload, dict) else "")
        fields = sensor.fields or (*_PERCENT_FIELDS, "level")
        nested = isinstance(payload, dict | list)
        entries = _buffered(payload, fields) if nested else []
        if not nested or _first(payload, fields)[0]:
            # Beside a level of its own, a list with no times is not a buffer.
            timed = (tank.sensor_time,) if tank.sensor_time else _TIME_FIELDS
            entries = [*(entry for entry in entries if _first(entry, timed)[0]), payload]
        if not entries:
            yield InputError(f"the payload has no {' or '.join(fields)}; name its field in sensor_field")
        for entry in entries:
            try:
                if tank.sensor_time or entry is not payload:
                    time = _own_time(entry, tank)
                else:
                    time = _time_if_sound(entry, tank) if queued else None
                if time is None and entry is not payload:
                    raise InputError("a buffered reading has no time; name its field in sensor_time")
                field, value = _first(entry, fields) if nested else ("", payload)
                unit = sensor.unit or ("percent" if field.rpartition(".")[2] in _PERCENT_FIELDS else "")
                yield from self._reading(tank, time or received, number(_bare(value, unit)), unit, sensor, entry)
            except InputError as error:
                yield error

    def _reading(
        self, tank: Tank, time: datetime, value: float | None, unit: str, sensor: Sensor, entry: Any
    ) -> Events:
        nothing = ev.Reading(tank=tank.id, time=time)
        if value is None:
            return [nothing]
        if fault := _fault(sensor, entry, value):
            return [nothing, InputError(f"{fault}, so the reading counts as no value")]
        if not unit and value <= 100:
            raise InputError("the level could be a percentage, a fraction or a quantity; say which in sensor_unit")
        return [self.reading(tank, time, value, unit or self.network.settings.unit)]

    def reading(self, tank: Tank, time: datetime, value: float | None, unit: str) -> ev.Reading:
        """Of a value whose unit the sender has stated."""
        if value is None:
            return ev.Reading(tank=tank.id, time=time)
        measure, scale = units.sensor_measure(unit, self.network.settings.unit)
        return convert({"tank": tank.id, "time": time, measure: value * scale}, ev.Reading)

    def position(
        self,
        names: Sequence[str],
        time: datetime,
        lat: Any,
        lon: Any,
        speed: Any,
        speed_unit: str | None,
        *,
        accuracy: Any = None,
        hdop: Any = None,
    ) -> ev.Position:
        """With `speed_unit` None, the format leaves it open: it is the truck's `speed_unit`, else knots."""
        truck, stated = self.truck(names), number(speed)
        scale = units.to_kmh(speed_unit or truck.speed_unit or "knots")
        kmh = stated * scale if stated is not None and stated >= 0 else None
        fix = {"vehicle": truck.id, "time": time, "lat": lat, "lon": lon, "speed_kmh": kmh}
        return convert(fix | {"accuracy_metres": units.accuracy_metres(number(accuracy), number(hdop))}, ev.Position)
